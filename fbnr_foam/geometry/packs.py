"""Four numbers that the processor works on at once.

In a kernel a pack is a vector register, with + - * / < ^ and | acting lane by lane, and products fused into sums.
Without the compiler it is an array of four. Loops that the compiler can turn into vector code need none of this.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import lower_builtin, models, register_model, type_callable

from fbnr_foam.base.arrays import Floats, Mask

F = TypeVar("F", bound=Callable[..., Any])

Pack = Floats
LANES = 4


class _Lanes(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.register = ir.VectorType(element, LANES)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.register)


_PACK, _FLAGS, _FLOAT = _Lanes("pack", ir.DoubleType()), _Lanes("flags", ir.IntType(1)), types.float64
_LANE, _ARRAY, _TABLE = ir.IntType(32), types.float64[::1], types.float64[:, ::1]


def _compiled(result: Any, arguments: Sequence[Any], emit: Callable[..., Any]) -> Callable[[F], F]:
    """In kernels, a call with such arguments becomes the instructions of `emit(builder, *arguments)`."""

    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        return result if [given for given in (a, b, c, d) if given is not None] == list(arguments) else None

    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        if arguments[0] in (_ARRAY, _TABLE):
            values = [context.make_array(arguments[0])(context, builder, values[0]).data, *values[1:]]
        return emit(builder, *values)

    def register(function: F) -> F:
        type_callable(function)(lambda context: typer)
        lower_builtin(function, *arguments)(lower)
        return function

    return register


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at], inbounds=True), _PACK.register.as_pointer())


def _load(builder: Any, data: Any, at: Any) -> Any:
    return builder.load(_address(builder, data, at), align=8)


def _only(builder: Any, lane: Any) -> Any:
    return builder.fcmp_ordered(
        "==", _insert(builder, *[builder.sitofp(lane, ir.DoubleType())] * LANES), _PACK.register(list(range(LANES)))
    )


def _store(builder: Any, data: Any, at: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, data, at), align=8)


def _insert(builder: Any, *values: Any) -> Any:
    lanes = ir.Constant(_PACK.register, ir.Undefined)
    for k, value in enumerate(values):
        lanes = builder.insert_element(lanes, value, _LANE(k))
    return lanes


def _shuffle(builder: Any, lanes: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_LANE, LANES), list(order)))


def _operation(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _any(builder: Any, flags: Any) -> Any:
    bits = ir.IntType(LANES)
    return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))


def _reduction(emit: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(builder: Any, lanes: Any) -> Any:
        for order in ((2, 3, 0, 1), (1, 0, 3, 2)):
            lanes = emit(builder, lanes, _shuffle(builder, lanes, order))
        return builder.extract_element(lanes, _LANE(0))

    return reduce


_compiled(_PACK, [_PACK, _PACK], _operation("fadd"))(operator.add)
_compiled(_PACK, [_PACK, _PACK], _operation("fsub"))(operator.sub)
_compiled(_PACK, [_PACK, _PACK], _operation("fmul"))(operator.mul)
_compiled(_PACK, [_PACK, _PACK], _operation("fdiv"))(operator.truediv)
_compiled(_PACK, [_PACK], lambda builder, a: builder.fneg(a))(operator.neg)
_compiled(_FLAGS, [_PACK, _PACK], lambda builder, a, b: builder.fcmp_ordered("<", a, b))(operator.lt)
_compiled(_FLAGS, [_FLAGS, _FLAGS], lambda builder, a, b: builder.xor(a, b))(operator.xor)
_compiled(_FLAGS, [_FLAGS, _FLAGS], lambda builder, a, b: builder.or_(a, b))(operator.or_)


@_compiled(_PACK, [_ARRAY, types.int64], _load)
@_compiled(_PACK, [_TABLE, types.int64], _load)
def load(array: Floats, at: int) -> Pack:
    """Four numbers in a row, counted as in `array.flat`."""
    return array.flat[at : at + LANES]


@_compiled(types.none, [_ARRAY, types.int64, _PACK], _store)
@_compiled(types.none, [_TABLE, types.int64, _PACK], _store)
def store(array: Floats, at: int, a: Pack) -> None:
    array.flat[at : at + LANES] = a


@_compiled(_PACK, [_FLOAT] * LANES, _insert)
def pack(a: float, b: float, c: float, d: float) -> Pack:
    return np.array([a, b, c, d])


@_compiled(_PACK, [_FLOAT], lambda builder, a: _insert(builder, a, a, a, a))
def same(a: float) -> Pack:
    return np.full(LANES, a)


@_compiled(_PACK, [_PACK], lambda builder, a: _shuffle(builder, a, (1, 2, 3, 0)))
def following(a: Pack) -> Pack:
    """Each lane gets the next one's number, and the last the first's."""
    return np.roll(a, -1)


@_compiled(_FLAGS, [types.int64], _only)
def only(lane: int) -> Mask:
    return np.arange(LANES) == lane


@_compiled(_PACK, [_FLAGS, _PACK, _PACK], lambda builder, flags, a, b: builder.select(flags, a, b))
def where(flags: Mask, a: Pack, b: Pack) -> Pack:
    return np.where(flags, a, b)


@_compiled(types.boolean, [_FLAGS], _any)
def anywhere(flags: Mask) -> bool:
    return bool(flags.any())


@_compiled(_PACK, [_PACK, _PACK], _greater)
def greater(a: Pack, b: Pack) -> Pack:
    return np.maximum(a, b)


@_compiled(_FLOAT, [_PACK], _reduction(_greater))
def greatest(a: Pack) -> float:
    return float(a.max())


@_compiled(_FLOAT, [_PACK], _reduction(_operation("fadd")))
def total(a: Pack) -> float:
    return float(a.sum())
