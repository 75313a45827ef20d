"""Moves made of differences of personal bests, in float64. `Differences` in the plan has the rule."""

import numpy as np

from fxpso.arrays import Flags, Floats, Words
from fxpso.kernel.generator import PLACE, R1, R2, SPARE
from fxpso.plan.plan import CHOICE_BITS, CROSSOVER_BITS, Differences
from fxpso.reference.swarm import FloatSwarm


def kinds_of(choice: Floats, rule: Differences) -> tuple[Flags, Flags]:
    """From a uniform draw: whether the move is the usual one, and if not, whether it changes every variable."""
    kind = choice * 2**CHOICE_BITS
    return kind < rule.whole_from, kind < rule.partial_from


def crosses(words: Words) -> Flags:
    """Whether a partial move changes a variable that it is not forced to."""
    by_chance: Flags = words >> np.uint64(R1) & np.uint64(2**CROSSOVER_BITS - 1) == 0
    return by_chance


def difference_step(whole: Flags, crossed: Flags, drawn: Floats, *, p: Floats, g: Floats, apart: Floats) -> Floats:
    """The step from p. `apart` is the first donor's pbest less the second's."""
    return np.where(whole, (1 + drawn) / 2 * (g - p + apart), crossed * apart)


class DifferenceMoves(FloatSwarm):
    def move(self, iteration: int) -> None:
        particles, turn = self.plan.particles, np.arange(self.plan.particles)[:, None]
        first, gap, forced = (self.drawn(field, at=(-1, -1)) for field in (R1, R2, PLACE))
        a = (turn + (first * particles).astype(np.int64)) % particles
        b = (a + 1 + (gap * (particles - 1)).astype(np.int64)) % particles
        trials = np.arange(a.shape[1])
        self._apart = self.p[:, a, trials] - self.p[:, b, trials]
        self._forced = (turn + (forced * self.variables).astype(np.int64)) % self.variables
        self._usual_only = iteration < self.usual_moves
        super().move(iteration)

    def velocity(self, w: float) -> Floats:
        """It also puts `x` where the move starts."""
        rule, usual_step = self.plan.update.differences, super().velocity(w)
        assert rule is not None
        if self._usual_only:
            return usual_step
        usual, whole = kinds_of(self.drawn(SPARE, at=0), rule)
        crossed = crosses(self.words) | (self._forced == np.arange(self.variables)[:, None, None])
        step = difference_step(whole, crossed, self.drawn(R2, at=0), p=self.p, g=self.guide, apart=self._apart)
        self.x = np.where(usual, self.x, self.p)
        return np.where(usual, usual_step, step)

    def wins(self, candidate: Floats, incumbent: Floats) -> Flags:
        """A tie moves on, so that the swarm can cross a plateau."""
        return candidate <= incumbent
