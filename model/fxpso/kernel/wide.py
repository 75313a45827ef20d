"""Signed integers of 128 and 192 bits for kernels, for intermediates that pass 64.

A kernel written against an argument `one` serves every width: it is compiled with the int64 1, with `double(1)`
or with `wide(1)`. Where a long integer meets an int64, the result is long.
"""

from typing import Any

from fxpso.compiler.jit import intrinsic, kernel
from fxpso.kernel.halves import Halves, halves_of


@kernel
def double(value: int) -> Any:
    """An int64 as a 128-bit integer."""
    return halves_of(value)


@intrinsic(lambda code, value: code.converted(value, "i192"))
def wide(value: int) -> int:
    """An int64 as a 192-bit integer."""
    return value


@intrinsic(lambda code, value: code.converted(value.low if isinstance(value, Halves) else value, "i64"))
def narrow(value: int) -> int:
    """The low 64 bits, as an int64."""
    return (value + (1 << 63)) % (1 << 64) - (1 << 63)


@intrinsic(lambda code, value: code.converted(code.converted(value, "i32"), "i64"))
def short(value: int) -> int:
    """An int64 that is known to fit 32 bits. A product of two is a third of the work."""
    return value


@kernel
def load(one: int, word: int, unsigned: bool) -> int:
    """A stored word in the type of `one`. A u64 is stored as its bit pattern, and only loads long."""
    if isinstance(one, Halves):
        return Halves(word, 0 if unsigned else word >> 63)
    # With the int64 1, the shifts leave nothing.
    return one * word + (one << 32 << 32) * (unsigned and word < 0)


@kernel
def magnitude(value: int) -> int:
    return -value if value < 0 else value
