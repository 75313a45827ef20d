"""Whole quotients and square roots, exactly as a digit recurrence gives them.

A float64 estimate is corrected from its exact remainder, which is many times quicker than a digit at a
time. In int64 the products below wrap, but a remainder is small, so its low 64 bits are all of it.
"""

import math

from fxpso.compiler.jit import kernel
from fxpso.kernel.wide import load, magnitude, narrow

_PART = 2.0**60


@kernel
def to_float(one: int, value: int) -> float:
    """Of a value that may be wide, to within a rounding or two."""
    size = magnitude(value)
    mask = (one << 60) - one
    low, middle, top = narrow(size & mask), narrow((size >> 60) & mask), narrow(size >> 60 >> 60)
    total = (top * _PART + middle) * _PART + low
    return -total if value < 0 else total


@kernel
def _from_float(one: int, value: float) -> int:
    """Of a value from 0 to 2^120, rounded down."""
    high = int(value / _PART)
    return (load(one, high, False) << 60) + int(value - high * _PART)


@kernel
def quotient(one: int, dividend: int, divisor: int, estimate: float, limit: int) -> int:
    """2 × floor(dividend / divisor), plus 1 if there is a remainder, up to `limit`. Neither is negative."""
    too_large = estimate > to_float(one, limit)
    whole = _from_float(one, 0.0 if too_large else estimate)
    whole = whole + (0 if too_large else math.floor(to_float(one, dividend - whole * divisor) / to_float(one, divisor)))
    rest = dividend - whole * divisor
    if rest < 0:
        whole, rest = whole - one, rest + divisor
    elif not rest < divisor:
        whole, rest = whole + one, rest - divisor
    result = whole + whole + int(rest > 0)
    return limit if too_large or result > limit else result


@kernel
def root(one: int, radicand: int, estimate: float) -> int:
    """2 × floor(sqrt(radicand)), plus 1 if there is a remainder."""
    whole = _from_float(one, estimate)
    whole = whole + math.floor(to_float(one, radicand - whole * whole) / (2 * estimate + 1))
    rest = radicand - whole * whole
    if rest < 0:
        whole = whole - one
    elif rest > whole + whole:
        whole = whole + one
    return whole + whole + int(radicand - whole * whole > 0)
