"""A tolerance for constraints (the ε level of Takahama and Sakai) in float64."""

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.plan.cost import INFEASIBLE, Score, violation_of
from fxpso.plan.plan import FIRST_POINTS, quorum_of, tolerant_moves
from fxpso.reference.swarm import FloatSwarm


def tolerated(scores: Score, level: Floats) -> Floats:
    return np.where(violation_of(scores.cost) <= level, scores.value, scores.cost)


def next_level(level: Floats, starting: Flags, least: Floats, within: Ints, particles: int) -> Floats:
    """`least` is the lowest cost of the first points, and so many personal bests lie `within` the level."""
    kept = np.where(within == particles, 0.5, np.where(within >= quorum_of(particles), 0.75, 1))
    return np.where(starting, np.where(np.isfinite(least), violation_of(least), 0), kept * level)


class Tolerance(FloatSwarm):
    level: Floats = np.zeros(1)

    def competing(self, scores: Score) -> Floats:
        return tolerated(scores, self.level)

    def evaluate(self, live: Flags) -> Score:
        self.level = np.where(self.starting, 0, self.level)
        scores = super().evaluate(live)
        least, within = scores.cost[:FIRST_POINTS].min(axis=0), (self.p_cost < INFEASIBLE).sum(axis=0)
        level = next_level(self.level, self.starting, least, within, self.plan.particles)
        self.level = level * (self.iterations < tolerant_moves(self.stage))
        return scores
