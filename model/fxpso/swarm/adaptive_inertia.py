"""An inertia for each particle, which follows its progress."""

from fxpso.compiler.jit import kernel
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import SwarmState


@kernel
def adapt_inertia(settings: Settings, swarm: SwarmState) -> None:
    """Double w where the gain beats 3/4 of the particle's distance from the best; halve it under 1/10."""
    lanes, least, most = swarm.running.size, settings.least_inertia, settings.inertia[0]
    for first in range(0, swarm.inertia.size, lanes):
        particle = slice(first, first + lanes)
        inertia, gain, key = swarm.inertia[particle], swarm.gain[particle], swarm.scores.extra[particle]
        for lane in range(lanes):
            distance, w = key[lane] - swarm.swarm_best_extra[lane], inertia[lane]
            if 4 * gain[lane] > 3 * distance:
                w = min(2 * w, most)
            elif 10 * gain[lane] < distance:
                w = max(w >> 1, least)
            inertia[lane] = w
