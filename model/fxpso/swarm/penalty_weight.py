"""The penalty s φ for lying off the grid, its weight s, and the archive of the best point on the grid."""

from fxpso.arrays import Ints
from fxpso.compiler.jit import kernel
from fxpso.kernel.evaluator import Program
from fxpso.kernel.wide import wide
from fxpso.plan.plan import GROWTH_BITS, GROWTH_STEP
from fxpso.sizing.outputs import OFF_GRID_FRACTION
from fxpso.swarm.rank import is_feasible, score
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import SwarmState


@kernel
def _penalty(settings: Settings, weight: int, off_grid: int) -> int:
    return weight * off_grid << settings.weights.left >> settings.weights.right


@kernel
def add_penalties(settings: Settings, rank: Ints, off_grid: Ints, weight: Ints, sign: int) -> None:
    """Add s φ to the ranks that hold a key, or with a sign of -1 take it off again."""
    order, lanes = settings.order, weight.size
    for first in range(0, rank.size, lanes):
        ranks, phi = rank[first : first + lanes], off_grid[first : first + lanes]
        for lane in range(lanes):
            keyed = ranks[lane] != order.worst if order.key_shift else is_feasible(order, ranks[lane])
            ranks[lane] += sign * keyed * (_penalty(settings, weight[lane], phi[lane]) << order.key_shift)


@kernel
def keep_archive(settings: Settings, program: Program, swarm: SwarmState, moves: int, first_pass: bool) -> None:
    """Evaluate the swarm best at its nearest allowed values, and keep the best such point."""
    rounded, scores = swarm.rounded, swarm.rounded_scores
    for lane in range(swarm.running.size):
        scores.live[lane] = swarm.running[lane]
        for variable in range(rounded.shape[0]):
            bits = settings.relaxed[variable]
            rounded[variable, lane] = (swarm.swarm_best[variable, lane] + (1 << bits >> 1)) >> bits << bits
    score(settings, program, swarm.origin, rounded, scores)
    for lane in range(swarm.running.size):
        if first_pass or scores.rank[lane] < swarm.result_rank[lane]:
            swarm.result_rank[lane], swarm.improved_at[lane] = scores.rank[lane], moves
            for variable in range(rounded.shape[0]):
                swarm.result[variable, lane] = rounded[variable, lane]


@kernel
def start_weight(settings: Settings, swarm: SwarmState) -> None:
    """The printed schedule starts at 1 + the least φ of the swarm."""
    weights, lanes = settings.weights, swarm.running.size
    for lane in range(lanes):
        least = swarm.best_extra[lane]
        for slot in range(lane, swarm.best_extra.size, lanes):
            least = min(least, swarm.best_extra[slot])
        extra = weights.start * least >> OFF_GRID_FRACTION if weights.printed else 0
        swarm.first_weight[lane] = swarm.next_weight[lane] = min(weights.start + extra, weights.limit)


@kernel
def adapt_weight(settings: Settings, swarm: SwarmState) -> None:
    weights, order = settings.weights, settings.order
    for lane in range(swarm.running.size):
        weight, phi, rank = swarm.weight[lane], swarm.swarm_best_extra[lane], swarm.swarm_best_rank[lane]
        size = abs((rank >> order.key_shift) - weights.zero_key)
        settled = phi <= weights.settled
        if weights.printed:
            settled = not wide(_penalty(settings, weight, phi)) * weights.settled > size
        if settled and is_feasible(order, rank):
            swarm.next_weight[lane] = swarm.first_weight[lane]
        else:
            factor = weights.growth[min(phi >> GROWTH_STEP, weights.growth.size - 1)]
            swarm.next_weight[lane] = min(-(-weight * factor >> GROWTH_BITS), weights.limit)


@kernel
def reweigh(settings: Settings, swarm: SwarmState) -> None:
    """Personal bests compete at the weight of this pass."""
    add_penalties(settings, swarm.best_rank, swarm.best_extra, swarm.weight, -1)
    for lane in range(swarm.running.size):
        swarm.weight[lane] = swarm.next_weight[lane]
    add_penalties(settings, swarm.best_rank, swarm.best_extra, swarm.weight, 1)
