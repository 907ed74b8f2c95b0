"""A first-order solver for large linear programs.

The names in `__all__`, `pdhg.kernels.FusedStep`, `pdhg.mpi.solve` and the adapters in
`pdhg.interfaces` are public. Everything else may change in any release.
"""

# First, while the stack is shallow: deep in our imports, Numba's can lose 0.1 s to page faults.
import numba as _numba  # noqa: F401

from pdhg import interfaces, kernels
from pdhg._version import __version__
from pdhg.conflict import Conflict
from pdhg.conflict.search import find_conflict
from pdhg.errors import InputError
from pdhg.formats.reading import read
from pdhg.formats.writing import write, write_solution
from pdhg.interfaces.scipy import linprog
from pdhg.options import Options
from pdhg.problem import Problem
from pdhg.result import Basis, Progress, Residuals, Result, Status, Worst
from pdhg.solver import Solver, solve

__all__ = [
    "Basis",
    "Conflict",
    "InputError",
    "Options",
    "Problem",
    "Progress",
    "Residuals",
    "Result",
    "Solver",
    "Status",
    "Worst",
    "__version__",
    "find_conflict",
    "interfaces",
    "kernels",
    "linprog",
    "read",
    "solve",
    "write",
    "write_solution",
]
