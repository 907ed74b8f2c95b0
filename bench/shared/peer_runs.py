"""Runs any solver on a model in a process of its own, and judges what it answers."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

import pdhg
from bench.shared.recheck import measures
from bench.shared.reporting import ROOT, objective_error
from pdhg.model.minimisation import Model
from pdhg.problem import VECTORS

# The seconds that a process may take beyond its cap: to start, and for each nonzero that it loads.
GRACE, GRACE_PER_NONZERO = 2.0, 1e-6
COMPILING = 60.0  # likewise, for pdhg's first run


class Answer(NamedTuple):
    """What a solver takes for an optimum. Only pdhg's has duals."""

    seconds: float
    peak: int  # bytes, of the whole process
    x: np.ndarray
    y: np.ndarray | None


class SavedModel:
    """A problem on disk, as a minimisation, for the length of a `with` block."""

    def __init__(self, problem: pdhg.Problem) -> None:
        self.problem, self._folder = problem, tempfile.TemporaryDirectory()
        model, A, self._path = Model.of(problem), problem.A, Path(self._folder.name, "model.npz")
        vectors = {name: getattr(model, name) for name in (*VECTORS, "offset")}
        np.savez(self._path, starts=A.indptr, indices=A.indices, values=A.data, **vectors)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def solve(self, solver: str, tol: float, threads: int, cap: float) -> Answer | None:
        """The solver's answer, or None unless it claims an optimum within `cap` seconds."""
        grace = GRACE + GRACE_PER_NONZERO * self.problem.A.nnz + COMPILING * (solver == "pdhg")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "answer.npz")
            arguments = map(str, (solver, self._path, path, tol, threads, cap))
            command = [sys.executable, "-m", "bench.shared.peer_worker", *arguments]
            try:
                subprocess.run(command, cwd=ROOT, timeout=cap + grace, stdout=subprocess.DEVNULL)
                found: dict[str, Any] = dict(np.load(path))
            except (subprocess.TimeoutExpired, FileNotFoundError):
                return None
        if not found["claimed"] or found["seconds"] > cap:
            return None
        return Answer(float(found["seconds"]), int(found["peak"]), found["x"], found.get("y"))

    def is_right(self, x: np.ndarray, tol: float, reference: float) -> bool:
        """Whether the objective is within 1% of the reference, and the rows within 100 tol."""
        p = self.problem
        if x.shape != p.c.shape or not np.isfinite(x).all():
            return False
        found = measures(p, x.clip(p.lower, p.upper), np.zeros(p.A.shape[0]))
        close = objective_error(found["objective"], reference) <= 0.01
        return close and found["primal"] <= 100 * tol


def verified_objective(p: pdhg.Problem, x: np.ndarray, y: np.ndarray) -> float:
    """The objective of a pair that independent code finds accurate enough to judge others by."""
    found = measures(p, x, y)
    if not max(found[name] for name in ("primal", "dual", "gap")) <= 1e-4:
        raise SystemExit(f"{p}: no answer is accurate enough to judge the others by")
    return found["objective"]
