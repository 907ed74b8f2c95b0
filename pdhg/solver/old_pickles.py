"""Keeps the pickles of earlier releases readable.

In commit 7022af9, a `Solver` that had solved was pickled with its internals. Loading throws those
away, so any class will do in the place of one that has moved or gone.
"""

import importlib
import sys
import types
from typing import Any

_GONE = {
    "pdhg.workspace": ["Workspace"],
    "pdhg.preconditioners": [],
    "pdhg.preconditioners.movement": ["Metric"],
    "pdhg.preconditioners.gradient": ["Stepper"],
}
# A module that is deleted or renamed moves from here to _GONE.
_PRESENT = {
    "pdhg.engines.cpu": ["CpuEngine"],
    "pdhg.methods.halpern": ["Halpern"],
    "pdhg.methods.pdlp": ["Pdlp"],
    "pdhg.methods.vanilla": ["Vanilla"],
    "pdhg.model": ["Model"],
    "pdhg.presolve.elimination": ["Elimination"],
    "pdhg.presolve.parallel_rows": ["RowMerge", "Twins"],
    "pdhg.presolve.reduction": ["Reduction"],
    "pdhg_kernels.cpu.packing": ["Csr", "Order", "PackedSide", "never_stop"],
    "pdhg_kernels.cpu.team": ["Team", "_Mailbox"],
}


class _Discarded:
    def __init__(self, *arguments: Any) -> None:
        pass


sys.modules.update({name: types.ModuleType(name) for name in _GONE})
for _module, _names in (_GONE | _PRESENT).items():
    for _name in _names:
        vars(importlib.import_module(_module)).setdefault(_name, _Discarded)
