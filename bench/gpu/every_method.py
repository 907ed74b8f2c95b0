"""So many iterations of every method and layout, on a small model with every class of row."""

import sys

import numpy as np
import scipy.sparse as sp

import pdhg
from pdhg.kernels import FusedStep
from pdhg_kernels.cuda.rows import PIECE, THREAD_ROW, WARP_ROW


def every_class_of_row() -> pdhg.Problem:
    rng, n = np.random.default_rng(1), 2 * PIECE + 99
    lengths = np.c_[[3, THREAD_ROW + 1, WARP_ROW, PIECE + 1, n]]
    long = sp.csr_array(rng.random((len(lengths), n)) * (np.arange(n) < lengths))
    A = sp.vstack([long, sp.random_array((300, n), density=0.002, random_state=rng)]).tocsr()
    return pdhg.Problem(-rng.random(n), A, -np.inf, A.sum(axis=1) / 3, upper=1)


if __name__ == "__main__":
    p, iterations = every_class_of_row(), int(sys.argv[1])
    common = {"device": "cuda", "presolve": False, "max_iterations": iterations}
    for precision in "mixed", "double":
        pdhg.solve(p, precision=precision, **common)
    for method in "pdlp", "vanilla":
        pdhg.solve(p, method=method, **common)
    (here := FusedStep(p)).run(20)
    for layout in "sliced", "csr":
        (there := FusedStep(p, device="cuda", layout=layout)).run(20)
        np.testing.assert_allclose(there.x.get(), here.x, atol=1e-6)
    print("Both layouts agree with the CPU.")
