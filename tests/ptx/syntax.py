"""PTX's vocabulary, and its meaning in C."""

import re
from dataclasses import dataclass


class UnsupportedPTX(Exception):
    """The PTX uses something that the translator does not model."""


TYPES = {"pred", "f32", "f64"} | {k + str(n) for k in "bus" for n in (8, 16, 32, 64)}
SPECIAL = {
    "%tid.x": "t->tid",
    "%ntid.x": "ntid",
    "%ctaid.x": "ctaid",
    "%nctaid.x": "nctaid",
    "%laneid": "(t->tid & 31)",
    "WARP_SZ": "32",
    **{f"%{name}.{axis}": "0" for name in ("tid", "ctaid") for axis in "yz"},
    **{f"%{name}.{axis}": "1" for name in ("ntid", "nctaid") for axis in "yz"},
}
# Shared and local addresses are offsets from these; all others are host pointers.
BASE = {"shared": "(u64)shared", "local": "(u64)t->local", "global": "0", "": "0"}
# Cache and ordering hints mean nothing when one thread runs at a time.
HINTS = {"nc", "ca", "cg", "cs", "volatile", "relaxed", "acq_rel", "cta", "gpu", "sys", "uni"}

# Keys are an opcode with its modifiers. {0}, {1}, {2} are the source operands;
# {w} is the double-width type, {n} the width and {f} the C suffix for float.
INTEGER_OPS = {
    "add": "(u64){0} + {1}",
    "sub": "(u64){0} - {1}",
    "neg": "-(u64){0}",
    "abs": "{0} < 0 ? -(u64){0} : {0}",
    "mul.lo": "(u64){0} * {1}",
    "mul.hi": "({w}){0} * {1} >> {n}",
    "mad.lo": "(u64){0} * {1} + {2}",
    "div": '{1} ? ({w}){0} / {1} : (fault(t, {line}, "division by zero"), 0)',
    "rem": '{1} ? ({w}){0} % {1} : (fault(t, {line}, "division by zero"), 0)',
    "min": "{0} < {1} ? {0} : {1}",
    "max": "{0} > {1} ? {0} : {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "not": "~{0}",
    "popc": "__builtin_popcountll({0})",
    "clz": "{0} ? __builtin_clzll({0}) - (64 - {n}) : {n}",
}
FLOAT_OPS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "rcp": "1 / {0}",
    "rcp.approx.ftz": "to_f64(from_f64(1 / {0}) >> 32 << 32)",  # as coarse as the hardware's
    "neg": "-{0}",
    "abs": "fabs{f}({0})",
    "sqrt": "sqrt{f}({0})",
    "fma": "fma{f}({0}, {1}, {2})",
    "min": "fmin{f}({0}, {1})",  # like PTX, fmin and fmax ignore a NaN operand
    "max": "fmax{f}({0}, {1})",
    "copysign": "copysign{f}({1}, {0})",
}
COMPARISONS = {
    "eq": "{0} == {1}",
    "ne": "{0} < {1} || {0} > {1}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    "equ": "!({0} < {1} || {0} > {1})",
    "neu": "{0} != {1}",
    "ltu": "!({0} >= {1})",
    "leu": "!({0} > {1})",
    "gtu": "!({0} <= {1})",
    "geu": "!({0} < {1})",
    "num": "!isunordered({0}, {1})",
    "nan": "isunordered({0}, {1})",
}
ATOMICS = {
    "add": "old + {0}",
    "min": "old < {0} ? old : {0}",
    "max": "old > {0} ? old : {0}",
    "exch": "{0}",
    "cas": "old == {0} ? {1} : old",
}
ROUNDINGS = {"rzi": "trunc", "rni": "rint", "rmi": "floor", "rpi": "ceil"}

VARIABLE = re.compile(
    r"(?:\.(?:visible|common|weak) )?\.(global|shared|local) \.align \d+ "
    r"\.([busf]\d+) ([\w$]+)(?:\[(\d+)\])?"
)
INSTRUCTION = re.compile(r"(?:@(\S+) )?([a-z][\w.:]*) ?(.*)")


def width(kind: str) -> int:
    """Return the number of bits in a PTX type."""
    return 8 if kind == "pred" else int(kind[1:])


def elements(operand: str) -> list[str]:
    """Split a vector operand such as ``{a, b}``; a scalar gives one element."""
    return [part.strip() for part in operand.strip("{}").split(",")]


def until_closing_brace(text: str) -> str:
    """Return the text before the brace that closes an already open scope."""
    depth = 1
    for brace in re.finditer(r"[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return text[: brace.start()]
    raise UnsupportedPTX("the body of the kernel is not closed")


def mangle(label: str) -> str:
    """Turn a PTX label into a C label."""
    return "L" + label.replace("$", "S")


@dataclass(frozen=True)
class Instruction:
    """``ld.global.f64 a, [b]`` has name ld, modifiers [global] and types [f64]."""

    line: int
    name: str
    modifiers: list[str]
    types: list[str]
    operands: list[str]

    @property
    def form(self) -> str:
        """The opcode without its types, for example ``mul.lo``."""
        return ".".join([self.name, *self.modifiers])
