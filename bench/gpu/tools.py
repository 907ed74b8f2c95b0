"""Runs other programs for a stage."""

import shutil
import subprocess
import time
from collections.abc import Sequence


def is_at_hand(program: str) -> bool:
    if not (path := shutil.which(program)):
        print(f"- `{program}` is not on the path, so that part is left out.")
    return path is not None


def attempt(title: str, command: Sequence[str], passing: Sequence[int] = (0,)) -> bool:
    """Print a command's time and its last line, or more if it fails. Says if it passed."""
    start = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    outcome = "took" if (passed := done.returncode in passing) else "**failed** after"
    print(f"- {title} {outcome} {time.perf_counter() - start:.1f} s.\n")
    for line in done.stdout.strip().splitlines()[-1 if passed else -40 :]:
        print(f"      {line}")
    print()
    return passed
