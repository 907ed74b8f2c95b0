"""The way to a vertex: HiGHS's simplex where that is cheap, or else the iteration and crossover."""

from dataclasses import replace

from pdhg.driver.goal import Goal
from pdhg.driver.refinement import EXACT, find_optimum
from pdhg.driver.state import Phase, SolveState, refined
from pdhg.model.pausing import Pausable, patiently
from pdhg.model.scales import Scales
from pdhg.model.statuses import Statuses
from pdhg.model.validation import Point
from pdhg.verify.criterion import Assessment
from pdhg.verify.outcomes import Descent, Infeasible, NoVertex, Optimal, Outcome, Reason, Stopped
from pdhg.verify.vertex import LOOSEST, is_optimal_vertex
from pdhg.vertex.basic_point import basic_point
from pdhg.vertex.simplex import Simplex, Vertex
from pdhg_kernels.layout import ROWS

SMALL = 20_000  # nonzeros, up to which simplex alone is cheapest
# Simplex seldom needs more than three pivots a row, so a small model may take all of those. On a
# large one they would cost more than iterating, so it only gets enough to mend a slight change.
LEAST_PIVOTS, PIVOTS_PER_ROW_IF_SMALL, PIVOTS_PER_ROW = 1000, 3, 0.02
ROUGH, PATIENCE = 1e-4, 2.0  # from there, LOOSEST may cost this many times the work before
HIGHS_TOLERANCES = 1e-7, 1e-9, 1e-10  # tightened while our own check fails


Found = Optimal | Infeasible | NoVertex


def find_vertex(
    state: SolveState, goal: Goal, start: Point | None, basis: Statuses | None
) -> Phase[Outcome]:
    """An optimal vertex; or the iteration's own outcome, if HiGHS has none that passes."""
    found = yield from state.waiting_at(start, _by_simplex(state, basis))
    if isinstance(found, NoVertex):
        near = yield from _approach(state, goal, start)
        if isinstance(near, Infeasible | Descent):
            return near
        state.monitor.saved = start = near.point.x, near.point.y
        found = yield from state.waiting_at(start, _by_crossover(state, near))
    if isinstance(found, NoVertex):
        if found.infeasible:  # go on until that is proved, or a point disproves it
            goal = goal._replace(tol=min(goal.tol, LOOSEST))
        outcome = yield from find_optimum(state, goal, start)
        return replace(outcome, remark=found.why) if isinstance(outcome, Optimal) else outcome
    return found


def _approach(state: SolveState, goal: Goal, start: Point | None) -> Phase[Outcome]:
    def is_enough(stopped: Stopped) -> bool:  # crossover takes no iterations
        return stopped.stop is Reason.ITERATION_LIMIT and goal.error(stopped.point) <= goal.tol

    rough = goal._replace(tol=ROUGH)
    if not isinstance(answer := (yield from state.pursue(rough, start, None, is_enough)), Optimal):
        return answer
    closer = goal._replace(tol=min(goal.tol, LOOSEST), budget=PATIENCE * state.monitor.effort.work)
    start = answer.point.x, answer.point.y
    return refined(answer, (yield from state.resume(closer, start, None, is_enough)), rough)


def _handed_over(state: SolveState, scales: Scales | None) -> Pausable[Simplex]:
    return patiently(lambda: Simplex(state.verifier.model, scales, state.monitor.watch))


def _by_simplex(state: SolveState, basis: Statuses | None) -> Pausable[Found]:
    """Try simplex for a few pivots, if there is a basis or the model is small."""
    monitor, verifier = state.monitor, state.verifier
    model, simplex = verifier.model, verifier.model.matrix.known.pop("simplex", None)
    small = model.matrix.nnz <= SMALL
    if basis is None and not small and len(model.c):
        return NoVertex("the model is large")
    who = "HiGHS's simplex" + (" alone" if basis is None else ", from the last basis,")
    monitor.note(f"Trying {who.rstrip(',')}")
    if basis is not None and simplex is not None and simplex.basis is basis:
        simplex.update(model, monitor.watch)
    else:
        simplex = yield from _handed_over(state, verifier.scales)
        if basis is not None:
            simplex.start_from(basis)
    pivots = (PIVOTS_PER_ROW_IF_SMALL if small else PIVOTS_PER_ROW) * len(model.row_lower)
    return (yield from _finish(state, simplex, f"{who} took", LEAST_PIVOTS + int(pivots)))


def _by_crossover(state: SolveState, near: Outcome) -> Pausable[Found]:
    """Cross over from that point. If that fails, try simplex alone in the user's own units."""
    monitor, verifier, point = state.monitor, state.verifier, near.point
    monitor.note("Handing over to HiGHS's crossover")
    simplex = yield from _handed_over(state, verifier.scales)
    yield from simplex.cross_over(point.x, point.y, point.activities, point.gradient)
    who = f"After {monitor.effort.iterations:,} iterations, HiGHS crossed over and took"
    if isinstance(found := (yield from _finish(state, simplex, who)), NoVertex):
        simplex = yield from _handed_over(state, None)
        found = yield from _finish(
            state, simplex, "Crossover failed, and HiGHS's simplex alone took"
        )
    return found


def _finish(
    state: SolveState, simplex: Simplex, who: str, most_pivots: int = 2**31 - 1
) -> Pausable[Found]:
    """Pivot to a checked vertex, and keep HiGHS's model with the matrix for the next solve."""
    if isinstance(found := (yield from _checked(state, simplex, most_pivots)), Optimal):
        state.verifier.model.matrix.known["simplex"], pivots = simplex, simplex.pivots
        found = Optimal(found.point, found.basis, f"{who} {pivots:,} pivot" + "s" * (pivots != 1))
    state.monitor.note(
        found.why if isinstance(found, NoVertex) else found.remark or "HiGHS found a conflict"
    )
    return found


def _passing_point(state: SolveState, vertex: Vertex) -> Pausable[Assessment | None]:
    """HiGHS's point; or else that of its basis, since HiGHS takes very small values for zero."""
    verifier, statuses, monitor = state.verifier, vertex.statuses, state.monitor

    def passing(given: Point) -> Assessment | None:
        point = verifier.assess(*given)
        passes = is_optimal_vertex(verifier.model, point, statuses, monitor.options)
        return point if passes else None

    given = passing((vertex.x, vertex.y))
    return given or passing((yield from basic_point(verifier.model, statuses, monitor.watch)))


def _checked(state: SolveState, simplex: Simplex, pivots: int) -> Pausable[Found]:
    """What HiGHS arrives at in so many pivots, if that passes the check on the user's problem."""
    verifier, passed = state.verifier, None
    for tolerance in HIGHS_TOLERANCES:
        if (vertex := (yield from simplex.finish(tolerance, pivots))) is None:
            candidate, outcome = (yield from simplex.dual_ray()), simplex.outcome
            if candidate is not None and (ray := verifier.prove(ROWS, candidate)) is not None:
                return Infeasible(verifier.assess(), ray)
            if passed and "infeasible" not in outcome and outcome != "unbounded":
                return passed
            return NoVertex(f"HiGHS ended with '{outcome}'", outcome == "infeasible")
        if point := (yield from _passing_point(state, vertex)):
            passed = Optimal(point, vertex.statuses)
            if verifier.model.matrix.nnz > SMALL or point.error(True) <= EXACT:
                break  # else tighten, as HiGHS's tolerances could hide a slight conflict or ray
    return passed or NoVertex("HiGHS's vertex fails the check on the original problem")
