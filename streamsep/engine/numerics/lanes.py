"""A register's worth of floats as one value, for the kernels' inner loops.

Lanes take `+`, `-` and `*` with each other and with numbers, and `np.rint`, `np.sqrt`, `abs` and `np.maximum`; `<`
gives 1 or 0. They become LLVM's portable vectors, which are AVX on one machine and NEON on another. Unlike a loop that
the compiler has vectorised, one over lanes needs no test for overlapping arrays and no second loop for its last items.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils, codegen

from streamsep.engine.numerics.jit import Array
from streamsep.engine.numerics.views import DATA, SHAPE

Lanes = Any
_FEATURES = config.CPU_FEATURES  # type: ignore[attr-defined]
LANES = 16 if "+avx512f" in (codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES) else 8
"""With AVX2 this is one register of float32 too, and with NEON two."""
_INT = ir.IntType(32)
_LINE = 64


def aligned(shape: tuple[int, int], dtype: Any) -> Array:
    """Zeros in rows of at least this length, each starting on a cache line. Lanes that span two take twice as long."""
    per_line = _LINE // np.dtype(dtype).itemsize
    rows, length = shape[0], -(-shape[1] // per_line) * per_line
    room = np.zeros(rows * length + per_line, dtype)
    return room[-room.ctypes.data % _LINE // room.itemsize :][: rows * length].reshape(rows, length)


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, models: Any, kind: _Lanes) -> None:
        super().__init__(models, kind, ir.VectorType(models.lookup(kind.dtype).get_value_type(), LANES))


def _numbers(values: Any, kind: Any = _INT) -> Any:
    return ir.Constant(ir.VectorType(kind, LANES), list(values))


def _spread(builder: Any, value: Any) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(value.type, LANES), None), value, _INT(0))
    return builder.shuffle_vector(single, single, _numbers([0] * LANES))


def _as(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """A number or lanes, as lanes of this type."""
    if not isinstance(kind, _Lanes):
        return _spread(builder, context.cast(builder, value, kind, dtype))
    convert = builder.fpext if dtype.bitwidth > kind.dtype.bitwidth else builder.fptrunc
    return value if dtype == kind.dtype else convert(value, context.get_value_type(_Lanes(dtype)))


def _call(builder: Any, name: str, vector: Any, result: Any, *values: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    name = "llvm." + name.format(f"v{LANES}{vector.element.intrinsic_name}")
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values, **flags)


def _define(functions: tuple[Any, ...], count: int, emit: Callable[..., Any]) -> None:
    """Let these functions take lanes. As in NumPy, float32 and float64 give float64."""

    def result(*kinds: Any) -> Any:
        dtypes = [kind.dtype if isinstance(kind, _Lanes) else kind for kind in kinds]
        if any(isinstance(kind, _Lanes) for kind in kinds) and all(isinstance(it, types.Float) for it in dtypes):
            return _Lanes(max(dtypes))
        return None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype, pairs = signature.return_type.dtype, zip(values, signature.args, strict=True)
        return emit(builder, *(_as(context, builder, value, kind, dtype) for value, kind in pairs))

    typer = (lambda a: result(a)) if count == 1 else (lambda a, b: result(a, b))
    for function in functions:
        extending.type_callable(function)(lambda _: typer)
        for kinds in [(_Lanes,)] if count == 1 else [(_Lanes, _Lanes), (_Lanes, types.Float), (types.Float, _Lanes)]:
            extending.lower_builtin(function, *kinds)(lower)


def _builtin(name: str) -> Callable[..., Any]:
    return lambda builder, value: _call(builder, name + ".{}", value.type, value.type, value)


_define((operator.add, operator.iadd), 2, ir.IRBuilder.fadd)
_define((operator.sub, operator.isub), 2, ir.IRBuilder.fsub)
_define((operator.mul, operator.imul), 2, ir.IRBuilder.fmul)
_define((np.maximum,), 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(
    (operator.lt,), 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a.type(1.0), a.type(0.0))
)
_define((np.rint,), 1, _builtin("rint"))
_define((np.sqrt,), 1, _builtin("sqrt"))
_define((abs,), 1, _builtin("fabs"))


def _intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    return extending.intrinsic(function)  # type: ignore[no-any-return]


@_intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _Lanes(number)(number), lambda context, builder, _, values: _spread(builder, *values)


@_intrinsic
def ramp(_: Any) -> Any:
    """0, 1, 2 and so on, in float32."""
    return _Lanes(types.float32)(), lambda *_: _numbers(range(LANES), ir.FloatType())


@_intrinsic
def two_to(_: Any, power: Any) -> Any:
    """Two to the power of a whole float64, or of lanes of whole float32, by setting the exponent's bits."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (value,), is_single = values, power == types.float64
        fraction, bias = (52, 1023) if is_single else (23, 127)
        whole = ir.IntType(64) if is_single else ir.VectorType(_INT, LANES)
        # Beside so large a number, the sum's lowest bits are the whole number itself.
        bits = builder.bitcast(builder.fadd(value, value.type(2.0**fraction + bias)), whole)
        return builder.bitcast(builder.shl(bits, whole(fraction)), value.type)

    return power(power), emit


