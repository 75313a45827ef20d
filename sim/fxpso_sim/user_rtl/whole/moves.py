"""Judges the writes to positions and velocities.

A write that leaves a register as it was cannot be seen, and a design may take several edges over one move. So the
writes to one variable of one particle are gathered into moves, and what a move does in all is held to the rule.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from fxpso_sim.user_rtl.expectation import DRAWS, Expectation
from fxpso_sim.user_rtl.update_rule import UpdateRule
from fxpso_sim.user_rtl.whole.history import Fault, History
from fxpso_sim.user_rtl.whole.state import SCORES
from fxpso_sim.user_rtl.words import Vector

Values = dict[str, int | None]
_MOST_WRITES, _LONGEST_SUM = 6, 6
# What the velocity depends on. Any other input may be read as late as the position's write.
_EARLY = ("p", "g", *DRAWS, "w", "c1", "c2", "v_min", "v_max")
_DRAW_GRID = [Fraction(2 * n + 1, 8) for n in range(4)]
# With draws, a particle may stand still by chance. These bounds make a false alarm rarer than one in 10^8.
_RARELY, _UNLUCKY_ITERATIONS, _SURE_ITERATIONS = 0.25, 16, 3


@dataclass(frozen=True)
class Move:
    """`inputs` are those under which it passed, or else those just before it. None stands for X."""

    cycle: int
    particle: int
    variable: int
    inputs: Values
    got: Values
    passed: bool

    @property
    def vector(self) -> Vector:
        """With the outputs, as `Expectation.exact` wants them where a draw is left out."""
        return {role: raw for role, raw in (self.inputs | self.got).items() if raw is not None}

    @property
    def is_known(self) -> bool:
        return None not in (*self.inputs.values(), *self.got.values())


def is_plain(history: History, move: Move) -> bool:
    """Whether its inputs are beyond doubt: it has no X, and no best was written on the same edge."""
    bests = (history.tracks[role][move.particle][move.variable] for role in "pg" if role in history.tracks)
    return move.is_known and not any(track.changes(move.cycle, move.cycle + 1) for track in bests)


class LaneJudge:
    """One variable of one particle. `lags` has the cycles by which each draw is read before the write."""

    def __init__(
        self, history: History, rule: Expectation, lags: Mapping[str, int], particle: int, variable: int
    ) -> None:
        self._history, self._rule, self._lags, self._place = history, rule, lags, (particle, variable)
        self._tracks = {role: history.tracks[role][particle][variable] for role in rule.ranges}
        self._x, self._v = self._tracks["x"], self._tracks["v"]
        self._x_writes, self._v_writes = (set(one.changes(history.first, history.end)) for one in (self._x, self._v))
        self._writes = sorted(self._x_writes | self._v_writes)
        # Which of the two is written first, going by the writes that follow each other closely.
        close = [(a, b) for a, b in itertools.pairwise(self._writes) if b - a < history.period / 4]
        self._is_position_first = (
            sum(a not in self._v_writes and b not in self._x_writes for a, b in close) > len(close) / 2
        )
        # A velocity that is summed in its own register takes this many more edges, and may read a draw on any of them.
        steps = sorted(self._v_writes)
        self._span = max(
            (b - a for k, a in enumerate(steps) for b in steps[k + 1 : k + 4] if b - a < history.period / 4), default=0
        )
        self._others = [role for role in self._tracks if role not in "xv"]

    def inputs(self, cycle: int, late: int | None = None) -> Values:
        """Just before that edge."""
        return {
            role: track.before(late if late and role not in (*_EARLY, "x", "v") else cycle - self._lags.get(role, 0))
            for role, track in self._tracks.items()
        }

    def _changes(self, roles: list[str], first: int, end: int) -> list[int]:
        return sorted({cycle for role in roles for cycle in self._tracks[role].changes(first, end)})

    def _contexts(self, writes: list[int], got: Values) -> Iterator[Values]:
        """What the move may have read, the likeliest first."""
        history, cycle, period = self._history, writes[0], round(self._history.period)
        late = next((write for write in writes if write in self._x_writes), None)
        yield (usual := self.inputs(cycle, late))
        # With blocking assignments, a best that is written on the same edge is already the new one.
        bests = {role: {usual[role], self._tracks[role].after(cycle)} for role in "pg" if role in usual}
        if len(bests.get("g", ())) > 1:
            bests["g"] |= {row[self._place[1]].before(cycle) for row in history.tracks["x"] if "p" in history.tracks}
            bests["g"] &= {
                usual["g"],
                *(row[self._place[1]].after(cycle) for role in "pg" for row in history.tracks.get(role, ())),
            }
        yield from (usual | dict(zip(bests, raws, strict=True)) for raws in itertools.product(*bests.values()))
        steady, state = [role for role in self._others if role not in DRAWS], {role: usual[role] for role in "xv"}
        draws = {role: usual[role] for role in DRAWS if role in usual}
        for change in self._changes(steady, cycle - history.state.options.latency, cycle):
            yield usual | {role: self._tracks[role].before(change) for role in steady}
        yield from (self.inputs(write, late) | state for write in writes[1:])
        if draws and self._span:
            first, end = cycle - min(self._span, _LONGEST_SUM), cycle + min(self._span, _LONGEST_SUM) + 1
            options = (dict.fromkeys(map(self._tracks[role].before, range(first, end))) for role in draws)
            yield from (usual | dict(zip(draws, raws, strict=True)) for raws in itertools.product(*options))
        if late is None:
            for change in self._changes([role for role in steady if role not in _EARLY], cycle, cycle + period):
                yield self.inputs(cycle, change + 1)
        # The velocity may have been written unchanged, at any time since the last move and with any draws.
        has_wall_rule = not isinstance(self._rule, UpdateRule) or self._rule.rule.wall_velocity != "keep"
        if got["v_next"] == usual["v"] or (has_wall_rule and got["v_next"] in (0, -(usual["v"] or 0))):
            for change in (cycle, *self._changes(steady, cycle - period, cycle)):
                yield {
                    role: raw for role, raw in (self.inputs(change, late or cycle) | state).items() if role not in draws
                }

    def _move(self, first: int, end: int) -> Move:
        """The writes from number `first` up to `end`, as one move."""
        writes = self._writes[first:end]
        got: Values = {"v_next": self._v.after(writes[-1]), "x_next": self._x.after(writes[-1])}
        tried: list[Values] = []
        for inputs in self._contexts(writes, got):
            if inputs not in tried:
                tried.append(inputs)
                move = Move(writes[0], *self._place, inputs, got, True)
                if move.is_known and self._rule.exact(move.vector) == got:
                    return move
        return Move(writes[0], *self._place, tried[0], got, False)

    def _ends(self, first: int) -> list[int]:
        """Where a move that starts with that write may end, the likeliest first."""
        writes, period = self._writes[first : first + _MOST_WRITES], self._history.period
        close = sum(write - writes[0] < period / 2 for write in writes) or 1
        counts = [close, *range(1, close)]
        following = writes[close : close + 1]
        if following and self._x_writes.isdisjoint(writes[:close]) and following[0] not in self._v_writes:
            counts.insert(0 if following[0] - writes[0] < period and not self._is_position_first else 1, close + 1)
        return [first + count for count in counts]

    def _start(self) -> int:
        """The number of the first write that is no part of setting the swarm up."""
        history, writes, at = self._history, self._writes, 0

        def sets_up(cycle: int) -> bool:
            pairs = ((self._x, self._x_writes), (self._v, self._v_writes))
            return all(track.before(cycle) is None for track, changed in pairs if cycle in changed)

        while at < len(writes) and sets_up(writes[at]):
            at += 1
        # A swarm whose particles all begin on one point has still to be scattered.
        rows = (history.tracks["x"][n][self._place[1]] for n in history.state.judged)
        starts = {
            next((raw for raw in (row.before(history.first), *row.values) if raw is not None), None) for row in rows
        }
        if at < len(writes):
            cycle = writes[at]
            is_blank = len(starts) == 1 or (history.restarted and cycle < history.first + history.period)
            # A design may also step by the starting velocity before it works out a new one.
            x, v, lsb = self._x.before(cycle), self._v.before(cycle), self._rule.lsb
            coasts = x is not None and v and self._x.after(cycle) == x + v * lsb["v"] / lsb["x"]
            if coasts and self._v_writes.isdisjoint(writes[at : self._ends(at)[0]]):
                return at + 1
            move = self._move(at, self._ends(at)[0])
            if not move.passed and (is_blank or (move.is_known and self._is_placing(move))):
                return self._ends(at)[0]
        return at

    def _is_placing(self, move: Move) -> bool:
        """Whether it comes before any best is written and sets no velocity, as a state that scatters the swarm does."""
        history = self._history
        bests = (one for role in ("p", "g", *SCORES) for row in history.tracks.get(role, ()) for one in row[:1])
        is_early = move.cycle < history.first + history.period / 2
        return (
            is_early
            and move.got["v_next"] == move.inputs["v"]
            and not any(track.changes(history.first, move.cycle) for track in bests)
        )

    def moves(self) -> list[Move]:
        """Where many are wrong, other groupings pass only by chance, and would mislead the diagnosis."""
        moves = list(self._moves(True))
        return moves if sum(not move.passed for move in moves) <= len(moves) / 4 else list(self._moves(False))

    def _moves(self, regroups: bool) -> Iterator[Move]:
        history, at = self._history, self._start()
        last = history.end if history.complete else history.end - history.period

        def is_over(number: int) -> bool:
            return number == len(self._writes) or self._writes[number] >= last

        while not is_over(at):
            end, *others = self._ends(at)
            if not (move := self._move(at, end)).passed:
                # Another grouping may pass by chance, so the move after it must pass too.
                for other in others if regroups else ():
                    if (regrouped := self._move(at, other)).passed and (
                        is_over(other) or any(self._move(other, further).passed for further in self._ends(other))
                    ):
                        move, end = regrouped, other
                        break
            yield move
            at = end

    def _chance_of_rest(self, inputs: Vector, is_long: bool) -> float:
        """The share of all draws for which a move would change nothing. It matters only if the rest `is_long`."""
        rule, rest = self._rule, {"v_next": inputs["v"], "x_next": inputs["x"]}
        if rule.exact(inputs | rest) != rest:
            return 0
        grid, hits = list(itertools.product(_DRAW_GRID, repeat=len(rule.draws))), 0.5
        for shares in grid if is_long else ():
            if (hits := hits + (rule.with_draws(shares).exact(inputs | rest) == rest)) > _RARELY * len(grid):
                break
        return hits / len(grid) if is_long else 1

    def standstill(self) -> Fault | None:
        """A move that never came: the rest of the swarm went on, and the rule gave this variable no leave to stay."""
        history, steady = self._history, [role for role in self._tracks if role not in DRAWS]
        for first, end in itertools.pairwise([history.first - 1, *self._writes, history.end]):
            if (history.after_iterations(first, _SURE_ITERATIONS) or end) >= end:
                continue
            since, worst = first, 0.0
            is_long = (history.after_iterations(first, _UNLUCKY_ITERATIONS) or end) < end
            for cycle, until in itertools.pairwise([first, *self._changes(steady, first + 1, end), end]):
                inputs = {role: self._tracks[role].after(cycle) for role in steady}
                known = {role: raw for role, raw in inputs.items() if raw is not None}
                chance = self._chance_of_rest(known, is_long) if known == inputs else 0
                since, worst = (until, 0) if chance > _RARELY else (since, max(worst, chance))
                due = history.after_iterations(since, _UNLUCKY_ITERATIONS if worst else _SURE_ITERATIONS + 1)
                if due is not None and due < until:
                    return self.unknown(due, inputs) or self._missing(since, due, known)
        return None

    def _missing(self, since: int, due: int, inputs: Vector) -> Fault:
        values = ", ".join(f"{role} = {raw}" for role, raw in inputs.items())
        who = self._history.state.called(*self._place)
        seen = f"it has not moved since cycle {max(since, 0)}, although {values} and the swarm has gone on"
        return Fault(due, self._place[0], "missing-write", seen, f"a write never came: {who} is left out of the moves")

    def unknown(self, cycle: int, values: Values) -> Fault | None:
        """Names the first of these that is X."""
        if not (roles := [role.removesuffix("_next") for role, raw in values.items() if raw is None]):
            return None
        name = self._history.state.grids[roles[0]][self._place[0]][self._place[1]].name
        if values.get(roles[0]) is not None:
            cause = f"{name} is given X or Z, from some register that is left out of reset or a net with no driver"
        else:
            cause = f"{name} is used while it is X or Z: it is left out of reset, and nothing has written it"
        shown = ", ".join(f"{role} = {'x' if raw is None else raw}" for role, raw in values.items())
        return Fault(cycle, self._place[0], "unknown", shown, cause)


def lanes_of(history: History, rule: Expectation, lags: Mapping[str, int]) -> list[LaneJudge]:
    places = itertools.product(history.state.judged, range(history.state.variables))
    return [LaneJudge(history, rule, lags, *place) for place in places]
