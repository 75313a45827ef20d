"""A quick float64 survey of the objective, from which the defaults that depend on the problem are set.

It is a seeded random descent from many starts, in coordinates where every variable runs from 0 to 1.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from fxpso.arrays import Floats, Ints
from fxpso.design.cases import Values, extreme_cases, sample_cases
from fxpso.design.expand import Expanded, inputs_of
from fxpso.formula.float_error import float_error
from fxpso.formula.strict import with_limits
from fxpso.plan.cost import INFEASIBLE, score
from fxpso.plan.lattices import discrete_lattice, even_lattice, is_continuous
from fxpso.sizing.lattice import Lattice
from fxpso.sizing.outputs import Scoring

_STARTS = 256
# Of a design with inputs: the most of its own cases to survey, how many to draw, and their most rows.
_OWN_CASES, _CASES, _MOST_ROWS = 4, 4, 24
# Default widths resolve a continuous variable to the finer of these; sizes under 1 count as 1.
SHARE_OF_RANGE, SHARE_OF_SIZE = 1e-4, 1e-3
# However steep the objective is, a small step excuses no more error than this.
MOST_ERROR = 1e-3


def unit_to_index(lattices: Sequence[Lattice], unit: Floats) -> Ints:
    return np.array(
        [np.clip(row * lattice.points, 0, lattice.last) for lattice, row in zip(lattices, unit, strict=True)], np.int64
    )


@lru_cache(maxsize=256)
def _shared(problem: Hashable) -> list[tuple[Floats, Floats]]:
    """A place for a problem's minima. The designs of a study differ only in their arithmetic or their swarm."""
    return []


