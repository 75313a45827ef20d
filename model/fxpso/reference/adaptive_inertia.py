"""An inertia for each particle (Yu and Liu) in float64."""

import numpy as np

from fxpso.arrays import Flags, Floats
from fxpso.plan.cost import Score
from fxpso.plan.plan import Update
from fxpso.reference.swarm import FloatSwarm


def adapted(update: Update, w: Floats, gain: Floats, distance: Floats) -> Floats:
    """`gain` is how much a particle's pbest improved, and `distance` is how far its score lies above gbest's."""
    most, least = update.inertia
    halved = np.where(gain < 0.1 * distance, np.maximum(w / 2, least), w)
    return np.where(gain > 0.75 * distance, np.minimum(2 * w, most), halved)


class AdaptiveInertia(FloatSwarm):
    def scatter(self, bests: Floats | None = None) -> None:
        super().scatter(bests)
        self.w = np.full(self.x.shape[1:], self.plan.update.inertia[0])

    def coefficients(self, w: float) -> tuple[float | Floats, float | Floats]:
        """The bracket of their equation 2 is as printed: w scales the pull to pbest too."""
        return self.w, self.w * self.plan.update.c1

    def evaluate(self, live: Flags) -> Score:
        before = self.p_score.value
        scores = super().evaluate(live)
        if before.ndim and self.iterations.any():
            with np.errstate(invalid="ignore"):
                gain, distance = before - self.p_score.value, scores.value - self.g_score.value
            self.w = adapted(self.plan.update, self.w, gain, distance)
        return scores
