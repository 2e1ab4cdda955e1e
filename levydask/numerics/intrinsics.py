"""The few LLVM instructions that numba has no spelling for. They work only inside compiled code."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from levydask.numerics.arrays import Floats

_DOUBLE = ir.DoubleType()
_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, 64)


def _multiply_add(builder: Any, *operands: Any) -> Any:
    shape = ir.FunctionType(_DOUBLE, [_DOUBLE] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [_DOUBLE], shape), operands)


def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _multiply_add(builder, *arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Horner's scheme on the even and the odd terms. One chain would make the processor wait on every
        # link, and more than two cost extra instructions.
        square = builder.fmul(arguments[0], arguments[0])
        terms = [builder.extract_value(arguments[1], index) for index in range(len(coefficients))]
        for index in reversed(range(len(terms) - 2)):
            terms[index] = _multiply_add(builder, terms[index + 2], square, terms[index])
        return _multiply_add(builder, terms[1], arguments[0], terms[0])

    return types.float64(types.float64, coefficients), emit


def _lowest_bit(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), emit


def _bits_above(_: Any, row: Any, first: Any, limit: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(row)(context, builder, arguments[0]).data
        start = builder.bitcast(builder.gep(data, [arguments[1]]), _WORDS.as_pointer())
        single = builder.insert_element(ir.Constant(_WORDS, None), arguments[2], _WORD(0))
        limits = builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(ir.IntType(32), 64), None))
        return builder.bitcast(builder.icmp_unsigned(">", builder.load(start, align=8), limits), _WORD)

    contiguous = row.ndim == 1 and row.layout == "C" and row.dtype == types.float64
    return (types.uint64(row, types.intp, types.uint64), emit) if contiguous else None


def _reinterpret(source: Any, target: Any) -> Any:
    def bitcast(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(bitcast)


# a * b + c, in one instruction where the processor has it.
fma = cast(Callable[[float, float, float], float], intrinsic(_fma))
# Two or more coefficients, which run from the constant term up.
polynomial = cast(Callable[[float, tuple[float, ...]], float], intrinsic(_polynomial))
bits_of = cast(Callable[[float], np.uint64], _reinterpret(types.float64, types.uint64))
float_of = cast(Callable[[np.uint64], float], _reinterpret(types.uint64, types.float64))
# Of 64 numbers of a row, from `first` on: a bit for each, set if its own bits are above a limit.
bits_above = cast(Callable[[Floats, int, np.uint64], np.uint64], intrinsic(_bits_above))
# The position of the lowest set bit.
lowest_bit = cast(Callable[[np.uint64], int], intrinsic(_lowest_bit))
