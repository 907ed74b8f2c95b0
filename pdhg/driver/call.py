"""One call, from the user's problem to a Result."""

import numpy as np

from pdhg._version import __version__
from pdhg.driver.search import Search
from pdhg.driver.session import Log, Session
from pdhg.driver.workspace import EngineBuilder, Point, Workspace
from pdhg.model.minimisation import Model
from pdhg.model.statuses import Statuses
from pdhg.options import Options, online_rule
from pdhg.problem import Problem
from pdhg.report import log_file
from pdhg.result import Result
from pdhg.verify import explanations, rounding
from pdhg.verify.verdict import Effort, Findings, build_result
from pdhg.verify.verifier import Verifier


def run(
    problem: Problem,
    session: Session,
    build: EngineBuilder,
    start: Point | None,
    workspace: Workspace | None = None,
    statuses: Statuses | None = None,
) -> tuple[Result, Workspace | None]:
    comm = session.comm
    try:
        with np.errstate(all="ignore"):
            model, uncrossed = rounding.uncrossed(Model.of(problem), comm)
            verifier = Verifier(model, comm, -1.0 if problem.maximize else 1.0)
            faults = comm.gather(explanations.crossed_bounds(problem, model))
            if crossed := next(filter(None, faults), None):
                findings = Findings(verifier.assess_origin(), crossed=crossed)
                return _result(problem, session, findings, None), workspace
            search = Search(session, verifier, build, workspace)
            del workspace  # so that the search can free it
            findings = search.run(start, statuses)
            findings.uncrossed = uncrossed
            return _result(problem, session, findings, search.workspace), search.workspace
    finally:
        if session.log:
            session.log.close()


def _result(
    problem: Problem, session: Session, findings: Findings, workspace: Workspace | None
) -> Result:
    learned = ("cpu", None) if workspace is None else (workspace.engine.device, workspace.steps())
    effort = Effort(session.iterations, session.seconds(), session.history(), *learned)
    return build_result(problem, session.options, session.comm, findings, effort)


def open_log(rows: int, columns: int, nonzeros: int, options: Options) -> Log | None:
    if not (options.verbose or log_file.is_open()):
        return None
    from pdhg.report.log import IterationLog

    log = IterationLog(options.verbose)
    log.note(f"pdhg {__version__}: {rows:,} rows, {columns:,} columns, {nonzeros:,} nonzeros")
    log.note(
        f"Method {options.method}, online preconditioner {online_rule(options)}, "
        f"tolerance {options.tol:g} ({options.criterion})"
    )
    return log
