"""One trial of the bit-accurate model, a pass at a time."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from fxpso.arrays import Floats, Ints
from fxpso.defaults.planning import plan_of
from fxpso.design.design import Design, with_inputs
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Meter, Plant, meter_for
from fxpso.results.outcome import Outcome
from fxpso.swarm.block import Block
from fxpso.swarm.model import Model
from fxpso.swarm.warm_start import bests_to_keep
from fxpso.trials import check_trials

Kind = Literal["start", "move", "reset", "retry"]
KINDS: tuple[Kind, ...] = get_args(Kind)


@dataclass(frozen=True)
class Step:
    """The swarm after one pass, in the raw integers of the hardware. Arrays are [particle, variable].

    A pass takes every particle once through the evaluator. A rank orders points, and the lower one is better.

    Attributes:
        swarm: 0, or r + 1 in ndpso's region r.
        centre: The lattice indices around which that region lies.
        iteration: The number of the iteration.
        kind: Whether the pass placed the particles ("start", "retry" or "reset") or moved them ("move").
        position: Each particle's position.
        velocity: Each particle's velocity.
        guide: The gbest or lbest that drew each particle.
        inertia: The inertia weight of each particle.
        index: Each position as indices into the variables' lattices.
        x: Each position as the variables' real values.
        evaluated: Whether each particle was evaluated.
        fitness: Each particle's objective. It is None where the point was not evaluated or is undefined.
        violation: How far each particle misses its constraints.
        rank: Each particle's rank.
        best: Each particle's pbest.
        best_rank: The rank of each pbest.
        best_fitness: The objective of each pbest. It is None too where its violation decides its rank.
        swarm_best: The gbest.
        swarm_best_rank: Its rank.
        swarm_best_fitness: Its objective, or None as for `best_fitness`.
        weight: The penalty weight, in the algorithm `penalty`.
        answer_index: The result so far, as lattice indices: the gbest, or in `penalty` the best point on the grid.
        answer_rank: Its rank.
        evaluations: The evaluations so far.
        listed: A niching search's results so far, each as lattice indices and a rank.
    """

    swarm: int
    centre: Ints
    iteration: int
    kind: Kind
    position: Ints
    velocity: Ints
    guide: Ints
    inertia: tuple[int, ...]
    index: Ints
    x: Floats
    evaluated: tuple[bool, ...]
    fitness: tuple[int | None, ...]
    violation: tuple[int | None, ...]
    rank: tuple[int, ...]
    best: Ints
    best_rank: tuple[int, ...]
    best_fitness: tuple[int | None, ...]
    swarm_best: Ints
    swarm_best_rank: int
    swarm_best_fitness: int | None
    weight: int
    answer_index: Ints
    answer_rank: int
    evaluations: int
    listed: tuple[tuple[Ints, int], ...] = ()


def trace(
    design: Design,
    *,
    seed: int = 0,
    trial: int = 0,
    plant: Plant | None = None,
    inputs: Mapping[str, Any] | None = None,
) -> Iterator[Step]:
    """Step through one trial: each `next` runs one pass.

    Args:
        design: The design.
        seed: The seed of the random numbers.
        trial: The trial's number, as `first_trial` in `run`.
        plant: For an external objective, the function that measures it.
        inputs: Values for the design's inputs, as in `run`.
    """
    check_trials(seed, trial, 1)
    plan = plan_of(with_inputs(design, inputs))
    return itertools.chain.from_iterable(swarm_steps(plan, seed, trial, meter_for(plan, plant)))


def swarm_steps(
    plan: Plan, seed: int, trial: int, meter: Meter | None, warm_from: Step | None = None
) -> Iterator[Iterator[Step]]:
    """The steps of each swarm of a trial. A swarm that is left unfinished ends the trial, unless it is a region's.

    With `warm_from`, the last step that an earlier run took, the start is warm.
    """
    bests = bests_to_keep(plan, warm_from.best.T, warm_from.swarm_best) if warm_from else None
    for block in Model(plan, seed).blocks(np.array([trial]), Outcome.empty(plan, 1), bests):
        yield _passes(block, meter)
        if not block.done and block.stage == 0:
            return


def _listed(block: Block) -> tuple[tuple[Ints, int], ...]:
    ranks = block.ranks(block.swarm.niches.ranks[0, : block.swarm.niches.listed[0]])
    return tuple(zip(block.listed_index()[:, :, 0].T, ranks, strict=False))


def _passes(block: Block, meter: Meter | None) -> Iterator[Step]:
    swarm, plan, program = block.swarm, block.plan, block.program
    scores, stage = swarm.scores, plan.stages[block.stage]
    while not block.done:
        kind, weight = KINDS[0 if swarm.restarting[0] else swarm.progress[0]], stage.inertia.at(int(swarm.progress[1]))
        inertia = swarm.inertia.tolist() if plan.update.adaptive and kind == "move" else [weight] * plan.particles
        if meter:
            block.accept(meter(block.propose()))
        else:
            block.advance(1)
        index = block.locate(swarm.position)
        scored = (scores.live > scores.undefined).tolist()
        fitness, violation = (scores.registers[row].tolist() for row in (program.fitness, program.violation))
        best_rank, (swarm_best_rank,) = block.ranks(swarm.best_rank), block.ranks(swarm.swarm_best_rank)
        yield Step(
            swarm=int(block.swarms[0]),
            centre=block.centres[:, 0].copy(),
            iteration=int(swarm.progress[1]),
            kind=kind,
            position=swarm.position.T.copy(),
            velocity=swarm.velocity.T.copy(),
            guide=swarm.guide.T.copy(),
            inertia=tuple(inertia),
            index=index.T,
            x=plan.values(index).T,
            evaluated=tuple(map(bool, scores.live)),
            fitness=tuple(plan.fitness.from_bits(raw) if ok else None for raw, ok in zip(fitness, scored, strict=True)),
            violation=tuple(raw if ok else None for raw, ok in zip(violation, scored, strict=True)),
            rank=block.ranks(scores.rank),
            best=swarm.best.T.copy(),
            best_rank=best_rank,
            best_fitness=tuple(map(plan.ranking.fitness_of, best_rank)),
            swarm_best=swarm.swarm_best[:, 0].copy(),
            swarm_best_rank=swarm_best_rank,
            swarm_best_fitness=plan.ranking.fitness_of(swarm_best_rank),
            weight=int(swarm.weight[0]),
            answer_index=block.best_index()[:, 0],
            answer_rank=block.ranks(swarm.result_rank)[0],
            evaluations=int(scores.evaluations.sum() + swarm.rounded_scores.evaluations.sum()),
            listed=_listed(block) if plan.niching else (),
        )
