"""Tables 1 to 3 of Lu and Zhang's paper, with each fixed rate, a control and the default method."""

import argparse
import importlib
import json
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import pdhg
from bench.shared.models import LP_DIR, problems
from bench.shared.reporting import RESULTS, print_hardware, print_table, sgm
from pdhg.methods import pdlp

RATES = 1e-5, 1e-6, 1e-7
NUDGES = 0.97, 1.02, 1.04
VARIANTS = {
    "NoNorm-Freq": {"normalize": False, "update_every": 1},
    "Norm-Freq": {"normalize": True, "update_every": 1},
    "NoNorm-Infreq": {"normalize": False, "update_every": 20},
    "Norm-Infreq": {"normalize": True, "update_every": 20},
}
BASELINE, CONTROL, DEFAULT = "PDLP", "Control", "Default method"
HARD = 5000  # iterations of PDLP, from which a model is in Table 3
AS_IN_THE_PAPER = {
    "tol": 1e-4,
    "criterion": "pdlp",
    "presolve": False,
    "device": "cpu",
    "threads": 1,
}


class Run(NamedTuple):
    solved: bool
    iterations: int
    seconds: float


def rule_named(text: str) -> Callable[..., Any]:
    """From module:function. The module may be in the working folder."""
    module, _, name = text.partition(":")
    try:
        rule = getattr(importlib.import_module(module), name)
        pdhg.Options(method="pdlp", online=rule)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise argparse.ArgumentTypeError(f"{text} is no rule as module:function: {error}") from None
    return rule


def variants_with(rule: Callable[..., Any] | None, rates: list[float]) -> dict[str, dict[str, Any]]:
    """The options of each run that learns, by its label. A user's rule gets the normalised loss."""
    runs = {
        f"{name}, α = {rate:g}": variant | {"learning_rate": rate}
        for name, variant in VARIANTS.items()
        for rate in RATES
    }
    for name in ("Norm-Freq", "Norm-Infreq") if rule else ():
        for rate in rates:
            label = f"{getattr(rule, '__name__', 'Your rule')} as {name}, α = {rate:g}"
            runs[label] = VARIANTS[name] | {"learning_rate": rate, "online": rule}
    return runs


def measure(
    problem: pdhg.Problem, most: int, variants: dict[str, dict[str, Any]]
) -> dict[str, Run]:
    """Every run on one model. They stop by iterations, so the counts depend on no clock."""

    def run(**options: Any) -> Run:
        result = pdhg.solve(problem, max_iterations=most, **AS_IN_THE_PAPER, **options)
        return Run(result.status == "optimal", result.iterations, result.seconds)

    runs = {
        BASELINE: run(method="pdlp", online="none"),
        DEFAULT: run(working_set=False, scaling=pdlp.Pdlp.SCALING),
    }
    runs |= {label: run(method="pdlp", **variant) for label, variant in variants.items()}
    plain = pdlp.initial_weight
    for nudge in NUDGES:
        with mock.patch.object(pdlp, "initial_weight", lambda e, by=nudge: by * plain(e)):
            runs[f"{CONTROL}, ω × {nudge}"] = run(method="pdlp", online="none")
    return runs


def with_best_of_three(runs: dict[str, Run]) -> dict[str, Run]:
    best = {
        f"{name}, best of three": min(
            (run for label, run in runs.items() if label.startswith(f"{name},")),
            key=lambda run: (not run.solved, run.iterations),
        )
        for name in dict.fromkeys(label.partition(",")[0] for label in runs if "," in label)
    }
    fixed = {label: run for label, run in runs.items() if "α" in label}
    return {BASELINE: runs[BASELINE], **best, DEFAULT: runs[DEFAULT], **fixed}


def report(title: str, instances: list[dict[str, Run]]) -> None:
    common = [runs for runs in instances if all(run.solved for run in runs.values())]
    print(f"\n{title}: {len(instances)} instances, {len(common)} solved by every row")
    if not common:
        return
    rows = []
    for label in instances[0]:
        iterations = [runs[label].iterations for runs in common]
        seconds = [runs[label].seconds for runs in common]
        gains = [runs[BASELINE].iterations - runs[label].iterations for runs in common]
        optimal = sum(runs[label].solved for runs in instances)
        means = (
            sgm(iterations, 10),
            statistics.fmean(iterations),
            sgm(seconds),
            statistics.fmean(seconds),
        )
        rows.append((label, optimal, *means, sum(g > 0 for g in gains), sum(g < 0 for g in gains)))
    header = (
        "Method",
        "Optimal",
        "Iterations, SGM10",
        "Mean",
        "Seconds, GM",
        "Mean",
        "Better",
        "Worse",
    )
    print_table(header, rows)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "folders", nargs="*", type=Path, default=[LP_DIR / "netlib", LP_DIR / "miplib"]
    )
    parser.add_argument("--max-iterations", type=int, default=100_000)
    parser.add_argument("--most-nonzeros", type=float, default=float("inf"))
    parser.add_argument("--rule", type=rule_named, metavar="MODULE:FUNCTION", help="of your own")
    parser.add_argument("--rates", type=float, nargs=3, default=RATES, help="for that rule")
    arguments = parser.parse_args(argv)
    variants = variants_with(arguments.rule, arguments.rates)
    RESULTS.mkdir(exist_ok=True)
    instances: list[dict[str, Run]] = []
    for folder in arguments.folders:
        chosen = ((c.name, p) for c, p in problems(folder) if p.A.nnz <= arguments.most_nonzeros)
        measured = {name: measure(p, arguments.max_iterations, variants) for name, p in chosen}
        (RESULTS / f"paper-{folder.name}.json").write_text(json.dumps(measured))
        instances = [with_best_of_three(runs) for runs in measured.values()]
        report(folder.name, instances)
    hard = [runs for runs in instances if runs[BASELINE].iterations >= HARD]
    report(f"{arguments.folders[-1].name}, where PDLP needs {HARD} iterations or more", hard)
    print_hardware()


if __name__ == "__main__":
    main()
