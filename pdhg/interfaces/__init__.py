"""Adapters for modelling libraries. Each is imported, with its library, only when first used."""

import importlib
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    if name in ("cvxpy", "linopy", "pulp", "pyomo"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
