"""Solves a folder of models, and checks each verdict with code that the solver does not share.

Options are NAME=VALUE. With --against, each model is also solved with those options changed.
There box=1e6 bounds every variable at so many times the solution's largest value.
"""

import ast
import contextlib
from typing import Any, NamedTuple

import pdhg
from bench.shared import equivalent_forms, models, recheck, reporting
from bench.shared.models import Case
from bench.shared.reporting import sgm

EXACT = 1e-12


class Run(NamedTuple):
    status: str
    right: bool
    iterations: int
    seconds: float
    error: float  # of the objective
    entrywise: float


def parse_options(words: list[str]) -> dict[str, Any]:
    options = {}
    for name, _, text in (word.partition("=") for word in words):
        options[name] = text
        with contextlib.suppress(ValueError, SyntaxError):
            options[name] = ast.literal_eval(text)
    return options


def solve(case: Case, p: pdhg.Problem, options: dict[str, Any], repeats: int) -> Run:
    if (factor := (options := dict(options)).pop("box", None)) is not None:
        box = factor * (abs(pdhg.solve(p, **options).x).max(initial=0.0) or 1.0)
        bounds = {"lower": p.lower.clip(-box), "upper": p.upper.clip(None, box)}
        given = pdhg.Problem(**vars(p) | bounds)
    else:
        given = p
    results = [pdhg.solve(given, **options)]
    results += [pdhg.solve(given, **options) for _ in range(repeats - 1) if results[0].seconds < 1]
    result, error = min(results, key=lambda result: result.seconds), 0.0
    entrywise = 0.0
    if result.status == "optimal":
        strict = options.get("criterion") != "pdlp"
        recheck.assert_optimal(p, result, options.get("tol", pdhg.Options.tol), strict)
        entrywise = recheck.entrywise_error(p, result.x, result.y)
        if case.objective is not None:
            error = reporting.objective_error(result.objective, case.objective)
    elif result.certificate is not None:
        getattr(recheck, f"assert_{result.status}")(p, result)
    right = result.status == case.status.replace("unknown", "optimal")
    iterations = result.iterations if right else options.get("max_iterations", result.iterations)
    return Run(str(result.status), right, iterations, result.seconds, error, entrywise)


def summarise(label: str, runs: dict[str, Run]) -> tuple[Any, ...]:
    worst = max(runs, key=lambda name: runs[name].error)
    return (
        label,
        f"{sum(run.right for run in runs.values())} of {len(runs)}",
        sgm((run.iterations for run in runs.values()), 10),
        sgm((run.seconds for run in runs.values()), 0.1),
        max(run.seconds for run in runs.values()),
        f"{runs[worst].error:.1e} ({worst})",
        max(run.entrywise for run in runs.values()),
        sum(run.right and run.entrywise <= EXACT for run in runs.values()),
        ", ".join(f"{name} ({run.status})" for name, run in runs.items() if not run.right),
    )


def main() -> None:
    parser = models.folder_parser(__doc__, "netlib")
    parser.add_argument("--options", nargs="+", default=[])
    parser.add_argument("--against", nargs="+", default=[], help="one comparison for each")
    parser.add_argument("--rescale", type=float, default=0, metavar="DECADES")
    parser.add_argument("--repeats", type=int, default=1, help="of solves that take under 1 s")
    arguments = parser.parse_args()
    options = {"device": "cpu", "threads": 1, "time_limit": 60} | parse_options(arguments.options)
    variants = {"default": {}} | {word: parse_options([word]) for word in arguments.against}
    runs: dict[str, dict[str, Run]] = {label: {} for label in variants}
    for case, p in models.problems(arguments.folder, arguments.only):
        p = equivalent_forms.rescaled(p, 0, arguments.rescale) if arguments.rescale else p
        print(f"{case.name:28}", end="")
        for label, changes in variants.items():
            run = runs[label][case.name] = solve(case, p, options | changes, arguments.repeats)
            print(f"{run.status:>16}{run.iterations:>9,}{run.seconds:>8.3f} s", end="")
        print(flush=True)
    header = "Options", "Right", "SGM10", "Seconds", "Most", "Worst objective error"
    header += "Worst row or column", f"Within {EXACT}", "Others"
    reporting.print_table(header, (summarise(*pair) for pair in runs.items()))
    for label in arguments.against:
        gains = {
            name: runs[label][name].seconds / run.seconds for name, run in runs["default"].items()
        }
        worst = min(gains, key=gains.__getitem__)
        print(
            f"\nAgainst {label}: {sgm(gains.values()):.2f} times as fast (geometric mean), and at "
            f"worst {1 / gains[worst]:.2f} times as slow ({worst})"
        )
    reporting.print_hardware()


if __name__ == "__main__":
    main()
