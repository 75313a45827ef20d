"""The arrays that the kernels work on.

A block runs many swarms side by side, one to a *lane*. A *slot* is one particle of one lane, numbered
particle × lanes + lane. Kernels compare *ranks*: fitness words flipped so that lower is always better.
"""

import math
from typing import NamedTuple

import numpy as np

from fxpso.fixed.wide import narrow
from fxpso.formula.evaluate import Program, new_registers
from fxpso.jit import Ints, Words
from fxpso.plan.model import Plan, Stage
from fxpso.swarm.generator import new_streams
from fxpso.swarm.update import Rule, rule_of

# A pass takes every particle through once.
START, MOVE, RESET, DONE = range(4)


class Settings(NamedTuple):
    """One stage of a plan. Arrays have an entry for each variable."""

    rule: Rule
    shared_draws: bool
    random_start_velocity: bool
    last: Ints
    velocity_limit: Ints
    fraction: Ints
    stride: Ints
    last_index: Ints
    start: Ints  # [particle, variable]
    inertia: tuple[int, int, int]
    iterations: int
    ring: bool
    flip: int
    worst: int
    has_target: bool
    target: int
    stagnation: int
    # The coarse stage of ndpso only
    nested: bool
    threshold: int
    exclusion: Ints  # empty for the tabu list


class Swarm(NamedTuple):
    progress: Ints  # the next pass, and the moves made so far
    streams: Words
    # [variable, slot]
    words: Words
    position: Ints
    velocity: Ints
    best: Ints
    guide: Ints
    registers: Ints
    # [slot]; flags are 0 or 1
    rank: Ints
    best_rank: Ints
    guide_rank: Ints
    live: Ints  # is evaluated in this pass
    placed: Ints  # starts afresh in this pass
    evaluations: Ints
    overflows: Ints
    # [variable, lane]
    origin: Ints
    swarm_best: Ints
    # [lane]
    swarm_best_rank: Ints
    improved_at: Ints
    iterations: Ints
    running: Ints


class Nest(NamedTuple):
    """What the coarse stage of ndpso remembers."""

    candidates: Ints  # [lane, entry, variable], best first
    candidate_ranks: Ints
    candidate_count: Ints
    tabu: Ints  # [lane, entry, variable]
    tabu_count: Ints
    spare: Ints  # [variable, slot]: where the particle goes if it is reset
    flagged: Ints
    spare_listed: Ints


def flip_of(plan: Plan) -> int:
    """fitness word XOR this = rank. The top bit orders a u64 inside int64; all ones reverses the order."""
    return (-(1 << 63) if plan.fitness.max_raw >> 63 else 0) ^ (-1 if plan.maximize else 0)


def settings_of(plan: Plan, stage: Stage) -> Settings:
    def each(name: str) -> Ints:
        return np.array([getattr(axis, name) for axis in stage.axes], np.int64)

    flip = flip_of(plan)
    nesting = plan.nesting if stage is plan.stages[0] else None
    return Settings(
        rule=rule_of(plan.update),
        shared_draws=plan.update.shared_draws,
        random_start_velocity=plan.update.random_start_velocity,
        last=each("last"),
        velocity_limit=each("velocity_limit"),
        fraction=each("fraction"),
        stride=each("stride"),
        last_index=np.array([lattice.last for lattice in plan.lattices], np.int64),
        start=np.array(stage.start, np.int64).reshape(-1, len(stage.axes)),
        inertia=(stage.inertia.start, stage.inertia.step, stage.inertia.shift),
        iterations=stage.iterations,
        ring=stage.topology == "ring",
        flip=flip,
        worst=narrow(plan.worst) ^ flip,
        has_target=stage.target is not None,
        target=narrow(stage.target.raw) ^ flip if stage.target else 0,
        stagnation=stage.stagnation or stage.iterations + 1,
        nested=nesting is not None,
        threshold=narrow(nesting.threshold.raw) ^ flip if nesting else 0,
        exclusion=np.array(nesting.exclusion or () if nesting else (), np.int64),
    )


def _zeros(*shape: int) -> Ints:
    """Aligned to a cache line: a vector load that straddles two lines costs two."""
    size = math.prod(shape)
    memory = np.zeros(size + 8, np.int64)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(shape)


def new_swarm(plan: Plan, program: Program, seed: int, trials: Ints, swarms: Ints, origin: Ints) -> Swarm:
    variables, lanes = origin.shape
    slots = plan.particles * lanes
    registers = _zeros(len(program.presets), slots)
    registers[:] = new_registers(program, 1)
    return Swarm(
        progress=np.array([START, 0], np.int64),
        streams=new_streams(seed, trials, swarms, variables),
        words=_zeros(variables, slots).view(np.uint64),
        registers=registers,
        origin=np.ascontiguousarray(origin),
        swarm_best=_zeros(variables, lanes),
        **{name: _zeros(variables, slots) for name in ("position", "velocity", "best", "guide")},
        **{name: _zeros(slots) for name in ("rank", "best_rank", "guide_rank", "live", "placed")},
        **{name: _zeros(slots) for name in ("evaluations", "overflows")},
        **{name: _zeros(lanes) for name in ("swarm_best_rank", "improved_at", "iterations", "running")},
    )


def new_nest(plan: Plan, lanes: int, nested: bool) -> Nest:
    variables, slots = len(plan.lattices), plan.particles * lanes * nested
    entries, tabu = (plan.nesting.candidates, plan.nesting.tabu_size) if plan.nesting and nested else (0, 0)
    return Nest(
        candidates=_zeros(lanes, entries, variables),
        candidate_ranks=_zeros(lanes, entries),
        candidate_count=_zeros(lanes),
        tabu=_zeros(lanes, tabu, variables),
        tabu_count=_zeros(lanes),
        spare=_zeros(variables, slots),
        flagged=_zeros(slots),
        spare_listed=_zeros(slots),
    )
