"""Figure 1 of Lu and Zhang's paper: vanilla PDHG on nine instances, at four learning rates."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import pdhg
from bench.shared import models, reporting

RATES, ITERATIONS = (0, 1e-1, 1e-2, 1e-3), 50_000
FASTER, ONLY, NEVER = "faster with α > 0", "optimal only with α > 0", "never optimal"
IN_THE_PAPER = {
    **dict.fromkeys(("scsd1", "beasleyC1", "neos5", "afiro"), FASTER),
    **dict.fromkeys(("gsvm2rl3", "scsd6"), ONLY),
    **dict.fromkeys(("cycle", "fit1p", "pilot87"), NEVER),
}


def class_of(results: list[pdhg.Result]) -> str:
    plain, *learned = (r.iterations if r.status == "optimal" else ITERATIONS + 1 for r in results)
    if plain > ITERATIONS:
        return ONLY if min(learned) <= ITERATIONS else NEVER
    return FASTER if min(learned) < plain else "no faster with α > 0"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--online", choices=["gradient", "hypergradient"], default="gradient")
    folders = [models.LP_DIR / "netlib", models.LP_DIR / "miplib"]
    parser.add_argument("folders", nargs="*", type=Path, default=folders)
    arguments = parser.parse_args()
    online = arguments.online
    found = {case.name: case for folder in arguments.folders for case in models.cases(folder)}
    options = {"method": "vanilla", "online": online, "criterion": "pdlp", "presolve": False}
    options["tol"] = 1e-4
    figure, rows = Figure((10, 8), layout="constrained"), []
    for axes, (name, theirs) in zip(figure.subplots(3, 3).flat, IN_THE_PAPER.items(), strict=True):
        p = found[name.lower()].read()
        results = [
            pdhg.solve(p, learning_rate=rate, max_iterations=ITERATIONS, device="cpu", **options)
            for rate in RATES
        ]
        for rate, result in zip(RATES, results, strict=True):
            points = [(h.iterations, max(h.primal, h.dual, h.gap)) for h in result.history]
            axes.semilogy(*zip(*points, strict=True), linewidth=0.8, label=f"α = {rate:g}")
        axes.axhline(1e-4, color="0.5", linestyle=":")
        axes.set(title=name, ylim=(2e-5, 1e2))
        axes.locator_params("x", nbins=4)
        cells = (r.iterations if r.status == "optimal" else str(r.status) for r in results)
        rows.append(
            (
                name,
                *cells,
                theirs,
                "yes" if class_of(results) == theirs else f"no: {class_of(results)}",
            )
        )
    figure.supxlabel("iteration")
    figure.supylabel("largest of the relative residuals and gap")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    reporting.RESULTS.mkdir(exist_ok=True)
    figure.savefig(reporting.RESULTS / f"figure-1-{online}.png", dpi=90)
    reporting.print_table(
        ("Instance", *(f"α = {r:g}" for r in RATES), "In the paper", "Here too?"), rows
    )


if __name__ == "__main__":
    main()
