"""Vectors for numba: a number type that has `WIDTH` slots, with one float for each of as many programs.

A Riccati sweep is a chain of dependent steps, so the only way to vectorise it is across programs. Kernels are
written as if for one program, with `+ - * /`, `abs`, `min` and `max`; a comparison gives 1.0 or 0.0 in each slot.
LLVM maps the type onto whatever vectors the processor has. Slots never mix, so no result depends on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

WIDTH = 4
Vector: TypeAlias = Any
"""One float for each program."""
Tick: TypeAlias = Any
"""One tick of a workspace of shape (ticks, rows, WIDTH). `tick[row]` reads or writes `Vector`."""

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO, _ONE = ir.Constant(_DOUBLES, [0.0] * WIDTH), ir.Constant(_DOUBLES, [1.0] * WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _TickType(types.Type):  # type: ignore[misc]
    pass


_VECTOR, _TICK = _VectorType("Vector"), _TickType("Tick")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_TickType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES.as_pointer()))


@lower_cast(types.Number, _VectorType)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, given: Any, wanted: Any, value: Any) -> Any:
    first = builder.insert_element(_ZERO, context.cast(builder, value, given, types.float64), cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None))


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [context.cast(builder, value, kind, _VECTOR) for value, kind in zip(values, signature.args, strict=True)]


def _define(function: Any, emit: Callable[..., Any]) -> None:
    """Teach numba `function` of two operands, at least one of which is `Vector`."""
    type_callable(function)(lambda context: lambda a, b: _VECTOR if _VECTOR in (a, b) else None)
    for kinds in (_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType):
        lower_builtin(function, *kinds)(lambda c, b, signature, values: emit(b, *_as_vectors(c, b, signature, values)))


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _choice(relation: str) -> Callable[..., Any]:
    """`min` or `max`. A NaN as the second operand is ignored."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, b, a), b, a)


def _comparison(relation: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(relation, a, b), _ONE, _ZERO)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _arithmetic(_instruction))
    _define(getattr(operator, f"i{_name}"), _arithmetic(_instruction))
_define(min, _choice("<"))
_define(max, _choice(">"))
_define(operator.lt, _comparison("<"))
_define(operator.gt, _comparison(">"))

for _function in operator.neg, abs:
    type_callable(_function)(lambda context: lambda a: _VECTOR if a == _VECTOR else None)
lower_builtin(operator.neg, _VectorType)(lambda c, builder, signature, values: builder.fneg(values[0]))
lower_builtin(abs, _VectorType)(lambda c, b, signature, values: _choice(">")(b, values[0], b.fneg(values[0])))

type_callable(operator.getitem)(lambda context: lambda tick, row: _VECTOR if tick == _TICK else None)
type_callable(operator.setitem)(lambda context: lambda tick, row, value: types.none if tick == _TICK else None)


@lower_builtin(operator.getitem, _TickType, types.Integer)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(builder.gep(values[0], [values[1]]), align=8)


@lower_builtin(operator.setitem, _TickType, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], _VECTOR)
    builder.store(value, builder.gep(values[0], [values[1]]), align=8)
    return context.get_dummy_value()


def _tick_at(typing_context: Any, work: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(work)(context, builder, values[0])
        rows = builder.extract_value(array.shape, 1)
        return builder.gep(builder.bitcast(array.data, _DOUBLES.as_pointer()), [builder.mul(values[1], rows)])

    return _TICK(work, types.intp), emit


def _where(typing_context: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        test, first, second = _as_vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("!=", test, _ZERO), first, second)

    return _VECTOR(condition, chosen, otherwise), emit


def _every(typing_context: Any, value: Any) -> Any:
    return _VECTOR(value), lambda *arguments: _as_vectors(*arguments)[0]


def _any_slot(typing_context: Any, condition: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("!=", values[0], _ZERO), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), emit


tick_at: Callable[[Any, int], Tick] = intrinsic(_tick_at)
"""Tick `index` of a C-contiguous workspace."""
where: Callable[[Vector, Vector, Vector], Vector] = intrinsic(_where)
"""In each slot, the second argument if the first is not 0, and else the third."""
every: Callable[[float], Vector] = intrinsic(_every)
"""One number in every slot."""
any_slot: Callable[[Vector], bool] = intrinsic(_any_slot)
