"""Personal bests, the swarm best, and the guide that each particle follows.

Only a strictly better point replaces another, so a tie stays with whoever came first.
"""

from fxpso.jit import kernel
from fxpso.swarm.state import Settings, Swarm


@kernel
def keep_bests(swarm: Swarm) -> None:
    rank, best_rank, placed = swarm.rank, swarm.best_rank, swarm.placed
    for variable in range(swarm.position.shape[0]):
        position, best = swarm.position[variable], swarm.best[variable]
        for slot in range(rank.size):
            new, old = position[slot], best[slot]
            best[slot] = new if placed[slot] | (rank[slot] < best_rank[slot]) else old
    for slot in range(rank.size):
        best_rank[slot] = rank[slot] if placed[slot] else min(rank[slot], best_rank[slot])


@kernel
def keep_swarm_best(swarm: Swarm, moves: int, first_pass: bool) -> None:
    lanes = swarm.running.size
    if first_pass:
        for lane in range(lanes):
            _crown(swarm, lane, lane, moves)
    for first in range(0, swarm.rank.size, lanes):
        ranks = swarm.best_rank[first : first + lanes]
        # Improvements are rare, and this count is vectorised.
        improved = 0
        for lane in range(lanes):
            improved += ranks[lane] < swarm.swarm_best_rank[lane]
        if improved:
            for lane in range(lanes):
                if ranks[lane] < swarm.swarm_best_rank[lane]:
                    _crown(swarm, lane, first + lane, moves)


@kernel
def _crown(swarm: Swarm, lane: int, slot: int, moves: int) -> None:
    swarm.swarm_best_rank[lane], swarm.improved_at[lane] = swarm.best_rank[slot], moves
    for variable in range(swarm.best.shape[0]):
        swarm.swarm_best[variable, lane] = swarm.best[variable, slot]


@kernel
def follow_swarm_best(swarm: Swarm) -> None:
    lanes = swarm.running.size
    for variable in range(swarm.guide.shape[0]):
        swarm_best = swarm.swarm_best[variable]
        for first in range(0, swarm.rank.size, lanes):
            guide = swarm.guide[variable, first : first + lanes]
            for lane in range(lanes):
                guide[lane] = swarm_best[lane]


@kernel
def follow_neighbours(settings: Settings, swarm: Swarm) -> None:
    """The best of own, left and right personal best. In ndpso the guide of the last pass competes too."""
    lanes, slots = swarm.running.size, swarm.rank.size
    best, best_rank, guide, guide_rank = swarm.best, swarm.best_rank, swarm.guide, swarm.guide_rank
    for slot in range(slots):
        left = slot - lanes if slot >= lanes else slot - lanes + slots
        right = slot + lanes if slot + lanes < slots else slot + lanes - slots
        winner = left if best_rank[left] < best_rank[slot] else slot
        winner = right if best_rank[right] < best_rank[winner] else winner
        if not settings.nested or best_rank[winner] < guide_rank[slot]:
            guide_rank[slot] = best_rank[winner]
            for variable in range(best.shape[0]):
                guide[variable, slot] = best[variable, winner]
