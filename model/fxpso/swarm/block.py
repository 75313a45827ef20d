"""Runs blocks of trials on the kernels."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from fxpso.arrays import Floats, Ints
from fxpso.compiler.arguments import by_address
from fxpso.compiler.machine import COMPILING
from fxpso.kernel.assembly import assemble
from fxpso.kernel.evaluator import Counts, Program, evaluate
from fxpso.kernel.fusion import Fused, fused
from fxpso.kernel.generator import new_streams
from fxpso.plan.plan import Plan
from fxpso.plan.warm_start import warm_patience, warm_usual_moves
from fxpso.results.outcome import Outcome
from fxpso.swarm.engine import ACCEPT, PROPOSE, WHOLE, OwnPasses, advance
from fxpso.swarm.fused.passes import FusedPasses, can_fuse_passes
from fxpso.swarm.nesting import choose_regions
from fxpso.swarm.rank import locate
from fxpso.swarm.settings import bias_of, settings_of
from fxpso.swarm.shortcuts import economy_of, move_with_shortcuts
from fxpso.swarm.state import DONE, MOVE, RETRY, START, clear, new_nest, new_scores, new_swarm
from fxpso.swarm.steps import machine_of
from fxpso.swarm.warm_start import place_on_bests

# A kernel cannot be interrupted, so it returns after about this many evaluations of a node.
_WORK_PER_CALL = 100_000_000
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

    def kernels(self, stage: int, lanes: int) -> tuple[Program, FusedPasses | None]:
        """The evaluator for the plain steps, and the fused passes if there are any."""
        if not self._is_fusing:
            return self.program, None
        settings = self.settings[stage]
        has_passes = can_fuse_passes(self.plan, settings, lanes)
        with COMPILING:
            if has_passes and stage not in self._fused_passes:
                self._fused_passes[stage] = FusedPasses.of(self.plan, settings)
            # Passes that draw the start again are not fused, and there may be hundreds.
            alone = self._fused_evaluator if not has_passes or settings.start_attempts > 1 else None
        return by_address(alone.program) if alone else self.program, self._fused_passes[stage] if has_passes else None

    def _first_block(self, trials: Ints) -> "Block":
        """Setting one up is much of a short run's time, so each thread's last fused block serves again."""
        block: Block | None = getattr(self._spare, "block", None)
        if block and len(block.trials) == len(trials):
            block.start_again(self.seed, trials)
            return block
        block = Block(self, 0, trials, 0 * trials, np.zeros((len(self.plan.lattices), len(trials)), np.int64))
        self._spare.block = block if block.own_passes else None
        return block

    def blocks(self, trials: Ints, outcome: Outcome, bests: Ints | None = None) -> Iterator["Block"]:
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
            fine = Block(self, 1, trials[lane], number + 1, centre)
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


@dataclass(frozen=True)
class Regions:
    """Every region of a block: its lane, its number in that lane, and its centre's lattice index."""

    lane: Ints
    number: Ints
    centre: Ints


