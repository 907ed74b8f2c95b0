"""Solves on request, with whichever pdhg its Python has. It uses the public interface alone."""

import json
import sys
import warnings
from pathlib import Path

import pdhg


def main() -> None:
    sys.path.append(str(Path(__file__).parents[2]))  # only now, so that `pdhg` is not ours
    from bench.shared import measuring, models

    warnings.simplefilter("ignore")
    path = None
    for line in sys.stdin:
        request = json.loads(line)
        if request["path"] != path:
            problem = models.read(Path(path := request["path"]))
        measuring.reset_peak()
        result = pdhg.solve(problem, device="cpu", **request["options"])
        peak = measuring.resident_bytes("VmHWM")
        print(json.dumps([result.status, result.iterations, result.seconds, peak]), flush=True)
        del result


if __name__ == "__main__":
    main()
