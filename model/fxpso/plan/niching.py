"""The one stage of a niching search: a small swarm searches one region after another, and lists what it finds."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fxpso.design.schema import MAX_ITERATIONS, MAX_SOLUTIONS
from fxpso.fixed.format import Format
from fxpso.plan.cost import INFEASIBLE
from fxpso.plan.plan import Nesting, Niching, Stage
from fxpso.plan.single import SingleSearch
from fxpso.plan.stages import StageBuilder
from fxpso.plan.survey import Survey
from fxpso.sizing.lattice import Lattice

# For each variable, times the square root of the number of solutions.
_EVALUATIONS = 9000
# A search has ended after so many moves that improve no personal best.
_IDLE_MOVES = 4
# Points within this share of every range, as a power of two, are one solution, unless there is no room for them all.
_NICHE_BITS = 6
# Optima are equally good if they differ by less than a step of this share of the ranges costs.
_EQUAL_STEP = 1 / 256
_DESCENTS = 2048


class NichingSearch(SingleSearch):
    def __init__(self, builder: StageBuilder, survey: Survey) -> None:
        super().__init__(builder)
        problem, hardware = builder.problem, builder.design.hardware
        self._survey, self._variables = survey, len(problem.variables)
        self._used = set(range(self._variables)) if problem.external else problem.graph.variables_used()
        self._solutions = builder.design.swarm.solutions or self._count_solutions()
        if hardware.swarms > 1:
            self.notes.append(
                f"hardware.swarms = {hardware.swarms} has no effect, because each of this ndpso design's regions "
                "depends on those before it; set swarm.coarse_points for a search whose regions can run together"
            )

    def stages(self, lattices: Sequence[Lattice], fitness: Format) -> tuple[tuple[Stage, ...], Nesting | None]:
        builder, ((stage,), _) = self._builder, super().stages(lattices, fitness)
        iterations, dimensions = builder.options.iterations, max(1, len(self._used))
        if builder.design.swarm.evaluations is None:
            evaluations = int(_EVALUATIONS * dimensions * math.sqrt(self._solutions))
            iterations = min(max(evaluations // builder.options.particles, 1000) - 1, MAX_ITERATIONS)
        # An eighth of the spacing of solutions that lie evenly.
        bits = max(_NICHE_BITS, 3 + math.ceil(math.log2(self._solutions) / dimensions))
        radius = tuple(one.points >> bits if k in self._used else one.last for k, one in enumerate(lattices))
        margin = None if builder.problem.external else max(map(self._margin, self._survey.cases))
        niching, inertia = Niching(self._solutions, radius, margin), builder.inertia(iterations)
        stage = replace(stage, iterations=iterations, inertia=inertia, target=None, idle_limit=_IDLE_MOVES)
        return (replace(stage, niching=niching),), None

    def _margin(self, survey: Survey) -> float:
        ends, costs = survey.minima
        rim = survey.rim(ends[:, 0], np.full(self._variables, _EQUAL_STEP))
        # Against a constraint or on a plateau, a step may cost nothing or be infeasible.
        least = 1e-3 * survey.scale
        return max(rim - float(costs[0]), least) if rim < INFEASIBLE else least

    def _count_solutions(self) -> int:
        """The optima that are as good as the best; of any case of the inputs, the most."""
        cases, most = self._survey.more_cases, 1
        for survey in cases:
            ends, costs = survey.descents(_DESCENTS) if len(cases) == 1 else survey.minima
            good = ends[sorted(self._used)][:, costs <= min(costs.min() + self._margin(survey), INFEASIBLE / 2)]
            distinct = good[:, :0]
            for end in good.T[:, :, None]:
                if not (np.abs(distinct - end) <= 2.0**-_NICHE_BITS).all(axis=0).any():
                    distinct = np.hstack([distinct, end])
            most = max(most, distinct.shape[1])
        return min(most, MAX_SOLUTIONS)