def _place(builder: Any, array: Any, at: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(builder.extract_value(array, DATA), [at]), vector.as_pointer())


def _room(builder: Any, array: Any, at: Any) -> tuple[Any, Any]:
    """Whether all the lanes from `at` on lie inside the array, and which do."""
    left = builder.sub(builder.extract_value(array, [SHAPE, 0]), at)
    inside = builder.icmp_signed("<", _numbers(range(LANES)), _spread(builder, builder.trunc(left, _INT)))
    return builder.icmp_signed(">=", left, left.type(LANES)), inside


def _loader(is_clipped: bool) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        place = _place(builder, values[0], values[1], vector)
        if not is_clipped:
            return builder.load(place, align=4)
        (fits, inside), result = _room(builder, *values), cgutils.alloca_once(builder, vector)
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                builder.store(builder.load(place, align=4), result)
            with part:
                found = _call(builder, "masked.load.{}.p0", vector, vector, place, _INT(4), inside, vector(None))
                builder.store(found, result)
        return builder.load(result)

    return _intrinsic(lambda _, row, at: (_Lanes(row.dtype)(row, types.intp), emit) if row.layout == "C" else None)


def _storer(is_clipped: bool) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        (row, at, value), (row_kind, _, kind) = values, signature.args
        value = _as(context, builder, value, kind, row_kind.dtype)
        place = _place(builder, row, at, value.type)
        if not is_clipped:
            builder.store(value, place, align=4)
            return
        fits, inside = _room(builder, row, at)
        with builder.if_else(fits, likely=True) as (whole, part):
            with whole:
                builder.store(value, place, align=4)
            with part:
                _call(builder, "masked.store.{}.p0", value.type, ir.VoidType(), value, place, _INT(4), inside)

    return _intrinsic(lambda _, row, at, new: (types.none(row, types.intp, new), emit) if row.layout == "C" else None)


load, store = _loader(False), _storer(False)
"""`load(row, at)` and `store(row, at, lanes)`, for a contiguous row that has room for all the lanes from `at` on."""
load_some, store_some = _loader(True), _storer(True)
"""The same for a row that may end sooner. Lanes past its end are read as zero, and are not written."""


@_intrinsic
def total(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = values[0].type
        zero = vector.element(-0.0)
        return _call(builder, "vector.reduce.fadd.{}", vector, vector.element, zero, *values, fastmath=["reassoc"])

    return lanes.dtype(lanes), emit


@_intrinsic
def largest(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        vector = values[0].type
        return _call(builder, "vector.reduce.fmax.{}", vector, vector.element, *values, fastmath=["nnan"])

    return lanes.dtype(lanes), emit


def _shuffled(builder: Any, pair: Any, order: list[int]) -> Any:
    halves = [builder.shuffle_vector(*pair, _numbers(order[first:][:LANES])) for first in (0, LANES)]
    return cgutils.pack_array(builder, halves)


@_intrinsic
def interleave(_: Any, a: Any, b: Any, run: Any) -> Any:
    """Two lanes that take `run` values from `a` and from `b` in turn. `run` is a power of two."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        result = cgutils.alloca_once_value(builder, cgutils.pack_array(builder, values[:2]))
        for size in (1 << bits for bits in range(LANES.bit_length() - 1)):
            with builder.if_then(builder.icmp_signed("==", values[2], values[2].type(size))):
                order = np.arange(2 * LANES).reshape(2, -1, size).swapaxes(0, 1)
                builder.store(_shuffled(builder, values[:2], order.ravel().tolist()), result)
        return builder.load(result)

    return types.UniTuple(a, 2)(a, a, types.intp), emit


@_intrinsic
def deal(_: Any, a: Any, b: Any) -> Any:
    """The even and the odd values of `a` followed by `b`."""
    order = [*range(0, 2 * LANES, 2), *range(1, 2 * LANES, 2)]
    return types.UniTuple(a, 2)(a, a), lambda context, builder, _, values: _shuffled(builder, values, order)
