"""Keeps the pickles of earlier releases readable.

A `Solver` that had solved was pickled with its internals, whose classes have other paths. Loading
throws those away, so any class will do in their place.
"""

import dis
import sys
import types
from typing import Any

from pdhg import model
from pdhg.engines import cpu
from pdhg.methods import halpern
from pdhg_kernels.cpu import packing

# How a program reads a name. The unpickler does it from within a call.
_BY_A_PROGRAM = "IMPORT_FROM", "LOAD_ATTR", "LOAD_METHOD"


class _Discarded:
    def __init__(self, *arguments: Any) -> None:
        pass


def _module(name: str, *classes: str) -> None:
    def find(wanted: str) -> type:
        if wanted in classes:
            caller = sys._getframe(1)
            if dis.opname[caller.f_code.co_code[caller.f_lasti]] not in _BY_A_PROGRAM:
                return _Discarded
        raise AttributeError(f"module {name!r} has no attribute {wanted!r}")

    vars(sys.modules.setdefault(name, types.ModuleType(name)))["__getattr__"] = find


_module("pdhg.workspace", "Workspace")
_module("pdhg.preconditioners")
_module("pdhg.preconditioners.movement", "Metric")
_module("pdhg.preconditioners.gradient", "Stepper")
_module(halpern.__name__, "Halpern")
_module(packing.__name__, "PackedSide", "never_stop")
_module(model.__name__, "Model")
_module(cpu.__name__, "CpuEngine")
