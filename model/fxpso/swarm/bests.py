"""Personal bests, and the swarm best, which is every particle's guide in a star.

Unless a part says otherwise, only a strictly better point replaces another, so a tie stays with whoever came first.
"""

from fxpso.arrays import Ints
from fxpso.compiler.jit import kernel
from fxpso.swarm.state import Chunk, SwarmState


@kernel
def _keep(wins: Ints, new: Ints, best: Ints) -> None:
    for slot in range(wins.size):
        candidate, incumbent = new[slot], best[slot]
        best[slot] = candidate if wins[slot] else incumbent


@kernel
def keep_bests(swarm: SwarmState, with_extra: bool, chunk: Chunk) -> None:
    first, rank, placed, wins = chunk.first, swarm.scores.rank, swarm.placed, swarm.wins[: chunk.size]
    best_rank, extra, best_extra = swarm.best_rank[first:], swarm.scores.extra[first:], swarm.best_extra[first:]
    gain = swarm.gain[first:]
    for slot in range(chunk.size if with_extra else 0):
        gain[slot] = (best_extra[slot] - extra[slot]) * (rank[slot] < best_rank[slot])
    for slot in range(chunk.size):
        candidate, incumbent = rank[slot], best_rank[slot]
        better = placed[slot] | (candidate < incumbent)
        wins[slot], best_rank[slot] = better, candidate if better else incumbent
    for variable in range(swarm.position.shape[0]):
        _keep(wins, swarm.position[variable, first:], swarm.best[variable, first:])
    if with_extra:
        _keep(wins, extra, best_extra)


@kernel
def compete(swarm: SwarmState, tolerant: bool, ties: bool, chunk: Chunk) -> None:
    """`keep_bests` where the answer is kept apart. With `ties`, an equal point wins too."""
    first, lanes, wins = chunk.first, swarm.running.size, swarm.wins[: chunk.size]
    ranks, gained = swarm.contender if tolerant else swarm.scores.rank, swarm.gained
    for at in range(0, chunk.size, lanes):
        rank, best_rank, won = ranks[at:], swarm.best_rank[first + at :], wins[at:]
        placed, live = swarm.placed[at:], swarm.scores.live[at:]
        for lane in range(lanes):
            candidate, incumbent = rank[lane], best_rank[lane]
            better = placed[lane] | (candidate < incumbent)
            gained[lane] |= better
            won[lane] = better | (ties & live[lane] & (candidate == incumbent))
            best_rank[lane] = candidate if better else incumbent
    for variable in range(swarm.position.shape[0]):
        _keep(wins, swarm.position[variable, first:], swarm.best[variable, first:])
    if tolerant:
        _keep(wins, swarm.scores.rank, swarm.best_strict[first:])
        _keep(wins, swarm.scores.extra[first:], swarm.best_extra[first:])


@kernel
def keep_answer(swarm: SwarmState, moves: int, afresh: bool, restarts_forget: bool, chunk: Chunk) -> None:
    """The swarm best, from the points themselves and their strict ranks."""
    lanes, best_rank = swarm.running.size, swarm.swarm_best_rank
    for at in range(0, chunk.size, lanes):
        ranks, forced = swarm.scores.rank[at : at + lanes], (afresh or restarts_forget) and chunk.first + at == 0
        improved = 0
        for lane in range(lanes):
            improved += ranks[lane] < best_rank[lane]
        for lane in range(lanes if improved or forced else 0):
            if (forced and (afresh or swarm.restarting[lane])) or ranks[lane] < best_rank[lane]:
                best_rank[lane], swarm.improved_at[lane] = ranks[lane], moves
                for variable in range(swarm.position.shape[0]):
                    swarm.swarm_best[variable, lane] = swarm.position[variable, chunk.first + at + lane]


@kernel
def keep_swarm_best(swarm: SwarmState, moves: int, afresh: bool, is_result: bool) -> None:
    lanes = swarm.running.size
    for first in range(0, swarm.best_rank.size, lanes):
        ranks, forced = swarm.best_rank[first : first + lanes], afresh and first == 0
        # Improvements are rare, and this count is vectorised.
        improved = 0
        for lane in range(lanes):
            improved += ranks[lane] < swarm.swarm_best_rank[lane]
        for lane in range(lanes if improved or forced else 0):
            if forced or ranks[lane] < swarm.swarm_best_rank[lane]:
                swarm.swarm_best_rank[lane], swarm.swarm_best_extra[lane] = ranks[lane], swarm.best_extra[first + lane]
                for variable in range(swarm.best.shape[0]):
                    swarm.swarm_best[variable, lane] = swarm.best[variable, first + lane]
                if is_result:
                    swarm.improved_at[lane] = moves


@kernel
def follow_swarm_best(swarm: SwarmState, guides: Ints, slots: int) -> None:
    lanes = swarm.running.size
    for variable in range(guides.shape[0]):
        swarm_best = swarm.swarm_best[variable]
        for first in range(0, slots, lanes):
            guide = guides[variable, first : first + lanes]
            for lane in range(lanes):
                guide[lane] = swarm_best[lane]
