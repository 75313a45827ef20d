"""The ring topology."""

import numpy as np

from fxpso.arrays import Floats


def sides_of(radius: int) -> list[int]:
    """How far before a particle each neighbour lies. A tie goes to the first."""
    return [side * distance for distance in range(1, radius + 1) for side in (1, -1)]


def ring_best(
    p: Floats, p_cost: Floats, radius: int, remembered: tuple[Floats, Floats] | None
) -> tuple[Floats, Floats]:
    """Each particle's lbest and its cost: the best of a `remembered` lbest, its pbest and its neighbours' pbests."""
    lbest, lbest_cost = remembered or (p, p_cost)
    for side in [0, *sides_of(radius)] if remembered else sides_of(radius):
        cost = np.roll(p_cost, side, axis=0)
        better = cost < lbest_cost
        lbest, lbest_cost = np.where(better, np.roll(p, side, axis=1), lbest), np.where(better, cost, lbest_cost)
    return lbest, lbest_cost
