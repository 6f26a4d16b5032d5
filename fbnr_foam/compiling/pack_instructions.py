"""What the operators on packs, and the functions of `packs`, become in a kernel. Importing this teaches Numba."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from fbnr_foam.compiling import packs

_INDEX, _DOUBLE = ir.IntType(32), ir.DoubleType()
_NUMBER, _PLACE, _ARRAYS = types.float64, types.int64, (types.float64[::1], types.float64[:, ::1])


class _Lanes(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        super().__init__(f"lanes({width} x {element})")
        self.register = ir.VectorType(element, width)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.register)


_results: dict[Callable[..., Any], dict[tuple[Any, ...], Any]] = {}
"""The type that each function returns, by those of its arguments."""


def _teach(function: Callable[..., Any], result: Any, arguments: Sequence[Any], emit: Callable[..., Any]) -> None:
    """A call with such arguments becomes the instructions of `emit(builder, *arguments)`. Arrays come as pointers."""
    _results.setdefault(function, {})[tuple(arguments)] = result

    @lower_builtin(function, *arguments)
    def lower(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        if arguments[0] in _ARRAYS:
            values = [context.make_array(arguments[0])(context, builder, values[0]).data, *values[1:]]
        return emit(builder, *values)


def _typer(results: dict[tuple[Any, ...], Any]) -> Callable[..., Any]:
    def typer(a: Any, b: Any = None, c: Any = None, d: Any = None) -> Any:
        return results.get(tuple(given for given in (a, b, c, d) if given is not None))

    return lambda context: typer


def _insert(builder: Any, *numbers: Any) -> Any:
    lanes = ir.Constant(ir.VectorType(_DOUBLE, len(numbers)), ir.Undefined)
    for k, number in enumerate(numbers):
        lanes = builder.insert_element(lanes, number, _INDEX(k))
    return lanes


def _shuffle(builder: Any, lanes: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _same(width: int) -> Callable[..., Any]:
    return lambda builder, number: _shuffle(builder, _insert(builder, number), [0] * width)


def _in_lanes(emit: Callable[..., Any], width: int) -> Callable[..., Any]:
    """Lets plain numbers stand for all lanes."""
    same = _same(width)
    return lambda builder, *values: emit(builder, *(same(builder, a) if a.type == _DOUBLE else a for a in values))


def _address(builder: Any, data: Any, at: Any, register: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at], inbounds=True), register.as_pointer())


def _load(register: Any) -> Callable[..., Any]:
    return lambda builder, data, at: builder.load(_address(builder, data, at, register), align=8)


def _store(builder: Any, data: Any, at: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, data, at, lanes.type), align=8)


def _only(builder: Any, lane: Any) -> Any:
    places = ir.VectorType(_DOUBLE, packs.LANES)(list(range(packs.LANES)))
    return builder.fcmp_ordered("==", _same(packs.LANES)(builder, builder.sitofp(lane, _DOUBLE)), places)


def _following(builder: Any, lanes: Any) -> Any:
    return _shuffle(builder, lanes, [*range(1, lanes.type.count), 0])


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=("contract",))


def _comparison(order: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(order, a, b)


def _extreme(order: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(order, a, b), a, b)


def _roots(builder: Any, lanes: Any) -> Any:
    name, kind = f"llvm.sqrt.v{lanes.type.count}f64", ir.FunctionType(lanes.type, [lanes.type])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), [lanes])


def _any(builder: Any, flags: Any) -> Any:
    bits = ir.IntType(flags.type.count)
    return builder.icmp_unsigned("!=", builder.bitcast(flags, bits), bits(0))


def _reduction(emit: Callable[..., Any]) -> Callable[..., Any]:
    def reduce(builder: Any, lanes: Any) -> Any:
        step = width = lanes.type.count
        while step := step // 2:
            lanes = emit(builder, lanes, _shuffle(builder, lanes, [k ^ step for k in range(width)]))
        return builder.extract_element(lanes, _INDEX(0))

    return reduce


_OF_TWO = {
    operator.add: _arithmetic("fadd"),
    operator.sub: _arithmetic("fsub"),
    operator.mul: _arithmetic("fmul"),
    operator.truediv: _arithmetic("fdiv"),
    packs.greater: _extreme(">"),
    packs.lesser: _extreme("<"),
}


def _teach_width(width: int, load: Callable[..., Any], same: Callable[..., Any]) -> None:
    pack, flags = _Lanes(_DOUBLE, width), _Lanes(ir.IntType(1), width)
    for pair in ((pack, pack), (pack, _NUMBER), (_NUMBER, pack)):
        for function, emit in _OF_TWO.items():
            _teach(function, pack, pair, _in_lanes(emit, width))
        _teach(operator.lt, flags, pair, _in_lanes(_comparison("<"), width))
        _teach(operator.gt, flags, pair, _in_lanes(_comparison(">"), width))
        _teach(packs.where, pack, (flags, *pair), _in_lanes(ir.IRBuilder.select, width))
    _teach(packs.where, pack, (flags, _NUMBER, _NUMBER), _in_lanes(ir.IRBuilder.select, width))
    for function, name in ((operator.xor, "xor"), (operator.or_, "or_"), (operator.and_, "and_")):
        _teach(function, flags, (flags, flags), getattr(ir.IRBuilder, name))
    _teach(operator.neg, pack, (pack,), ir.IRBuilder.fneg)
    _teach(packs.following, pack, (pack,), _following)
    _teach(packs.roots, pack, (pack,), _roots)
    for array in _ARRAYS:
        _teach(load, pack, (array, _PLACE), _load(pack.register))
        _teach(packs.store, types.none, (array, _PLACE, pack), _store)
    _teach(same, pack, (_NUMBER,), _same(width))
    _teach(packs.anywhere, types.boolean, (flags,), _any)
    _teach(packs.greatest, _NUMBER, (pack,), _reduction(_extreme(">")))
    _teach(packs.total, _NUMBER, (pack,), _reduction(_arithmetic("fadd")))


_teach_width(packs.LANES, packs.load, packs.same)
_teach_width(packs.WIDE, packs.load_wide, packs.same_wide)
_teach(packs.pack, _Lanes(_DOUBLE, packs.LANES), [_NUMBER] * packs.LANES, _insert)
_teach(packs.where, _NUMBER, (types.boolean, _NUMBER, _NUMBER), ir.IRBuilder.select)
_teach(packs.only, _Lanes(ir.IntType(1), packs.LANES), (_PLACE,), _only)
for _function, _known in _results.items():
    type_callable(_function)(_typer(_known))
