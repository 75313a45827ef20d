"""One trial of the bit-accurate model, a pass at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fxpso.design.design import Design
from fxpso.jit import Floats, Ints
from fxpso.plan.resolve import plan_of
from fxpso.running import check_trials
from fxpso.swarm.block import Block, Model

Kind = Literal["start", "move", "reset"]
KINDS: tuple[Kind, ...] = ("start", "move", "reset")


@dataclass(frozen=True)
class Step:
    """The swarm after one pass, in the raw integers of the hardware. Arrays are [particle, variable].

    `swarm` is 0, or r + 1 in ndpso's region r, which lies around the lattice index `centre`.
    `x` holds the variables' values. A particle that was not `evaluated` has the worst fitness.
    """

    swarm: int
    centre: Ints
    iteration: int
    kind: Kind
    position: Ints
    velocity: Ints
    guide: Ints
    x: Floats
    evaluated: tuple[bool, ...]
    fitness: tuple[int, ...]
    best: Ints
    best_fitness: tuple[int, ...]
    swarm_best: Ints
    swarm_best_index: Ints
    swarm_best_fitness: int


def trace(design: Design, *, seed: int = 0, trial: int = 0) -> Iterator[Step]:
    """Step through one trial: each `next` runs one pass."""
    check_trials(seed, trial, 1)
    return _trial(Model(plan_of(design), seed), np.array([trial]))


def _trial(model: Model, trials: Ints) -> Iterator[Step]:
    first = model.first_block(trials)
    yield from _passes(first, 0, np.zeros(len(model.plan.lattices), np.int64))
    if model.plan.nesting:
        regions = first.regions()
        for number in regions.number.tolist():
            centre = regions.centre[:, number]
            yield from _passes(model.fine_block(trials, np.array([number]), centre[:, None]), number + 1, centre)


def _passes(block: Block, number: int, centre: Ints) -> Iterator[Step]:
    swarm = block.swarm
    while not block.done:
        kind = KINDS[swarm.progress[0]]
        block.advance(1)
        yield Step(
            swarm=number,
            centre=centre.copy(),
            iteration=int(swarm.progress[1]),
            kind=kind,
            position=swarm.position.T.copy(),
            velocity=swarm.velocity.T.copy(),
            guide=swarm.guide.T.copy(),
            x=block.plan.values(block.locate(swarm.position)).T,
            evaluated=tuple(map(bool, swarm.live)),
            fitness=tuple(block.fitness(swarm.rank)),
            best=swarm.best.T.copy(),
            best_fitness=tuple(block.fitness(swarm.best_rank)),
            swarm_best=swarm.swarm_best[:, 0].copy(),
            swarm_best_index=block.best_index()[:, 0],
            swarm_best_fitness=block.fitness(swarm.swarm_best_rank)[0],
        )
