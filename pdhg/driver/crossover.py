"""The way to a vertex: HiGHS's simplex where that is cheap, or else the iteration and crossover."""

from dataclasses import replace

from pdhg.driver.context import Context, Phase
from pdhg.driver.goal import Goal
from pdhg.driver.refinement import EXACT, find_optimum
from pdhg.driver.states import Approaching, Pivoting, refined
from pdhg.model.pausing import Pausable
from pdhg.model.statuses import Statuses
from pdhg.model.validation import Point
from pdhg.verify.criterion import Assessment
from pdhg.verify.outcomes import Descent, Infeasible, NoVertex, Optimal, Outcome
from pdhg.verify.vertex import LOOSEST, is_optimal_vertex
from pdhg.vertex.basic_point import basic_point
from pdhg.vertex.simplex import Simplex, Vertex
from pdhg_kernels.layout import ROWS

# Simplex seldom needs more than three pivots a row, so a small model may take all of those. On a
# large one they would cost more than iterating, so it only gets enough to mend a slight change.
LEAST_PIVOTS, PIVOTS_PER_ROW_IF_SMALL, PIVOTS_PER_ROW = 1000, 3, 0.02
ROUGH, PATIENCE = 1e-4, 2.0  # from there, LOOSEST may cost this many times the work before
HIGHS_TOLERANCES = 1e-7, 1e-9, 1e-10  # tightened while our own check fails


Found = Optimal | Infeasible | NoVertex


def find_vertex(context: Context, goal: Goal) -> Phase[Outcome]:
    """An optimal vertex; or the iteration's own outcome, if HiGHS has none that passes."""
    context.state = Pivoting()
    found = yield from _by_simplex(context, context.start.basis)
    if isinstance(found, NoVertex):
        near = yield from _approach(context, goal)
        if isinstance(near, Infeasible | Descent):
            return near
        context.state = Pivoting()
        context.begin_at(near.point.pair)
        found = yield from _by_crossover(context, near)
    if isinstance(found, NoVertex):
        if found.infeasible:  # go on until that is proved, or a point disproves it
            goal = goal._replace(tol=min(goal.tol, LOOSEST))
        outcome = yield from find_optimum(context, goal)
        return replace(outcome, remark=found.why) if isinstance(outcome, Optimal) else outcome
    return found


def _approach(context: Context, goal: Goal) -> Phase[Outcome]:
    context.state, rough = Approaching(goal), goal._replace(tol=ROUGH)
    if not isinstance(answer := (yield from context.reach(rough)), Optimal):
        return answer
    budget = PATIENCE * context.monitor.effort.work
    closer = goal._replace(tol=min(goal.tol, LOOSEST), budget=budget)
    return refined(answer, (yield from context.reach(closer)), rough)


def _by_simplex(context: Context, basis: Statuses | None) -> Pausable[Found]:
    """Try simplex for a few pivots, if there is a basis or the model is small."""
    monitor, verifier = context.monitor, context.verifier
    model, simplex, context.simplex = verifier.model, context.simplex, None
    small = model.matrix.nnz <= monitor.policy.small_for_simplex
    if basis is None and not small and len(model.c):
        return NoVertex("the model is large")
    who = "HiGHS's simplex" + (" alone" if basis is None else ", from the last basis,")
    monitor.note(f"Trying {who.rstrip(',')}")
    if basis is not None and simplex is not None and simplex.basis is basis:
        simplex.update(model, monitor.watch)
    else:
        simplex = Simplex(model, verifier.scales, monitor.watch)
        if basis is not None:
            simplex.start_from(basis)
    pivots = (PIVOTS_PER_ROW_IF_SMALL if small else PIVOTS_PER_ROW) * len(model.row_lower)
    return (yield from _finish(context, simplex, f"{who} took", LEAST_PIVOTS + int(pivots)))


def _by_crossover(context: Context, near: Outcome) -> Pausable[Found]:
    """Cross over from that point. If that fails, try simplex alone in the user's own units."""
    monitor, verifier, point = context.monitor, context.verifier, near.point
    monitor.note("Handing over to HiGHS's crossover")
    simplex = Simplex(verifier.model, verifier.scales, monitor.watch)
    yield from simplex.cross_over(point.x, point.y, point.activities, point.gradient)
    who = f"After {monitor.effort.iterations:,} iterations, HiGHS crossed over and took"
    if isinstance(found := (yield from _finish(context, simplex, who)), NoVertex):
        simplex = Simplex(verifier.model, None, monitor.watch)
        found = yield from _finish(
            context, simplex, "Crossover failed, and HiGHS's simplex alone took"
        )
    return found


def _finish(
    context: Context, simplex: Simplex, who: str, most_pivots: int = 2**31 - 1
) -> Pausable[Found]:
    """Pivot to a checked vertex, and keep HiGHS's model for the next solve."""
    if isinstance(found := (yield from _checked(context, simplex, most_pivots)), Optimal):
        context.simplex, pivots = simplex, simplex.pivots
        found = Optimal(found.point, found.basis, f"{who} {pivots:,} pivot" + "s" * (pivots != 1))
    context.monitor.note(
        found.why if isinstance(found, NoVertex) else found.remark or "HiGHS found a conflict"
    )
    return found


def _passing_point(context: Context, vertex: Vertex) -> Pausable[Assessment | None]:
    """HiGHS's point; or else that of its basis, since HiGHS takes very small values for zero."""
    verifier, statuses, monitor = context.verifier, vertex.statuses, context.monitor

    def passing(given: Point) -> Assessment | None:
        point = verifier.assess(*given)
        passes = is_optimal_vertex(verifier.model, point, statuses, monitor.options)
        return point if passes else None

    given = passing((vertex.x, vertex.y))
    return given or passing((yield from basic_point(verifier.model, statuses)))


def _checked(context: Context, simplex: Simplex, pivots: int) -> Pausable[Found]:
    """What HiGHS arrives at in so many pivots, if that passes the check on the user's problem."""
    verifier, passed = context.verifier, None
    for tolerance in HIGHS_TOLERANCES:
        if (vertex := (yield from simplex.finish(tolerance, pivots))) is None:
            candidate, outcome = (yield from simplex.dual_ray()), simplex.outcome
            if candidate is not None and (ray := verifier.prove(ROWS, candidate)) is not None:
                return Infeasible(verifier.assess(), ray)
            if passed and "infeasible" not in outcome and outcome != "unbounded":
                return passed
            return NoVertex(f"HiGHS ended with '{outcome}'", outcome == "infeasible")
        if point := (yield from _passing_point(context, vertex)):
            passed = Optimal(point, vertex.statuses)
            is_large = verifier.model.matrix.nnz > context.monitor.policy.small_for_simplex
            if is_large or point.error(True) <= EXACT:
                break  # else tighten, as HiGHS's tolerances could hide a slight conflict or ray
    return passed or NoVertex("HiGHS's vertex fails the check on the original problem")
