"""Numba types of eight float64 or float32 lanes, so that a scalar formula compiles to vector code.

LLVM lowers the eight-wide type to whatever the processor has. A scalar takes the precision of the
lanes that it meets, and float32 lanes that meet float64 ones are widened.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
DOUBLE, FLOAT, WORD, INT = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)
VECTOR, SINGLES = ir.VectorType(DOUBLE, LANES), ir.VectorType(FLOAT, LANES)
# Only contraction into fused multiply-adds. Bounds are infinite, and a NaN must stay visible.
CONTRACT = ("contract",)


class _Primitive(types.Type):
    def __init__(self, name: str, llvm_type: Any) -> None:
        self.llvm_type = llvm_type
        super().__init__(name)


class _Lanes(_Primitive):
    pass


class _Mask(_Primitive):
    pass


class _Fields(_Primitive):
    pass


class _Scalars(_Primitive):
    pass


class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Primitive) -> None:
        super().__init__(manager, numba_type, numba_type.llvm_type)


for _class in (_Lanes, _Mask, _Fields, _Scalars):
    register_model(_class)(_Model)

lanes = _Lanes("pdhg_lanes", VECTOR)
single_lanes = _Lanes("pdhg_single_lanes", SINGLES)
mask = _Mask("pdhg_mask", ir.VectorType(ir.IntType(1), LANES))
fields = _Fields("pdhg_fields", ir.LiteralStructType([DOUBLE.as_pointer(), WORD]))
single_fields = _Fields("pdhg_single_fields", ir.LiteralStructType([FLOAT.as_pointer(), WORD]))
_LANES_OF = {fields: lanes, single_fields: single_lanes}
scalars = _Scalars("pdhg_scalars", DOUBLE.as_pointer())


def splat(builder: Any, value: Any) -> Any:
    vector = ir.VectorType(value.type, LANES)(ir.Undefined)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, INT(lane))
    return vector


def call_llvm(builder: Any, name: str, *args: Any) -> Any:
    """Call an LLVM intrinsic whose arguments and result share one floating-point type."""
    kind = args[0].type
    name = f"llvm.{name}.{'f64' if kind == DOUBLE else f'v{LANES}{kind.element.intrinsic_name}'}"
    signature = ir.FunctionType(kind, [kind] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


def larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _common(*kinds: Any) -> Any:
    return lanes if lanes in kinds else single_lanes if single_lanes in kinds else None


def _convert(context: Any, builder: Any, value: Any, kind: Any, to: _Lanes) -> Any:
    if kind == to:
        return value
    if isinstance(kind, _Lanes):
        return (builder.fpext if to == lanes else builder.fptrunc)(value, to.llvm_type)
    element = types.float64 if to == lanes else types.float32
    return splat(builder, context.cast(builder, value, kind, element))


def _define_operator(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Define an operator on lanes. Its result has the operands' common type, or a given one."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        return lambda a, b: _common(a, b) and (result or _common(a, b))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs, to = zip(args, signature.args, strict=True), _common(*signature.args)
        return emit(builder, *(_convert(context, builder, *pair, to) for pair in pairs))

    for operands in (_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes):
        lower_builtin(function, *operands)(lower)


def _define(function: Any, operand: type, emit: Callable[..., Any], arity: int = 1) -> None:
    """An operation whose operands and result are all of one type."""

    @type_callable(function)
    def typing(context: Any) -> Any:
        if arity == 1:
            return lambda a: a if isinstance(a, operand) else None
        return lambda a, b: a if a == b and isinstance(a, operand) else None

    @lower_builtin(function, *[operand] * arity)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *args)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=CONTRACT)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), None, _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(getattr(operator, _name), mask, _comparison(_symbol))
_define(operator.and_, _Mask, lambda builder, a, b: builder.and_(a, b), 2)
_define(operator.or_, _Mask, lambda builder, a, b: builder.or_(a, b), 2)
_define(operator.neg, _Lanes, lambda builder, a: builder.fneg(a))
_define(abs, _Lanes, lambda builder, a: call_llvm(builder, "fabs", a))


@intrinsic
def where(typing: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    result = (_common(if_true, if_false) or lanes) if condition == mask else if_true

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if condition != mask:
            return builder.select(*args)
        pairs = zip(args[1:], signature.args[1:], strict=True)
        return builder.select(args[0], *(_convert(context, builder, *p, result) for p in pairs))

    return result(condition, if_true, if_false), generate


@intrinsic
def anywhere(typing: Any, condition: Any) -> Any:
    bits = ir.IntType(LANES)
    return types.boolean(mask), lambda _, builder, __, args: builder.icmp_unsigned(
        "!=", builder.bitcast(args[0], bits), bits(0)
    )


def _cast(to: _Lanes) -> Any:
    @intrinsic
    def cast(typing: Any, value: Any) -> Any:
        return to(value), lambda context, builder, _, args: _convert(
            context, builder, args[0], value, to
        )

    return cast


single, double = _cast(single_lanes), _cast(lanes)


def _of_llvm(name: str) -> Any:
    @intrinsic
    def function(typing: Any, value: Any) -> Any:
        return value(value), lambda context, builder, _, args: call_llvm(builder, name, *args)

    return function


sqrt, exp, log = map(_of_llvm, ("sqrt", "exp", "log"))


@intrinsic
def power(typing: Any, base: Any, exponent: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(
            builder, "pow", args[0], splat(builder, args[1]) if base == lanes else args[1]
        )

    return base(base, types.float64), generate


@intrinsic
def rough_log(typing: Any, value: Any) -> Any:
    """A rough logarithm, from a float's bits read as an integer."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words, halves = ir.VectorType(WORD, LANES), ir.VectorType(INT, LANES)
        high = builder.lshr(builder.bitcast(args[0], words), words([32] * LANES))
        above_one = builder.sub(builder.trunc(high, halves), halves([0x3FF00000] * LANES))
        return builder.fmul(
            builder.sitofp(above_one, VECTOR), VECTOR([math.log(2) / 2**20] * LANES)
        )

    return lanes(lanes), generate


