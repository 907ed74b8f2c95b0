"""The paper's fused step, for loops of your own. docs/kernels.md has the formulas."""

import math
import numbers
from typing import Any

import numpy as np

from pdhg.engines import fused
from pdhg.engines.base import DeviceFailure
from pdhg.engines.cpu.fused import CpuState
from pdhg.engines.cuda import availability
from pdhg.errors import InputError, suggest
from pdhg.model import memory
from pdhg.model.communicator import ALONE
from pdhg.model.minimisation import Model
from pdhg.model.norm import largest_singular_value
from pdhg.problem import Problem, require_problem
from pdhg.verify.explanations import crossed_bounds
from pdhg_kernels.layout import COLUMNS, CURRENT, ROWS, STEP

__all__ = ["FusedStep"]

_SAFETY = 0.99  # of the longest step that converges without learning
# Ctrl-C is heard between two calls or graphs. Each has at most so many iterations, and on the CPU
# at most so many matrix entries in all of them.
_LONGEST_RUN, _MOST_WORK = 1000, 20_000_000


class FusedStep:
    """PDHG with Lu and Zhang's online preconditioning, and nothing else.

    Each half of an iteration is one pass over the matrix, which fuses the sparse product, the
    projection, the indicator mask and AdaGrad's update of the step sizes. There is no scaling,
    presolve, restart or stopping test. It starts from x = clip(0, l, u), y = 0 and T = Σ = 1, and
    a maximisation is negated first.

    On the CPU it uses one thread. On a GPU it works on CuPy's current stream, and `primal`, `dual`
    and `run` neither copy to the host nor synchronise, once their kernels are loaded.

    Args:
        eta: The step size η. By default 0.99/‖A‖₂.
        omega: The primal weight ω. The steps are (η/ω)T and ηωΣ.
        learning_rate: AdaGrad's α. With 0, T and Σ stay 1.
        normalize: Divide the gradients by ‖c − Aᵀy‖² and ‖b − Ax‖².
        device: "cpu" or "cuda".
        layout: "sliced", the solver's own storage; or on a GPU "csr", plain CSR arrays.

    Raises:
        InputError: for a bad argument, bounds that cross, or a GPU that cannot be used.
    """

    def __init__(
        self,
        problem: Problem,
        eta: float | None = None,
        omega: float = 1.0,
        learning_rate: float = 1e-2,
        normalize: bool = True,
        device: str = "cpu",
        layout: str = "sliced",
    ) -> None:
        model = Model.of(require_problem(problem))
        omega, rate = _number("omega", omega), _number("learning_rate", learning_rate, zero=True)
        if not isinstance(normalize, bool | np.bool_):
            raise InputError(f"normalize must be True or False, not {normalize!r}")
        for name, value, choices in (
            ("device", device, ("cpu", "cuda")),
            ("layout", layout, ("sliced", "csr")),
        ):
            if not isinstance(value, str) or value not in choices:
                raise InputError(f"{name} cannot be {value!r}. {suggest(value, choices)}")
        if (device, layout) == ("cpu", "csr"):
            raise InputError("layout='csr' needs device='cuda': the CPU takes eight rows at a time")
        if crossed := crossed_bounds(problem, model, ALONE):
            raise InputError(f"there is nothing to project onto: {crossed}")
        rows, columns = model.A.shape
        memory.require(memory.estimate(rows, columns, model.A.nnz), "this step")
        if eta is None:
            eta = _SAFETY / (largest_singular_value(model.A) or 1.0)
        self._eta = eta = _number("eta", eta)
        step_sizes = _number("eta / omega", eta / omega), _number("eta * omega", eta * omega)
        settings = fused.Settings(step_sizes, rate, bool(normalize))
        most = _MOST_WORK // (model.A.nnz + rows + columns + 1) if device == "cpu" else _LONGEST_RUN
        self._longest_run = min(max(most, 1), _LONGEST_RUN)
        self._state = (
            CpuState(model, settings) if device == "cpu" else _on_gpu(model, settings, layout)
        )

    def primal(self) -> None:
        """x ← clip(x − (η/ω)T∘(c − Aᵀy), l, u), and learn T. One pass over Aᵀ."""
        self._state.run((fused.PRIMAL,))

    def dual(self) -> None:
        """The step of y at A(2x − x′), where x′ is the x of the last dual half; and learn Σ."""
        self._state.run((fused.DUAL,))

    def run(self, iterations: int) -> None:
        """So many whole iterations: up to a thousand in each compiled call or graph launch."""
        count = _number("iterations", iterations, zero=True)
        if count != int(count):
            raise InputError(f"iterations must be a whole number, not {iterations!r}")
        for done in range(0, int(count), self._longest_run):
            self._state.run((fused.PRIMAL, fused.DUAL), min(int(count) - done, self._longest_run))

    @property
    def eta(self) -> float:
        return self._eta

    @property
    def x(self) -> Any:
        """Like the others, a copy in the problem's order: a NumPy array, or on a GPU CuPy's."""
        return self._state.read(COLUMNS, CURRENT)

    @property
    def y(self) -> Any:
        return self._state.read(ROWS, CURRENT)

    @property
    def T(self) -> Any:
        """With the update of every finished half."""
        self._state.run((fused.UPDATE_T,))
        return self._state.read(COLUMNS, STEP)

    @property
    def Sigma(self) -> Any:
        self._state.run((fused.UPDATE_SIGMA,))
        return self._state.read(ROWS, STEP)

    def __reduce__(self) -> Any:
        raise TypeError("a FusedStep cannot be copied or pickled: its kernels hold addresses")


def _number(name: str, value: Any, zero: bool = False) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and (0 < value < math.inf or (zero and value == 0))):
        raise InputError(
            f"{name} must be a finite number, {'0 or more' if zero else 'above 0'}, not {value!r}"
        )
    return float(value)


def _on_gpu(model: Model, settings: fused.Settings, layout: str) -> fused.State:
    availability.require_gpu()
    from pdhg.engines.cuda import engine
    from pdhg.engines.cuda.fused import CsrState, SlicedState

    try:
        availability.try_out()
        with engine.reporting_failures():
            return (CsrState if layout == "csr" else SlicedState)(model, settings)
    except DeviceFailure as failure:
        raise availability.refusal(failure) from failure
