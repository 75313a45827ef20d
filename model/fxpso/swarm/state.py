"""The arrays that the kernels work on.

A block runs many swarms side by side, one to a *lane*. A *slot* is one particle of one lane, numbered
particle × lanes + lane. Flags are 0 or 1.

Where it can, a move takes the slots a *chunk* of whole particles at a time. What lasts only while a chunk is at work
(its words, scores and flags, and a star's guide) then uses the first slots, and so stays in the first-level cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fxpso.arrays import Ints, Words
from fxpso.kernel.assembly import new_registers
from fxpso.kernel.evaluator import Program
from fxpso.kernel.generator import new_streams
from fxpso.plan.plan import Plan

# A pass takes every particle through once.
START, MOVE, RESPAWN, RETRY, DONE = range(5)
CHUNK_SLOTS = 512
_NONE_LEFT_OUT = 2**63 - 1


class Chunk(NamedTuple):
    first: int
    size: int


class Scores(NamedTuple):
    """The evaluator's registers, and for each slot its latest result and its running counts."""

    registers: Ints
    live: Ints  # is evaluated in this pass
    undefined: Ints
    rank: Ints
    extra: Ints  # what a best keeps beside its rank: its key, or for the penalty weight its φ
    evaluations: Ints
    overflows: Ints
    undefined_count: Ints


class Niches(NamedTuple):
    """What a niching search remembers. The last two serve only the notes, and the hardware has neither."""

    solutions: Ints  # [lane, entry, variable]
    ranks: Ints  # [lane, entry]
    anchor: Ints  # [variable, lane]
    # [lane]
    listed: Ints
    step: Ints
    scout: Ints
    shift: Ints
    turn: Ints
    age: Ints
    before: Ints  # the swarm best's rank at the last check
    finished: Ints
    visits: Ints  # [lane, entry]
    left_out: Ints


class SwarmState(NamedTuple):
    progress: Ints  # the next pass, the moves made, and the starts drawn
    chunk_size: int
    streams: Words
    scores: Scores
    niches: Niches
    # [variable, slot]
    words: Words
    position: Ints
    velocity: Ints
    best: Ints
    guide: Ints
    gbest: Ints
    difference: Ints
    # [slot]
    best_rank: Ints
    best_extra: Ints
    guide_rank: Ints
    placed: Ints  # starts afresh in this pass
    wins: Ints  # becomes its personal best
    inertia: Ints
    gain: Ints
    contender: Ints  # with a tolerance: the rank at which its point competes, as `best_rank` is its best's
    best_strict: Ints  # and its best's rank without the tolerance
    choice: Words
    forced: Ints
    forced_variable: Ints
    donors: Ints  # [2, slot]
    # [variable, lane]
    origin: Ints
    swarm_best: Ints
    result: Ints  # the swarm best itself, or the archive of the penalty weight
    rounded: Ints
    # [lane]
    swarm_best_rank: Ints
    swarm_best_extra: Ints
    result_rank: Ints
    rounded_scores: Scores
    weight: Ints
    next_weight: Ints
    first_weight: Ints
    improved_at: Ints
    iterations: Ints
    running: Ints
    seeking: Ints
    last_word: Words
    tolerance: Ints
    within: Ints  # the personal bests that the tolerance lets pass
    gained: Ints  # a personal best has improved in this pass
    idle: Ints  # moves since one did
    restarting: Ints


class Nest(NamedTuple):
    """What the coarse stage of a nested search remembers."""

    candidates: Ints  # [lane, entry, variable], best first
    candidate_ranks: Ints
    candidate_count: Ints
    tabu: Ints  # [lane, entry, variable]
    tabu_count: Ints
    spare: Ints  # [variable, slot]: where the particle goes if it respawns
    flagged: Ints
    spare_listed: Ints


def aligned_zeros(*shape: int) -> Ints:
    """Aligned to a cache line: a vector load that straddles two lines costs two."""
    size = math.prod(shape)
    memory = np.zeros(size + 8, np.int64)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(shape)


