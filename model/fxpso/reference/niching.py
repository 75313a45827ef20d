"""A niching search in float64. `Niching` in the plan has the rules."""

from dataclasses import dataclass, field

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.kernel.generator import PLACE, SPARE
from fxpso.plan.cost import UNDEFINED, Score, choose
from fxpso.plan.plan import CHECK_MOVES, CHOICE_BITS, FIRST_SCOUT, REGION_SHIFTS, SCOUT_SHIFTS, WHOLE_BOX_SCOUTS
from fxpso.reference.swarm import FloatSwarm
from fxpso.results.outcome import Outcome

# Near 0, float64 improves for hundreds of decades. A move under this share of the ranges is no progress.
_RESOLUTION = 2.0**-32


@dataclass
class _List:
    """One trial's solutions, as rows."""

    x: Floats
    cost: list[float] = field(default_factory=list)
    value: list[float] = field(default_factory=list)
    visits: list[int] = field(default_factory=list)
    turn: int = 0
    left_out: float = np.inf


class NichingSwarm(FloatSwarm):
    def scatter(self, bests: Floats | None = None) -> None:
        rule, trials = self.stage.niching, len(self.iterations)
        assert rule is not None
        self._lists = [_List(np.zeros((rule.solutions, self.variables))) for _ in range(trials)]
        # A search's age is -2 while it scouts, and -1 as it enters its region.
        self._age, self._idle, self._before = np.full(trials, -2), np.zeros(trials, np.int64), np.zeros(trials)
        self._scout, self._shift = np.full(trials, FIRST_SCOUT), np.zeros(trials)
        self._discrete = np.array([not lattice.continuous for lattice in self.plan.lattices])
        shares = np.array(
            [reach / max(one.last, 1) for reach, one in zip(rule.radius, self.plan.lattices, strict=True)]
        )
        self._radius = np.where(self._discrete, rule.radius, shares * self.space.period[:, 0, 0])
        self._anchor = np.zeros((self.variables, trials))
        super().scatter(bests)

    def move(self, iteration: int) -> None:
        super().move(iteration)
        space, self.starting = self.space, self._age < 0
        if (again := self.starting).any():
            x = self._anchor[:, None] + (self.drawn(PLACE) - 0.5) * space.period * 0.5**self._shift
            self.x = np.where(again, np.clip(x, space.low, space.high), self.x)
            self.v, self.p = np.where(again, self.start_velocity(), self.v), np.where(again, self.x, self.p)
            self.g = np.where(again, self.x[:, 0], self.g)
            self.p_score, self.g_score = choose(again, UNDEFINED, self.p_score), choose(again, UNDEFINED, self.g_score)

    def evaluate(self, live: Flags) -> Score:
        moved = (np.abs(self.x - self.p) > _RESOLUTION * self.space.period).any(axis=0)
        scores = super().evaluate(live)
        self._idle = np.where((moved & self.gained).any(axis=0) | self.starting, 0, self._idle + 1)
        self._age += live
        stalled, scouted = self._idle == self.stage.idle_limit, self._age == -1
        self._anchor = np.where(scouted, self.g, self._anchor)
        self._shift = np.where(scouted, np.take(REGION_SHIFTS, self._scout), self._shift)
        self._before = np.where(self._age == 0, self.g_score.cost, self._before)
        for trial in np.flatnonzero(live & (self._age > 0) & (stalled | (self._age % CHECK_MOVES == 0))).tolist():
            if self._review(trial, stalled[trial]):
                self._send_scouts(trial)
        return scores

    def _review(self, trial: int, stalled: bool) -> bool:
        """List the result of a search that has stalled. Return whether the search ends."""
        found, x, cost = self._lists[trial], self.g[:, trial], float(self.g_score.cost[trial])
        count, gain = len(found.cost), float(self._before[trial]) - cost
        self._before[trial] = cost
        gaps = np.where(self._discrete, np.floor(found.x[:count]) - np.floor(x), found.x[:count] - x)
        nearby = np.flatnonzero((np.abs(gaps) <= self._radius).all(axis=1))
        near, vacant = bool(nearby.size), not nearby.size and count < len(found.x)
        number = int(nearby[0]) if near else count if vacant else int(np.argmax(found.cost))
        better = vacant or cost < found.cost[number]
        if not stalled and (better or (not near and cost - found.cost[number] < gain)):
            return False
        listed = better and self.g_score.feasible[trial]
        if near:
            found.visits[number] += 1
        elif not vacant:
            found.left_out = min(found.left_out, found.cost[number] if listed else cost)
        if listed:
            at, found.x[number] = slice(number, number + 1), x
            found.cost[at], found.value[at] = [cost], [self.g_score.value[trial]]
            found.visits[at] = found.visits[at] if near else [1]
        return True

    def _send_scouts(self, trial: int) -> None:
        found, drawn = self._lists[trial], self.drawn(SPARE, at=(-1, -1))[trial]
        scout = int(drawn * 2**CHOICE_BITS) if found.cost else FIRST_SCOUT
        found.turn = found.turn + 1 if found.turn + 1 < len(found.cost) else 0
        middle = (self.space.low + self.space.period / 2)[:, 0, 0]
        self._anchor[:, trial] = middle if scout < WHOLE_BOX_SCOUTS else found.x[found.turn]
        self._age[trial], self._scout[trial], self._shift[trial] = -2, scout, SCOUT_SHIFTS[scout]

    def add_solutions(self, outcome: Outcome, rows: Ints, numbers: Ints) -> None:
        for row, found in zip(rows, self._lists, strict=True):
            count = len(found.cost)
            outcome.x[row, :count] = self.values(found.x.T[:, :, None])[:, :count, 0].T
            outcome.found[row, :count], outcome.visits[row, :count] = True, found.visits
            outcome.iterations[row], outcome.left_out[row] = self.iterations[row], self.plan.sign * found.left_out
            if self._meter:
                outcome.objective_fixed[row, :count] = self.plan.sign * np.array(found.value)

    def shown(self) -> Floats:
        listed = np.arange(self.plan.solutions)[:, None] < np.array([len(found.cost) for found in self._lists])
        return np.where(listed, self.values(np.stack([found.x.T for found in self._lists], axis=-1)), np.nan)
