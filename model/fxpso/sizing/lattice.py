"""The values that a variable can take, numbered from 0."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fxpso.arrays import Floats, Ints
from fxpso.fixed.format import Format
from fxpso.formula.emitter import pick


def coordinates_of(low: Fraction, high: Fraction, log: bool) -> tuple[Fraction, Fraction]:
    return (Fraction(math.log(low)), Fraction(math.log(high))) if log else (low, high)


@dataclass(frozen=True)
class Lattice:
    """Index i stands for `table[i]`, or else for first + i × step.

    The first and last index stand for `low` and `high` themselves, which differ from that formula by
    less than a step where a continuous variable's bounds are not multiples of its LSB.

    A `relaxed` lattice has that many bits of index between a discrete variable's values, on straight lines.

    A swarm moves evenly in a *coordinate*, in which `first` and `step` are given. That is the value itself, or on a
    `log` lattice its natural logarithm.
    """

    name: str
    points: int
    low: Fraction
    high: Fraction
    first: Fraction
    step: Fraction
    continuous: bool = False
    table: tuple[Fraction, ...] = ()
    relaxed: int = 0
    log: bool = False
    # Version 1 rounded an index of over 53 bits before it added `first`, and its results keep that.
    pinned: bool = False

    @property
    def last(self) -> int:
        return self.points - 1

    @property
    def index_format(self) -> Format:
        return Format.holding(0, self.last)

    @property
    def ends(self) -> tuple[Fraction, Fraction]:
        """The coordinates of the bounds."""
        return coordinates_of(self.low, self.high, self.log)

    @property
    def end_gaps(self) -> tuple[Fraction, Fraction]:
        """How far each bound lies outside first + i × step."""
        if self.table:
            return Fraction(0), Fraction(0)
        low, high = self.ends
        return self.first - low, max(Fraction(0), high - self._at(self.last))

    def coordinates(self, values: Floats) -> Floats:
        return np.log(np.clip(values, float(self.low), float(self.high))) if self.log else values

    def values_at(self, coordinates: Floats) -> Floats:
        """The inverse of `coordinates`. The ends give the very bounds, which exp would miss by a rounding."""
        if not self.log:
            return coordinates
        (first, last), low, high = map(float, self.ends), float(self.low), float(self.high)
        inner = np.clip(np.exp(coordinates), low, high)
        return np.where(coordinates <= first, low, np.where(coordinates >= last, high, inner))

    def values(self, index: Ints) -> Floats:
        if self.table:
            table = np.array(self.table, dtype=np.float64)
            if self.relaxed:
                entry = np.clip((at := index / 2**self.relaxed).astype(np.int64), 0, len(table) - 1)
                between: Floats = pick(np.diff(table, append=table[-1]), entry) * (at - entry) + pick(table, entry)
                return between
            return pick(table, index)
        # Whole numbers over a common denominator, so that the third step of 0.1 is 0.3.
        scale = math.lcm(self.first.denominator, self.step.denominator)
        inner = (float(self.first * scale) + float(self.step * scale) * index) / float(scale)
        origin = self.first / self.step
        if self.last >> 52 and not self.pinned and origin.denominator == 1 and abs(origin) < 2**62:
            inner = (index + int(origin)).astype(np.float64) * float(self.step)
        low, high = float(self.low), float(self.high)
        return np.where(index == 0, low, np.where(index == self.last, high, np.clip(self.values_at(inner), low, high)))

    def nearest(self, value: Fraction) -> int:
        if self.table:
            return min(range(len(self.table)), key=lambda entry: abs(self.table[entry] - value)) << self.relaxed
        value = Fraction(math.log(max(value, self.low))) if self.log else value
        return min(max(round((value - self.first) / self.step), 0), self.last)

    def indices(self, values: Floats) -> Ints:
        """`nearest` for many values, in float64."""
        if self.table:
            entries = np.abs(np.array(self.table, np.float64)[:, None] - values).argmin(axis=0)
            return np.asarray(entries << self.relaxed, np.int64)
        steps = (self.coordinates(values) - float(self.first)) / float(self.step)
        return np.clip(np.rint(steps).astype(np.int64), 0, self.last)

    def _at(self, index: int) -> Fraction:
        return self.first + index * self.step
