"""The nodes that take a small float apart and put one together. Each works on whole words in int64."""

from fxpso.compiler.jit import kernel
from fxpso.kernel.quantize import CEILING, FLOOR, Rounder, round_off

# A size is moved up until it has this many bits, which leaves room for its rounding bias and a sign.
NORMAL_BITS = 62


@kernel
def bit_length(value: int) -> int:
    """Of a value above 0."""
    length = 1
    for step in (32, 16, 8, 4, 2, 1):
        length += step if (value >> (length + step - 1)) > 0 else 0
    return length


@kernel
def exponent_of(word: int, sign_bit: int, mantissa: int) -> int:
    return (word & (sign_bit - 1)) >> mantissa


@kernel
def significand_of(word: int, sign_bit: int, mantissa: int) -> int:
    """With its hidden bit and its sign."""
    hidden = 1 << mantissa
    size = (word & (hidden - 1)) + hidden if word != 0 else 0
    return -size if word >= sign_bit else size


@kernel
def change_sign_form(value: int, sign_bit: int) -> int:
    """From sign and magnitude to two's complement, or back."""
    return sign_bit - value if value < 0 or value >= sign_bit else value


@kernel
def place_of(significand: int, exponent: int, mantissa: int, rounding: int, rule: Rounder) -> int:
    """significand × 2^(exponent − bias), rounded, as a signed count of floats from 0. It may overflow."""
    length = bit_length(abs(significand) | 1)
    rounded = abs(round_off(significand << (NORMAL_BITS - length), rule))
    # The hidden bit adds 1 to the exponent's field, or 2 if the rounding carried.
    size = ((exponent + length - 2) << mantissa) + rounded
    if size < 1 << mantissa:
        size = 1 << mantissa if rounding == (FLOOR if significand < 0 else CEILING) else 0
    return 0 if significand == 0 else -size if significand < 0 else size
