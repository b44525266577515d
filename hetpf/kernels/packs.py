"""Packs: eight floats that kernels load, combine and store as one value.

Our loops are about 30 long. There the compiler's own vectorization spends most of its time on
overlap checks and remainders. A pack is an LLVM vector, which becomes whatever vector instructions
the processor has. Loads and stores check no bounds: use them on arrays from `padded` only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hetpf.arrays import Floats
from hetpf.kernels.compiling import leaf, subroutine

PACK = 8
# A pack, in annotations.
Pack = Any

_FLOATS = ir.VectorType(ir.DoubleType(), PACK)
_INTEGERS = ir.VectorType(ir.IntType(64), PACK)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="hetpf_pack")


_pack = _PackType()
register_model(_PackType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _as_packs(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number repeated in all lanes."""
    packs = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _pack:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
            value = _shuffle(builder, first, [0] * PACK)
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


@intrinsic
def full(_: Any, number: Any) -> Any:
    """A pack with `number` in each lane."""
    return _pack(number), lambda *arguments: _as_packs(*arguments)[0]


@intrinsic
def total(_: Any, pack: Any) -> Any:
    """The sum of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, half = values[0], PACK // 2
        while half:
            low, high = list(range(half)), list(range(half, 2 * half))
            vector = builder.fadd(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
            half //= 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_pack), lower


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `left < right`, and `otherwise` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second, *choices = _as_packs(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", first, second), *choices)

    return _pack(left, right, then, otherwise), lower


@intrinsic
def sqrt(_: Any, pack: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        root = builder.module.declare_intrinsic(f"llvm.sqrt.v{PACK}f64", fnty=kind)
        return builder.call(root, values)

    return _pack(_pack), lower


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


@leaf
def exp(pack: Pack) -> Pack:
    """The exponential of numbers up to 0, to rounding. It is 0 below −700."""
    nearest, power = _split_exponent(pack * (1 / np.log(2.0)))
    rest = pack - nearest * _LOG2_HIGH - nearest * _LOG2_LOW
    series = full(0.0)
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return where_less(pack, -700.0, 0.0, series * power)


@leaf
def round_up(count: int) -> int:
    return (count + PACK - 1) // PACK * PACK


@subroutine
def padded(rows: int, length: int) -> Floats:
    """Zeros (rows, `length` rounded up to whole packs), with every row on a cache line."""
    size = rows * round_up(length)
    memory = np.zeros(size + PACK)
    first = -np.int64(memory.ctypes.data // 8) % PACK
    return memory[first : first + size].reshape((rows, round_up(length)))


@leaf
def packed_dot(left: Floats, right: Floats) -> float:
    sums = full(0.0)
    for index in range(0, left.size, PACK):
        sums += load(left, index) * load(right, index)
    return total(sums)