class Block:
    """Swarms of one stage, side by side."""

    def __init__(self, model: Model, stage: int, trials: Ints, swarms: Ints, centres: Ints) -> None:
        origin = centres + np.array([[axis.offset] for axis in model.plan.stages[stage].axes])
        self.plan, self.stage, self.trials, self.swarms, self.centres = model.plan, stage, trials, swarms, centres
        (self.program, self.own_passes), self._settings = model.kernels(stage, len(trials)), model.settings[stage]
        shortcuts = model.plan.design.shortcuts
        # These look at the scores of a whole pass, as does a trace of one lane.
        chunked = not (self._settings.nested or model.plan.weighting or shortcuts.taken or len(trials) == 1)
        self.swarm = by_address(
            new_swarm(
                model.plan, model.program, model.seed, trials=trials, swarms=swarms, origin=origin, chunked=chunked
            )
        )
        self._nest = by_address(new_nest(model.plan, len(trials), self._settings.nested))
        own = self.own_passes.on(self.swarm) if self.own_passes else OwnPasses()
        self._machine = machine_of(self._settings, self.program, self.swarm, self._nest, own)
        self._bests: Ints | None = None
        self._patience: int | None = None
        self._economy = None
        if shortcuts.taken:
            scores = new_scores(model.program, len(trials))
            self._economy = by_address(economy_of(shortcuts, model.seed, trials, self.swarm, scores))

    @property
    def done(self) -> bool:
        return bool(self.swarm.progress[0] == DONE)

    def start_again(self, seed: int, trials: Ints) -> None:
        """With as many other trials."""
        clear(self.swarm)
        self.trials, blends = trials, self._settings.rule.blends
        self.swarm.streams[:] = new_streams(seed, trials, self.swarms, len(self.plan.lattices), blends)

    def start_warm(self, bests: Ints) -> None:
        """Before the first pass. A particle that has become infeasible is not drawn again, which would lose it."""
        self._settings = by_address(self._settings._replace(start_attempts=1, usual_moves=warm_usual_moves(self.plan)))
        self._machine = machine_of(self._settings, self.program, self.swarm, self._nest, OwnPasses())
        self._bests, self._patience = bests, warm_patience(self.plan)

    def advance(self, passes: int) -> None:
        while passes and not self.done and (self._economy or self._bests is not None):
            self._move()
            self._passes(1, ACCEPT)
            passes -= 1
        if self._patience is not None:
            patient = min(passes, self._patience - int(self.swarm.progress[1]))
            self._passes(patient, WHOLE)
            passes -= patient
        self._passes(passes, WHOLE)

    def _passes(self, passes: int, half: int) -> None:
        advance(self._machine, passes, half)
        if self.swarm.progress[1] == self._patience:
            self._patience = None
            self.swarm.progress[0] = DONE if self.done else START

    def _move(self) -> None:
        if self._economy and self.swarm.progress[0] == MOVE:
            move_with_shortcuts(self._settings, self.program, self.swarm, self._economy)
        else:
            self._passes(1, PROPOSE)
        if self._bests is not None:
            place_on_bests(self.plan, self.swarm, self._bests)
            self._bests = None

    def propose(self) -> list[dict[str, float]]:
        """The first half of a pass in a single lane: the points whose fitness is wanted."""
        self._move()
        points = self.plan.values(self.locate(self.swarm.position)).T[self.swarm.scores.live != 0]
        return [dict(zip(self.plan.names, point, strict=True)) for point in points.tolist()]

    def accept(self, measured: Sequence[float]) -> None:
        """The second half. Measurements round to nearest, and saturate."""
        format, scores = self.plan.fitness, self.swarm.scores
        raws = [round(Fraction(min(max(value, -1e300), 1e300)) / format.lsb) for value in measured]
        fitted = [min(max(raw, format.min_raw), format.max_raw) for raw in raws]
        scores.registers[self.program.fitness, scores.live != 0] = fitted
        scores.overflows[0] += sum(map(int.__ne__, raws, fitted))
        self._passes(1, ACCEPT)

    def run_to(self, moves: int) -> None:
        """Run until every lane has made this many moves, or has stopped."""
        progress, most = (
            self.swarm.progress,
            1 + _WORK_PER_CALL // (self.swarm.placed.size * self.plan.evaluator.work),
        )
        while not self.done and (progress[1] < moves or progress[0] in (START, RETRY)):
            self.advance(min(max(moves - int(progress[1]), 1), most))

    def run_checkpoints(self, checkpoints: Sequence[int], outcome: Outcome, rows: Ints) -> None:
        """The results are judged together at the end, since Python's share of the work holds its lock."""
        swarm, lanes = self.swarm, len(rows)
        if self.plan.niching:
            for number, moves in enumerate(checkpoints):
                self.run_to(moves)
                velocity = swarm.velocity.reshape(len(swarm.velocity), -1, lanes)
                outcome.add_list(self.plan, rows, number, self._listed_values(), velocity)
            return
        results = np.empty((len(swarm.result), len(checkpoints), lanes), np.int64)
        stillness, still = np.empty((len(checkpoints), lanes)), np.zeros(lanes)
        for number, moves in enumerate(checkpoints):
            self.run_to(moves)
            later = slice(number, None if self.done else number + 1)
            # A lane that has stopped goes on moving for as long as its neighbours do, so it keeps its last figure.
            still = np.where(swarm.running, (swarm.velocity.reshape(-1, lanes) == 0).mean(0), still)
            results[:, later], stillness[later] = swarm.result[:, None], still
            if self.done:
                break
        x = self.plan.values(self.locate(results.reshape(len(results), -1))).reshape(results.shape)
        outcome.add_checkpoints(self.plan, rows, self.swarms - self.stage, slice(None), x=x, stillness=stillness)

    def locate(self, position: Ints, lanes: Ints | None = None) -> Ints:
        """Lattice indices of positions, one column per slot, or per entry of `lanes`."""
        origin = self.swarm.origin if lanes is None else self.swarm.origin[:, lanes]
        index = np.empty(position.shape, np.int64)
        if index.size:
            locate(self._settings, np.ascontiguousarray(origin), np.ascontiguousarray(position), index)
        return index

    def best_index(self) -> Ints:
        return self.locate(self.swarm.result)

    def ranks(self, held: Ints) -> tuple[int, ...]:
        """Ranks as the hardware has them."""
        return tuple(rank + bias_of(self.plan.ranking) for rank in held.tolist())

    def regions(self) -> Regions:
        nest, nesting = self._nest, self.plan.nesting
        assert nesting is not None
        lanes, _, variables = nest.candidates.shape
        centres, found = np.zeros((lanes, nesting.solutions, variables), np.int64), np.zeros(lanes, np.int64)
        choose_regions(nest.candidates, nest.candidate_count, np.array(nesting.overlap, np.int64), centres, found)
        lane, number = np.nonzero(np.arange(nesting.solutions) < found[:, None])
        return Regions(lane, number, self.locate(centres[lane, number].T, lane))

    def add_costs(self, outcome: Outcome, rows: Ints) -> None:
        for scores in (self.swarm.scores, self.swarm.rounded_scores):
            counts = (scores.evaluations, scores.overflows, scores.undefined_count)
            for total, count in zip((outcome.evaluations, outcome.overflows, outcome.undefined), counts, strict=True):
                np.add.at(total, rows, count.reshape(-1, len(rows)).sum(axis=0))

    def listed_index(self) -> Ints:
        """A niching search's solutions as [variable, entry, lane], with those past the end of a list."""
        positions = self.swarm.niches.solutions.T
        return self.locate(positions.reshape(len(positions), -1)).reshape(positions.shape)

    def _listed_values(self) -> Floats:
        listed = np.arange(self.plan.solutions)[:, None] < self.swarm.niches.listed
        return np.where(listed, self.plan.values(self.listed_index()), np.nan)

    def add_list(self, outcome: Outcome) -> None:
        """Every solution of a niching search is feasible, so its rank holds its fitness."""
        plan, niches = self.plan, self.swarm.niches

        def objectives(held: Ints) -> list[float]:
            fitness = (
                plan.ranking.fitness_of(rank) if plan.ranking.is_feasible(rank) else None for rank in self.ranks(held)
            )
            return [np.nan if raw is None else plan.fitness.real(raw) for raw in fitness]

        outcome.x[:] = self._listed_values().T
        for lane, count in enumerate(niches.listed.tolist()):
            outcome.found[lane, :count] = outcome.feasible_fixed[lane, :count] = True
            outcome.objective_fixed[lane, :count] = objectives(niches.ranks[lane, :count])
        outcome.iterations[:], outcome.visits[:] = self.swarm.iterations[:, None], niches.visits
        crowded = niches.left_out <= self._settings.order.worst - 1
        outcome.left_out[crowded] = objectives(niches.left_out[crowded])

    def add_solutions(self, outcome: Outcome, rows: Ints, numbers: Ints) -> None:
        """A rank may hold only a violation, so the evaluator gives the fitness once more."""
        index, program, scores = self.best_index(), self.program, self.swarm.rounded_scores
        scores.registers[: len(index)] = index
        if self.plan.external:
            scores.registers[program.fitness] = self.plan.ranking.fitness_of(self.ranks(self.swarm.result_rank)[0]) or 0
        evaluate(program, scores.registers, Counts(0 * scores.live, scores.overflows, scores.undefined))
        words = scores.registers[program.fitness]
        raw = words if self.plan.fitness.signed else words.view(np.uint64)
        outcome.x[rows, numbers] = self.plan.values(index).T
        outcome.found[rows, numbers] = scores.undefined == 0
        outcome.objective_fixed[rows, numbers] = self.plan.fitness.reals(raw)
        outcome.feasible_fixed[rows, numbers] = scores.registers[program.violation] == 0
        outcome.iterations[rows, numbers] = self.swarm.iterations
