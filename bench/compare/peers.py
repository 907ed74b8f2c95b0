"""This solver beside OR-Tools PDLP, HiGHS, Clarabel and PIQP, with every answer rechecked."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

import pdhg
from bench.shared import models, reporting
from bench.shared.models import Case
from bench.shared.peer_runs import SavedModel, verified_objective
from bench.shared.reporting import sgm

FIRST_ORDER = "OR-Tools PDLP", "HiGHS hipdlp"
EXACT = "HiGHS ipm", "HiGHS hipo", "HiGHS simplex"
SOLVERS = "pdhg", *FIRST_ORDER, *EXACT, "Clarabel", "PIQP"
SHIFT = 0.1

# By setting, solver and model: the seconds, or None for a failure.
Times = dict[str, dict[str, dict[str, float | None]]]


def reference_objective(case: Case, p: pdhg.Problem) -> float:
    """The index's objective, or else that of an accurate solve which independent code verifies."""
    if case.objective is not None:
        return case.objective
    result = pdhg.solve(p, tol=1e-7, time_limit=90, device="cpu")
    return verified_objective(p, result.x, result.y)


def measure(arguments: Any) -> Times:
    times: Times = {setting: {s: {} for s in arguments.solvers} for setting in arguments.settings}
    for case, p in models.problems(arguments.folder, arguments.only):
        reference = reference_objective(case, p)
        with SavedModel(p) as model:
            solve = functools.cache(model.solve)  # the exact ones serve every tolerance
            for setting, by_solver in times.items():
                tol, threads = float(setting.partition(":")[0]), int(setting.partition(":")[2])
                for solver, by_model in by_solver.items():
                    answer = solve(solver, 1e-8 if solver in EXACT else tol, threads, arguments.cap)
                    is_right = answer is not None and model.is_right(answer.x, tol, reference)
                    by_model[case.name] = answer.seconds if is_right else None
                cells = (f"{t:.3f}" if (t := by[case.name]) else "-" for by in by_solver.values())
                print(f"{case.name:28}{setting:8}", *(f"{cell:>8}" for cell in cells), flush=True)
    return times


def report(times: Times, cap: float) -> None:
    for setting, by_solver in times.items():
        ours, *peers = by_solver.values()
        best = {name: min(filter(None, (by[name] for by in peers)), default=None) for name in ours}
        by_solver = by_solver | {"The best peer for each model": best}
        means = {s: sgm((t or cap for t in by.values()), SHIFT) for s, by in by_solver.items()}
        print(f"\nTolerance:threads {setting}, cap {cap:g} s")
        reporting.print_table(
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
    parser = models.folder_parser(__doc__, "large")
    parser.add_argument("--cap", type=float, default=10.0, help="seconds for each solve")
    parser.add_argument(
        "--solvers", nargs="+", choices=(*SOLVERS, "PIQP condensed"), default=SOLVERS
    )
    parser.add_argument(
        "--settings", nargs="+", default=["1e-4:1", "1e-8:1"], metavar="TOL:THREADS"
    )
    arguments = parser.parse_args()
    times = measure(arguments)
    reporting.RESULTS.mkdir(exist_ok=True)
    (reporting.RESULTS / f"peers-{arguments.folder.name}.json").write_text(json.dumps(times))
    report(times, arguments.cap)
    draw_profile(times, reporting.RESULTS / f"profile-{arguments.folder.name}.png")
    reporting.print_hardware()


if __name__ == "__main__":
    main()
