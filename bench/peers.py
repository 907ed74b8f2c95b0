"""This solver beside OR-Tools PDLP, HiGHS, Clarabel and PIQP, with every answer rechecked."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import pdhg
from bench import common
from bench.common import Case, sgm
from bench.recheck import measures
from pdhg.model.minimisation import Model
from pdhg.problem import VECTORS

FIRST_ORDER = "OR-Tools PDLP", "HiGHS pdlp", "HiGHS hipdlp"
EXACT = "HiGHS ipm", "HiGHS hipo", "HiGHS simplex"
SOLVERS = "pdhg", *FIRST_ORDER, *EXACT, "Clarabel", "PIQP"
SHIFT, GRACE = 0.1, 2

# By setting, solver and model: the seconds, or None for a failure.
Times = dict[str, dict[str, dict[str, float | None]]]


def reference_objective(case: Case, p: pdhg.Problem) -> float:
    """The index's, or else the most accurate answer that independent code can verify."""
    if case.objective is not None:
        return case.objective
    result = pdhg.solve(p, tol=1e-7, time_limit=90, device="cpu")
    found = measures(p, result.x, result.y)
    error = max(found[name] for name in ("primal", "dual", "gap", "drift"))
    print(f"{case.name}: reference {found['objective']:.8g}, verified to {error:.0e}", flush=True)
    if error > 1e-4:
        raise SystemExit(f"{case.name}: no answer is accurate enough to judge the others by")
    return found["objective"]


def save_model(p: pdhg.Problem, folder: Path) -> None:
    model, A = Model.of(p), p.A
    vectors = {name: getattr(model, name) for name in (*VECTORS, "offset")}
    np.savez(folder / "model.npz", starts=A.indptr, indices=A.indices, values=A.data, **vectors)


def run_worker(folder: Path, solver: str, tol: float, threads: int, cap: float) -> Any:
    (answer := folder / "answer.npz").unlink(missing_ok=True)
    arguments = map(str, (solver, folder / "model.npz", answer, tol, threads, cap))
    command = [sys.executable, "-m", "bench.peer_worker", *arguments]
    allowed = cap + (60 if solver == "pdhg" else GRACE)  # it may have to compile
    try:
        subprocess.run(command, cwd=common.ROOT, timeout=allowed, stdout=subprocess.DEVNULL)
    except subprocess.TimeoutExpired:
        return None
    return dict(np.load(answer)) if answer.exists() else None


def is_right(p: pdhg.Problem, x: np.ndarray, tol: float, reference: float) -> bool:
    if x.shape != p.c.shape or not np.isfinite(x).all():
        return False
    found = measures(p, x.clip(p.lower, p.upper), np.zeros(p.A.shape[0]))
    close = common.objective_error(found["objective"], reference) <= 0.01
    return close and found["primal"] <= 100 * tol


def measure(arguments: Any, folder: Path) -> Times:
    times: Times = {setting: {s: {} for s in arguments.solvers} for setting in arguments.settings}
    reading, loading = [], []
    for case in common.cases(arguments.folder, arguments.only):
        start = time.perf_counter()
        p = case.read()
        reading.append(time.perf_counter() - start)
        reference = reference_objective(case, p)
        save_model(p, folder)
        answers: dict[tuple[str, float, int], Any] = {}
        for setting, by_solver in times.items():
            tol, threads = float(setting.partition(":")[0]), int(setting.partition(":")[2])
            for solver, by_model in by_solver.items():
                key = solver, 1e-8 if solver in EXACT else tol, threads
                if key not in answers:
                    answers[key] = run_worker(folder, *key, arguments.cap)
                a = answers[key]
                good = a and a["claimed"] and a["seconds"] <= arguments.cap
                good = good and is_right(p, a["x"], tol, reference)
                by_model[case.name] = float(a["seconds"]) if good else None
                loading += [float(a["loading"])] if a and solver == "pdhg" else []
            cells = (f"{t:.3f}" if (t := by[case.name]) else "-" for by in by_solver.values())
            print(f"{case.name:28}{setting:8}", *(f"{cell:>8}" for cell in cells), flush=True)
    print(f"\nNot counted: reading, {sgm(reading, SHIFT):.2f} s a model with pdhg's reader,")
    print(f"and pdhg's loading of compiled kernels, {np.median(loading or [0]):.2f} s a process.")
    return times


def report(times: Times, cap: float) -> None:
    for setting, by_solver in times.items():
        ours, *peers = by_solver.values()
        best = {name: min(filter(None, (by[name] for by in peers)), default=None) for name in ours}
        by_solver = by_solver | {"The best peer for each model": best}
        means = {s: sgm((t or cap for t in by.values()), SHIFT) for s, by in by_solver.items()}
        print(f"\nTolerance:threads {setting}, cap {cap:g} s")
        common.print_table(
            ("Solver", "Solved", "Seconds", "Against the first", "Faster than it on"),
            (
                (
                    s,
                    sum(map(bool, by.values())),
                    means[s],
                    means[s] / next(iter(means.values())),
                    sum((by[name] or np.inf) < (t or np.inf) for name, t in ours.items()),
                )
                for s, by in by_solver.items()
            ),
        )
    print(
        "\nHiGHS ipm, hipo and simplex solve to their own, higher accuracy, whatever the tolerance."
    )


def draw_profile(times: Times, path: Path) -> None:
    from matplotlib.figure import Figure

    settings = [setting for setting in times if setting.endswith(":1")] or list(times)
    figure = Figure((max(5 * len(settings), 7), 4), layout="constrained")
    panels = figure.subplots(1, len(settings), sharey=True, squeeze=False)[0]
    for axes, setting in zip(panels, settings, strict=True):
        table = np.array([[t or np.inf for t in by.values()] for by in times[setting].values()])
        best = table.min(axis=0)
        factors = np.geomspace(1, 100, 400)
        for solver, row in zip(times[setting], table, strict=True):
            solved = [np.sum(np.isfinite(row) & (row <= factor * best)) for factor in factors]
            style = {"linewidth": 2.8 if solver == "pdhg" else 1.3}
            axes.plot(factors, solved, "--" if solver in EXACT else "-", label=solver, **style)
        axes.set(xscale="log", xlim=(1, 100), ylim=(0, len(best) + 0.5))
        axes.set_xticks([1, 3, 10, 30, 100], ["1", "3", "10", "30", "100"])
        axes.set(
            xlabel="within this factor of the fastest",
            title=f"tolerance {setting.partition(':')[0]}",
        )
    panels[0].set_ylabel("models solved")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = common.folder_parser(__doc__, "large")
    parser.add_argument("--cap", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument(
        "--settings", nargs="+", default=["1e-4:1", "1e-8:1"], metavar="TOL:THREADS"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        times = measure(arguments, Path(folder))
    common.RESULTS.mkdir(exist_ok=True)
    (common.RESULTS / f"peers-{arguments.folder.name}.json").write_text(json.dumps(times))
    report(times, arguments.cap)
    draw_profile(times, common.RESULTS / f"profile-{arguments.folder.name}.png")
    common.print_hardware()


if __name__ == "__main__":
    main()
