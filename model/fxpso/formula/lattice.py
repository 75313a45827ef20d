"""The values that a variable can take, numbered from 0."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fxpso.fixed.format import Format
from fxpso.jit import Floats, Ints


@dataclass(frozen=True)
class Lattice:
    """Index i stands for `table[i]`, or else for first + i × step.

    The first and last index stand for `low` and `high` themselves, which differ from that formula by
    less than a step where a continuous variable's bounds are not multiples of its LSB.
    """

    name: str
    points: int
    low: Fraction
    high: Fraction
    first: Fraction
    step: Fraction
    continuous: bool = False
    table: tuple[Fraction, ...] = ()

    @property
    def last(self) -> int:
        return self.points - 1

    @property
    def index_format(self) -> Format:
        return Format.holding(0, self.last)

    @property
    def end_gap(self) -> Fraction:
        """How far a bound lies from first + i × step."""
        return Fraction(0) if self.table else max(self.first - self.low, self.high - self._at(self.last))

    def values(self, index: Ints) -> Floats:
        if self.table:
            return np.array(self.table, dtype=np.float64)[index]
        # Whole numbers over a common denominator, so that the third step of 0.1 is 0.3.
        scale = math.lcm(self.first.denominator, self.step.denominator)
        inner = (float(self.first * scale) + float(self.step * scale) * index) / float(scale)
        low, high = float(self.low), float(self.high)
        return np.where(index == 0, low, np.where(index == self.last, high, np.clip(inner, low, high)))

    def nearest(self, value: Fraction) -> int:
        if self.table:
            return min(range(self.points), key=lambda index: abs(self.table[index] - value))
        return min(max(round((value - self.first) / self.step), 0), self.last)

    def _at(self, index: int) -> Fraction:
        return self.first + index * self.step
