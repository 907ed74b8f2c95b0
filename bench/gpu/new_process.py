"""Prints, as JSON, what a new process spends before and on its first solve. Takes MODEL OPTIONS."""

import json
import sys
import time

if __name__ == "__main__":
    seconds: dict[str, float] = {}
    began = time.perf_counter()

    def lap(name: str) -> None:
        seconds[name] = time.perf_counter() - began - sum(seconds.values())

    from pdhg import read, solve
    from pdhg_kernels.jit import compile_seconds

    lap("Importing pdhg")
    from pdhg.engines.cuda import engine

    lap("Importing CuPy and the compiler")
    engine.free_bytes()
    lap("Start-up of the driver and the context")
    solve(read(sys.argv[1]), **json.loads(sys.argv[2]))
    seconds["Compiling or loading kernels"] = compile_seconds()
    lap("Reading and solving")
    print(json.dumps(seconds))
