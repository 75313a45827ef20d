"""How much an error in each operation costs, at the points where float runs end.

Errors are nudges of finite size, since a derivative is 0 at the bottom of a bowl. An error in a constraint
first uses up its slack, and then costs objective at the rate of its Lagrange multiplier.
"""

import copy
import functools
import math
from collections.abc import Sequence

import numpy as np

from fxpso import RunResult
from fxpso.arrays import Floats
from fxpso.design.expand import Expanded
from fxpso.formula.graph import Graph
from fxpso.formula.intervals import given_by
from fxpso.formula.unrolling import thinned
from fxpso.plan.lattices import is_continuous, is_log
from fxpso.results.run_result import middle

_POINTS = 12
_OCTAVES = np.arange(-60, 4)
# As shares of a variable's range: the step of a gradient, how near a limit counts as on it, and the most
# that any constraint may be moved.
_STEP, _ACTIVE, _MOST = 1e-7, 1e-3, 2e-2


def points_near_optimum(result: RunResult, maximize: bool, margin: float) -> Floats:
    """Results as [variable, point], from the best to those a margin worse than the median."""
    x, costs = result.x[result.feasible], (-1 if maximize else 1) * result.objective[result.feasible]
    if not len(costs):
        return x.T
    order = np.argsort(costs, kind="stable")[: int((costs <= middle(costs) + margin).sum())]
    spread = np.unique(np.linspace(0, len(order) - 1, _POINTS * result.x.shape[1]).astype(int))
    return np.array(x[order[spread]].T)


def _spans(problem: Expanded, point: Floats) -> Floats:
    """Each variable's range. On a log scale, that is what the steps would span if all were as they are here."""
    bounds = [(*variable.bounds, is_log(variable)) for variable in problem.variables.values()]
    return np.array(
        [x * math.log(high / low) if log else high - low for x, (low, high, log) in zip(point, bounds, strict=True)],
        np.float64,
    )


def extremes(graph: Graph, x: Floats) -> Floats:
    """Each operation's least and greatest value over the rows of its loop, as [operation, end, point]."""
    ends = np.full((len(graph.operations), 2, x.shape[1]), np.nan)

    def watch(number: int, value: Floats) -> Floats:
        ends[number] = np.fmin(ends[number, 0], value), np.fmax(ends[number, 1], value)
        return value

    graph.values(x, (), watch)
    return ends


def _nudged(chosen: int, errors: Floats, random: np.random.Generator | None, number: int, value: Floats) -> Floats:
    """Up and down. In a loop, all rows err alike or each its own way, since a fit's residuals cancel the first."""
    if number != chosen:
        return value
    sign = -1 if random is None or random.random() < 0.5 else 1
    return np.asarray(value + np.concatenate([errors, sign * errors]))


class Sensitivity:
    """`values` are the `extremes` at the `points`."""

    def __init__(self, problem: Expanded, points: Floats, margin: float) -> None:
        graph = problem.graph
        self.points, self.values = points, extremes(graph, points)
        # A nudge goes row by row, so it takes a sample of a long loop. A recurrence needs every row.
        graph = graph if graph.carried else thinned(graph)
        wanted = (graph.objective, *graph.constraints)
        base = graph.values(points, wanted)[:, :, None]
        allowed = np.array([self._allowed(problem, point, margin) for point in points.T]).T[:, :, None]
        spans = _spans(problem, points[:, 0])
        x = np.repeat(points[:, :, None], 2 * len(_OCTAVES), axis=2)
        self._first = np.empty(len(graph.operations), np.int64)
        self._shares = np.empty((len(graph.operations), len(_OCTAVES)))
        for n, operation in enumerate(graph.operations):
            sizes = [
                np.abs(self.values[n]).max(),
                *(np.abs(self.values[a]).max() for a in operation.operands if operation.op in ("add", "sub")),
            ]
            if given := given_by(graph, operation):
                sizes.append(given.high - given.low)
            size = max(sizes + [spans[variable] for variable in operation.variables]) or 1.0
            self._first[n] = np.frexp(size)[1] + _OCTAVES[0]
            errors = 2.0 ** (self._first[n] + np.arange(len(_OCTAVES)))
            nudge = functools.partial(_nudged, n, errors, None if operation.loop is None else np.random.default_rng(0))
            with np.errstate(over="ignore"):
                change = np.abs(graph.values(x, wanted, nudge) - base) / allowed
            # The side that leaves a domain is one that the hardware never takes.
            both = np.fmax(*np.split(change, 2, axis=2))
            worst = np.where(np.isnan(both), np.inf, both).max(axis=0)
            self._shares[n] = np.maximum.accumulate(np.quantile(worst, 0.75, axis=0, method="higher"))

    @staticmethod
    def strictest(cases: Sequence["Sensitivity"]) -> "Sensitivity":
        """One that holds for all these cases."""
        joined = copy.copy(cases[0])
        joined.points = np.hstack([case.points for case in cases])
        joined.values = np.concatenate([case.values for case in cases], axis=2)
        joined._first = np.min([case._first for case in cases], axis=0)
        octaves = joined._first[:, None] + np.arange(len(_OCTAVES))
        joined._shares = np.max(
            [
                [[case.share(n, 2.0**octave) for octave in row] for n, row in enumerate(octaves.tolist())]
                for case in cases
            ],
            axis=0,
        )
        return joined

    def share(self, operation: int, error: float) -> float:
        """The share of the margin that an error of this size uses."""
        octave = int(np.frexp(error)[1]) - 1 - self._first[operation]
        return 0.0 if octave < 0 or not error else float(self._shares[operation, min(octave, len(_OCTAVES) - 1)])

    def fraction(self, operation: int, share: float) -> int:
        """The fewest fraction bits whose LSB uses no more than this share."""
        return -int(self._first[operation] + max(0, int((self._shares[operation] <= share).sum()) - 1))

    @staticmethod
    def _allowed(problem: Expanded, point: Floats, margin: float) -> Floats:
        """The error in the objective, and in each constraint, that costs the margin."""
        graph, variables = problem.graph, list(problem.variables.values())
        if not graph.constraints:
            return np.array([margin])
        from scipy.optimize import nnls  # slow to import

        low, high = np.array([variable.bounds for variable in variables], np.float64).T
        wanted, span = (graph.objective, *graph.constraints), _spans(problem, point)
        there = graph.values(point[:, None], wanted)
        step = np.where(point + _STEP * span > high, -_STEP, _STEP)
        slopes = np.nan_to_num((graph.values(point[:, None] + np.diag(step * span), wanted) - there) / step)
        slack, steepness = np.maximum(-there[1:, 0], 0), np.abs(slopes[1:]).sum(axis=1)
        free = np.array(list(map(is_continuous, variables)))
        active = slack <= _ACTIVE * steepness
        walls = np.diag((point >= high - _ACTIVE * span) * 1.0 - (point <= low + _ACTIVE * span))
        normals = np.vstack([slopes[1:] * active[:, None], walls])[:, free]
        sizes = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        downhill = slopes[0, free] * (1 if problem.design.problem.maximize else -1)
        multipliers = (
            (nnls((normals / sizes[:, None]).T, downhill)[0] / sizes)[: len(slack)] if free.any() else 0 * slack
        )
        room = np.minimum(margin / np.maximum(multipliers, 1e-300), _MOST * steepness)
        return np.array([margin, *np.maximum(slack + room, 1e-300)])