class Survey:
    def __init__(self, problem: Expanded) -> None:
        self.problem = problem
        self._graph, self.objective = with_limits(problem.graph), problem.graph.evaluate
        self.sign = -1.0 if problem.design.problem.maximize else 1.0
        self._scoring = Scoring(self.sign < 0, margins=(0.0,) * len(problem.graph.constraints))
        self._lattices = [
            even_lattice(name, variable, 2**40) if is_continuous(variable) else discrete_lattice(name, variable)
            for name, variable in problem.variables.items()
        ]
        self._low = np.array([[float(lattice.ends[0])] for lattice in self._lattices])
        self._span = np.array([[float(lattice.ends[1] - lattice.ends[0])] for lattice in self._lattices])
        self._discrete = [(k, lattice) for k, lattice in enumerate(self._lattices) if not lattice.continuous]
        self._logs = [(k, lattice) for k, lattice in enumerate(self._lattices) if lattice.log]
        swarm, self._pinned = problem.design.swarm, problem.design.pinned
        self._goals = [goal for goal in (swarm.target, swarm.fine_threshold) if goal is not None]
        self._used = sorted(problem.graph.variables_used())

    @cached_property
    def cases(self) -> list["Survey"]:
        """Surveys that stand for the whole range of the inputs: the design's own cases, extremes, and others."""
        design = self.problem.design
        if not design.inputs:
            return [self]
        own = design.cases[:: -(-len(design.cases) // _OWN_CASES) or 1]
        made = extreme_cases(design, 2, most_rows=_MOST_ROWS) + sample_cases(design, _CASES, most_rows=_MOST_ROWS)
        return list(map(self._at, (*own, *made)))

    @cached_property
    def more_cases(self) -> list["Survey"]:
        """With other corners and samples too, for a default that fails if any value of the inputs is beyond it."""
        design = self.problem.design
        if not design.inputs:
            return [self]
        corners = extreme_cases(design, 2 + _CASES, most_rows=_MOST_ROWS)[2:] if len(self._graph.inputs) > 1 else []
        return [*self.cases, *map(self._at, corners + sample_cases(design, _CASES, 1, most_rows=_MOST_ROWS))]

    def _at(self, values: Values) -> "Survey":
        graph = replace(self.problem.graph, case=inputs_of(self.problem.design).case(values))
        return Survey(replace(self.problem, graph=graph))

    def values(self, unit: Floats) -> Floats:
        x: Floats = self._low + self._span * np.clip(unit, 0, 1)
        for k, lattice in self._discrete:
            x[k] = lattice.values(unit_to_index([lattice], unit[k : k + 1])[0])
        for k, lattice in self._logs:
            x[k] = lattice.values_at(x[k])
        return x

    def unit_of(self, x: Floats) -> Floats:
        """The inverse of `values`. A discrete value lies in the middle of its cell."""
        coordinates = np.array([lattice.coordinates(row) for lattice, row in zip(self._lattices, x, strict=True)])
        unit: Floats = (coordinates - self._low) / np.where(self._span > 0, self._span, 1)
        for k, lattice in self._discrete:
            unit[k] = (lattice.indices(x[k]) + 0.5) / lattice.points
        return unit

    def cost(self, unit: Floats) -> Floats:
        return score(self._graph, self._scoring, self.values(unit)).cost

    @cached_property
    def minima(self) -> tuple[Floats, Floats]:
        """Where the descents ended, as columns, and their costs; best first."""
        case = self._graph.case
        columns = tuple(column.tobytes() for column in case.columns)
        kept = _shared((self._graph.digest, case.inputs, columns, self.sign, *self._lattices))
        if not kept:
            kept.append(self._find_minima())
        return kept[0]

    def _find_minima(self) -> tuple[Floats, Floats]:
        ends, costs = self.descents(_STARTS)
        order = np.argsort(costs, kind="stable")
        ends, costs = ends[:, order], costs[order]
        ends[:, 0], costs[0] = self._polish(ends[:, 0], costs[0])
        ends.flags.writeable = costs.flags.writeable = False
        return ends, costs

    def descents(self, starts: int) -> tuple[Floats, Floats]:
        """Where so many ended, and their costs. Any past the usual number take short steps, for small basins."""
        first_steps = np.where(np.arange(starts) < _STARTS, 0.05, 0.01)
        ends, costs = self._descend(self.cost, self._uniform(starts), first_steps, (0.0, 1.0))
        for k, lattice in self._discrete:
            ends[k] = (unit_to_index([lattice], ends[k : k + 1])[0] + 0.5) / lattice.points
        return ends, costs

    def _polish(self, point: Floats, cost: float) -> tuple[Floats, float]:
        """Steps of every size, along an axis or in any direction, suit variables of very different scale."""
        random, variables = np.random.default_rng(2), len(point)
        free = np.array([[lattice.continuous] for lattice in self._lattices])
        for _ in range(min(20 + 10 * variables, 200) * bool(free.any())):
            steps = (2 * random.random((variables, _STARTS)) - 1) * 2.0 ** -random.integers(1, 46, _STARTS)
            steps[:, ::2] *= np.arange(variables)[:, None] == random.integers(variables, size=_STARTS // 2)
            trial = np.clip(point[:, None] + steps * free, 0, 1)
            costs = self.cost(trial)
            if costs.min() < cost:
                point, cost = trial[:, costs.argmin()], float(costs.min())
        return point, cost

    @cached_property
    def resolution(self) -> Floats:
        """The step, as a share of each variable's range, that default widths must resolve."""
        size = np.maximum(np.abs(self.values(self.minima[0][:, :1])), 1)
        # A step in a logarithm is already a share of the value.
        size = np.where([[lattice.log] for lattice in self._lattices], 1, size) / np.maximum(self._span, 1e-300)
        fine = np.maximum(np.minimum(SHARE_OF_RANGE, SHARE_OF_SIZE * size[:, 0]), 2.0**-44)
        return np.where(
            [lattice.continuous for lattice in self._lattices], fine, [1 / lattice.points for lattice in self._lattices]
        )

    @cached_property
    def spread(self) -> float:
        """How much the objective varies over the box, poles aside."""
        objective = self._graph.evaluate(self.values(self._uniform()))
        defined = objective[np.isfinite(objective)]
        return float(np.ptp(np.quantile(defined, [0.02, 0.98]))) if len(defined) else 0.0

    @cached_property
    def scale(self) -> float:
        """A change in the objective that is large, for a default that has nothing nearer to go by.

        It comes from around the best point, since the worst corner of the box may be worse by any amount.
        A pinned design keeps the spread, on which its results depend.
        """
        if self._pinned:
            return self.spread
        changes = (self._changes(2.0**octave)[1][0] for octave in range(45))
        return next((float(change[change > 0].min()) / MOST_ERROR for change in changes if change.any()), 0.0)

    def _changes(self, steps_taken: float = 1) -> tuple[Floats, Floats]:
        """Each formula at the best point, and as [formula, variable] how much a step moves it."""
        graph, best = self._graph, self.minima[0][:, :1]
        wanted = (graph.objective, *graph.constraints)
        steps = np.diag(self.resolution * steps_taken)
        there = graph.values(self.values(best), wanted)
        moved = [np.abs(graph.values(self.values(best + sign * steps), wanted) - there) for sign in (1, -1)]
        # At a kink, such as a penalty's, the gentle side is the one that needs the bits.
        gentler = np.fmin(*(np.where(change > 0, change, np.nan) for change in moved))
        return np.nan_to_num(there[:, 0]), np.nan_to_num(gentler)

    @cached_property
    def tolerances(self) -> list[float]:
        """For a pinned design: the error to allow in each formula, which is the least that a small step changes it."""
        there, changes = self._changes()
        costs, gaps = self.minima[1], changes[0]
        if not any(self._lattices[k].continuous for k in self._used):
            # On a grid the runner-up may be far away and still nearly as good.
            gaps = np.concatenate([gaps, costs[costs < INFEASIBLE] - costs[0]]) / 16
        gaps = np.append(gaps, [(self.sign * goal - costs[0]) / 16 for goal in self._goals])
        rounding = float_error(self._graph, self.values(self.minima[0][:, :1]), [self._graph.objective])
        noise = max(4 * float(np.nan_to_num(rounding, posinf=0).max()), 1e-13 * abs(there[0]), 1e-24 * self.scale)
        error = float(gaps[gaps > noise].min()) if (gaps > noise).any() else max(noise, 1e-9 * self.scale) or np.inf
        tolerances = [error]
        for number, value, row in zip(self._graph.constraints, there[1:], changes[1:], strict=True):
            # The optimum leans on a constraint, so its error counts in full; one with slack need only keep it.
            least = row[row > 1e-6 * row.max()].min(initial=np.inf)
            tolerance = max(least / 16, abs(value) / 64 if abs(value) > 64 * row.max() else 0)
            tolerances.append(float(min(tolerance, (self._graph.band(number) or math.inf) / 64)))
        return tolerances

    def step_change(self) -> float:
        """The most that one step of a discrete variable changes the objective, at the best point."""
        changes = [case._changes()[1][0] for case in self.cases]
        return float(max(change[k] for change in changes for k, _ in self._discrete)) or self.scale or 1.0

    def margins(self) -> tuple[float, ...]:
        """For each constraint, well over float64's own rounding error near the best points; a power of two."""
        graph = self._graph
        if graph.inputs:
            # The best points move with the inputs, so the margin is for most of the box, and for every row.
            points = self.values(self._uniform()[:, :32])
            errors = np.hstack([float_error(case._graph, points, graph.constraints) for case in self.cases])
            rows = max((loop.rows for loop in graph.loops if loop.count is not None), default=1)
            worst = rows * np.quantile(np.where(np.isfinite(errors), errors, 0), 0.9, axis=1)
        else:
            errors = float_error(graph, self.values(self.minima[0][:, :16]), graph.constraints)
            worst = np.where(np.isfinite(errors), errors, 0).max(axis=1)
        return tuple(2.0 ** (math.frexp(error)[1] + 4) if error > 1e-100 else 0.0 for error in worst)

    def reach(self, operation: int) -> float:
        """The size to provide for a value that has a pole: well over what most points and the best ones give."""
        return max(case._reach(operation) for case in self.cases)

    def _reach(self, operation: int) -> float:
        typical, best = (
            np.nan_to_num(np.abs(self._graph.values(self.values(unit), [operation])[0]))
            for unit in (self._uniform(), self.minima[0][:, :16])
        )
        most = min(float(np.quantile(typical, 0.98)) or float(typical.max()) or 1.0, 1e200)
        return 2.0 ** (math.frexp(max(most, min(best.max(), most * 2**16)))[1] + 4)

    def best_cell(self, point: Floats, cells: Ints) -> float:
        """The cost at the centre of a point's cell; if that is infeasible, at the best centre close by."""
        home = np.minimum(np.floor(point * cells), cells - 1)[:, None]
        nearby = np.clip(home + np.rint(4 * self._uniform() - 2), 0, cells[:, None] - 1)
        costs = self.cost((np.hstack([home, nearby, point[:, None] * cells[:, None] - 0.5]) + 0.5) / cells[:, None])
        return float(next(cost for cost in (costs[0], costs[:-1].min(), costs[-1], 0) if cost < INFEASIBLE))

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

    def _uniform(self, starts: int = _STARTS) -> Floats:
        return np.random.default_rng(0).random((len(self._lattices), starts))

    def _descend(
        self, cost: Callable[[Floats], Floats], points: Floats, first_step: float | Floats, bounds: tuple[float, float]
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
