"""How long a user waits: for a tiny model, for the first run's compiling, and for a stop."""

import argparse
import functools
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import pdhg
from bench.shared import generated, models, reporting
from bench.shared.measuring import fastest
from bench.shared.models import LP_DIR

ENDLESS = {"tol": 1e-300, "criterion": "pdlp", "device": "cpu"}


def python(*arguments: object, **environment: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)


def with_no_cache(*command: object) -> float:
    """The seconds that a command takes when no kernel has been compiled yet."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        python("-m", "pdhg", *command, NUMBA_CACHE_DIR=cache)
        return time.perf_counter() - start


def delay_after_ctrl_c(p: pdhg.Problem, after: float) -> float:
    pressed = []

    def press() -> None:
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(after, press).start()
    result = pdhg.solve(p, **ENDLESS)
    assert result.status == "interrupted"
    return time.perf_counter() - pressed[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("netlib", nargs="?", type=Path, default=LP_DIR / "netlib")
    parser.add_argument("large", nargs="?", type=Path, default=LP_DIR / "large")
    arguments = parser.parse_args()
    (afiro,) = (case.path for case in models.cases(arguments.netlib, ["afiro"]))
    pds_100, pds_20 = (case.path for case in models.cases(arguments.large, ["pds-100", "pds-20"]))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    (warm,) = fastest([functools.partial(pdhg.solve, pdhg.read(afiro))], 200)
    shell, imports = fastest(
        [
            functools.partial(python, "-m", "pdhg", "solve", afiro),
            functools.partial(python, "-c", "import numba, scipy.sparse"),
        ]
    )
    print(f"afiro in a warm process: {1e3 * warm:.1f} ms")
    print(f"from the shell: {shell:.2f} s, {shell / imports:.1f} times importing Numba and SciPy")
    for name, path in ("afiro", afiro), ("pds-20", pds_20):
        print(f"the very first run, of {name}: {with_no_cache(path, '--device', 'cpu'):.1f} s")
    print(f"pdhg compile, for the CPU: {with_no_cache('compile', '--gpu', 'none'):.1f} s")
    rows = []
    for p in pdhg.read(pds_100), generated.packing(20_000_000):
        pdhg.solve(p, max_iterations=120, device="cpu")
        limits = 0.0, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0
        late = (pdhg.solve(p, time_limit=t, **ENDLESS).seconds - t for t in limits)
        rows.append((p.A.nnz, max(late), max(delay_after_ctrl_c(p, t + 0.05) for t in limits)))
    reporting.print_table(("Nonzeros", "Worst overshoot of a limit, s", "After Ctrl-C, s"), rows)
    reporting.print_hardware()


if __name__ == "__main__":
    main()
