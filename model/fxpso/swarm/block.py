"""A block of trials, side by side on the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fxpso.arrays import Floats, Ints
from fxpso.compiler.arguments import by_address
from fxpso.kernel.evaluator import Counts, Program, evaluate
from fxpso.kernel.generator import new_streams
from fxpso.plan.plan import Plan
from fxpso.plan.warm_start import warm_patience, warm_usual_moves
from fxpso.results.outcome import Outcome
from fxpso.swarm.engine import ACCEPT, PROPOSE, WHOLE, OwnPasses, advance
from fxpso.swarm.fused.passes import FusedPasses
from fxpso.swarm.nesting import choose_regions
from fxpso.swarm.rank import locate
from fxpso.swarm.settings import Settings, bias_of
from fxpso.swarm.shortcuts import economy_of, move_with_shortcuts
from fxpso.swarm.state import DONE, MOVE, RETRY, START, clear, new_nest, new_scores, new_swarm
from fxpso.swarm.steps import machine_of
from fxpso.swarm.warm_start import place_on_bests

# A kernel cannot be interrupted, so it returns after about this many evaluations of a node.
_WORK_PER_CALL = 100_000_000


@dataclass(frozen=True)
class Kernels:
    """What runs a stage: its settings, the evaluator for the plain steps, and the fused passes if there are any."""

    stage: int
    settings: Settings
    program: Program
    passes: FusedPasses | None


@dataclass(frozen=True)
class Regions:
    """Every region of a block: its lane, its number in that lane, and its centre's lattice index."""

    lane: Ints
    number: Ints
    centre: Ints


class Block:
    """Swarms of one stage, side by side."""

    def __init__(self, plan: Plan, kernels: Kernels, seed: int, *, trials: Ints, swarms: Ints, centres: Ints) -> None:
        origin = centres + np.array([[axis.offset] for axis in plan.stages[kernels.stage].axes])
        self.plan, self.stage, self.trials, self.swarms, self.centres = plan, kernels.stage, trials, swarms, centres
        self.program, self.own_passes, self._settings = kernels.program, kernels.passes, kernels.settings
        shortcuts = plan.design.shortcuts
        # These look at the scores of a whole pass, as does a trace of one lane.
        chunked = not (self._settings.nested or plan.weighting or shortcuts.taken or len(trials) == 1)
        self.swarm = by_address(
            new_swarm(plan, self.program, seed, trials=trials, swarms=swarms, origin=origin, chunked=chunked)
        )
        self._nest = by_address(new_nest(plan, len(trials), self._settings.nested))
        own = self.own_passes.on(self.swarm) if self.own_passes else OwnPasses()
        self._machine = machine_of(self._settings, self.program, self.swarm, self._nest, own)
        self._bests: Ints | None = None
        self._patience: int | None = None
        self._economy = None
        if shortcuts.taken:
            scores = new_scores(self.program, len(trials))
            self._economy = by_address(economy_of(shortcuts, seed, trials, self.swarm, scores))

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
