"""Runs trials on the bit-accurate swarm, a block at a time, and chooses when to fuse its kernels."""

import threading
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fxpso.arrays import Ints
from fxpso.compiler.arguments import by_address
from fxpso.compiler.machine import COMPILING
from fxpso.kernel.assembly import assemble
from fxpso.kernel.fusion import Fused, fused
from fxpso.plan.plan import Plan
from fxpso.results.outcome import Outcome
from fxpso.swarm.block import Block, Kernels
from fxpso.swarm.fused.passes import FusedPasses, can_fuse_passes
from fxpso.swarm.settings import settings_of

# To compile a node takes about as long as fusing it saves in this many evaluations.
_WORTH_FUSING = 1_000_000


def lanes_for(plan: Plan) -> int:
    """Enough lanes to fill the vector units, and few enough that a row of slots stays in the cache."""
    if plan.external:
        return 1
    # Setting a block up costs the same at any width, and that is much of the time of a small, short swarm.
    if plan.particles * len(plan.lattices) <= 64 and not (plan.nesting or plan.evaluator.loops):
        return 512 if plan.stages[0].iterations <= 500 else 256
    return 128 if plan.particles <= 32 else 64 if plan.particles <= 128 else max(1, 8192 // plan.particles)


class Model:
    """A plan in the form that the kernels take."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self.seed = plan, seed
        self.program = by_address(assemble(plan.evaluator, len(plan.lattices) + plan.external, plan.graph.case))
        self.settings = [by_address(settings_of(plan, stage)) for stage in plan.stages]
        self._evaluations, self._is_fusing = 0, False
        self._fused_passes: dict[int, FusedPasses] = {}
        self._spare = threading.local()

    def fuse(self) -> None:
        """The blocks that follow run this design's own kernels, as far as it has any. No result changes."""
        self._is_fusing = not self.plan.external

    @cached_property
    def _fused_evaluator(self) -> Fused | None:
        return fused(self.plan.evaluator, self.program, self.plan.graph.case)

    def kernels(self, stage: int, lanes: int) -> Kernels:
        settings = self.settings[stage]
        if not self._is_fusing:
            return Kernels(stage, settings, self.program, None)
        has_passes = can_fuse_passes(self.plan, settings, lanes)
        with COMPILING:
            if has_passes and stage not in self._fused_passes:
                self._fused_passes[stage] = FusedPasses.of(self.plan, settings)
            # Passes that draw the start again are not fused, and there may be hundreds.
            alone = self._fused_evaluator if not has_passes or settings.start_attempts > 1 else None
        program = by_address(alone.program) if alone else self.program
        return Kernels(stage, settings, program, self._fused_passes[stage] if has_passes else None)

    def _first_block(self, trials: Ints) -> Block:
        """Setting one up is much of a short run's time, so each thread's last fused block serves again."""
        block: Block | None = getattr(self._spare, "block", None)
        if block and len(block.trials) == len(trials):
            block.start_again(self.seed, trials)
            return block
        kernels, centres = self.kernels(0, len(trials)), np.zeros((len(self.plan.lattices), len(trials)), np.int64)
        block = Block(self.plan, kernels, self.seed, trials=trials, swarms=0 * trials, centres=centres)
        self._spare.block = block if block.own_passes else None
        return block

    def blocks(self, trials: Ints, outcome: Outcome, bests: Ints | None = None) -> Iterator[Block]:
        """Each block of these trials in turn. Finish one before taking the next, which adds it to `outcome`.

        The start is warm if there are `bests`, as [variable, slot].
        """
        plan, lanes = self.plan, np.arange(len(trials))
        first = self._first_block(trials)
        if bests is not None:
            first.start_warm(bests)
        yield first
        first.add_costs(outcome, lanes)
        if plan.niching:
            first.add_list(outcome)
            return
        if plan.nesting is None:
            first.add_solutions(outcome, lanes, 0 * lanes)
            return
        seen = map(plan.ranking.fitness_of, first.ranks(first.swarm.swarm_best_rank))
        outcome.coarse_best[:] = [np.nan if raw is None else plan.fitness.real(raw) for raw in seen]
        # Regions are lanes like any other, so the fine searches run in parallel.
        regions, width = first.regions(), lanes_for(plan) if len(trials) > 1 else 1
        for at in range(0, len(regions.lane), width):
            lane, number, centre = (
                array[..., at : at + width] for array in (regions.lane, regions.number, regions.centre)
            )
            kernels = self.kernels(1, len(lane))
            fine = Block(plan, kernels, self.seed, trials=trials[lane], swarms=number + 1, centres=centre)
            yield fine
            fine.add_costs(outcome, lane)
            fine.add_solutions(outcome, lane, number)
            outcome.add_regions(plan, lane, number, centre=centre, position=fine.swarm.result, index=fine.best_index())

    def run(self, trials: Ints, checkpoints: Sequence[int] = ()) -> Outcome:
        """`checkpoints` are the iterations of the last stage at which to note the result."""
        plan, outcome = self.plan, Outcome.empty(self.plan, len(trials), len(checkpoints))
        self._evaluations += len(trials) * plan.particles * sum(stage.iterations + 1 for stage in plan.stages)
        if self._evaluations * plan.evaluator.work >= _WORTH_FUSING * max(len(plan.evaluator.nodes), 60):
            self.fuse()
        for block in self.blocks(trials, outcome):
            if checkpoints and block.stage == len(plan.stages) - 1:
                block.run_checkpoints(checkpoints, outcome, block.trials - trials[0])
            block.run_to(plan.stages[block.stage].iterations)
        return outcome
