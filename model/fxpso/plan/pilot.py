"""A quick float64 survey of the objective, from which the defaults that depend on the problem are set.

It is a seeded random descent from many starts, in coordinates where every variable runs from 0 to 1.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from fxpso.design.design import Design
from fxpso.formula.graph import Graph
from fxpso.formula.lattice import Lattice
from fxpso.jit import Floats, Ints
from fxpso.plan.lattices import discrete_lattice, even_lattice, is_continuous

_STARTS = 256
# Default widths resolve each continuous variable to this share of its range.
RESOLUTION = 1e-4


def unit_to_index(lattices: Sequence[Lattice], unit: Floats) -> Ints:
    return np.array([np.clip(row * one.points, 0, one.last) for one, row in zip(lattices, unit, strict=True)], np.int64)


class Pilot:
    def __init__(self, design: Design, graph: Graph) -> None:
        self._graph = graph
        self.sign = -1.0 if design.problem.maximize else 1.0
        self._lattices = [
            even_lattice(name, one, 2**40) if is_continuous(one) else discrete_lattice(name, one)
            for name, one in design.variables.items()
        ]
        self._low = np.array([[float(one.low)] for one in self._lattices])
        self._span = np.array([[float(one.high - one.low)] for one in self._lattices])
        self._discrete = [(k, one) for k, one in enumerate(self._lattices) if not one.continuous]
        self._used = sorted(graph.variables_used())

    def cost(self, unit: Floats) -> Floats:
        """The objective at each column, negated when maximising."""
        x = self._low + self._span * np.clip(unit, 0, 1)
        for k, lattice in self._discrete:
            x[k] = lattice.values(unit_to_index([lattice], unit[k : k + 1])[0])
        with np.errstate(all="ignore"):
            return self.sign * self._graph.evaluate(x)

    @cached_property
    def minima(self) -> tuple[Floats, Floats]:
        """Where the descents ended, as columns, and their costs; best first."""
        ends, costs = self._descend(self.cost, self._uniform(), 0.05, (0.0, 1.0))
        for k, lattice in self._discrete:
            ends[k] = (unit_to_index([lattice], ends[k : k + 1])[0] + 0.5) / lattice.points
        order = np.argsort(costs, kind="stable")
        return ends[:, order], costs[order]

    @cached_property
    def spread(self) -> float:
        return float(np.ptp(self.cost(self._uniform())))

    def tolerance(self) -> float:
        """The least change in the objective that one resolution step from the best point makes."""
        ends, costs = self.minima
        steps = np.diag([RESOLUTION if one.continuous else 1 / one.points for one in self._lattices])
        changes = [np.abs(self.cost(ends[:, :1] + sign * steps) - costs[0]) for sign in (1, -1)]
        gaps = np.maximum(*changes)
        if not any(self._lattices[k].continuous for k in self._used):
            # On a grid the runner-up may be far away and still nearly as good.
            gaps = np.concatenate([gaps, costs - costs[0]]) / 16
        noise = max(1e-14 * self.spread, 1e-13 * abs(costs[0]))
        return float(gaps[gaps > noise].min(initial=np.inf)) if (gaps > noise).any() else max(noise, 1e-9 * self.spread)

    def rim(self, centre: Floats, half_width: Floats) -> float:
        """The lowest cost on the faces of a box around `centre`, as far as they lie inside the bounds."""

        def cost(direction: Floats) -> Floats:
            reach = np.abs(direction[self._used]).max(axis=0) + 1e-300
            unit = centre[:, None] + half_width[:, None] * direction / reach
            return np.where(((unit < 0) | (unit > 1))[self._used].any(axis=0), np.inf, self.cost(unit))

        return float(self._descend(cost, self._uniform()[:, :64] * 2 - 1, 0.5, (-1.0, 1.0))[1].min())

    def distinct(self, distance: Floats) -> tuple[Floats, Floats]:
        """The minima that are at least `distance` from every better one along some variable."""
        ends, costs = self.minima
        near = (np.abs(ends[:, :, None] - ends[:, None, :]) < distance[:, None, None])[self._used].all(axis=0)
        alone = ~np.triu(near, 1).any(axis=0)
        return ends[:, alone], costs[alone]

    def _uniform(self) -> Floats:
        return np.random.default_rng(0).random((len(self._lattices), _STARTS))

    def _descend(
        self, cost: Callable[[Floats], Floats], points: Floats, first_step: float, bounds: tuple[float, float]
    ) -> tuple[Floats, Floats]:
        random = np.random.default_rng(1)
        costs, step = cost(points), np.full(points.shape[1], first_step)
        for _ in range(min(150 + 40 * len(points), 600)):
            trial = np.clip(points + step * (2 * random.random(points.shape) - 1), *bounds)
            trial_costs = cost(trial)
            # Equal counts as progress, so that a step grows until it leaves a cell of a discrete variable.
            kept = trial_costs <= costs
            points, costs = np.where(kept, trial, points), np.where(kept, trial_costs, costs)
            step = np.minimum(step * np.where(kept, 1.5, 0.92), 2 * first_step)
        return points, costs
