"""The vocabulary shared by the back ends: passes, and programs made of them."""

import dis
import enum
import functools
import operator
import types
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

from pdhg_kernels.layout import BLENDS, SHARED_SUMS, SUMS

Record = TypeVar("Record")

# One value on CUDA, eight on the CPU. Passes are written so that either works.
Real: TypeAlias = Any
Fields: TypeAlias = Any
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
    """A fixed sequence of calls, which gives each sum a scalar of its own.

    A call that is repeated overwrites its sums. Back ends cache what they build by identity.
    """

    def __init__(self, *calls: Call) -> None:
        self.calls = calls
        self.slots: dict[Sum, int] = {}
        firsts: dict[Hashable, int] = {}
        for kernel, axis, _, _, label in calls:
            if kernel.sums and (kernel, axis, label) not in firsts:
                firsts[kernel, axis, label] = self._place(kernel, label)
        self.placed = tuple(
            Placed(
                kernel,
                axis,
                source,
                k if isinstance(k, int) else self.slots[k],
                firsts.get((kernel, axis, label), 0),
            )
            for kernel, axis, source, k, label in calls
        )
        # The scalars that hold its sums, and each sum's place among those.
        self.span = slice(min(self.slots.values(), default=0), max([-1, *self.slots.values()]) + 1)
        self.places = {name: slot - self.span.start for name, slot in self.slots.items()}
        self.getters: dict[Any, Any] = {}

    def _place(self, kernel: Pass, label: Hashable) -> int:
        free = max([SUMS - 1, *self.slots.values()]) + 1
        first = SHARED_SUMS.get(kernel.sums, free)
        for slot, name in enumerate(kernel.sums, first):
            if self.slots.setdefault(name if label is None else (label, name), slot) != slot:
                raise ValueError(f"two calls sum {name!r}: give them labels")
        if first + len(kernel.sums) > BLENDS:
            raise ValueError("the program has more sums than there are scalars")
        return first

    def getter(self, kind: Any, label: Hashable) -> Any:
        names = kind._fields if label is None else [(label, name) for name in kind._fields]
        self.getters[kind, label] = getter = operator.itemgetter(
            *map(self.places.__getitem__, names)
        )
        return getter


class Sums:
    """What one run of a program added up."""

    __slots__ = "_program", "_values"

    def __init__(self, program: Program, scalars: Any) -> None:
        self._program, self._values = program, scalars[program.span].tolist()

    def __getitem__(self, name: Sum) -> float:
        return self._values[self._program.places[name]]

    def gather(self, kind: type[Record], label: Hashable = None) -> Record:
        """A named tuple, of the sums that its fields name."""
        getter = self._program.getters.get((kind, label)) or self._program.getter(kind, label)
        return tuple.__new__(kind, getter(self._values))  # type: ignore[type-var]


@functools.lru_cache(maxsize=1024)
def _instructions(code: types.CodeType) -> tuple[tuple[str, Any], ...]:
    """Each operation and its argument. They are kept, since passes share most of their helpers."""
    return tuple((op.opname, op.argval) for op in dis.get_instructions(code))


def globals_of(function: Any) -> dict[str, Any]:
    """The global and enclosed names that a function uses, with their values."""
    used = [name for op, name in _instructions(function.__code__) if op == "LOAD_GLOBAL"]
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    enclosed = dict(zip(function.__code__.co_freevars, cells, strict=True))
    return {name: function.__globals__.get(name) for name in used} | enclosed


def attributes_of(function: Any) -> dict[str, Any]:
    """What it reads from those as `module.NAME`. NumPy's and Numba's own are left out."""
    names, found = globals_of(function), {}
    path, value = "", None
    for op, name in _instructions(function.__code__):
        if op in ("LOAD_GLOBAL", "LOAD_DEREF"):
            path, value = name, names.get(name)
        elif path and op in ("LOAD_ATTR", "LOAD_METHOD"):
            if getattr(value, "__name__", "") in ("numpy", "numba"):
                path = ""
            else:
                path, value = f"{path}.{name}", getattr(value, name, None)
                found[path] = value
        elif op != "EXTENDED_ARG":
            path = ""
    return found


def called_functions(function: Any) -> dict[str, Any]:
    """The plain functions among them."""
    return {k: v for k, v in globals_of(function).items() if isinstance(v, types.FunctionType)}
