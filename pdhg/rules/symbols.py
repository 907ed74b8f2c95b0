"""Numbers that write down the arithmetic done to them, as lines that both devices can compile.

A condition is the number 1 or 0, so every line has one type. The compilers fold that away.
"""

import numbers
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np


class NotAllowed(TypeError):
    """A rule did something to a symbol that has no line."""


def _refusal(why: str) -> Callable[..., NoReturn]:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise NotAllowed(why)

    return refuse


class Symbol(np.lib.mixins.NDArrayOperatorsMixin):
    """The variable `name` of the function whose body is `lines`."""

    def __init__(self, name: str, lines: list[str]) -> None:
        self.name, self.lines = name, lines

    def __array_ufunc__(self, function: Any, method: str, *operands: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            raise NotAllowed(f"numpy.{function.__name__} is for plain calls only")
        return self.__array_function__(function, (), operands, {})

    def __array_function__(self, function: Any, _: Any, operands: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            raise NotAllowed(f"there is no {function.__name__} in a kernel")
        return _FUNCTIONS[function](*operands, **options)

    def __iadd__(self, other: Any) -> Any:  # as for any number, these leave it as it is
        return NotImplemented

    __isub__ = __imul__ = __itruediv__ = __ipow__ = __iand__ = __ior__ = __ixor__ = __iadd__
    __bool__ = _refusal("it branches on a value, as if, and, or, min and max do")
    __float__ = __int__ = __index__ = __round__ = __array__ = _refusal(
        "it needs a Python number or an array here, as the module math does"
    )
    __getitem__ = __len__ = __iter__ = _refusal("each argument is one number, not a vector")
    __str__ = __format__ = _refusal("a kernel cannot print")


def _constant(value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real | np.bool_):
        raise NotAllowed(f"it uses a {type(value).__name__} where one number belongs")
    return float(value)


def spelled(value: Any) -> str:
    """The text of an operand."""
    return value.name if isinstance(value, Symbol) else f"double({_constant(value)!r})"


def _line(template: str) -> Callable[..., Symbol]:
    def write(*operands: Any) -> Symbol:
        lines = next(value.lines for value in operands if isinstance(value, Symbol))
        lines.append(f"t{len(lines)} = {template.format(*map(spelled, operands))}")
        return Symbol(f"t{len(lines) - 1}", lines)

    return write


def _condition(template: str) -> Callable[..., Symbol]:
    return _line(f"where({template}, 1.0, 0.0)")


def _is(value: Any, constant: float) -> bool:
    return not isinstance(value, Symbol) and _constant(value) == constant


# These drop what a 0 or a 1 makes needless, which shows whether a rule rests at a descent of 0.


def _add(a: Any, b: Any) -> Any:
    return a if _is(b, 0) else b if _is(a, 0) else _line("{} + {}")(a, b)


def _subtract(a: Any, b: Any) -> Any:
    return a if _is(b, 0) else _line("{} - {}")(a, b)


def _multiply(a: Any, b: Any) -> Any:
    if _is(a, 0) or _is(b, 0):
        return np.float64(0)
    return a if _is(b, 1) else b if _is(a, 1) else _line("{} * {}")(a, b)


def _divide(a: Any, b: Any) -> Any:
    return np.float64(0) if _is(a, 0) else a if _is(b, 1) else _line("{} / {}")(a, b)


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    if not isinstance(condition, Symbol):
        return if_false if _is(condition, 0) else if_true
    return _line("where({0} == 0.0, {2}, {1})")(condition, if_true, if_false)


def _power(base: Any, exponent: Any) -> Any:
    """The symbol for a power. A negative base needs an exponent that is a whole constant."""
    if _is(exponent, 0.5):
        return np.sqrt(base)
    if isinstance(exponent, Symbol) or not _constant(exponent).is_integer():
        return _line("where({1} == 0.0, 1.0, exp({1} * log({0})))")(base, exponent)
    if exponent < 0:
        return 1 / _power(base, -exponent)
    root = _power(base, exponent // 2) if exponent else 1.0
    return root * root * (base if exponent % 2 else 1.0)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    lower, upper = min if a_min is None else a_min, max if a_max is None else a_max
    a = a if lower is None else np.maximum(a, lower)
    return a if upper is None else np.minimum(a, upper)


_both = _line("where(({} == 0.0) | ({} == 0.0), 0.0, 1.0)")
_either = _line("where(({} == 0.0) & ({} == 0.0), 0.0, 1.0)")
_differ = _line("where({} == {}, 0.0, 1.0)")
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.add: _add,
    np.subtract: _subtract,
    np.multiply: _multiply,
    np.divide: _divide,
    np.power: _power,
    np.where: _where,
    np.clip: _clip,
    np.positive: lambda a: a,
    np.negative: _line("-{}"),
    np.square: _line("{0} * {0}"),
    np.sqrt: _line("sqrt({})"),
    np.exp: _line("exp({})"),
    np.log: _line("log({})"),
    np.sign: _line("where({0} > 0.0, 1.0, where({0} < 0.0, -1.0, {0}))"),
    # The sum lets a NaN on either side come through, as in NumPy.
    np.maximum: _line("where({0} >= {1}, {0}, where({0} < {1}, {1}, {0} + {1}))"),
    np.minimum: _line("where({0} <= {1}, {0}, where({0} > {1}, {1}, {0} + {1}))"),
    np.less: _condition("{} < {}"),
    np.less_equal: _condition("{} <= {}"),
    np.greater: _condition("{} > {}"),
    np.greater_equal: _condition("{} >= {}"),
    np.equal: _condition("{} == {}"),
    **dict.fromkeys((np.absolute, np.fabs), _line("abs({})")),
    **dict.fromkeys((np.not_equal, np.bitwise_xor), _differ),
    **dict.fromkeys((np.bitwise_and, np.logical_and), _both),
    **dict.fromkeys((np.bitwise_or, np.logical_or), _either),
    **dict.fromkeys((np.invert, np.logical_not), _condition("{} == 0.0")),
}
