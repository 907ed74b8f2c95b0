"""Measures every figure of the manual in one run, and keeps each output in bench/results."""

import argparse
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

from bench.shared.models import LP_DIR
from bench.shared.reporting import RESULTS, ROOT

COMMAND = str(ROOT / "run"), "bench"  # which gives each benchmark the environment that it needs
_AT_1E_6 = "--options tol=1e-6 time_limit=10"
_WITHIN_CAP = "fine-node fine-land fine-district tepes-9n tepes-9n_heat tepes-RTS24"
_RACED = "pdhg PIQP 'PIQP condensed' Clarabel 'HiGHS hipo' 'HiGHS ipm'"
_PARTS = "online=none working_set=False presolve=False precision=double"
_AND_DIAGONAL = """--tol 1e-6 --variants {} '{"preconditioner": "diagonal"}'"""

# The benchmark's command, by the name of its output. A word with @ is a folder of public models.
# These use two threads or time very short waits, so nothing runs beside them.
ALONE = {
    "small": "small @netlib",
    "latency": "latency @netlib @large",
    "set_up": "set_up",
    "large": "large --jobs JOBS",
    "scale": """release @scale --tol 1e-6 --cap 150 --variants {} '{"threads": 2}'""",
}
# The longest come first.
TOGETHER = {
    "paper_table_1": "paper_tables @netlib",
    "paper_tables_2_3": "paper_tables @miplib --most-nonzeros 100000",
    "peers": "peers @wild --only confirming --settings 1e-6:1",
    "hard": f"release @hard {_AND_DIAGONAL}",
    "wild_tuning": f"release @wild --only tuning {_AND_DIAGONAL}",
    "wild_confirming": f"release @wild --only confirming {_AND_DIAGONAL}",
    "parts": f"solves @wild --only confirming {_AT_1E_6} --against {_PARTS}",
    "fused": "fused @large",
    "netlib": "solves @netlib --against box=1e6",
    "miplib": "solves @miplib",
    "wild": "solves @wild",
    "real": f"peers @real --cap 40 --settings 1e-8:1 --only {_WITHIN_CAP} --solvers {_RACED}",
    "infeasible": "solves @infeasible",
    "rewrites_netlib": "rewrites @netlib",
    "rewrites_miplib": "rewrites @miplib",
    "paper_figure": "paper_figure @netlib @miplib",
    "paper_algorithm": "paper_algorithm @netlib",
    "resolves": "resolves @miplib",
    "loops": "loops",
    "conflicts": "conflicts @infeasible",
    "conflicts_planted": "conflicts @large --plant --cap 5",
    "stops_wild": "stops @wild",
    "stops_hard": "stops @hard",
}


def run(name: str, command: str) -> bool:
    """Says whether the benchmark did not fail. One whose models are missing is passed over."""
    words = shlex.split(command)
    folders = {word: LP_DIR / word[1:] for word in words if word.startswith("@")}
    if missing := [str(folder) for folder in folders.values() if not folder.is_dir()]:
        print(f"{name}: skipped, as there is no {missing[0]}", flush=True)
        return True
    start, words = time.perf_counter(), [str(folders.get(word, word)) for word in words]
    with (RESULTS / f"{name}.md").open("w") as output:
        print(f"./run bench {command.replace('@', '')}\n", file=output, flush=True)
        line = [*COMMAND, *words]
        done = subprocess.run(line, cwd=ROOT, stdout=output, stderr=subprocess.STDOUT)
    outcome = "FAILED" if done.returncode else "done"
    print(f"{name}: {outcome} in {time.perf_counter() - start:,.0f} s", flush=True)
    return not done.returncode


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*ALONE, *TOGETHER], metavar="OUTPUT")
    parser.add_argument("--jobs", type=int, default=1, help="one-thread runs at a time")
    arguments, passed = parser.parse_args(argv), True
    RESULTS.mkdir(exist_ok=True)
    subprocess.run([sys.executable, "-m", "pdhg", "compile", "--gpu=none", "--quiet"], check=True)
    for commands, jobs in (ALONE, 1), (TOGETHER, arguments.jobs):
        names = [name for name in commands if name in (arguments.only or commands)]
        lines = [commands[name].replace("JOBS", str(arguments.jobs)) for name in names]
        with ThreadPoolExecutor(jobs) as pool:
            passed &= all(list(pool.map(run, names, lines)))
    print(f"The outputs are in {RESULTS}.")
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
