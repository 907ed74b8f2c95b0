"""Run with a release's Python, this stores what a user of that release could have stored.

python tests/released/write.py tests/released/COMMIT
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np

import pdhg
from pdhg.cli.main import main

folder = Path(sys.argv[1])
folder.mkdir()
problem = pdhg.Problem(
    [3, 5, 0, -1],
    [[1, 0, 0, 0], [0, 2, 0, 0], [3, 2, 0, 0], [1, 1, -1, 0], [2, 1, 1, 1], [4, 2, 2, 2]],
    [-np.inf, -np.inf, 1, 0, 0, 0],
    [4, 12, 18, 0, 40, 90],
    [0, 0, -np.inf, 0],
    [np.inf, 10, np.inf, 1],
    offset=1.5,
    maximize=True,
    row_names=["saw", "lathe", "paint shop", "1", "a/b", "twice;"],
    col_names=["doors", "x(1,2)", "x/2", "é y"],
)
stored = {"problem": problem, "options": pdhg.Options(tol=1e-6), "idle": pdhg.Solver(problem)}
stored["result"] = pdhg.solve(problem, tol=1e-9)
for method in "halpern", "pdlp", "vanilla":
    stored[method] = pdhg.Solver(problem, method=method, tol=1e-7, presolve=method == "halpern")
    stored[method].solve()
if "vertex" in vars(stored["options"]):
    stored["at a vertex"] = pdhg.Solver(problem, vertex=True)
    stored["vertex"] = stored["at a vertex"].solve()
    stored["ranges"] = stored["vertex"].sensitivity()
    stored["factored"] = pdhg.Solver(problem, preconditioner="factored", precision="mixed")
    stored["factored"].solve()
if hasattr(pdhg, "Conflict"):
    for name, options in ("reshaped", {}), ("reshaped at a vertex", {"vertex": True}):
        (solver := pdhg.Solver(problem, **options)).solve()
        solver.add_columns([4], [[0], [0], [1], [0], [0], [0]], upper=2, names=["stools"])
        solver.remove_rows("twice;")
        solver.solve()
        solver.add_rows([1, 0, 0, 0, 1], -np.inf, 3)  # this one has not been joined yet
        stored[name] = solver
    stored["infeasible"] = pdhg.Problem(**vars(problem) | {"lower": [4, 4, -np.inf, 0]})
    stored["conflict"] = pdhg.find_conflict(stored["infeasible"])
    (folder / "conflict.txt").write_text(str(stored["conflict"]))
    for suffix in "sol", "json", "csv":
        pdhg.write_solution(stored["vertex"], folder / f"written.{suffix}")
    for name, names in (
        ("awkward", ["R0", "C0", "é ", "=1", "a\r\nb", "", "a\x01", "a\ud800", "%41"]),
        ("like slips", ["x", "y", "x,y", "(x", "abs(x)", "y!", "#", "'000"]),
    ):
        c = np.arange(1.0, len(names) + 1)
        stored[name] = pdhg.Problem(c, np.eye(len(c)), c, 20, row_names=names, col_names=names)
        stem, answer = folder / name.replace(" ", "-"), pdhg.solve(stored[name], vertex=True)
        for suffix in ".lp", ".mps":
            pdhg.write(stored[name], stem.with_suffix(suffix))
        for suffix in ".sol", ".json", ".csv", ".bas":
            pdhg.write_solution(answer, stem.with_suffix(suffix))
    names = {"row_names": ["half"], "col_names": ["x"]}
    stored["relaxed"] = pdhg.Problem([1], [[2]], 1, 1, 0, 1, relaxed=True, **names)
    for suffix in "lp", "mps":
        pdhg.write(stored["relaxed"], folder / f"relaxed.{suffix}")
(folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(stored), mtime=0))
for name in "model.mps", "model.lp":
    pdhg.write(problem, folder / name)
for name in "answer.sol", "answer.json", "answer.csv":
    main(["solve", str(folder / "model.mps"), "--tol", "1e-11", "--output", str(folder / name)])
if "vertex" in stored:
    main(["solve", str(folder / "model.mps"), "--basis", str(folder / "answer.bas")])
