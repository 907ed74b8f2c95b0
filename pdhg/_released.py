"""Keeps the pickles of earlier releases readable.

A `Solver` that had solved was pickled with its workspace, whose classes have other paths. Loading
throws that workspace away, so any class will do in their place.
"""

import sys
import types
from typing import Any

from pdhg import model
from pdhg.engines import cpu
from pdhg.methods import halpern
from pdhg_kernels.cpu import packing


class _Discarded:
    def __init__(self, *arguments: Any) -> None:
        pass


def _module(name: str, *classes: str) -> None:
    module = sys.modules.setdefault(name, types.ModuleType(name))
    vars(module).update(dict.fromkeys(classes, _Discarded))


_module("pdhg.workspace", "Workspace")
_module("pdhg.preconditioners")
_module("pdhg.preconditioners.movement", "Metric")
_module("pdhg.preconditioners.gradient", "Stepper")
_module(halpern.__name__, "Halpern")
_module(packing.__name__, "PackedSide")
_module(model.__name__, "Model")
_module(cpu.__name__, "CpuEngine")
