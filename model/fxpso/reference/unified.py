"""The blend of a global and a local velocity (Parsopoulos and Vrahatis) in float64."""

import numpy as np

from fxpso.arrays import Floats, Words
from fxpso.plan.plan import Blend
from fxpso.reference.swarm import FloatSwarm


def blend(rule: Blend, toward_swarm: Floats, toward_neighbours: Floats, normal: Floats) -> Floats:
    """Their equations 9, 11 and 12; `normal` is a standard normal variate."""
    mutation = rule.mean + rule.deviation * normal
    global_share = rule.unification * (mutation if rule.mutation == "global" else 1)
    local_share = (1 - rule.unification) * (mutation if rule.mutation == "local" else 1)
    return global_share * toward_swarm + local_share * toward_neighbours


def normal_of(rule: Blend, words: Words) -> Floats:
    if rule.mutation == "none":
        return np.zeros(())
    from scipy.special import ndtri  # slow to import

    normal: Floats = ndtri((words.astype(np.uint32) + 0.5) / 2**32)
    return normal


class Unified(FloatSwarm):
    """The mutation is a true normal variate, where the hardware sums four bytes."""

    def velocity(self, w: float) -> Floats:
        rule = self.plan.update.blend
        assert rule is not None
        toward_swarm = self.space.limited(self.toward(self.g[:, None], w))
        toward_neighbours = self.space.limited(self.toward(self.guide, w, second=True))
        return blend(rule, toward_swarm, toward_neighbours, normal_of(rule, self.words[self.variables :]))
