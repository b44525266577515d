"""Packs: eight floats that kernels load, combine and store as one value.

Our loops are about 30 long. There the compiler's own vectorization spends most of its time on
overlap checks and remainders. A pack is an LLVM vector, which becomes whatever vector instructions
the processor has. `load` and `store` check no bounds: use them on arrays from `padded` only.
`load_within` and `store_within` leave out the lanes beyond the end, and so suit any row.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hetpf.arrays import Floats
from hetpf.kernels.compiling import inlined, subroutine

PACK = 8
# A pack, in annotations.
Pack = Any

_FLOATS = ir.VectorType(ir.DoubleType(), PACK)
_INTEGERS = ir.VectorType(ir.IntType(64), PACK)
_LANES = np.arange(float(PACK))
_ALIGNMENT = ir.IntType(32)(8)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="hetpf_pack")


_pack = _PackType()
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _repeated(builder: Any, number: Any) -> Any:
    """A vector with `number` in each lane."""
    empty = ir.Constant(ir.VectorType(number.type, PACK), None)
    return _shuffle(builder, builder.insert_element(empty, number, ir.IntType(32)(0)), [0] * PACK)


def _as_packs(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number repeated in all lanes."""
    packs = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _pack:
            value = _repeated(builder, context.cast(builder, value, kind, types.float64))
        packs.append(value)
    return packs


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packs = _as_packs(context, builder, signature, values)
        return getattr(builder, instruction)(*packs, flags=["contract"])

    pairs = [(_pack, _pack), (_pack, types.float64), (types.float64, _pack)]
    type_callable(operation)(
        lambda _: lambda left, right: _pack if (left, right) in pairs else None
    )
    for pair in pairs:
        lower_builtin(operation, *(_PackType if kind == _pack else kind for kind in pair))(lower)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


def _is_vector(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + PACK]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_pack(array, types.intp), lower) if _is_vector(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, pack: Any) -> Any:
    """`array[index : index + PACK] = pack`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _pack), lower) if _is_vector(array) else None


def _at_the_end(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """Whether the pack at this index reaches beyond the array, and the mask of its lanes within."""
    size = context.make_array(signature.args[0])(context, builder, values[0]).nitems
    left = builder.sub(size, values[1])
    lanes = ir.Constant(_INTEGERS, list(range(PACK)))
    mask = builder.icmp_signed("<", lanes, _repeated(builder, left))
    return builder.icmp_signed("<", left, left.type(PACK)), mask


def _call_masked(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.declare_intrinsic(f"llvm.masked.{name}.v{PACK}f64.p0", fnty=kind)
    return builder.call(function, arguments)


@intrinsic
def load_within(_: Any, array: Any, index: Any, fill: Any) -> Any:
    """As `load`, with the number `fill` in the lanes beyond the array's end."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        is_last, mask = _at_the_end(context, builder, signature, values)
        pack = cgutils.alloca_once(builder, _FLOATS)
        # Some processors are slow with masks, so only the last pack has one.
        with builder.if_else(is_last) as (last, earlier):
            with last:
                arguments = [address, _ALIGNMENT, mask, _repeated(builder, values[2])]
                builder.store(_call_masked(builder, "load", _FLOATS, arguments), pack)
            with earlier:
                builder.store(builder.load(address, align=8), pack)
        return builder.load(pack)

    return (_pack(array, types.intp, types.float64), lower) if _is_vector(array) else None


@intrinsic
def store_within(_: Any, array: Any, index: Any, pack: Any) -> Any:
    """As `store`, without the lanes beyond the array's end."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        is_last, mask = _at_the_end(context, builder, signature, values)
        with builder.if_else(is_last) as (last, earlier):
            with last:
                arguments = [values[2], address, _ALIGNMENT, mask]
                _call_masked(builder, "store", ir.VoidType(), arguments)
            with earlier:
                builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _pack), lower) if _is_vector(array) else None


@intrinsic
def address_of(_: Any, array: Any) -> Any:
    """For `numba.carray`: unlike a slice, its view has a size that the compiler knows."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, values[0]).data

    return (types.CPointer(types.float64)(array), lower) if _is_vector(array) else None


