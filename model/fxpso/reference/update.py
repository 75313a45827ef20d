"""The particle update in float64."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fxpso.arrays import Floats
from fxpso.design.schema import Wall
from fxpso.fixed.rounding import Rounding

TO_WHOLE: dict[Rounding, Callable[[Floats], Floats]] = {
    "floor": np.floor,
    "toward-zero": np.trunc,
    "half-up": lambda v: np.floor(v + 0.5),
    "half-away": lambda v: np.trunc(v + np.copysign(0.5, v)),
    "half-even": np.rint,
}


@dataclass(frozen=True)
class Space:
    """Where particles move. On a lattice, positions are whole numbers and `high` wraps to `low` in one step."""

    low: Floats
    high: Floats
    velocity_limit: Floats
    lattice: bool

    @property
    def period(self) -> Floats:
        return self.high - self.low + self.lattice

    def uniform(self, drawn: Floats) -> Floats:
        x = self.low + drawn * self.period
        return np.floor(x) if self.lattice else x

    def start_velocity(self, drawn: Floats, at_random: bool) -> Floats:
        return (2 * drawn - 1) * self.velocity_limit * at_random

    def limited(self, v: Floats) -> Floats:
        return np.clip(v, -self.velocity_limit, self.velocity_limit)


def accelerate(w: float | Floats, k1: Floats, k2: Floats, *, x: Floats, v: Floats, p: Floats, g: Floats) -> Floats:
    """Biswas and Panja's equation 1, corrected; k1 = c1 r1 and k2 = c2 r2."""
    return w * v + k1 * (p - x) + k2 * (g - x)


def travel(space: Space, wall: Wall, x: Floats, v: Floats, drawn: Floats) -> tuple[Floats, Floats]:
    """The new position and velocity. `drawn` is uniform on 0 to 1."""
    new = x + v
    bound = np.clip(new, space.low, space.high)
    outside = new != bound
    match wall:
        case "clamp":
            return bound, v
        case "wrap":
            return np.where(outside, space.low + (new - space.low) % np.maximum(space.period, 1e-300), new), v
        case "reflect":
            return np.clip(2 * bound - new, space.low, space.high), np.where(outside, -v, v)
        case "midpoint":
            gap = (x - bound) / 2
            halfway = bound + (np.trunc(gap) if space.lattice else gap)
            return np.where(outside, halfway, new), np.where(outside, halfway - x, v)
        case "redraw":
            return np.where(outside, space.uniform(drawn), new), v
