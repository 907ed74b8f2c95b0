"""The vocabulary shared by the back ends: passes, and programs made of them."""

import dis
import enum
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

# One value on CUDA, eight on the CPU. Passes are written so that either works.
Real: TypeAlias = Any
Fields: TypeAlias = Any
Scalars: TypeAlias = Any


class Product(enum.IntEnum):
    """What a pass computes from its row `a` of the matrix and the other side's vector `x`."""

    NONE = 0
    DOT = 1  # sum(a·x)
    ABS = 2  # sum(|a|·x)
    MAX = 3  # max(|a|·x)
    POWER = 4  # sum((|a|·x)^p) over the nonzeros, with p = scalars[k]
    SCALAR = 5  # no rows at all: the body runs once, on the scalars


@dataclass(frozen=True, eq=False)
class Pass:
    """One sweep over a side: a sparse product fused with what `body` does to each element.

    `body(v, i, product, s, k)` reads and writes element `i` of the fields `v`. It gets the scalars
    `s` and one integer `k`, and returns a tuple of `sums` terms, which are added up over the side.
    A `Product.SCALAR` body takes `s` alone.
    """

    body: Callable[..., Any]
    product: Product
    sums: int

    @property
    def name(self) -> str:
        return self.body.__name__


def fused(product: Product = Product.NONE, sums: int = 0) -> Callable[[Callable[..., Any]], Pass]:
    """Declare the decorated function the body of a pass."""
    return lambda body: Pass(body, product, sums)


class Step(NamedTuple):
    """A pass applied to one side."""

    kernel: Pass
    side: int = 0
    source: int = 0  # the other side's field that the product reads
    k: int = 0
    into: int = 0  # the scalar that receives the first sum


class Program:
    """A fixed sequence of steps. Back ends cache what they build from one by its identity."""

    def __init__(self, *steps: Step) -> None:
        self.steps = steps


def specialise(function: Any, name: str, names: Mapping[str, Any]) -> Any:
    """Copy `function` under a new name, with some of its globals replaced."""
    code = function.__code__.replace(co_name=name, co_qualname=name)
    return types.FunctionType(code, {**function.__globals__, **names}, name)


def translate(function: Any, compile_: Callable[[Any], Any], known: dict[Any, Any]) -> Any:
    """Compile `function` and the plain functions that it calls, for one back end.

    `known` maps functions to their compiled forms. It starts with the back end's primitives.
    """
    if function not in known:
        used = [op.argval for op in dis.get_instructions(function) if op.opname == "LOAD_GLOBAL"]
        called = {
            name: translate(value, compile_, known)
            for name in used
            if isinstance(value := function.__globals__.get(name), types.FunctionType)
        }
        known[function] = compile_(specialise(function, function.__name__, called))
    return known[function]
