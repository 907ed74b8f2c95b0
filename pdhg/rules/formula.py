"""Reads a rule by calling it on symbols, and puts what it does into the passes."""

import functools
import inspect
import math
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdhg.errors import InputError
from pdhg.rules import symbols
from pdhg.rules.symbols import NotAllowed, Symbol, spelled
from pdhg_kernels.passes import arithmetic, online
from pdhg_kernels.program import Pass

Rule = Callable[..., Any]

_ARGUMENTS = "metric", "descent", "rate", "first", "second"
_FIXED = 3  # of those, before the memory
_PRIMITIVES = "double", "where", "sqrt", "exp", "log"  # that the symbols' lines call
ALLOWED = (
    "A rule takes (metric, descent, rate) and up to two numbers of memory, and returns the new "
    "metric and then its memory. It may use + - * / **, abs, comparisons joined by & | ~, "
    "constants, functions of the same kind, and from pdhg.kernels or NumPy where, clip, minimum, "
    "maximum, sign, sqrt, exp and log"
)


class Formula(NamedTuple):
    """A rule's arithmetic. Rules that do the same have equal formulas, and share their kernels."""

    lines: tuple[str, ...]
    memories: int
    rests: bool  # whether it changes nothing where the descent is 0


def formula_of(rule: Rule, option: str) -> Formula | None:
    """The formula of a rule, or None for AdaGrad, which the passes have already.

    Raises:
        InputError: which names the option and the rule's line.
    """
    if rule is online.adagrad:
        return None
    if not callable(rule):
        raise InputError(f"{option} must be a function, not {rule!r}. {ALLOWED}")
    rule = getattr(rule, "py_func", rule)  # if Numba has it already
    try:
        with np.errstate(all="ignore"):
            return _read(rule)
    except Exception as error:
        why = error if isinstance(error, NotAllowed) else f"{type(error).__name__}: {error}"
        message = f"{option} cannot be compiled: {_place(rule, error)}: {why}. {ALLOWED}"
        raise InputError(message) from error


def _read(rule: Rule) -> Formula:
    kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = inspect.signature(rule).parameters.values()
    count = sum(p.kind in kinds and p.default is p.empty for p in parameters)
    if not _FIXED <= count <= len(_ARGUMENTS):
        raise NotAllowed(f"it has {count} arguments without a default")

    lines, zero = _lines_of(rule, count), np.float64(0)
    if lines != _lines_of(rule, count):
        raise NotAllowed("it does something else each time that it is called")
    in_numpy = _function(lines, vars(np))
    if np.isnan(in_numpy(zero + 1, zero, zero + 0.01, zero, zero)).any():
        raise NotAllowed("it gives nan where the descent and the memory are 0, as many are")
    at_rest = _lines_of(lambda metric, _, *rest: in_numpy(metric, zero, *rest), len(_ARGUMENTS))
    return Formula(lines, count - _FIXED, at_rest[-1] == "return metric, first, second")


def _lines_of(rule: Rule, count: int) -> tuple[str, ...]:
    """A function's body, which takes all of _ARGUMENTS where the rule takes `count`."""
    lines: list[str] = []
    arguments = [Symbol(name, lines) for name in _ARGUMENTS]
    found = rule(*arguments[:count])
    found = found if isinstance(found, tuple | list) else [found]
    if len(found) != (wanted := 1 + count - _FIXED):
        raise NotAllowed(
            f"its arguments without a default call for {wanted} in return, not {len(found)}"
        )
    return *lines, f"return {', '.join(map(spelled, [*found, *arguments[count:]]))}"


def _function(lines: tuple[str, ...], primitives: dict[str, Any]) -> Rule:
    """Make a function of the lines, which hold only our templates and numbers."""
    names: dict[str, Any] = {name: primitives[name] for name in _PRIMITIVES}
    names |= {"__name__": __name__, "inf": math.inf, "nan": math.nan}
    source = "\n    ".join((f"def rule({', '.join(_ARGUMENTS)}):", *lines))
    exec(compile(source, "<rule>", "exec"), names)
    return names["rule"]


def _place(rule: Rule, error: Exception) -> str:
    """The user's last line before the error, or else the rule's first."""
    folders = [Path(module.__file__ or "").parent for module in (np, symbols)]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != inspect.__file__
        and not any(map(Path(frame.filename).is_relative_to, folders))
    ]
    code = getattr(getattr(rule, "func", rule), "__code__", None)
    if not (frames or code):
        return repr(rule)
    if not frames and code:
        frames = [traceback.FrameSummary(code.co_filename, code.co_firstlineno, code.co_name)]
    last = frames[-1]
    return f"{last.filename}, line {last.lineno}" + (f" ({last.line})" if last.line else "")


@functools.lru_cache(maxsize=256)
def with_rule(kernel: Pass, formula: Formula | None) -> Pass:
    """The pass, learning by that formula. Its kernels are cached on disk by the formula's code."""
    if formula is None:
        return kernel
    rule = _function(formula.lines, vars(arithmetic))
    return online.with_update(kernel, online.update_by(rule, formula.memories, formula.rests))
