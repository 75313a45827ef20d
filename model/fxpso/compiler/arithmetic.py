"""Python's operators and built-in functions on a kernel's numbers. Integers wrap, as they do in hardware."""

import ast
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from fxpso.compiler.function import FunctionText
from fxpso.compiler.values import KernelError, Number, Scalar, kind_of, widest

# Each operator in Python, and in LLVM for signed integers, unsigned ones and doubles.
_OPERATORS: dict[type, tuple[Callable[[Any, Any], Any], str, str, str]] = {
    ast.Add: (operator.add, "add", "add", "fadd"),
    ast.Sub: (operator.sub, "sub", "sub", "fsub"),
    ast.Mult: (operator.mul, "mul", "mul", "fmul"),
    ast.Div: (operator.truediv, "", "", "fdiv"),
    ast.FloorDiv: (operator.floordiv, "sdiv", "udiv", ""),
    ast.Mod: (operator.mod, "srem", "urem", ""),
    ast.Pow: (operator.pow, "", "", ""),
    ast.LShift: (operator.lshift, "shl", "shl", ""),
    ast.RShift: (operator.rshift, "ashr", "lshr", ""),
    ast.BitAnd: (operator.and_, "and", "and", ""),
    ast.BitOr: (operator.or_, "or", "or", ""),
    ast.BitXor: (operator.xor, "xor", "xor", ""),
    ast.Eq: (operator.eq, "icmp eq", "icmp eq", "fcmp oeq"),
    ast.NotEq: (operator.ne, "icmp ne", "icmp ne", "fcmp une"),
    ast.Lt: (operator.lt, "icmp slt", "icmp ult", "fcmp olt"),
    ast.LtE: (operator.le, "icmp sle", "icmp ule", "fcmp ole"),
    ast.Gt: (operator.gt, "icmp sgt", "icmp ugt", "fcmp ogt"),
    ast.GtE: (operator.ge, "icmp sge", "icmp uge", "fcmp oge"),
}
_EXPONENT_BIAS, _MANTISSA_BITS = 1023, 52


def binary(code: FunctionText, op: type, a: Number, b: Number) -> Number:
    plain, signed, unsigned, real = _OPERATORS[op]
    if not (isinstance(a, Scalar) or isinstance(b, Scalar)):
        return plain(a, b)  # type: ignore[no-any-return]
    if op is ast.Pow and isinstance(a, float) and a == 2:
        bits = binary(code, ast.LShift, binary(code, ast.Add, b, _EXPONENT_BIAS), _MANTISSA_BITS)
        return code.emit(f"bitcast {code.converted(bits, 'i64').typed} to double", "double")
    is_shift = op in (ast.LShift, ast.RShift)
    kind = "double" if op is ast.Div else kind_of(a) if is_shift else widest(a, b)
    kind = "i64" if kind == "i1" and op not in (ast.BitAnd, ast.BitOr, ast.BitXor) else kind
    if not is_shift and {one.kind for one in (a, b) if isinstance(one, Scalar)} == {"i64", "u64"}:
        raise KernelError("signed and unsigned words are mixed; convert one of them")
    if not (name := real if kind == "double" else unsigned if kind == "u64" else signed):
        raise KernelError(f"{plain.__name__} is not defined on {kind}")
    a, b = code.converted(a, kind), code.converted(b, kind)
    result = code.emit(f"{name} {a.typed}, {b.text}", "i1" if "cmp" in name else kind)
    if name not in ("sdiv", "srem"):
        return result
    # LLVM divides toward zero, and Python floors.
    rest = code.emit(f"srem {a.typed}, {b.text}", kind)
    is_opposite = binary(code, ast.Lt, binary(code, ast.BitXor, rest, b), 0)
    is_above = binary(code, ast.BitAnd, truth(code, rest), is_opposite)
    return binary(code, ast.Add, result, select(code, is_above, -1 if op is ast.FloorDiv else b, 0))


def truth(code: FunctionText, value: Any) -> Scalar | bool:
    if not isinstance(value, Scalar):
        return bool(value)
    return value if value.kind == "i1" else code.converted(binary(code, ast.NotEq, value, 0), "i1")


def select(code: FunctionText, test: Number, a: Number, b: Number) -> Number:
    if not isinstance(test, Scalar):
        return a if test else b
    a, b = (code.converted(one, kind) for kind in [widest(a, b)] for one in (a, b))
    return code.emit(f"select {test.typed}, {a.typed}, {b.typed}", a.kind)


def least(code: FunctionText, a: Number, b: Number) -> Number:
    return select(code, binary(code, ast.Lt, b, a), b, a)


def _greatest(code: FunctionText, a: Number, b: Number) -> Number:
    return select(code, binary(code, ast.Gt, b, a), b, a)


# What writes each function that has no source to translate.
INTRINSICS: dict[object, Callable[..., Any]] = {
    min: least,
    max: _greatest,
    abs: lambda code, a: _greatest(code, a, binary(code, ast.Sub, 0, a)),
    int: lambda code, a: code.converted(a, "i64"),
    len: lambda code, array: array.shape[0],
    math.floor: lambda code, a: code.converted(code.intrinsic("floor", code.converted(a, "double")), "i64"),
    math.sqrt: lambda code, a: code.intrinsic("sqrt", code.converted(a, "double")),
    np.int64: lambda code, a: code.converted(a, "i64"),
    np.uint64: lambda code, a: code.converted(a, "u64"),
}
