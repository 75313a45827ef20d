"""The start pass of a warm start."""

import numpy as np

from fxpso.arrays import Ints
from fxpso.kernel.generator import DRAW_BITS, PLACE
from fxpso.plan.plan import Plan
from fxpso.plan.warm_start import warm_shifts
from fxpso.swarm.state import SwarmState


def place_on_bests(plan: Plan, swarm: SwarmState, bests: Ints) -> None:
    """In place of a cold start's positions and velocities, from the same words. `bests` is [variable, slot]."""
    shifts = np.repeat(np.resize(warm_shifts(plan), plan.particles), swarm.running.size)
    points = np.array([[axis.points] for axis in plan.stages[0].axes], np.int64)
    draws = (swarm.words[: len(points)] >> np.uint64(PLACE)).astype(np.uint16).astype(np.int64)
    # In halves, to stay inside int64.
    drawn = draws * (points >> DRAW_BITS) + (draws * (points % 2**DRAW_BITS) >> DRAW_BITS)
    swarm.position[:] = swarm.guide[:] = bests
    swarm.velocity[:] = (drawn - points // 2) >> shifts


def bests_to_keep(plan: Plan, pbests: Ints, answer: Ints) -> Ints:
    """Of one lane, for a later warm start. Where the answer is kept apart, the pbests may be far from it."""
    return np.repeat(answer.reshape(-1, 1), plan.particles, axis=1) if plan.keeps_answer else pbests
