"""The penalty for lying off the grid, and its weight (Kitayama, Arakawa and Yamazaki), in float64."""

from typing import Any

import numpy as np

from fxpso.arrays import Flags, Floats
from fxpso.plan.cost import INFEASIBLE, UNDEFINED, Score
from fxpso.plan.plan import Weighting
from fxpso.reference.bests import keep_better
from fxpso.reference.swarm import FloatSwarm


def off_grid_term(x: Floats) -> Floats:
    wave: Floats = np.sin(np.pi * (x - np.floor(x)))
    return wave * wave


def weighed(scores: Score, penalty: Floats) -> Score:
    return scores._replace(cost=np.where(scores.cost < INFEASIBLE, scores.value + penalty, scores.cost))


def next_weight(rule: Weighting, weight: Floats, first: Floats, best: Score, phi: Floats) -> Floats:
    """`phi` is how far the swarm's `best` lies off the grid."""
    settled = phi <= rule.epsilon * (np.abs(best.cost) / weight if rule.printed else 1)
    grown = np.minimum(weight * np.exp(rule.rate * (1 + np.minimum(phi, 50))), min(rule.real_limit, 1e140))
    return np.where(settled & best.feasible, first, grown)


class PenaltyWeight(FloatSwarm):
    """A relaxed variable's position counts its values: 0, 1, 2 and between. The `archive` is the best on the grid."""

    def __init__(self, **arguments: Any) -> None:
        self._started = False
        super().__init__(**arguments)
        weighting = self.plan.weighting
        assert weighting is not None
        self._weighting, self._relaxed = weighting, np.array([lattice.relaxed > 0 for lattice in self.plan.lattices])
        first = weighting.real_start * (1 + weighting.printed * self.off_grid(self.p).min(axis=0))
        self.first_weight = np.minimum(first, weighting.real_limit)
        self.weight, self._started = self.first_weight.copy(), True
        self.archive, self.archive_score = self.g, UNDEFINED
        self._keep_archive(np.ones(len(self.iterations), dtype=bool))

    def result(self) -> tuple[Floats, Score]:
        return self.archive, self.archive_score

    def evaluate(self, live: Flags) -> Score:
        if not self._started:
            return super().evaluate(live)
        scores = weighed(self.score(self.x, live), self.weight * self.off_grid(self.x))
        self.p_score, self.g_score = weighed(self.p_score, self.weight * self.off_grid(self.p)), UNDEFINED
        self.keep_bests(scores)
        self.keep_swarm_best()
        self._keep_archive(live)
        self.weight = next_weight(self._weighting, self.weight, self.first_weight, self.g_score, self.off_grid(self.g))
        return scores

    def off_grid(self, x: Floats) -> Floats:
        phi: Floats = off_grid_term(x[self._relaxed]).sum(axis=0)
        return phi

    def _keep_archive(self, live: Flags) -> None:
        rounded = np.where(self._relaxed[:, None], np.floor(self.g + 0.5), self.g)
        scores = Score(*(field[0] for field in self.score(rounded[:, None], live)))
        self.archive, self.archive_score, better = keep_better(*self.result(), rounded, scores)
        self.improved_at = np.where(better, self.iterations, self.improved_at)
