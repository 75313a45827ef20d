"""A 192-bit signed integer for kernels, for intermediates that pass 64 bits.

A kernel written against an argument `one` serves both widths: Numba compiles it once with the int64 1
and once with `wide(1)`. The operators below accept a wide left operand and either kind on the right.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDE_BITS = 192
_LLVM = ir.IntType(WIDE_BITS)


class _WideType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"wide{WIDE_BITS}")


_WIDE = _WideType()
register_model(_WideType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM))


def wide(value: int) -> int:
    """An int64 as a wide integer."""
    return value


def narrow(value: int) -> int:
    """The low 64 bits, as an int64."""
    return (value + (1 << 63)) % (1 << 64) - (1 << 63)


def load(one: int, word: int, unsigned: bool) -> int:
    """A stored word in the type of `one`. A u64 is stored as its bit pattern, and only loads wide."""
    return word % (1 << 64) if unsigned else word


def remainder(total: int, a: int, b: int) -> int:
    """total - a × b. Unlike Numba's own operators, this is defined where the int64 product wraps."""
    return total - a * b


def _define(function: object, typer: Callable[..., object], build: Callable[..., object], count: int) -> None:
    first = _WideType if function not in (wide, narrow, load, remainder) else types.Any

    def lower(context: object, builder: Any, signature: object, arguments: list[Any]) -> object:
        return build(builder, *arguments)

    type_callable(function)(lambda context: typer)
    lower_builtin(function, first, *[types.Any] * (count - 1))(lower)


def _operator(function: object, result: object, build: Callable[[Any, Any, Any], object]) -> None:
    _define(
        function,
        lambda left, right: result if left == _WIDE else None,
        lambda builder, left, right: build(builder, left, builder.sext(right, _LLVM)),
        2,
    )


_define(wide, lambda value: _WIDE, lambda builder, value: builder.sext(value, _LLVM), 1)
_define(narrow, lambda value: types.int64, lambda builder, value: builder.trunc(value, ir.IntType(64)), 1)
_define(
    load,
    lambda one, word, unsigned: _WIDE if one == _WIDE else types.int64,
    lambda builder, one, word, unsigned: builder.select(
        unsigned, builder.zext(word, one.type), builder.sext(word, one.type)
    ),
    3,
)
_define(remainder, lambda total, a, b: total, lambda builder, total, a, b: builder.sub(total, builder.mul(a, b)), 3)
_operator(operator.add, _WIDE, ir.IRBuilder.add)
_operator(operator.sub, _WIDE, ir.IRBuilder.sub)
_operator(operator.mul, _WIDE, ir.IRBuilder.mul)
_operator(operator.and_, _WIDE, ir.IRBuilder.and_)
_operator(operator.lshift, _WIDE, ir.IRBuilder.shl)
_operator(operator.rshift, _WIDE, ir.IRBuilder.ashr)
_operator(operator.lt, types.boolean, lambda builder, left, right: builder.icmp_signed("<", left, right))
_operator(operator.gt, types.boolean, lambda builder, left, right: builder.icmp_signed(">", left, right))
