"""The phases of a solve, in their order."""

from pdhg.driver.context import Context, Phase
from pdhg.driver.crossover import find_vertex
from pdhg.driver.goal import Goal
from pdhg.driver.refinement import find_optimum, polish
from pdhg.driver.states import Pivoting, Polishing, Refining, SeekingFeasibility
from pdhg.model.start import Start
from pdhg.problem import Problem
from pdhg.verify import explanations
from pdhg.verify.outcomes import Descent, Infeasible, Optimal, Outcome
from pdhg.vertex.basic_point import basic_point

FEASIBLE = 1e-8  # the loosest tolerance for the point that makes a ray a proof of unboundedness


def phases(problem: Problem, context: Context) -> Phase[Outcome]:
    """They may begin again in any state, after Ctrl-C, a GPU's failure or a change of options."""
    options, start, verifier = context.monitor.options, context.start, context.verifier
    if verifier.has_crossed:
        crossed = explanations.crossed_bounds(problem, verifier.model, verifier.comm)
        return Infeasible(verifier.assess(), None, crossed)
    if options.time_limit is not None and not context.monitor.reserve:
        yield from _reserve_time(context)
    goal = Goal(options.tol, options.criterion == "strict")
    match context.state:
        case SeekingFeasibility() as state:
            return (yield from _find_feasible_point(context, state, goal))
        case Refining(answer) | Polishing(answer):
            context.begin_at(answer.point.pair)
    if start.point is None and start.basis is not None and not options.vertex:
        context.state = Pivoting()
        context.begin_at((yield from basic_point(verifier.model, start.basis)))
    outcome = yield from (find_vertex if options.vertex else find_optimum)(context, goal)
    if isinstance(outcome, Optimal) and outcome.basis is None and options.feasibility_tol:
        outcome = yield from polish(context, goal, outcome, options.feasibility_tol)
    if isinstance(outcome, Descent):
        context.monitor.note("Found a ray; looking for a feasible point")
        context.state = state = SeekingFeasibility(outcome)
        context.model, context.start = context.model.without_costs(), Start()
        context.prepare_anew(None)
        outcome = yield from _find_feasible_point(context, state, goal)
    return outcome


def _reserve_time(context: Context) -> Phase[None]:
    """On a large model, keep part of a time limit for a verification in hand, and the last."""
    monitor, verifier = context.monitor, context.verifier
    if monitor.comm.any(verifier.model.matrix.nnz > monitor.policy.slow_to_verify):
        yield None
        before = monitor.seconds()
        verifier.assess()
        monitor.reserve = 5 * (monitor.seconds() - before)  # with postsolve, and fresh memory


def _find_feasible_point(context: Context, state: SeekingFeasibility, goal: Goal) -> Phase[Outcome]:
    found = yield from context.reach(Goal(min(goal.tol, FEASIBLE), True, "primal"))
    return found if isinstance(found, Infeasible) else state.answer_at(found)
