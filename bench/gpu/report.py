"""Tests and times the CUDA back end on this machine's GPU, and writes a report as it goes.

Each stage has a process of its own and a share of the time, so one that hangs or spoils its CUDA
context costs no other. Nothing is downloaded.
"""

import argparse
import contextlib
import datetime
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from bench.gpu.plan import Plan
from bench.shared.reporting import RESULTS, ROOT

# The most telling first, with their shares of the time. What one leaves over goes to the rest.
STAGES = {"check": 3, "race": 5, "figures": 3, "variants": 2, "profile": 3}
GRACE = 15  # seconds past its share, after which a stage is ended
_HEADING = re.compile(r"^## (\w+)\n", re.MULTILINE)


class Report:
    """A Markdown file with a part for each stage. Those of stages that do not run now are kept."""

    def __init__(self, path: Path) -> None:
        _, *pieces = _HEADING.split(path.read_text("utf-8") if path.exists() else "")
        self.path, self.parts = path, dict(zip(pieces[::2], pieces[1::2], strict=True))
        path.parent.mkdir(parents=True, exist_ok=True)

    def begin(self, name: str) -> None:
        self.parts[name] = ""
        print(f"\n## {name}")

    def add(self, name: str, text: str) -> None:
        self.parts[name] += text
        print(text, end="", flush=True)
        parts = (f"## {name}\n\n{part.strip()}\n" for name, part in self.parts.items())
        self.path.write_text("\n".join(["# pdhg on a GPU\n", *parts]), "utf-8")


def _end(process: subprocess.Popen[str]) -> None:
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


def output_of(command: Sequence[str], seconds: float) -> Iterator[str]:
    """A command's lines as they come. If it fails or outlasts its time, this raises after them."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    environment, end = os.environ | {"PYTHONUNBUFFERED": "1"}, time.monotonic() + seconds
    with subprocess.Popen(command, cwd=ROOT, env=environment, process_group=0, **pipes) as process:
        (timer := threading.Timer(seconds, _end, [process])).start()
        try:
            yield from process.stdout
            process.wait()
        finally:
            timer.cancel()
            _end(process)
    if process.returncode and time.monotonic() >= end:
        raise ChildProcessError(f"it was ended after {seconds:.0f} s")
    if process.returncode:
        raise ChildProcessError(f"its exit status is {process.returncode}")


def run_stage(name: str, plan: Plan, report: Report) -> bool:
    report.begin(name)
    report.add(name, f"Commit {_commit()}, on {datetime.date.today()}.\n")
    command = *plan.python, "-m", "bench.gpu.stage", name, json.dumps(plan)
    try:
        for line in output_of(command, max(plan.seconds_left, 0) + GRACE):
            report.add(name, line)
    except ChildProcessError as error:
        report.add(name, f"\n**Failed:** {error}.\n")
        return False
    return True


def _commit() -> str:
    with contextlib.suppress(OSError, subprocess.CalledProcessError):
        command = "git", "describe", "--always", "--dirty"
        return subprocess.check_output(command, cwd=ROOT, text=True, stderr=-3).strip()
    return "unknown"


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="of models; else most are generated")
    parser.add_argument("--stage", nargs="+", choices=STAGES, default=[*STAGES], help="or all")
    parser.add_argument("--minutes", type=float, default=9.5, help="for all that is run")
    parser.add_argument("--nonzeros", type=int, help="of the largest generated model: 30 million")
    parser.add_argument("--cap", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument("--report", type=Path, default=RESULTS / "gpu.md")
    parser.add_argument("--rehearse", action="store_true", help="with no GPU, on tiny models")
    given = parser.parse_args(argv)
    nonzeros = given.nonzeros or (3000 if given.rehearse else 30_000_000)
    folders = given.folder and str(given.folder.resolve()), str(given.report.resolve().parent)
    plan = Plan(*folders, nonzeros, given.cap, given.rehearse, time.time() + 60 * given.minutes)
    report, shares = Report(given.report), {name: STAGES[name] for name in given.stage}
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the stage is ended too
    if not (passed := run_stage("start", plan, report)):
        shares.clear()
    for name in list(shares):
        seconds = plan.seconds_left * shares[name] / sum(shares.values())
        del shares[name]
        passed &= run_stage(name, plan._replace(deadline=time.time() + seconds), report)
    print(f"\nThe report is in {given.report}.")
    return int(not passed)


if __name__ == "__main__":
    raise SystemExit(main())
