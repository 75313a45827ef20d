"""Exact numbers into words."""

from fractions import Fraction

from fxpso.fixed.rounding import Direction, Overflow, to_integer

# Raw words by role. What a simulator gives may be text, where it has X or Z.
Vector = dict[str, int]
Readings = dict[str, int | str]
Pairs = list[tuple[Vector, Readings]]


def rounded(value: Fraction, step: Fraction, rounding: Direction) -> Fraction:
    return to_integer(value / step, rounding) * step


def fitted(raw: int, low: int, high: int, overflow: Overflow) -> int:
    return min(max(raw, low), high) if overflow == "saturate" else (raw - low) % (high - low + 1) + low


def wrapped(raw: int, bits: int, signed: bool) -> int:
    low = -(1 << bits - 1) if signed else 0
    return (raw - low) % (1 << bits) + low
