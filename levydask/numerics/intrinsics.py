"""The few LLVM instructions that numba has no spelling for. They work only inside compiled code."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_DOUBLE = ir.DoubleType()


def _multiply_add(builder: Any, *operands: Any) -> Any:
    shape = ir.FunctionType(_DOUBLE, [_DOUBLE] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [_DOUBLE], shape), operands)


def _fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _multiply_add(builder, *arguments)

    return types.float64(types.float64, types.float64, types.float64), emit


def _polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Estrin's scheme. Horner's is one long chain, and the processor would wait on every link.
        power = arguments[0]
        terms = [builder.extract_value(arguments[1], index) for index in range(len(coefficients))]
        while len(terms) > 1:
            pairs = [
                _multiply_add(builder, terms[i + 1], power, terms[i]) for i in range(0, len(terms) - 1, 2)
            ]
            terms = pairs + terms[2 * len(pairs) :]
            power = builder.fmul(power, power)
        return terms[0]

    return types.float64(types.float64, coefficients), emit


def _lowest_bit(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.uint64), emit


def _reinterpret(source: Any, target: Any) -> Any:
    def bitcast(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(bitcast)


# a * b + c, in one instruction where the processor has it.
fma = cast(Callable[[float, float, float], float], intrinsic(_fma))
# Coefficients run from the constant term up.
polynomial = cast(Callable[[float, tuple[float, ...]], float], intrinsic(_polynomial))
bits_of = cast(Callable[[float], np.uint64], _reinterpret(types.float64, types.uint64))
float_of = cast(Callable[[np.uint64], float], _reinterpret(types.uint64, types.float64))
# The position of the lowest set bit.
lowest_bit = cast(Callable[[np.uint64], int], intrinsic(_lowest_bit))
