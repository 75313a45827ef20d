"""The landscapes on which a design is run. Each brings out bugs of its own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fxpso.arrays import Floats

# From points in the unit box, with the variables on the last axis, to heights from 0, the worst, to 1, the best.
Heights = Callable[[Floats], Floats]
LANDSCAPES = ("hill", "low-wall", "high-wall", "peaks", "rough", "ties", "dark", "full-width", "change")
_TERRACES = 5


@dataclass(frozen=True)
class Landscape:
    """`later` stands from the middle of the run on. Where it `has_optimum`, its greatest height is 1.

    Only one that is `full_width` uses the top bit of the fitness, so that other bugs show apart from those of widths.
    """

    heights: Heights
    later: Heights
    has_optimum: bool = True
    full_width: bool = False


def _cone(peak: Floats) -> Heights:
    reach = np.linalg.norm(np.maximum(peak, 1 - peak))
    return lambda points: np.maximum(1 - np.linalg.norm(points - peak, axis=-1) / reach, 0)


def landscape(name: str, variables: int, seed: int, trial: int) -> Landscape:
    random = np.random.default_rng([seed, trial, LANDSCAPES.index(name)])
    peak = random.uniform(0.1, 0.9, variables)
    hill = _cone(peak)
    match name:
        case "low-wall" | "high-wall":
            # The first trial has the optimum in a corner, and later ones on each variable's wall in turn.
            on_wall = np.arange(variables) == (trial - 1) % variables if trial else np.ones(variables, bool)
            slope = _cone(np.where(on_wall, float(name == "high-wall"), peak))
            return Landscape(slope, slope)
        case "peaks":
            tops, sizes = random.uniform(0.05, 0.95, (4, variables)), np.array([1, 0.85, 0.7, 0.55])

            def peaks(points: Floats) -> Floats:
                distances = np.linalg.norm(points[..., None, :] - tops, axis=-1) / np.sqrt(variables)
                heights: Floats = (sizes / (1 + 3 * distances + (8 * distances) ** 2)).max(axis=-1)
                return heights

            return Landscape(peaks, peaks)
        case "rough":
            slant = random.uniform(1e3, 1e4, variables)

            def rough(points: Floats) -> Floats:
                return np.asarray(np.sin(points @ slant + slant[0]) * 1e4 % 1)

            return Landscape(rough, rough, has_optimum=False)
        case "ties":

            def terraces(points: Floats) -> Floats:
                return np.minimum(np.floor(hill(points) * _TERRACES), _TERRACES - 1) / (_TERRACES - 1)

            return Landscape(terraces, terraces)
        case "dark":
            # Odd trials have the opposite: a sensor at full scale.
            def level(points: Floats) -> Floats:
                return np.full(points.shape[:-1], float(trial % 2))

            return Landscape(level, level, has_optimum=False, full_width=True)
        case "change":
            moved = _cone((peak + random.uniform(0.3, 0.7, variables)) % 1)
            # A swarm that keeps its bests can follow a peak that grows. Even trials have one that fades.
            if trial % 2:
                return Landscape(lambda points: 0.6 * hill(points), moved)
            return Landscape(lambda points: 1.2 * hill(points), moved)
    return Landscape(hill, hill, full_width=name == "full-width")