@intrinsic
def borrowed(_: Any, array: Any) -> Any:
    """A view without reference counts. Take it only of an argument, which the caller keeps."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        view = context.make_array(array)(context, builder, values[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), lower


@intrinsic
def full(_: Any, number: Any) -> Any:
    """A pack with `number` in each lane."""
    return _pack(number), lambda *arguments: _as_packs(*arguments)[0]


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the halves of `vector`, until one number is left."""
    half = PACK // 2
    while half:
        low, high = list(range(half)), list(range(half, 2 * half))
        vector = combine(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
        half //= 2
    return builder.extract_element(vector, ir.IntType(32)(0))


@intrinsic
def total(_: Any, pack: Any) -> Any:
    """The sum of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fold(builder, values[0], builder.fadd)

    return types.float64(_pack), lower


@intrinsic
def least(_: Any, pack: Any) -> Any:
    """The least of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def choose(left: Any, right: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", left, right), left, right)

        return _fold(builder, values[0], choose)

    return types.float64(_pack), lower


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `left < right`, and `otherwise` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second, *choices = _as_packs(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", first, second), *choices)

    return _pack(left, right, then, otherwise), lower


def _of_each_lane(name: str) -> Any:
    """LLVM's function of this name."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = builder.module.declare_intrinsic(f"llvm.{name}.v{PACK}f64", fnty=kind)
        return builder.call(function, values)

    return intrinsic(lambda _, pack: (_pack(_pack), lower))


sqrt, magnitude = _of_each_lane("sqrt"), _of_each_lane("fabs")


@intrinsic
def _split_exponent(_: Any, pack: Any) -> Any:
    """The nearest whole numbers n, and 2ⁿ."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        rint = builder.module.declare_intrinsic(f"llvm.rint.v{PACK}f64", fnty=kind)
        nearest = builder.call(rint, values)
        # Adding 2⁵² leaves the biased exponent in the lowest bits.
        low = builder.fadd(nearest, ir.Constant(_FLOATS, [2.0**52 + 1023] * PACK))
        bits = builder.shl(builder.bitcast(low, _INTEGERS), ir.Constant(_INTEGERS, [52] * PACK))
        power = builder.bitcast(bits, _FLOATS)
        return context.make_tuple(builder, signature.return_type, [nearest, power])

    return types.UniTuple(_pack, 2)(_pack), lower


_TAYLOR = tuple(1 / np.cumprod([1.0, *range(1, 14)])[::-1])
# log 2 in two parts. The first has so few bits that its whole multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@inlined
def exp(pack: Pack) -> Pack:
    """The exponential of numbers up to 0, to rounding. It is 0 below −700."""
    nearest, power = _split_exponent(pack * (1 / np.log(2.0)))
    rest = pack - nearest * _LOG2_HIGH - nearest * _LOG2_LOW
    series = full(0.0)
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return where_less(pack, -700.0, 0.0, series * power)


@inlined
def lesser(left: Pack, right: Pack) -> Pack:
    return where_less(left, right, left, right)


@inlined
def indices(first: int) -> Pack:
    """Of the lanes of the pack that starts at `first`."""
    return load(_LANES, 0) + float(first)


@inlined
def where_within(first: int, size: int, pack: Pack, fill: float) -> Pack:
    """`fill` in the lanes beyond a row of this `size`, if `pack` starts at `first`."""
    return where_less(indices(first), size, pack, fill)


@inlined
def round_up(count: int) -> int:
    return (count + PACK - 1) // PACK * PACK


@subroutine
def padded(rows: int, length: int) -> Floats:
    """Zeros (rows, `length` rounded up to whole packs), with every row on a cache line."""
    size = rows * round_up(length)
    memory = np.zeros(size + PACK)
    first = -np.int64(memory.ctypes.data // 8) % PACK
    return memory[first : first + size].reshape((rows, round_up(length)))


@inlined
def packed_dot(left: Floats, right: Floats) -> float:
    sums = full(0.0)
    for index in range(0, left.size, PACK):
        sums += load(left, index) * load(right, index)
    return total(sums)
