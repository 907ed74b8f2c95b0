"""The phases of one solve: presolve, iterate, and then settle a ray or polish."""

import math
import warnings
from dataclasses import replace

import numpy as np

from pdhg.driver.crossing import HANDOVER_TOLERANCE, Crossing
from pdhg.driver.goals import FeasibleDuals, FeasiblePoint, Goal, NearVertex, Optimum
from pdhg.driver.monitor import Monitor
from pdhg.driver.session import Session, Stop
from pdhg.driver.workspace import EngineBuilder, Point, Workspace
from pdhg.engines.base import DeviceFailure
from pdhg.engines.cuda.availability import refusal
from pdhg.model.minimisation import Model
from pdhg.model.statuses import Statuses
from pdhg.presolve.reduction import Reduction, size
from pdhg.presolve.rounds import presolve
from pdhg.report.tracing import traced
from pdhg.result import Status
from pdhg.verify import rounding
from pdhg.verify.criterion import Assessment
from pdhg.verify.verdict import Findings
from pdhg.verify.verifier import Proof, Verifier
from pdhg_kernels.layout import COLUMNS, POINT

POLISH_ROUNDS, LEAST_POLISH_BUDGET = 5, 10_000
SLOW_TO_CHECK, CHECKS_IN_RESERVE = 4_000_000, 1.5


