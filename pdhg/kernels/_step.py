"""`FusedStep`: the paper's iteration, as an object that a user's loop drives."""

from typing import Any, Self

from pdhg.engines import fused
from pdhg.engines.check import Check
from pdhg.engines.cpu.engine import team_for
from pdhg.errors import InputError, suggest
from pdhg.kernels import _arguments, _set_up
from pdhg.kernels._arguments import Parameters
from pdhg.model import labels, memory
from pdhg.model.arguments import flag, whole_number
from pdhg.model.communicator import ALONE
from pdhg.model.minimisation import Model
from pdhg.problem import Problem, require_continuous, require_problem
from pdhg.result import Residuals
from pdhg.rules.formula import Rule, formula_of
from pdhg.verify.explanations import crossed_bounds
from pdhg.verify.sizes import MeasuredModel
from pdhg_kernels.layout import AXES, COLUMNS, CURRENT, ROWS, SCRATCH
from pdhg_kernels.passes.online import LEARN, adagrad
from pdhg_kernels.passes.step import (
    AVERAGE,
    AVERAGED,
    AVERAGING,
    CANDIDATE,
    ITERATE,
    METRIC,
    SCALES,
)

_SETTABLE = "x", "y", "T", "Sigma", *Parameters._fields


def _parameter(name: str, doc: str) -> Any:
    return property(
        lambda step: getattr(step._parameters, name),
        lambda step, value: step._set(step._parameters._replace(**{name: value}).checked(), name),
        doc=doc,
    )


def _vector(name: str, kind: int, axis: int, doc: str) -> Any:
    return property(
        lambda step: step._read(kind, axis),
        lambda step, value: step._write(kind, axis, step._accepted(name, kind, axis, value)),
        doc=doc,
    )


