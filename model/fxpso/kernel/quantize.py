"""The only two places where the model loses bits: rounding and overflow.

Both work on int64 and on wide integers; `one` selects which.
"""

from fxpso.compiler.jit import kernel
from fxpso.fixed.rounding import DIRECTIONS

FLOOR, TOWARD_ZERO, HALF_UP, HALF_AWAY, HALF_EVEN, CEILING = range(len(DIRECTIONS))

Rounder = tuple[int, int, int, int]


@kernel
def rounder(one: int, rounding: int, drop: int) -> Rounder:
    """Every mode is a floor after a bias: (bias, bias below zero, extra when odd, bits to drop)."""
    zero = one - one
    if drop == 0 or rounding == FLOOR:
        return zero, zero, zero, drop
    half = one << (drop - 1)
    if rounding == TOWARD_ZERO:
        return zero, half + half - one, zero, drop
    if rounding == CEILING:
        return half + half - one, half + half - one, zero, drop
    if rounding == HALF_UP:
        return half, half, zero, drop
    if rounding == HALF_AWAY:
        return half, half - one, zero, drop
    return half - one, half - one, one, drop


@kernel
def round_off(value: int, rule: Rounder) -> int:
    bias, bias_below_zero, when_odd, drop = rule
    return (value + (bias_below_zero if value < 0 else bias) + ((value >> drop) & when_odd)) >> drop


@kernel
def raw_range(one: int, signed: bool, bits: int) -> tuple[int, int]:
    size = one << bits
    low = one - one - (size >> 1) if signed else one - one
    return low, low + size - one


@kernel
def saturate(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


@kernel
def wrap(value: int, low: int, high: int) -> int:
    """`low` to `high` is a format's whole range, so its size is a power of two."""
    return ((value - low) & (high - low)) + low
