"""pdhg beside cuPDLPx and HPR-LP, one after another on the same card and by their criterion."""

import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import pdhg
from bench.gpu.plan import Plan
from bench.gpu.solves import timed, warm
from bench.gpu.tools import is_at_hand
from bench.shared import reporting

METHOD = """
Seconds, with the iterations in brackets. Ours are the whole call of `solve`, in a warm process. A
peer's are the sum of the phases that it reports, which leaves out reading, start-up and the upload;
its whole process follows. A solve that is not optimal counts as the cap."""
READING = 20  # the seconds that a peer may take beyond the cap


class Peer(NamedTuple):
    """A command's arguments, and the labels in its output."""

    arguments: str
    objective: str
    phases: tuple[str, ...]


PEERS = {
    "cupdlpx": Peer(
        "--eps_opt {tol} --eps_feas {tol} --time_limit {time_limit} model.mps .",
        "Primal objective",
        ("Presolve time", "Precondition time", "Solve time"),
    ),
    "hprlp": Peer(
        "-i model.mps --tol {tol} --time-limit {time_limit}",
        "Primal Objective",
        ("PSLP presolve time", "Scaling time", "Time"),
    ),
}


class Entry(NamedTuple):
    text: str
    seconds: float | None = None  # None if the peer's output could not be read
    objective: float | None = None  # None unless it is optimal


def by_peer(name: str, folder: str, options: dict[str, Any]) -> Entry:
    peer, cap, start = PEERS[name], options["time_limit"], time.perf_counter()
    command = name, *peer.arguments.format(**options).split()
    try:
        done = subprocess.run(command, cwd=folder, capture_output=True, timeout=cap + READING)
    except subprocess.TimeoutExpired:
        return Entry("ended at the cap", cap)
    process, output = time.perf_counter() - start, done.stdout.decode(errors="replace")
    facts = dict(re.findall(r"^\W*(\w[\w ]*?) *[:=] +([\w.+-]+)", output, re.MULTILINE))
    try:
        status, count, objective = facts["Status"], facts["Iterations"], facts[peer.objective]
        *earlier, last = peer.phases  # only the last is always reported
        times = [facts[last], *(facts.get(phase, "0") for phase in earlier)]
        seconds, objective = sum(float(text.rstrip("s")) for text in times), float(objective)
    except (KeyError, ValueError):
        said = (done.stderr or done.stdout).decode(errors="replace").split()
        return Entry(f"no result, exit status {done.returncode}: {' '.join(said[-20:])}")
    status = "its own check fails" if "KKT check failed" in output else status.lower()
    text = f"{seconds:.3g} ({int(count):,}{f', {status}' * (status != 'optimal')}); {process:.3g}"
    return Entry(text, seconds, objective) if status == "optimal" else Entry(text, cap)


def race(p: pdhg.Problem, peers: list[str], plan: Plan) -> tuple[list[Any], float | None]:
    """A row of the table, and how many times as fast as the best peer we are."""
    c = -p.c if p.maximize else p.c  # HPR-LP ignores the sense
    p = pdhg.Problem(c, p.A, p.row_lower, p.row_upper, p.lower, p.upper)
    ours = timed(p, plan.options)
    with tempfile.TemporaryDirectory() as folder:
        if peers:
            pdhg.write(p, Path(folder, "model.mps"))
        entries = [by_peer(name, folder, plan.options) for name in peers]
    times = [entry.seconds for entry in entries if entry.seconds is not None]
    seconds = ours.seconds if ours.result.status == "optimal" else max(ours.seconds, plan.cap)
    lead = min(times) / seconds if times else None
    found = [entry.objective for entry in entries if entry.objective is not None]
    apart = max((reporting.objective_error(v, ours.result.objective) for v in found), default="")
    return [p.A.nnz, ours, *(entry.text for entry in entries), lead or "", apart], lead


def run(plan: Plan) -> None:
    print(METHOD, f"The tolerance is {plan.options['tol']}, and the cap {plan.cap:g} s.\n")
    peers, leads = list(filter(is_at_hand, PEERS)), []
    warm(plan)

    def row(name: str, p: pdhg.Problem) -> list[Any]:
        cells, lead = race(p, peers, plan)
        if lead:
            leads.append(lead)
        return [name, *cells]

    problems = plan.in_time(plan.problems(), (1 + len(peers)) * plan.cap)
    header = "Model", "Nonzeros", "pdhg", *peers, "Times as fast as the best", "Objectives apart"
    reporting.print_table(header, (row(*pair) for pair in problems))
    if leads:
        mean = reporting.sgm(leads)
        print(f"\nThe aim is twice as fast as the best peer. The geometric mean is {mean:.2f}.")
