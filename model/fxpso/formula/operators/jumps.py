"""The operators whose results jump.

Where an operand moves in known steps, an offset puts the jump between two of them, clear of any rounding.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from fxpso.arrays import Floats
from fxpso.formula.emitter import pick
from fxpso.formula.operators.methods import Comparator, Floor, LookUp
from fxpso.formula.operators.record import Interval, Operator
from fxpso.formula.operators.rules import finite, rising_error, rising_range


def _floor(x: Any, offset: float = 0) -> Any:
    return np.floor(x + offset)


def _step(first: Any, *others: Any) -> Any:
    """1 where the first is above the sum of the others. NaN stays NaN."""
    for other in others:
        first = first - other
    return np.heaviside(first, 0)


def _step_range(ranges: Sequence[Interval], same: bool) -> Interval:
    (low, high), (lows, highs) = ranges[0], zip(*ranges[1:], strict=True)
    return float(_step(low, *highs) == 1), float(_step(high, *lows) != 0)


def _step_error(result: Floats, operands: Sequence[Floats], errors: Sequence[Floats]) -> Floats:
    excess, error = operands[0] - sum(operands[1:]), sum(errors)
    return np.where((excess - error > 0) | (excess + error <= 0), 0.0, 1.0)


FLOOR = Operator(
    name="floor",
    operands=1,
    calls=(),
    sign=None,
    ufuncs=(),
    value=finite(_floor),
    exact=lambda x: Fraction(math.floor(x)),
    range=rising_range(lambda *parts: float(_floor(*parts))),
    error=rising_error(_floor),
    lowering=Floor(),
)
STEP = Operator(
    name="step",
    operands=2,
    calls=(),
    sign=None,
    ufuncs=(),
    value=_step,
    exact=lambda a, b: Fraction(a > b),
    range=_step_range,
    error=_step_error,
    lowering=Comparator(),
)


def look_up(table: Sequence[Fraction]) -> Operator:
    """The operator that gives the entry whose number is nearest to its operand."""
    entries = np.array(table, np.float64)

    def address(x: Any) -> Any:
        return np.clip(np.floor(np.nan_to_num(x) + 0.5), 0, len(entries) - 1).astype(int)

    def reached(ranges: Sequence[Interval], same: bool) -> Interval:
        part = entries[address(ranges[0][0]) : address(ranges[0][1]) + 1]
        return float(part.min()), float(part.max())

    def error(result: Floats, operands: Sequence[Floats], errors: Sequence[Floats]) -> Floats:
        return np.where(address(operands[0] - errors[0]) == address(operands[0] + errors[0]), 0.0, np.ptp(entries))

    return Operator(
        name="lookup",
        operands=1,
        calls=(),
        sign=None,
        ufuncs=(),
        value=lambda x: np.where(np.isnan(x), np.nan, pick(entries, address(x))),
        exact=lambda x: table[address(float(x))],
        range=reached,
        error=error,
        lowering=LookUp(),
    )
