"""How long a user waits: for a tiny model, for the first run's compiling, and for a stop."""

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
from bench import common, generated
from bench.common import LP_DIR, fastest

AFIRO, LARGE = LP_DIR / "netlib" / "afiro.mps.gz", LP_DIR / "large" / "pds-20.mps.gz"


def python(*arguments: object, **environment: str) -> None:
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)


def first_run(model: Path) -> float:
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        python("-m", "pdhg", "solve", model, "--device", "cpu", NUMBA_CACHE_DIR=cache)
        return time.perf_counter() - start


def delay_after_ctrl_c(p: pdhg.Problem, after: float) -> float:
    pressed = []

    def press() -> None:
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(after, press).start()
    result = pdhg.solve(p, tol=1e-300, device="cpu")
    assert result.status == "interrupted"
    return time.perf_counter() - pressed[0]


def main() -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    (warm,) = fastest([functools.partial(pdhg.solve, pdhg.read(AFIRO))], 200)
    shell, imports = fastest(
        [
            functools.partial(python, "-m", "pdhg", "solve", AFIRO),
            functools.partial(python, "-c", "import numba, scipy.sparse"),
        ]
    )
    print(f"afiro in a warm process: {1e3 * warm:.1f} ms")
    print(f"from the shell: {shell:.2f} s, {shell / imports:.1f} times importing Numba and SciPy")
    print(f"the very first run: afiro {first_run(AFIRO):.1f} s, pds-20 {first_run(LARGE):.1f} s")
    rows = []
    for p in pdhg.read(LP_DIR / "large" / "pds-100.mps.gz"), generated.packing(20_000_000):
        pdhg.solve(p, max_iterations=120, device="cpu")
        limits = 0.0, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0
        late = (pdhg.solve(p, tol=1e-300, device="cpu", time_limit=t).seconds - t for t in limits)
        rows.append((p.A.nnz, max(late), max(delay_after_ctrl_c(p, t + 0.05) for t in limits)))
    common.print_table(("Nonzeros", "Worst overshoot of a limit, s", "After Ctrl-C, s"), rows)
    common.print_hardware()


if __name__ == "__main__":
    main()
