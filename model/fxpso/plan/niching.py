"""The one stage of a niching search: a small swarm searches one region after another, and lists what it finds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxpso.arrays import Floats
from fxpso.design.schema import MAX_ITERATIONS, MAX_SOLUTIONS
from fxpso.fixed.format import Format
from fxpso.plan.cost import INFEASIBLE
from fxpso.plan.lattices import is_continuous
from fxpso.plan.plan import Nesting, Niching, Stage
from fxpso.plan.single import SingleSearch
from fxpso.plan.stages import StageBuilder
from fxpso.plan.survey import Survey
from fxpso.sizing.lattice import Lattice

# For each variable, times the square root of the number of solutions.
_EVALUATIONS = 9000
# A search has settled after so many moves that improve no personal best. Few moves along an equality do.
_IDLE_MOVES, _IDLE_ON_AN_EQUALITY = 8, 24
# Points within this share of every range, as a power of two, are one solution, unless optima lie closer.
_NICHE_BITS, _MOST_NICHE_BITS = 6, 16
_DESCENTS = 2048
# Where to look for a ridge between two points. The middle is too often another optimum.
_BETWEEN = (0.382, 0.618)


class NichingSearch(SingleSearch):
    def __init__(self, builder: StageBuilder, survey: Survey) -> None:
        super().__init__(builder)
        problem, hardware, stated = builder.problem, builder.design.hardware, builder.design.swarm.solutions
        self._survey, self._variables = survey, len(problem.variables)
        self._used = sorted(range(self._variables) if problem.external else problem.graph.variables_used())
        self._smooth = np.array([is_continuous(variable) for variable in problem.variables.values()])
        self._optima = (
            [] if problem.external else [self._best_optima(case, survey.more_cases) for case in survey.more_cases]
        )
        self._counts = [min(optima.shape[1], MAX_SOLUTIONS) or 1 for optima in self._optima]
        self._solutions = stated or max(self._counts)
        if hardware.swarms > 1:
            self.notes.append(
                f"hardware.swarms = {hardware.swarms} has no effect, because each of this ndpso design's regions "
                "depends on those before it; set swarm.coarse_points for a search whose regions can run together"
            )

    def stages(self, lattices: Sequence[Lattice], fitness: Format) -> tuple[tuple[Stage, ...], Nesting | None]:
        builder, ((stage,), _) = self._builder, super().stages(lattices, fitness)
        iterations, dimensions = builder.options.iterations, max(1, len(self._used))
        on_a_band = builder.problem.has_equality
        if builder.design.swarm.evaluations is None:
            evaluations = int(_EVALUATIONS * dimensions * math.sqrt(self._solutions)) * (4 if on_a_band else 1)
            iterations = min(max(evaluations // builder.options.particles, 1000) - 1, MAX_ITERATIONS)
        # An eighth of the spacing of solutions that lie evenly, and a quarter of that of the nearest two.
        bits = max(
            _NICHE_BITS, 3 + math.ceil(math.log2(self._solutions) / dimensions), *map(self._bits_between, self._optima)
        )
        radius = tuple(one.points >> bits if k in self._used else one.last for k, one in enumerate(lattices))
        margin = None if builder.problem.external else max(self._margin(case, bits) for case in self._survey.cases)
        niching = Niching(self._solutions, min([self._solutions, *self._counts]), radius, 2.0**-bits, margin)
        idle_limit = _IDLE_ON_AN_EQUALITY if on_a_band else _IDLE_MOVES
        stage = replace(stage, iterations=iterations, inertia=builder.inertia(iterations), idle_limit=idle_limit)
        tolerance = stage.tolerance and on_a_band
        return (replace(stage, target=None, tolerance=tolerance, niching=niching),), None

    def _margin(self, survey: Survey, bits: int = _NICHE_BITS) -> float:
        """Optima are equally good if they differ by less than a step of a quarter of a niche costs."""
        ends, costs = survey.minima
        rim = survey.rim(ends[:, 0], np.full(self._variables, 2.0**-bits / 4))
        # Against a constraint or on a plateau, a step may cost nothing or be infeasible. On a grid it costs too much.
        least = survey.scale * (1e-3 if self._smooth[self._used].any() else 1e-6)
        return max(rim - float(costs[0]), least) if rim < INFEASIBLE else least

    def _best_optima(self, survey: Survey, cases: Sequence[Survey]) -> Floats:
        """As columns, the ends of descents that are as good as the best, with a ridge between any two."""
        ends, costs = survey.descents(_DESCENTS) if len(cases) == 1 else survey.minima
        margin, order = self._margin(survey), np.argsort(costs, kind="stable")
        order = order[costs[order] <= min(costs.min() + margin, INFEASIBLE / 2)]
        ends, costs, optima = ends[:, order], costs[order], ends[:, :0]
        steps = [k for k in self._used if not self._smooth[k]]
        while len(costs) and optima.shape[1] < MAX_SOLUTIONS:
            optima, gaps = np.hstack([optima, ends[:, :1]]), ends - ends[:, :1]
            between = np.max([survey.cost(ends[:, :1] + share * gaps) for share in _BETWEEN], axis=0)
            far = np.abs(gaps) > 2.0**-_NICHE_BITS
            # A chord of a curved constraint is infeasible, however short it is.
            ridge = np.where(between < INFEASIBLE, between > costs + 1e-6 * margin, far[self._used].any(axis=0))
            apart = (ridge & (np.abs(gaps[self._used]) > 2.0**-_MOST_NICHE_BITS).any(axis=0)) | far[steps].any(axis=0)
            ends, costs = ends[:, apart], costs[apart]
        return optima

    def _bits_between(self, optima: Floats) -> int:
        gaps = np.abs(optima[:, :, None] - optima[:, None, :])[self._used].max(axis=0, initial=0)
        return min(math.ceil(2 - math.log2(gaps[gaps > 0].min(initial=1))), _MOST_NICHE_BITS)
