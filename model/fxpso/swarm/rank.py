"""From positions to ranks."""

from fxpso.arrays import Ints
from fxpso.compiler.jit import entry, kernel
from fxpso.kernel.evaluator import Counts, Program, evaluate
from fxpso.kernel.quantize import saturate
from fxpso.swarm.settings import Order, Settings
from fxpso.swarm.state import Chunk, Scores


@kernel
def is_feasible(order: Order, rank: int) -> bool:
    return (rank & order.infeasible_bit) == 0 and not (order.reserves_worst and rank == order.worst)


@kernel
def meets(order: Order, rank: int, threshold: int) -> bool:
    return rank <= threshold and is_feasible(order, rank)


@kernel
def _locate(settings: Settings, origin: Ints, position: Ints, index: Ints, chunk: Chunk) -> None:
    lanes = origin.shape[1]
    for variable in range(origin.shape[0]):
        fraction, stride = settings.fraction[variable], settings.stride[variable]
        base, last = origin[variable], settings.last_index[variable]
        x, out = position[variable, chunk.first :], index[variable]
        for slot in range(chunk.size if settings.on_lattice else 0):
            out[slot] = x[slot] >> fraction
        for first in range(0, 0 if settings.on_lattice else chunk.size, lanes):
            positions, located = x[first:], out[first:]
            for lane in range(lanes):
                located[lane] = saturate(base[lane] + (positions[lane] >> fraction) * stride, 0, last)


@entry
def locate(settings: Settings, origin: Ints, position: Ints, index: Ints) -> None:
    """Lattice indices of positions, for any number of particles in the lanes of `origin`."""
    _locate(settings, origin, position, index, Chunk(0, position.shape[1]))


@kernel
def score(settings: Settings, program: Program, origin: Ints, position: Ints, scores: Scores) -> None:
    score_chunk(settings, program, origin, position, scores=scores, chunk=Chunk(0, position.shape[1]))


@kernel
def score_chunk(
    settings: Settings, program: Program, origin: Ints, position: Ints, scores: Scores, chunk: Chunk
) -> None:
    """Evaluate the live slots. The others get the worst rank."""
    registers, order, extra = scores.registers, settings.order, scores.extra[chunk.first :]
    live, undefined, rank = scores.live[: chunk.size], scores.undefined[: chunk.size], scores.rank[: chunk.size]
    _locate(settings, origin, position, registers, chunk)
    evaluate(program, registers, Counts(live, scores.overflows, undefined))
    fitness, violation, evaluations = registers[program.fitness], registers[program.violation], scores.evaluations
    for slot in range(rank.size):
        word = fitness[slot]
        key = (word ^ (order.negative_flip if word > order.negative_flip else 0) ^ order.flip) & order.mask
        rank[slot] = key if live[slot] else order.worst
        evaluations[slot] += live[slot]
    for slot in range(rank.size if settings.quorum else 0):
        extra[slot] = rank[slot]
    if order.reserves_worst:
        for slot in range(rank.size):
            key, excess = rank[slot], violation[slot]
            ranked = (
                key << 1 | int(excess > 0) if order.key_shift else order.infeasible_bit | excess if excess > 0 else key
            )
            rank[slot] = ranked if live[slot] > undefined[slot] else order.worst
            scores.undefined_count[slot] += live[slot] & undefined[slot]
    if settings.weights.used:
        for slot in range(rank.size):
            extra[slot] = registers[program.off_grid, slot]
    elif settings.rule.adaptive:
        for slot in range(rank.size):
            key = (fitness[slot] ^ order.flip) & order.mask
            extra[slot] = order.mask if undefined[slot] else key