@intrinsic
def lane_numbers(typing: Any) -> Any:
    return lanes(), lambda *_: VECTOR([float(lane) for lane in range(LANES)])


@intrinsic
def lane_of(typing: Any, vector: Any, lane: Any) -> Any:
    return types.float64(lanes, types.int64), lambda _, builder, __, args: builder.extract_element(
        *args
    )


def _view(kind: _Fields) -> Any:
    @intrinsic
    def view(typing: Any, address: Any, stride: Any) -> Any:
        """View memory as fields: `v[field, i]` is then the eight elements from `i` on."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = builder.inttoptr(args[0], kind.llvm_type.elements[0])
            return cgutils.make_anonymous_struct(builder, [pointer, args[1]])

        return kind(types.int64, types.int64), generate

    return view


fields_at, single_fields_at = _view(fields), _view(single_fields)


@intrinsic
def scalars_at(typing: Any, address: Any) -> Any:
    """View memory as scalars that do not change during the pass."""
    return scalars(types.int64), lambda _, builder, __, args: builder.inttoptr(
        args[0], DOUBLE.as_pointer()
    )


@type_callable(operator.getitem)
def _type_load(context: Any) -> Any:
    return lambda memory, index: types.float64 if memory == scalars else _LANES_OF.get(memory)


@type_callable(operator.setitem)
def _type_store(context: Any) -> Any:
    return lambda memory, index, value: types.none if memory in _LANES_OF else None


def _element(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pairs = zip(cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True)
    field, i = (context.cast(builder, value, kind, types.int64) for value, kind in pairs)
    pointer, stride = cgutils.unpack_tuple(builder, args[0], 2)
    offset = builder.add(builder.mul(field, stride), i)
    return builder.bitcast(
        builder.gep(pointer, [offset]), _LANES_OF[signature.args[0]].llvm_type.as_pointer()
    )


@lower_builtin(operator.getitem, _Fields, types.BaseTuple)
def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.load(_element(context, builder, signature, args), align=4)


@lower_builtin(operator.setitem, _Fields, types.BaseTuple, types.Any)
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = _convert(context, builder, args[2], signature.args[2], _LANES_OF[signature.args[0]])
    builder.store(value, _element(context, builder, signature, args), align=4)
    return context.get_dummy_value()


@lower_builtin(operator.getitem, _Scalars, types.Integer)
def _load_scalar(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    value = builder.load(builder.gep(args[0], [args[1]]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value
