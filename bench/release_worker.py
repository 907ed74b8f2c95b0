"""Solves on request, with whichever pdhg its Python has. It uses the public interface alone."""

import json
import sys
import warnings

import pdhg


def main() -> None:
    warnings.simplefilter("ignore")
    path = None
    for line in sys.stdin:
        request = json.loads(line)
        if request["path"] != path:
            problem = pdhg.read(path := request["path"])
        result = pdhg.solve(problem, device="cpu", **request["options"])
        print(json.dumps([result.status, result.iterations, result.seconds]), flush=True)


if __name__ == "__main__":
    main()
