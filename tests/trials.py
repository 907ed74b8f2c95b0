"""Tries many generated models against exact verdicts: python -m tests.trials COUNT [OPTIONS]."""

import json
import sys

import numpy as np

import pdhg
from tests import families


def main(count, options="{}", first="0"):
    faults = longest = 0
    for seed in range(int(first), int(first) + int(count)):
        kind = families.KINDS[seed % 4]
        truth = families.exactly(p := kind(np.random.default_rng(seed)))
        for more in {}, {"vertex": True}:
            chosen = json.loads(options) | more
            result = pdhg.solve(p, max_iterations=200_000, **chosen)
            longest = max(longest, result.iterations)
            if fault := families.fault(truth, result, chosen):
                faults += 1
                print(kind.__name__, seed, chosen, fault[:150], flush=True)
    print(f"{faults} faults in {2 * int(count):,} solves; the longest took {longest:,} iterations")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
