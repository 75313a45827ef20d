"""128-bit signed arithmetic on two 64-bit halves, for kernels. Unlike LLVM's own 128-bit integers, it vectorises."""

import ast
from typing import Any, NamedTuple

import numpy as np

from fxpso.compiler.jit import define_numbers, kernel


class Halves(NamedTuple):
    """Both are int64 words."""

    low: int
    high: int


@kernel
def halves_of(value: Any) -> Halves:
    return value if isinstance(value, Halves) else Halves(int(value), int(value) >> 63)


@kernel
def _down(word: int, places: int) -> int:
    """A shift that brings in zeros."""
    return int(np.uint64(word) >> places)


@kernel
def _borrow(a: int, b: int) -> int:
    """Out of a - b, as the sign of half of it. LLVM turns simpler forms into an instruction that does not vectorise."""
    return _down(_down(a, 1) - _down(b, 1) - ((a ^ -1) & b & 1), 63)


@kernel
def _add(a: Halves, b: Halves) -> Halves:
    low = a.low + b.low
    return Halves(low, a.high + b.high + _down(a.low & b.low | (a.low | b.low) & (low ^ -1), 63))


@kernel
def _subtract(a: Halves, b: Halves) -> Halves:
    return Halves(a.low - b.low, a.high - b.high - _borrow(a.low, b.low))


@kernel
def _multiply(a: Halves, b: Halves) -> Halves:
    """The low halves multiply in quarters, which is the widest product that a vector unit gives whole."""
    a0, a1, b0, b1 = a.low & 0xFFFF_FFFF, _down(a.low, 32), b.low & 0xFFFF_FFFF, _down(b.low, 32)
    first = a1 * b0 + _down(a0 * b0, 32)
    second = a0 * b1 + (first & 0xFFFF_FFFF)
    return Halves(a.low * b.low, a1 * b1 + _down(first, 32) + _down(second, 32) + a.low * b.high + a.high * b.low)


@kernel
def _and(a: Halves, b: Halves) -> Halves:
    return Halves(a.low & b.low, a.high & b.high)


@kernel
def _shift_left(a: Halves, places: Halves) -> Halves:
    rest = places.low & 63
    # In two steps, since a shift by 64 is undefined.
    across = a.high << rest | _down(_down(a.low, 1), 63 - rest)
    return Halves(0, a.low << rest) if places.low > 63 else Halves(a.low << rest, across)


@kernel
def _shift_right(a: Halves, places: Halves) -> Halves:
    rest = places.low & 63
    across = _down(a.low, rest) | a.high << 1 << 63 - rest
    return Halves(a.high >> rest, a.high >> 63) if places.low > 63 else Halves(across, a.high >> rest)


@kernel
def _less(a: Halves, b: Halves) -> bool:
    return (a.high < b.high) | (a.high == b.high) & (_borrow(a.low, b.low) != 0)


@kernel
def _greater(a: Halves, b: Halves) -> bool:
    return _less(b, a)


define_numbers(
    Halves,
    halves_of,
    {
        ast.Add: _add,
        ast.Sub: _subtract,
        ast.Mult: _multiply,
        ast.BitAnd: _and,
        ast.LShift: _shift_left,
        ast.RShift: _shift_right,
        ast.Lt: _less,
        ast.Gt: _greater,
    },
)
