"""The vocabulary shared by the back ends: passes, and programs made of them."""

import dis
import enum
import functools
import operator
import types
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from pdhg_kernels.fields import Field, Fields
from pdhg_kernels.layout import BLENDS, SUMS

Record = TypeVar("Record")

# One value on CUDA, eight on the CPU. Passes are written so that either works.
Real: TypeAlias = Any
Table: TypeAlias = Any
Scalars: TypeAlias = Any


class Product(enum.IntEnum):
    """What a pass computes from its row `a` of the matrix and the other axis's vector `x`."""

    NONE = 0
    DOT = 1  # sum(a·x)
    ABS = 2  # sum(|a|·x)
    MAX = 3  # max(|a|·x)
    POWER = 4  # sum((|a|·x)^p) over the nonzeros, with p = scalars[k]
    SCALAR = 5  # no rows at all: the body runs once, on the scalars
    SINGLE = 6  # sum(a·x) in float32, with x among the float32 fields
    SQUARE = 7  # sum(a²·x); on the CPU only
    OWN = 8  # the body is a whole sweep, as `cpu.sweep` describes them; on the CPU only


@dataclass(frozen=True, eq=False)
class Pass:
    """One sweep over an axis: a sparse product fused with what `body` does to each element.

    `body(v, i, product, s, k)` reads and writes element `i` of the fields `v`. It gets the scalars
    `s` and one integer `k`, and returns a term for each name in `sums`, to be added up over the
    axis. A `Product.SCALAR` body takes `s` and `k` alone.

    With `singles`, the float32 fields `w` follow `v`.
    `has_own_rule` marks a copy that learns by a user's rule.
    """

    body: Callable[..., Any]
    product: Product
    sums: tuple[str, ...]
    singles: bool
    has_own_rule: bool = False

    @property
    def name(self) -> str:
        return self.body.__name__


def fused(
    product: Product = Product.NONE, sums: str = "", singles: bool = False
) -> Callable[[Callable[..., Any]], Pass]:
    """Declare the decorated function the body of a pass. Spaces part the names of its sums."""
    return lambda body: Pass(
        body, product, tuple(sums.split()), singles or product == Product.SINGLE
    )


# A sum's name, alone or after the label of its call.
Sum: TypeAlias = str | tuple[Hashable, str]


class Call(NamedTuple):
    """A pass applied to one axis."""

    kernel: Pass
    axis: int = 0
    source: int = 0  # the other axis's field that the product reads
    k: int | Sum = 0  # a sum stands for the index of its scalar
    label: Hashable = None  # tells apart sums of one name


class Placed(NamedTuple):
    """A call as a back end runs it."""

    kernel: Pass
    axis: int
    source: int
    k: int
    into: int  # the scalar that receives the first sum


class Program:
    """A fixed sequence of calls, whose sums take the scalars from SUMS on, in their order.

    A call that is repeated overwrites its sums. Back ends cache what they build by identity.
    """

    def __init__(self, *calls: Call) -> None:
        self.calls = calls
        self.places: dict[Sum, int] = {}  # counting from SUMS
        firsts: dict[Hashable, int] = {}
        for kernel, axis, _, _, label in calls:
            if kernel.sums and (kernel, axis, label) not in firsts:
                firsts[kernel, axis, label] = SUMS + len(self.places)
                self._place(kernel, label)
        self.placed = tuple(
            Placed(
                kernel,
                axis,
                source,
                k if isinstance(k, int) else SUMS + self.places[k],
                firsts.get((kernel, axis, label), 0),
            )
            for kernel, axis, source, k, label in calls
        )
        self.span = slice(SUMS, SUMS + len(self.places))

    def require_fields(self, fields: Fields) -> None:
        """Raise LookupError unless an engine with those fields has all that the calls name."""
        for kernel, _, source, k, _ in self.calls:
            for field in source, k, *_fields_named(kernel.body):
                if isinstance(field, Field) and field not in fields:
                    raise LookupError(f"{kernel.name} needs a field not held here: {field.meaning}")

    def _place(self, kernel: Pass, label: Hashable) -> None:
        for name in kernel.sums:
            if (key := name if label is None else (label, name)) in self.places:
                raise ValueError(f"two calls sum {name!r}: give them labels")
            self.places[key] = len(self.places)
        if SUMS + len(self.places) > BLENDS:
            raise ValueError("the program has more sums than there are scalars")


class Sums:
    """What one run of a program added up."""

    __slots__ = "_program", "_values"

    def __init__(self, program: Program, scalars: Any) -> None:
        self._program, self._values = program, scalars[program.span].tolist()

    def __getitem__(self, name: Sum) -> float:
        return self._values[self._program.places[name]]

    def gather(self, kind: type[Record], label: Hashable = None) -> Record:
        """A named tuple, of the sums that its fields name."""
        getter = _getter(self._program, kind._fields, label)  # type: ignore[attr-defined]
        return tuple.__new__(kind, getter(self._values))  # type: ignore[type-var]


@functools.lru_cache(maxsize=1024)
def _getter(program: Program, names: tuple[str, ...], label: Hashable) -> Any:
    keys = names if label is None else [(label, name) for name in names]
    return operator.itemgetter(*map(program.places.__getitem__, keys))


@functools.lru_cache(maxsize=1024)
def _global_names(code: types.CodeType) -> list[str]:
    """They are kept, since passes share most of their helpers."""
    return [op.argval for op in dis.get_instructions(code) if op.opname == "LOAD_GLOBAL"]


def globals_of(function: Any) -> dict[str, Any]:
    """The global and enclosed names that a function uses, with their values."""
    used = _global_names(function.__code__)
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    enclosed = dict(zip(function.__code__.co_freevars, cells, strict=True))
    return {name: function.__globals__.get(name) for name in used} | enclosed


def called_functions(function: Any) -> dict[str, Any]:
    """The plain functions among them."""
    return {k: v for k, v in globals_of(function).items() if isinstance(v, types.FunctionType)}


@functools.lru_cache(maxsize=1024)
def _fields_named(function: Any) -> tuple[Field, ...]:
    """The fields that a function names, or any that it calls."""
    own = (value for value in globals_of(function).values() if isinstance(value, Field))
    return sum(map(_fields_named, called_functions(function).values()), tuple(own))
