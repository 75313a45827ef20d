"""The ring topology."""

from fxpso.compiler.jit import kernel
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import SwarmState


@kernel
def follow_neighbours(settings: Settings, swarm: SwarmState) -> None:
    """lbest: the particle's pbest, then left and right at each distance. With nesting the last lbest comes first."""
    lanes, slots = swarm.running.size, swarm.best_rank.size
    for turn in range(2 * settings.radius + 1):
        step, forced = (turn + 1) // 2 * (-lanes if turn % 2 else lanes), turn == 0 and not settings.nested
        # The ring closes by taking the slots in two runs.
        split = slots - step % slots
        _compete(swarm, 0, split, step % slots, forced)
        _compete(swarm, split, slots, 0, forced)


@kernel
def _compete(swarm: SwarmState, first: int, end: int, source: int, forced: bool) -> None:
    """The guides of slots `first` to `end` meet the personal bests of the slots from `source` on."""
    guide_rank, rank = swarm.guide_rank[first:end], swarm.best_rank[source : source + end - first]
    for variable in range(swarm.best.shape[0]):
        guide, best = swarm.guide[variable, first:end], swarm.best[variable, source : source + end - first]
        for n in range(rank.size):
            candidate, incumbent = best[n], guide[n]
            guide[n] = candidate if forced | (rank[n] < guide_rank[n]) else incumbent
    for n in range(rank.size):
        guide_rank[n] = rank[n] if forced else min(rank[n], guide_rank[n])
