"""The result, as the command line prints it."""

import math

from pdhg.result import Result


def print_summary(result: Result) -> None:
    lines = {"Status": str(result.status)}
    if not math.isnan(result.objective):
        r = result.residuals
        lines["Objective"] = f"{result.objective:.10g} (dual {result.dual_objective:.10g})"
        lines["Residuals"] = (
            f"primal {r.primal:.1e}, dual {r.dual:.1e}, gap {r.gap:.1e}; "
            f"worst row off by {r.max_violation:.1e}"
        )
    lines["Effort"] = (
        f"{result.iterations:,} iterations in {result.seconds:.3f} s on {result.device}"
    )
    for name, text in lines.items():
        print(f"{name:<11}{text}")
    print(result.message)
