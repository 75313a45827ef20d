"""A tolerance for constraints (the ε level of Takahama and Sakai) in float64."""

import numpy as np

from fxpso.arrays import Flags, Floats
from fxpso.plan.cost import INFEASIBLE, Score, violation_of
from fxpso.plan.plan import FIRST_POINTS, quorum_of, tolerant_moves
from fxpso.reference.swarm import FloatSwarm


class Tolerance(FloatSwarm):
    _level: Floats = np.zeros(1)

    def competing(self, scores: Score) -> Floats:
        return np.where(violation_of(scores.cost) <= self._level, scores.value, scores.cost)

    def evaluate(self, live: Flags) -> Score:
        self._level = np.where(self.starting, 0, self._level)
        scores = super().evaluate(live)
        least = np.nan_to_num(violation_of(scores.cost[:FIRST_POINTS].min(axis=0)), posinf=0)
        within, particles = (self.p_cost < INFEASIBLE).sum(axis=0), self.plan.particles
        kept = np.where(within == particles, 0.5, np.where(within >= quorum_of(particles), 0.75, 1))
        level = np.where(self.starting, least, kept * self._level)
        self._level = level * (self.iterations < tolerant_moves(self.stage))
        return scores