def _rows(names: str, *shape: int) -> dict[str, Ints]:
    return dict(zip(names.split(), aligned_zeros(len(names.split()), *shape), strict=True))


def new_scores(program: Program, slots: int) -> Scores:
    registers = aligned_zeros(len(program.presets), slots)
    registers[:] = new_registers(program, 1)
    return Scores(registers, **_rows("live undefined rank extra evaluations overflows undefined_count", slots))


def _new_niches(plan: Plan, lanes: int) -> Niches:
    entries, variables = plan.solutions if plan.niching else 0, len(plan.lattices)
    return Niches(
        solutions=aligned_zeros(lanes, entries, variables),
        anchor=aligned_zeros(variables, lanes),
        left_out=np.full(lanes, _NONE_LEFT_OUT),
        **_rows("ranks visits", lanes, entries),
        **_rows("listed step scout shift turn age before finished", lanes),
    )


def new_swarm(
    plan: Plan, program: Program, seed: int, *, trials: Ints, swarms: Ints, origin: Ints, chunked: bool
) -> SwarmState:
    variables, lanes = origin.shape
    slots, blends = plan.particles * lanes, plan.update.blend is not None
    arrays = {
        **_rows("position velocity best guide", variables, slots),
        **_rows("best_rank best_extra guide_rank placed wins inertia gain", slots),
        **_rows("contender best_strict forced forced_variable", slots),
        **_rows("swarm_best result rounded", variables, lanes),
        **_rows("swarm_best_rank swarm_best_extra result_rank weight next_weight first_weight", lanes),
        **_rows("improved_at iterations running seeking tolerance within gained idle restarting", lanes),
    }
    if plan.weighting is None:
        arrays |= {"result": arrays["swarm_best"], "result_rank": arrays["swarm_best_rank"]}
    streams = aligned_zeros(variables * (1 + blends), 2, lanes).view(np.uint64)
    streams[:] = new_streams(seed, trials, swarms, variables, blends)
    return SwarmState(
        progress=np.array([START, 0, 0], np.int64),
        chunk_size=min(slots, -(-CHUNK_SLOTS // lanes) * lanes) if chunked else slots,
        streams=streams,
        scores=new_scores(program, slots),
        niches=_new_niches(plan, lanes),
        rounded_scores=new_scores(program, lanes),
        words=aligned_zeros(variables * (1 + blends), slots).view(np.uint64),
        gbest=aligned_zeros(variables if blends else 1, slots),
        difference=aligned_zeros(variables if plan.update.differences else 1, slots),
        choice=aligned_zeros(slots).view(np.uint64),
        donors=aligned_zeros(2, slots),
        last_word=aligned_zeros(lanes).view(np.uint64),
        origin=np.ascontiguousarray(origin),
        **arrays,
    )


def clear(record: Any) -> None:
    """Makes a swarm as it was when new, but for its streams."""
    for name, value in record._asdict().items():
        if isinstance(value, tuple):
            clear(value)
        elif isinstance(value, np.ndarray) and name not in ("origin", "registers"):
            value.fill(_NONE_LEFT_OUT if name == "left_out" else 0)


def new_nest(plan: Plan, lanes: int, nested: bool) -> Nest:
    variables, slots = len(plan.lattices), plan.particles * lanes * nested
    entries, tabu = (plan.nesting.candidates, plan.nesting.tabu_size) if plan.nesting and nested else (0, 0)
    return Nest(
        candidates=aligned_zeros(lanes, entries, variables),
        candidate_ranks=aligned_zeros(lanes, entries),
        candidate_count=aligned_zeros(lanes),
        tabu=aligned_zeros(lanes, tabu, variables),
        tabu_count=aligned_zeros(lanes),
        spare=aligned_zeros(variables, slots),
        flagged=aligned_zeros(slots),
        spare_listed=aligned_zeros(slots),
    )
