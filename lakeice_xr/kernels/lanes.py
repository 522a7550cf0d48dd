"""A vector of 32 float32 values, on which kernels compute with the processor's SIMD instructions.

numba compiles a loop this short to one operation at a time, which makes the Markov model several
times slower. The operations here are exact IEEE arithmetic in a fixed order, so they give the same
result on every processor.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

#: Makes a function of kernels from one that takes their types, and returns how to build it.
intrinsic: Any = extending.intrinsic

LANES = 32
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [arguments[1]])


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    places = ir.Constant(ir.VectorType(ir.IntType(32), LANES), order)
    return builder.shuffle_vector(vector, vector, places)


def _is_table(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.layout) == (types.float32, "C")


@intrinsic
def load(typing: Any, table: Any, row: Any) -> Any:
    """Return a row of a float32 table that is LANES wide. The row's number is not checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4)

    return (_LANES(table, types.intp), build) if _is_table(table) else None


@intrinsic
def store(typing: Any, table: Any, row: Any, vector: Any) -> Any:
    """Write a row of such a table."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=4)

    return (types.void(table, types.intp, _LANES), build) if _is_table(table) else None


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """Return a vector that has one number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return _shuffled(builder, first, [0] * LANES)

    return _LANES(types.float32), build


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, step = arguments[0], LANES
        while step := step // 2:
            order = [lane ^ step for lane in range(LANES)]
            sums = builder.fadd(sums, _shuffled(builder, sums, order))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_LANES), build


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def by_lane(typing: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments)

        return _LANES(a, b), build

    @overload(operation)
    def choose(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return by_lane(a, b)

        return apply if a == b == _LANES else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
