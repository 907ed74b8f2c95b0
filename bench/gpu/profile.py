"""Where the host's time goes: start-up, phases and the length of a block. One Nsight profile."""

import cProfile
import json
import os
import pstats
import re
import shlex
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import pdhg
from bench.gpu.figures import MEDIUM, SMALL
from bench.gpu.plan import Plan
from bench.gpu.solves import timed, warm
from bench.gpu.tools import attempt, is_at_hand
from bench.shared import reporting
from pdhg.engines.cuda import engine as cuda

PHASES = "presolve", "pack", "scale", "iterate", "graph", "verify"
BLOCKS = 40, 120, 240


def new_process(plan: Plan, model: Path, empty_cache: bool) -> None:
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if empty_cache else {})
        command = *plan.python, "-m", "bench.gpu.new_process", str(model), json.dumps(plan.options)
        start = time.perf_counter()
        parts = json.loads(subprocess.check_output(command, env=environment))
        parts["The whole process"] = time.perf_counter() - start
    title = f"A new process, with {'no' if empty_cache else 'its'} kernels in the cache"
    reporting.print_table((title, "Seconds"), parts.items())


def nsight_command(plan: Plan, model: Path) -> list[str]:
    """The manual's own, with this Python and this model."""
    (line,) = re.findall(r"^.*\bncu .*$", (reporting.ROOT / "docs/gpu.md").read_text(), re.M)
    meant = {
        "pdhg": [*plan.python, "-m", "pdhg"],
        "model.mps": [str(model)],
        "profile": [str(Path(plan.results, "gpu-profile"))],
    }
    return ["env", *(new for word in shlex.split(line) for new in meant.get(word, [word]))]


def host_profile(plan: Plan) -> None:
    p, profile = plan.network(MEDIUM), cProfile.Profile()
    profile.runcall(pdhg.solve, p, **plan.options | {"tol": max(plan.options["tol"], 1e-4)})
    functions = pstats.Stats(profile).get_stats_profile().func_profiles
    busiest = sorted(functions.items(), key=lambda pair: -pair[1].tottime)[:15]
    rows = ((f"{name}, in {Path(f.file_name).name}", f.tottime, f.cumtime) for name, f in busiest)
    reporting.print_table(("The network to 1e-4, by function", "Own seconds", "With calls"), rows)


def phases_and_blocks(name: str, p: pdhg.Problem, plan: Plan) -> list[Any]:
    own, others = timed(p, plan.options), []
    for length in BLOCKS:
        with mock.patch.object(cuda, "block_length", return_value=length):
            others.append(timed(p, plan.options))
    return [name, own, *(float(own.phases[phase]) for phase in PHASES), *others]


def run(plan: Plan) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, medium = Path(folder, "small.mps"), Path(folder, "medium.mps")
        pdhg.write(plan.network(SMALL), small)
        new_process(plan, small, empty_cache=False)
        warm(plan)
        host_profile(plan)
        print()
        if is_at_hand("ncu"):
            pdhg.write(plan.network(MEDIUM), medium)
            attempt("Nsight Compute", nsight_command(plan, medium), passing=(0, 1))  # at a limit
        header = "Seconds (iterations)", "In all", *PHASES, *(f"Blocks of {n}" for n in BLOCKS)
        cold = 0 if plan.is_rehearsal else 60  # the seconds that are kept for compiling afresh
        problems = plan.in_time(plan.problems(), (1 + len(BLOCKS)) * plan.cap + cold)
        reporting.print_table(header, (phases_and_blocks(*pair, plan) for pair in problems))
        if plan.seconds_left >= cold > 0:
            new_process(plan, small, empty_cache=True)