class Search:
    def __init__(
        self,
        session: Session,
        verifier: Verifier,
        build: EngineBuilder,
        workspace: Workspace | None,
    ) -> None:
        self._session, self._build = session, build
        # The second holds the user's rows even after the first's were widened for rounding.
        self._verifier = self._users_judge = verifier
        self._options = options = session.options
        self._optimum = Optimum(options.tol, options.criterion == "strict")
        self._iterating = False
        self._copy: Point | None = None
        self.workspace = workspace
        self.findings = Findings()

    def run(self, start: Point | None, statuses: Statuses | None) -> Findings:
        """If a GPU fails that was not demanded, the CPU goes on from what the host holds."""
        try:
            return self._run(start, statuses)
        except DeviceFailure as failure:
            if self._options.device == "cuda":
                raise refusal(failure) from failure
            self._session.note(text := f"Using the CPU, because {failure}")
            warnings.warn(text[0].lower() + text[1:], stacklevel=2)
        point = self.findings.point
        self._session.options = replace(self._options, device="cpu")
        self.workspace, self._verifier, self.findings = None, self._users_judge, Findings()
        return self._run((point.x, point.y) if point else self._copy or start, statuses)

    def _run(self, start: Point | None, statuses: Statuses | None) -> Findings:
        findings, options, strict = self.findings, self._options, self._optimum.strict
        try:
            self._reserve_time()
            if self.workspace is not None:
                self._adopt(self._verifier.model)
            if options.vertex:
                self._seek_vertex(start, statuses)
            else:
                self._settle(self._optimum, start)
            if findings.descent is not None:
                self._session.note("Found a ray; looking for a feasible point")
                self.workspace = None
                self._settle(FeasiblePoint(min(options.tol, 1e-8), strict, "feasibility"), None)
            elif findings.point and options.feasibility_tol and findings.statuses is None:
                self._polish(findings.point, options.feasibility_tol)
        except Stop as stop:
            findings.stopped, findings.stalled = stop.status, stop.stalled
        except KeyboardInterrupt:
            findings.stopped = Status.INTERRUPTED
        verifier = self._users_judge
        if findings.point is None:
            if self.workspace is not None and self._iterating:
                start = self.workspace.best()
            findings.point = verifier.assess_origin() if start is None else verifier.assess(*start)
        elif verifier is not self._verifier:
            findings.point = verifier.assess(findings.point.x, findings.point.y)
        return findings

    def _seek_vertex(self, start: Point | None, statuses: Statuses | None) -> None:
        """Get close and let HiGHS finish. Where it cannot, settle for what the iteration finds."""
        findings, optimum, users = self.findings, self._optimum, self._users_judge
        crossing = Crossing(self._session, users, findings)
        if crossing.by_simplex(statuses):
            return
        findings.no_vertex = "crossover was not reached"
        try:
            self._settle(NearVertex(min(optimum.tol, HANDOVER_TOLERANCE), optimum.strict), start)
        except Stop as stop:
            if not stop.stalled and stop.status != Status.ITERATION_LIMIT:
                raise
            assert self.workspace is not None
            findings.point = users.assess(*self.workspace.best())
            if not stop.stalled and optimum.verified(findings.point) > 1:
                raise
        if findings.farkas or findings.descent or (point := findings.point) is None:
            return
        if not crossing.from_point(point) and optimum.verified(point) > 1:
            findings.point = None
            self._settle(optimum, (point.x, point.y))

    def _settle(self, goal: Optimum | FeasiblePoint, start: Point | None) -> None:
        """Pursue the goal, and again with wider rows while they conflict only by rounding."""
        findings, users = self.findings, self._users_judge
        mender = rounding.Widening(users.model, users.comm)
        while True:
            model = self._verifier.model
            self._pursue(model if isinstance(goal, Optimum) else model.without_costs(), goal, start)
            if findings.farkas is None or (wider := mender.widen(findings.farkas.ray)) is None:
                break
            self._session.note("The rows conflict, but only by rounding; going on with wider ones")
            findings.rounded, findings.farkas = findings.rounded or findings.farkas, None
            self._verifier, self.workspace = Verifier(wider, users.comm, users.sign), None
        if findings.rounded is not None and findings.point is not None:
            eased = replace(goal, tol=max(goal.tol, rounding.TIGHTEST_TOLERANCE))
            if eased.verified(users.assess(findings.point.x, findings.point.y)) > 1:
                findings.farkas = findings.rounded

    def _reserve_time(self) -> None:
        """On a large model, returning the best point takes long enough to break the time limit."""
        session = self._session
        if self._options.time_limit is not None and session.comm.any(
            size(self._verifier.model) > SLOW_TO_CHECK
        ):
            session.watch()
            before = session.seconds()
            self._verifier.assess_origin()
            session.reserve = CHECKS_IN_RESERVE * (session.seconds() - before)

    def _adopt(self, model: Model) -> None:
        """Take over an earlier solve's workspace, for other costs and bounds.

        Presolve's reductions may no longer hold, so from here on the whole matrix stays packed.
        """
        assert self.workspace is not None
        if self.workspace.reduction.stages:
            self.workspace = None  # free it first
            self.workspace = Workspace(Reduction(model), self._session, self._build)
        else:
            self.workspace.retarget(model)

    def _pursue(self, model: Model, goal: Goal, start: Point | None) -> None:
        """Run until the goal is met or a ray is proved, without presolve if that misleads."""
        reduce = self._options.presolve
        while True:
            self._iterating = False
            if self.workspace is None:
                reduction = self._presolve(model) if reduce else Reduction(model)
                if reduction.witness is not None:
                    side, ray = reduction.witness
                    if self._keep(self._verifier.prove(side, reduction.restore_ray(side, ray))):
                        return
                    reduction = Reduction(model)
                self.workspace = Workspace(reduction, self._session, self._build)
            monitor = self._iterate(goal, start and self.workspace.reduction.reduce(*start))
            if not monitor.misled:
                self._keep(monitor.proof)
                self.findings.point = monitor.point
                return
            self._session.note("The reduced problem's answer does not carry over; going on without")
            start, self.workspace, reduce = self.workspace.best(), None, False

    def _presolve(self, model: Model) -> Reduction:
        self._session.watch()
        with traced("presolve"):
            reduction = presolve(model, self._verifier.scales, self._session.watch)
        if reduction.stages and reduction.witness is None:
            (rows, columns), nonzeros = reduction.model.A.shape, reduction.model.A.nnz
            self._session.note(
                f"Presolve leaves {rows:,} rows, {columns:,} columns, {nonzeros:,} nonzeros"
            )
        return reduction

    def _iterate(self, goal: Goal, start: Point | None, budget: float = math.inf) -> Monitor:
        assert self.workspace is not None
        monitor = Monitor(self._session, self._verifier, self.workspace.reduction, goal, budget)
        try:
            self.workspace.run(monitor, start)
        except (Stop, KeyboardInterrupt):
            if monitor.point is not None and goal.phase == "main":  # on its way past the tolerance
                self.findings.point = monitor.point
            raise
        except DeviceFailure:
            if monitor.copy is not None and goal.phase == "main":
                self._copy = monitor.reduction.restore(*monitor.copy)
            raise
        finally:
            self._iterating = monitor.best < math.inf
        return monitor

    def _keep(self, proof: Proof | None) -> bool:
        if proof is not None and proof.side == COLUMNS:
            self.findings.descent = proof
        elif proof is not None:
            self.findings.farkas = proof
        return proof is not None

    def _polish(self, main: Assessment, target: float) -> None:
        """Seek feasible primal and dual points apart, near the answer, which is far easier.

        If together they break the gap, go on with the true problem and try again from there.
        """
        workspace, optimum = self.workspace, self._optimum
        assert workspace is not None
        model, tol = workspace.reduction.model, optimum.tol
        budget = max(LEAST_POLISH_BUDGET, 2 * self._session.iterations)
        for _ in range(POLISH_ROUNDS):
            if main.is_polished(target):
                self.findings.point = main
                return
            x, y = workspace.engine.pair(POINT)
            workspace.load(model.without_costs(), similar=False)
            primal = self._iterate(
                FeasiblePoint(target, False, "polish"), (x, np.zeros_like(y)), budget
            )
            if primal.point is not None:
                workspace.load(model.without_sides(), similar=False)
                dual = self._iterate(FeasibleDuals(target), (np.zeros_like(x), y), budget)
                if dual.point is not None:
                    point = self._verifier.assess(primal.point.x, dual.point.y)
                    if optimum.verified(point) <= 1 and point.is_polished(target):
                        self.findings.point = point
                        return
            elif self._keep(primal.proof):
                return
            workspace.load(model, similar=False)
            tol = max(tol / 10, target)
            closer = self._iterate(Optimum(tol, optimum.strict, "polish"), (x, y), 4 * budget)
            if closer.point is None:
                return
            main = closer.point
        if main.is_polished(target):
            self.findings.point = main
