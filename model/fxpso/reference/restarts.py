"""A swarm that has stopped improving starts again, in float64. Each trial does so in its own time."""

import numpy as np

from fxpso.arrays import Flags, Ints
from fxpso.kernel.generator import PLACE
from fxpso.plan.cost import UNDEFINED, Score, choose
from fxpso.reference.swarm import FloatSwarm


class Restarts(FloatSwarm):
    idle: Ints = np.zeros(1, np.int64)

    def move(self, iteration: int) -> None:
        super().move(iteration)
        self.starting = again = self.idle == self.stage.idle_limit
        if again.any():
            self.x = np.where(again, self.space.uniform(self.drawn(PLACE)), self.x)
            self.v = np.where(again, self.start_velocity(), self.v)
            self.p, self.p_score = np.where(again, self.x, self.p), choose(again, UNDEFINED, self.p_score)

    def evaluate(self, live: Flags) -> Score:
        scores = super().evaluate(live)
        busy = self.gained.any(axis=0) | self.starting | (self.iterations <= self.usual_moves)
        self.idle = np.where(busy | ~live, 0, self.idle + 1)
        return scores