class FusedStep:
    """PDHG with Lu and Zhang's online preconditioning, for a driver of your own.

    Each half of an iteration is one pass over the matrix, which fuses the sparse product, the
    projection, the indicator mask and the update of the step sizes. There is no presolve, restart
    or stopping test. It starts from x = clip(0, l, u), y = 0 and T = Σ = 1, and a maximisation is
    negated first.

    `x`, `y`, `T`, `Sigma` and the parameters can be read and set between any two calls. Setting a
    metric clears the rule's memory of it. What is read is a copy in the problem's order: a NumPy
    array, or on a GPU CuPy's. There all work goes on CuPy's current stream, and only `residuals`
    waits for it.

    Args:
        eta: The step size η. By default 0.99 over a close upper bound on ‖A‖₂, of the scaled A.
        omega: The primal weight ω. The steps are (η/ω)T and ηωΣ.
        learning_rate: The rule's α. With 0 nothing is learned.
        normalize: Divide the gradients by ‖c − Aᵀy‖² and ‖b − Ax‖².
        device: "cpu" or "cuda".
        layout: "sliced", the solver's own storage; or on a GPU "csr", plain CSR arrays.
        scaling: Static passes, as for `solve`. T and Σ are on the scaled problem; x and y are not.
        update_every: The iterations numbered 0, φ, 2φ and so on update T and Σ.
        rule: A function of (metric, descent, rate) and up to two numbers of memory, for one
            coordinate. It returns the new metric and its memory, and is compiled into the passes.
        average: Keep the mean of the iterates.
        threads: The most CPU threads to use. With None, as many as pay.
        relax: Iterate on the LP relaxation of a problem with integer variables.

    Raises:
        InputError: for a bad argument or value, bounds that cross, or a GPU that cannot be used.
    """

    eta = _parameter("eta", "The step size η.")
    omega = _parameter("omega", "The primal weight ω.")
    learning_rate = _parameter("learning_rate", "The rule's α.")
    update_every = _parameter("update_every", "The updates' period φ.")
    normalize = _parameter("normalize", "Whether the gradients are normalised.")
    x = _vector("x", ITERATE, COLUMNS, "The primal iterate. It is clipped to its bounds when set.")
    y = _vector("y", ITERATE, ROWS, "The dual iterate, of the minimisation.")
    T = _vector("T", METRIC, COLUMNS, "The columns' metric, after every update so far.")
    Sigma = _vector("Sigma", METRIC, ROWS, "The rows' metric, after every update so far.")

    def __init__(
        self,
        problem: Problem,
        eta: float | None = None,
        omega: float = 1.0,
        learning_rate: float = 1e-2,
        normalize: bool = True,
        device: str = "cpu",
        layout: str = "sliced",
        *,
        scaling: str = "none",
        update_every: int = 1,
        rule: Rule = adagrad,
        average: bool = False,
        threads: int | None = 1,
        relax: bool = False,
    ) -> None:
        model = Model.of(require_problem(problem))
        if not flag("relax", relax):
            require_continuous(problem)
        given = Parameters(
            1.0 if eta is None else eta, omega, learning_rate, update_every, normalize
        )
        given, self._averages = given.checked(), flag("average", average)
        threads = None if threads is None else whole_number("threads", threads, 1)
        _arguments.check_place(device, layout)
        self._programs = fused.programs_for(formula_of(rule, "rule"))
        if crossed := crossed_bounds(problem, model, ALONE):
            raise InputError(f"there is nothing to project onto: {crossed}")
        self._names = problem.col_names, problem.row_names
        memory.require(memory.estimate(*model.matrix.shape, model.matrix.nnz), "this step")
        self._norms, self._offset = MeasuredModel(model, ALONE).norms, model.offset
        scales = _set_up.scales_of(model.matrix, scaling, team := team_for(threads))
        self._engine = _set_up.build(model.matrix, device, layout, team, self._programs)
        fused.load(self._engine, model, scales)
        if eta is None:
            eta = _set_up.longest_step(self._engine, scales)
            given = given._replace(eta=eta).checked()
        self._engine.set_scalars({AVERAGING: self._averages})
        self._set(given, *Parameters._fields)
        self._engine.rest()  # so that it can be used on any stream

    def primal(self) -> None:
        """x ← clip(x − (η/ω)T∘(c − Aᵀy), l, u), and learn T. One pass over Aᵀ."""
        self._engine.repeat(self._programs.halves[COLUMNS], 1)

    def dual(self) -> None:
        """The step of y at A(2x − x′), and learn Σ. x′ is x at the last dual half, or as set."""
        self._engine.repeat(self._programs.halves[ROWS], 1)

    def run(self, iterations: int) -> None:
        """Run so many iterations, up to a thousand in each compiled call or graph launch."""
        self._engine.repeat(self._programs.iteration, whole_number("iterations", iterations, 0))

    @property
    def average(self) -> tuple[Any, Any]:
        """The means of x and y since either was last set; with no iterate yet, x and y."""
        if not self._averages:
            raise InputError("this step keeps no average: make it with average=True")
        return self._read(AVERAGE, COLUMNS), self._read(AVERAGE, ROWS)

    @property
    def scales(self) -> tuple[Any, Any]:
        """C and R. The scaled problem has the matrix RAC, and the iterates x/C and y/R."""
        return self._read(SCALES, COLUMNS), self._read(SCALES, ROWS)

    def residuals(self, x: Any = None, y: Any = None) -> Residuals:
        """The residuals of the iterate, or of a given x and y, by criterion="pdlp".

        x is first clipped to its bounds, and a y of a sign that its row forbids counts as 0.
        """
        given = [
            None if value is None else self._accepted(name, CANDIDATE, axis, value)
            for name, axis, value in zip("xy", AXES, (x, y), strict=True)
        ]
        for axis, values in enumerate(given):
            if values is None:
                self._engine.execute(fused.showing(ITERATE, axis))
            else:
                self._engine.put(axis, SCRATCH, values)
            self._engine.execute(fused.taking(CANDIDATE, axis))
        sums, largest = self._engine.run(fused.RESIDUALS), self._engine.largest(ROWS, SCRATCH)
        errors = sums.gather(Check).errors(self._norms, self._offset)
        return Residuals(
            primal=errors.primal, dual=errors.dual, gap=errors.gap, max_violation=largest
        )

    def copy(self) -> Self:
        """A step in the same state, the rule's memory included, which goes its own way."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), _engine=self._engine.copy())
        return other

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in _SETTABLE and not name.startswith("_"):
            raise AttributeError(
                f"a FusedStep's {name!r} cannot be set. {suggest(name, _SETTABLE)}"
            )
        super().__setattr__(name, value)

    def __reduce__(self) -> Any:
        raise TypeError(
            "a FusedStep cannot be copied this way, or pickled: its kernels hold addresses. "
            "Call its copy()"
        )

    def _read(self, kind: int, axis: int) -> Any:
        if kind == ITERATE:
            return self._engine.get(axis, CURRENT)
        if kind == METRIC:
            self._update_now(axis)
        self._engine.execute(fused.showing(kind, axis))
        return self._engine.get(axis, SCRATCH)

    def _write(self, kind: int, axis: int, values: Any) -> None:
        self._engine.put(axis, SCRATCH, values)
        if kind == METRIC:
            self._update_now(axis)
        elif self._averages:
            self._engine.set_scalars({AVERAGED + k: 0.0 for k in AXES})
        self._engine.execute(fused.taking(kind, axis))

    def _update_now(self, axis: int) -> None:
        self._engine.execute(self._programs.updates[axis])
        self._engine.set_scalars({LEARN + axis: 0.0})

    def _accepted(self, name: str, kind: int, axis: int, value: Any) -> Any:
        size = self._engine.counts[axis], ("columns", "rows")[axis]
        if self._engine.is_remote and fused.is_on_a_gpu(value):
            return _arguments.device_vector(name, value, *size)
        value = labels.align_to(self._names[axis], size[0], {name: value})[name]
        return _arguments.vector(name, value, *size, positive=kind == METRIC)

    def _set(self, parameters: Parameters, *names: str) -> None:
        for name in names:
            self._engine.set_scalars(parameters.scalars(name))
        if "learning_rate" in names or "update_every" in names:
            self._engine.execute(fused.RESCHEDULE)
        self._parameters = parameters
