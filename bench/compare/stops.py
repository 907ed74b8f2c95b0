"""Solves that are stopped early: the point that is returned, beside the last iterate."""

import numpy as np

import pdhg
from bench.shared import models, reporting
from pdhg.driver.termination import Termination
from pdhg.verify.criterion import Assessment

SHARES = 1 / 10, 1 / 3, 2 / 3
CLEARLY = 3.0  # times the last iterate's error


def main() -> None:
    parser = models.folder_parser(__doc__, "wild")
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--cap", type=float, default=30.0)
    arguments, ratios, worse = parser.parse_args(), [], []
    options = {"tol": arguments.tol, "device": "cpu", "threads": 1}
    latest: list[Assessment] = []
    stopped = Termination.stopped

    def spy(self: Termination, reason: object) -> object:
        latest[:] = [self._verifier.assess(*self._run.latest())]
        return stopped(self, reason)

    Termination.stopped = spy
    for case, p in models.problems(arguments.folder, arguments.only):
        whole = pdhg.solve(p, time_limit=arguments.cap, **options)
        reference = whole.objective if case.objective is None else case.objective
        for share in SHARES:
            result = pdhg.solve(p, max_iterations=int(share * whole.iterations), **options)
            if result.status != "iteration_limit":
                continue
            last, sign = latest[0].errors, -1 if p.maximize else 1
            own, its = (
                max(reporting.objective_error(objective, reference), violation, arguments.tol)
                for objective, violation in (
                    (result.objective, result.residuals.primal),
                    (sign * last.objective, last.primal),
                )
            )
            ratios.append(own / its)
            worse += [(case.name, share, own, its)] * (own > CLEARLY * its)
    print("The error is the larger of the objective's, against the reference, and the rows'.")
    reporting.print_table(("Clearly worse", "Stopped at", "Error", "The last iterate's"), worse)
    print(f"\n{len(ratios)} stops. Worst ratio {max(ratios):.3g}, best {np.min(ratios):.3g}.")


if __name__ == "__main__":
    main()
