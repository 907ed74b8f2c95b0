"""The paper's fused step, for loops and rules of your own. docs/kernels.md has the formulas.

The arithmetic that a rule may use is NumPy's own, so a rule also runs on arrays.
"""

from numpy import clip, exp, log, maximum, minimum, sign, sqrt, where

from pdhg.kernels._step import FusedStep
from pdhg_kernels.passes.online import adagrad

__all__ = [
    "FusedStep",
    "adagrad",
    "clip",
    "exp",
    "log",
    "maximum",
    "minimum",
    "sign",
    "sqrt",
    "where",
]
