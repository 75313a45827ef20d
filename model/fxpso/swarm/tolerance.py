"""A tolerance for constraints: a point whose violation is within it competes as if it were feasible."""

from fxpso.compiler.jit import kernel
from fxpso.plan.plan import FIRST_POINTS
from fxpso.swarm.settings import Order, Settings
from fxpso.swarm.state import Chunk, SwarmState


@kernel
def _tolerated(order: Order, rank: int, key: int, tolerance: int) -> int:
    within = (rank >= order.infeasible_bit) & (rank - order.infeasible_bit <= tolerance) & (rank != order.worst)
    return key if within else rank


@kernel
def tolerate(order: Order, swarm: SwarmState, chunk: Chunk) -> None:
    """The ranks at which a chunk's points and their personal bests compete in this pass."""
    tolerance = swarm.tolerance
    for at in range(0, chunk.size, tolerance.size):
        first = chunk.first + at
        rank, key, contender = swarm.scores.rank[at:], swarm.scores.extra[first:], swarm.contender[at:]
        strict, best_key, best_rank = swarm.best_strict[first:], swarm.best_extra[first:], swarm.best_rank[first:]
        for lane in range(tolerance.size):
            contender[lane] = _tolerated(order, rank[lane], key[lane], tolerance[lane])
        for lane in range(tolerance.size):
            best_rank[lane] = _tolerated(order, strict[lane], best_key[lane], tolerance[lane])


@kernel
def adapt_tolerance(settings: Settings, swarm: SwarmState, started: bool, moves: int) -> None:
    """After a pass. The hardware's `tolerance` block has the same steps."""
    order, lanes, slots, within = settings.order, swarm.running.size, swarm.best_rank.size, swarm.within
    for lane in range(lanes):
        within[lane] = 0
    for first in range(0, slots, lanes):
        best_rank = swarm.best_rank[first:]
        for lane in range(lanes):
            within[lane] += best_rank[lane] < order.infeasible_bit
    for lane in range(lanes):
        level = swarm.tolerance[lane]
        if started or swarm.restarting[lane]:
            least = order.worst
            for slot in range(lane, min(slots, FIRST_POINTS * lanes), lanes):
                least = min(least, swarm.best_strict[slot])
            level = least - order.infeasible_bit if order.infeasible_bit <= least < order.worst else 0
        elif within[lane] * lanes == slots:
            level >>= 1
        elif within[lane] >= settings.quorum:
            level -= level + 3 >> 2
        swarm.tolerance[lane] = level if moves < settings.tolerant_moves else 0
