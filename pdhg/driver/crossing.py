"""The hand-over to HiGHS, and the check of what comes back."""

from pdhg.driver.session import Session
from pdhg.model.statuses import Statuses
from pdhg.report.tracing import traced
from pdhg.verify.criterion import Assessment
from pdhg.verify.verdict import Findings
from pdhg.verify.verifier import Verifier
from pdhg.verify.vertex import is_optimal_vertex
from pdhg.vertex.simplex import Simplex, Vertex, without_columns

HANDOVER_TOLERANCE = 1e-7
SMALL = 20_000  # nonzeros, up to which simplex alone is cheapest
_ANY_NUMBER = 2**31 - 1
_TOLERANCES = 1e-7, 1e-9, 1e-10  # HiGHS's, tightened while our own check fails


class Crossing:
    """Each attempt says whether it has left a checked vertex in the findings."""

    def __init__(self, session: Session, verifier: Verifier, findings: Findings) -> None:
        self._session, self._verifier, self._findings = session, verifier, findings

    def by_simplex(self, statuses: Statuses | None) -> bool:
        """From the last basis, or on a small model, for as many pivots as are likely to pay."""
        model = self._verifier.model
        (rows, columns), small = model.A.shape, model.A.nnz <= SMALL
        if not columns:
            return self._keep(without_columns(model), "The model has no variables")
        if statuses is None and not small:
            return False
        who = "HiGHS's simplex" + (" alone" if statuses is None else ", from the last basis,")
        self._session.note(f"Trying {who.rstrip(',')}")
        simplex = self._simplex()
        if statuses is not None:
            simplex.start_from(statuses)
        most_pivots = 1000 + (3 * rows if small else rows // 50)
        return self._finish(simplex, most_pivots, who + " took {}")

    def from_point(self, point: Assessment) -> bool:
        self._session.note("Handing over to HiGHS's crossover")
        self._findings.no_vertex = "crossover did not finish"
        simplex = self._simplex()
        with traced("crossover"):
            simplex.cross_over(point.x, point.y, point.activities, point.gradient)
        story = f"After {self._session.iterations:,} iterations, HiGHS crossed over and took {{}}"
        if self._finish(simplex, _ANY_NUMBER, story):
            return True
        self._session.note("Trying HiGHS's simplex alone")
        story = "Crossover failed, and HiGHS's simplex alone took {}"
        return self._finish(
            Simplex(self._verifier.model, None, self._session.watch), _ANY_NUMBER, story
        )

    def _simplex(self) -> Simplex:
        return Simplex(self._verifier.model, self._verifier.scales, self._session.watch)

    def _finish(self, simplex: Simplex, most_pivots: int, story: str) -> bool:
        for tolerance in _TOLERANCES:
            if (vertex := simplex.finish(tolerance, most_pivots)) is None:
                failure = f"HiGHS ended with '{simplex.outcome}'"
                break
            pivots = f"{simplex.pivots:,} pivot" + "s" * (simplex.pivots != 1)
            if self._keep(vertex, story.format(pivots)):
                return True
            failure = "HiGHS's vertex fails the check on the original problem"
        self._session.note(failure)
        self._findings.no_vertex = failure
        return False

    def _keep(self, vertex: Vertex, story: str) -> bool:
        verifier, findings = self._verifier, self._findings
        point = verifier.assess(vertex.x, vertex.y)
        if not is_optimal_vertex(verifier.model, point, vertex.statuses, self._session.options):
            return False
        self._session.note(story)
        findings.point, findings.statuses, findings.story = point, vertex.statuses, story
        return True
