"""Runs blocks of trials on the kernels."""

from dataclasses import dataclass

import numpy as np

from fxpso.formula.evaluate import assemble
from fxpso.jit import Ints
from fxpso.outcome import Outcome
from fxpso.plan.model import Plan
from fxpso.swarm.engine import advance, locate
from fxpso.swarm.nesting import choose_regions
from fxpso.swarm.state import DONE, flip_of, new_nest, new_swarm, settings_of

# A kernel cannot be interrupted, so it returns after about this many updates of a variable.
_WORK_PER_CALL = 20_000_000


def lanes_for(plan: Plan) -> int:
    """Enough lanes to fill the vector units, and few enough that a row of slots stays in the cache."""
    return 128 if plan.particles <= 32 else 64 if plan.particles <= 128 else max(1, 8192 // plan.particles)


class Model:
    """A plan in the form that the kernels take."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self.plan, self.seed = plan, seed
        self.program = assemble(plan.evaluator, len(plan.lattices))
        self.settings = [settings_of(plan, stage) for stage in plan.stages]

    def first_block(self, trials: Ints) -> "Block":
        return self._block(0, trials, np.zeros_like(trials), np.zeros((len(self.plan.lattices), len(trials)), np.int64))

    def fine_block(self, trials: Ints, regions: Ints, centres: Ints) -> "Block":
        """Regions are lanes like any other, so the fine searches run in parallel."""
        return self._block(1, trials, regions + 1, centres)

    def _block(self, stage: int, trials: Ints, swarms: Ints, centres: Ints) -> "Block":
        origin = centres + np.array([[axis.offset] for axis in self.plan.stages[stage].axes])
        return Block(self, stage, trials, swarms, origin)

    def run(self, trials: Ints) -> Outcome:
        first = self.first_block(trials).finish()
        outcome = Outcome.empty(self.plan, len(trials))
        lanes = np.arange(len(trials))
        first.add_costs(outcome, lanes)
        if self.plan.nesting is None:
            first.add_solutions(outcome, lanes, np.zeros_like(lanes))
            return outcome
        outcome.coarse_best[:] = self.plan.graph.evaluate(self.plan.values(first.best_index()))
        regions = first.regions()
        width = lanes_for(self.plan)
        for at in range(0, len(regions.lane), width):
            lane, number = regions.lane[at : at + width], regions.number[at : at + width]
            fine = self.fine_block(trials[lane], number, regions.centre[:, at : at + width]).finish()
            fine.add_costs(outcome, lane)
            fine.add_solutions(outcome, lane, number)
        return outcome


@dataclass(frozen=True)
class Regions:
    """Every region of a block: its lane, its number in that lane, and its centre's lattice index."""

    lane: Ints
    number: Ints
    centre: Ints


class Block:
    """Swarms of one stage, side by side."""

    def __init__(self, model: Model, stage: int, trials: Ints, swarms: Ints, origin: Ints) -> None:
        self.plan, self.stage = model.plan, stage
        self._program, self._settings = model.program, model.settings[stage]
        self.swarm = new_swarm(model.plan, model.program, model.seed, trials, swarms, origin)
        self._nest = new_nest(model.plan, len(trials), self._settings.nested)

    @property
    def done(self) -> bool:
        return bool(self.swarm.progress[0] == DONE)

    def advance(self, passes: int) -> None:
        advance(self._settings, self._program, self.swarm, self._nest, passes)

    def finish(self) -> "Block":
        while not self.done:
            self.advance(1 + _WORK_PER_CALL // self.swarm.position.size)
        return self

    def locate(self, position: Ints, lanes: Ints | None = None) -> Ints:
        """Lattice indices of positions, one column per slot, or per entry of `lanes`."""
        origin = self.swarm.origin if lanes is None else self.swarm.origin[:, lanes]
        index = np.empty(position.shape, np.int64)
        if index.size:
            locate(self._settings, np.ascontiguousarray(origin), np.ascontiguousarray(position), index)
        return index

    def best_index(self) -> Ints:
        return self.locate(self.swarm.swarm_best)

    def fitness(self, rank: Ints) -> list[int]:
        return [self.plan.fitness.from_bits(word) for word in (rank ^ flip_of(self.plan)).tolist()]

    def regions(self) -> Regions:
        nest, nesting = self._nest, self.plan.nesting
        assert nesting is not None
        lanes, _, variables = nest.candidates.shape
        centres, found = np.zeros((lanes, nesting.solutions, variables), np.int64), np.zeros(lanes, np.int64)
        choose_regions(nest.candidates, nest.candidate_count, np.array(nesting.overlap, np.int64), centres, found)
        lane, number = np.nonzero(np.arange(nesting.solutions) < found[:, None])
        return Regions(lane, number, self.locate(centres[lane, number].T, lane))

    def add_costs(self, outcome: Outcome, rows: Ints) -> None:
        for total, counts in ((outcome.evaluations, self.swarm.evaluations), (outcome.overflows, self.swarm.overflows)):
            np.add.at(total, rows, counts.reshape(self.plan.particles, -1).sum(axis=0))

    def add_solutions(self, outcome: Outcome, rows: Ints, numbers: Ints) -> None:
        x = self.plan.values(self.best_index())
        words = self.swarm.swarm_best_rank ^ flip_of(self.plan)
        raw = words if self.plan.fitness.signed else words.view(np.uint64)
        outcome.x[rows, numbers] = x.T
        outcome.objective[rows, numbers] = self.plan.graph.evaluate(x)
        outcome.objective_fixed[rows, numbers] = raw * float(self.plan.fitness.lsb)
        outcome.iterations[rows, numbers] = self.swarm.iterations
