"""SIMD vectors: eight floats that kernels load, combine and store as one value.

Our loops are about 30 long. There the compiler's own vectorization spends most of its time on
overlap checks and remainders. LLVM turns an operation on a vector into whatever instructions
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

LANES = 8
# A vector, in annotations.
Vector = Any

_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_LANE_NUMBERS = np.arange(float(LANES))
_ALIGNMENT = ir.IntType(32)(8)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="hetpf_vector")


_vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _repeated(builder: Any, number: Any) -> Any:
    """A vector with `number` in each lane."""
    empty = ir.Constant(ir.VectorType(number.type, LANES), None)
    return _shuffle(builder, builder.insert_element(empty, number, ir.IntType(32)(0)), [0] * LANES)


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each number repeated in all lanes."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _vector:
            value = _repeated(builder, context.cast(builder, value, kind, types.float64))
        vectors.append(value)
    return vectors


def _define(operation: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _as_vectors(context, builder, signature, values)
        return getattr(builder, instruction)(*vectors, flags=["contract"])

    pairs = [(_vector, _vector), (_vector, types.float64), (types.float64, _vector)]
    type_callable(operation)(
        lambda _: lambda left, right: _vector if (left, right) in pairs else None
    )
    for pair in pairs:
        lower_builtin(operation, *(_VectorType if kind == _vector else kind for kind in pair))(
            lower
        )


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _FLOATS.as_pointer())


def _is_float_row(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index : index + LANES]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_vector(array, types.intp), lower) if _is_float_row(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """`array[index : index + LANES] = vector`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _vector), lower) if _is_float_row(array) else None


def _at_the_end(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """Whether the vector at this index reaches beyond the array, and which lanes do not."""
    size = context.make_array(signature.args[0])(context, builder, values[0]).nitems
    left = builder.sub(size, values[1])
    lanes = ir.Constant(_INTEGERS, list(range(LANES)))
    mask = builder.icmp_signed("<", lanes, _repeated(builder, left))
    return builder.icmp_signed("<", left, left.type(LANES)), mask


def _call_masked(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.declare_intrinsic(f"llvm.masked.{name}.v{LANES}f64.p0", fnty=kind)
    return builder.call(function, arguments)


@intrinsic
def load_within(_: Any, array: Any, index: Any, fill: Any) -> Any:
    """As `load`, with the number `fill` in the lanes beyond the array's end."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        is_last, mask = _at_the_end(context, builder, signature, values)
        vector = cgutils.alloca_once(builder, _FLOATS)
        # Some processors are slow with masks, so only the last vector has one.
        with builder.if_else(is_last) as (last, earlier):
            with last:
                arguments = [address, _ALIGNMENT, mask, _repeated(builder, values[2])]
                builder.store(_call_masked(builder, "load", _FLOATS, arguments), vector)
            with earlier:
                builder.store(builder.load(address, align=8), vector)
        return builder.load(vector)

    return (_vector(array, types.intp, types.float64), lower) if _is_float_row(array) else None


@intrinsic
def store_within(_: Any, array: Any, index: Any, vector: Any) -> Any:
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

    return (types.none(array, types.intp, _vector), lower) if _is_float_row(array) else None


@intrinsic
def address_of(_: Any, array: Any) -> Any:
    """Return an array's address for `numba.carray`, whose view has a size known when compiling."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(signature.args[0])(context, builder, values[0]).data

    return (types.CPointer(types.float64)(array), lower) if _is_float_row(array) else None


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
    """A vector with `number` in each lane."""
    return _vector(number), lambda *arguments: _as_vectors(*arguments)[0]


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the halves of `vector`, until one number is left."""
    half = LANES // 2
    while half:
        low, high = list(range(half)), list(range(half, 2 * half))
        vector = combine(_shuffle(builder, vector, low), _shuffle(builder, vector, high))
        half //= 2
    return builder.extract_element(vector, ir.IntType(32)(0))


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fold(builder, values[0], builder.fadd)

    return types.float64(_vector), lower


@intrinsic
def least(_: Any, vector: Any) -> Any:
    """The least of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def choose(left: Any, right: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", left, right), left, right)

        return _fold(builder, values[0], choose)

    return types.float64(_vector), lower


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `left < right`, and `otherwise` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second, *choices = _as_vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", first, second), *choices)

    return _vector(left, right, then, otherwise), lower


def _of_each_lane(name: str) -> Any:
    """Wrap LLVM's function of this name, to act on each lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        function = builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}f64", fnty=kind)
        return builder.call(function, values)

    return intrinsic(lambda _, vector: (_vector(_vector), lower))


sqrt, magnitude = _of_each_lane("sqrt"), _of_each_lane("fabs")


@intrinsic
def _split_exponent(_: Any, vector: Any) -> Any:
    """Return the whole numbers n nearest to the lanes, and 2ⁿ."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        rint = builder.module.declare_intrinsic(f"llvm.rint.v{LANES}f64", fnty=kind)
        nearest = builder.call(rint, values)
        # Adding 2⁵² leaves the biased exponent in the lowest bits.
        low = builder.fadd(nearest, ir.Constant(_FLOATS, [2.0**52 + 1023] * LANES))
        bits = builder.shl(builder.bitcast(low, _INTEGERS), ir.Constant(_INTEGERS, [52] * LANES))
        power = builder.bitcast(bits, _FLOATS)
        return context.make_tuple(builder, signature.return_type, [nearest, power])

    return types.UniTuple(_vector, 2)(_vector), lower


_TAYLOR = tuple(1 / np.cumprod([1.0, *range(1, 14)])[::-1])
# log 2 in two parts. The first has so few bits that its whole multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471803691238, 1.9082149292705877e-10


@inlined
def exp(vector: Vector) -> Vector:
    """The exponential of numbers up to 0, to rounding. It is 0 below −700."""
    nearest, power = _split_exponent(vector * (1 / np.log(2.0)))
    rest = vector - nearest * _LOG2_HIGH - nearest * _LOG2_LOW
    series = full(0.0)
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    return where_less(vector, -700.0, 0.0, series * power)


@inlined
def lesser(left: Vector, right: Vector) -> Vector:
    return where_less(left, right, left, right)


@inlined
def indices(first: int) -> Vector:
    """Return the indices of the lanes of the SIMD vector that starts at `first`."""
    return load(_LANE_NUMBERS, 0) + float(first)


@inlined
def where_within(first: int, size: int, vector: Vector, fill: float) -> Vector:
    """Put `fill` in the lanes beyond a row of this `size`, if `vector` starts at `first`."""
    return where_less(indices(first), size, vector, fill)


@inlined
def round_up(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@subroutine
def padded(rows: int, length: int) -> Floats:
    """Zeros (rows, `length` rounded up to whole vectors), with every row on a cache line."""
    size = rows * round_up(length)
    memory = np.zeros(size + LANES)
    first = -np.int64(memory.ctypes.data // 8) % LANES
    return memory[first : first + size].reshape((rows, round_up(length)))


@inlined
def padded_dot(left: Floats, right: Floats) -> float:
    sums = full(0.0)
    for index in range(0, left.size, LANES):
        sums += load(left, index) * load(right, index)
    return total(sums)
