"""What a unit should give. Every kind of bench file becomes one of these."""

import copy
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Self

import numpy as np

from fxpso import Format, FxpsoError
from fxpso_sim.user_rtl.schema import Port
from fxpso_sim.user_rtl.words import Pairs, Vector

# A kind, the explanation, and what the unit would then give.
Hypothesis = tuple[str, str, "Expectation"]
# What is out of date, and the outputs that a vector then has after an earlier one.
Staleness = tuple[str, Callable[[Vector, Vector], Vector]]
DRAWS = ("r1", "r2")


def raw_range(field: str, real: tuple[Fraction, Fraction] | None, format: Format) -> tuple[int, int]:
    if real is None:
        return format.min_raw, format.max_raw
    low, high = math.ceil(real[0] / format.lsb), math.floor(real[1] / format.lsb)
    if not format.min_raw <= low <= high <= format.max_raw:
        raise FxpsoError(f"{field} = [{float(real[0]):g}, {float(real[1]):g}]: {format} covers {format.range_text}")
    return low, high


class Expectation(ABC):
    """`ranges` bounds the raw stimulus of each input. `tolerance` is in LSBs.

    `draws` has the least and the greatest value of each draw. A vector may leave a draw out, and carry the outputs that
    were seen instead. `exact` then gives those outputs if some draw allows them, and otherwise the nearest allowed.
    """

    tolerance = 0

    def __init__(self, ports: Mapping[str, Port], outputs: set[str]) -> None:
        self.formats = {role: Format.parse(port.format) for role, port in ports.items()}
        self.lsb = {role: format.lsb for role, format in self.formats.items()}
        self.outputs = [role for role in ports if role in outputs]
        self.ranges = {
            role: raw_range(f"ports.{role}.range", port.range, self.formats[role])
            for role, port in ports.items()
            if role not in outputs
        }
        self.draws = {
            role: (self.ranges[role][0] * self.lsb[role], self.ranges[role][1] * self.lsb[role])
            for role in DRAWS
            if role in self.ranges
        }

    def with_unseen_draws(self) -> Self:
        """A draw that has no port may then be anything from 0 to 1."""
        other = copy.copy(self)
        other.draws = dict.fromkeys(DRAWS, (Fraction(0), Fraction(1))) | self.draws
        return other

    def with_draws(self, shares: Sequence[Fraction]) -> Self:
        """With each draw that a vector leaves out fixed, at that share of its range."""
        other = copy.copy(self)
        values = (low + share * (high - low) for share, (low, high) in zip(shares, self.draws.values(), strict=True))
        other.draws = {role: (value, value) for role, value in zip(self.draws, values, strict=True)}
        return other

    def corners(self, vector: Vector) -> list[dict[str, Fraction]]:
        """The real values, with each draw that the vector leaves out at either end of its range."""
        real = self.real(vector)
        free = {role: set(ends) for role, ends in self.draws.items() if role not in vector}
        return [real | dict(zip(free, ends, strict=True)) for ends in itertools.product(*free.values())]

    def legal(self, vector: Vector) -> Vector:
        """The nearest vector that a unit may be given."""
        return vector | {
            role: pick(vector[f"{key}_min"], vector[f"{key}_max"])
            for key in "xv"
            if {f"{key}_min", f"{key}_max"} <= vector.keys()
            for role, pick in ((f"{key}_min", min), (f"{key}_max", max))
        }

    @abstractmethod
    def exact(self, vector: Vector) -> Vector:
        """The raw outputs. One that the vector leaves undefined is absent."""

    def ideal(self, vector: Vector) -> dict[str, Fraction]:
        """The outputs with no rounding, as real values."""
        return {}

    def cases(self, vector: Vector) -> dict[str, bool]:
        """The coverage of a vector, beyond the ends of its inputs' ranges."""
        return {}

    def directed(self, random: np.random.Generator, seeds: list[Vector]) -> Iterator[Vector]:
        """Vectors for the cases that chance seldom meets. `seeds` are random ones to start from."""
        yield from ()

    def alternatives(self, seen: list[Vector]) -> Iterator[Hypothesis]:
        """The usual faults in this arithmetic. `seen` are the outputs that the unit gave."""
        yield from ()

    def inferred(self, pairs: Pairs) -> Iterator[Hypothesis]:
        """Other arithmetic, worked out from what the unit gave."""
        yield from ()

    def staleness(self) -> Iterator[Staleness]:
        """The steps of this arithmetic that a register could hold from an earlier vector."""
        yield from ()

    def real(self, vector: Vector) -> dict[str, Fraction]:
        return {role: raw * self.lsb[role] for role, raw in vector.items()}
