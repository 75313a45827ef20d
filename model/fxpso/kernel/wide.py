"""Signed integers of 128 and 192 bits for kernels, for intermediates that pass 64.

A kernel written against an argument `one` serves every width: it is compiled with the int64 1, with `double(1)`
or with `wide(1)`. Where a long integer meets an int64, the result is long.
"""

from fxpso.compiler.arithmetic import select
from fxpso.compiler.function import FunctionText
from fxpso.compiler.jit import intrinsic
from fxpso.compiler.values import Number, kind_of


@intrinsic(lambda code, value: code.converted(value, "i128"))
def double(value: int) -> int:
    """An int64 as a 128-bit integer."""
    return value


@intrinsic(lambda code, value: code.converted(value, "i192"))
def wide(value: int) -> int:
    """An int64 as a 192-bit integer."""
    return value


@intrinsic(lambda code, value: code.converted(value, "i64"))
def narrow(value: int) -> int:
    """The low 64 bits, as an int64."""
    return (value + (1 << 63)) % (1 << 64) - (1 << 63)


@intrinsic(lambda code, value: code.converted(code.converted(value, "i32"), "i64"))
def short(value: int) -> int:
    """An int64 that is known to fit 32 bits. A product of two is a third of the work."""
    return value


def _write_load(code: FunctionText, one: Number, word: Number, unsigned: Number) -> Number:
    signed = code.converted(word, kind_of(one))
    if signed.kind == "i64":
        return signed
    return select(code, unsigned, code.converted(code.converted(word, "u64"), signed.kind), signed)


@intrinsic(_write_load)
def load(one: int, word: int, unsigned: bool) -> int:
    """A stored word in the type of `one`. A u64 is stored as its bit pattern, and only loads long."""
    return word % (1 << 64) if unsigned else word
