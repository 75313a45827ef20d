"""Judges the writes to the personal bests and the swarm best.

A best is *sound* when it is a point that was visited and scored, with that point's fitness. It may be anything until
its particle first moves. Later it may be unsound or worse only in passing, as when it is copied a variable at a time.
"""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fxpso_sim.user_rtl.whole import best_faults
from fxpso_sim.user_rtl.whole.best_faults import Standing
from fxpso_sim.user_rtl.whole.history import Fault, Held, History, Point
from fxpso_sim.user_rtl.whole.moves import Move
from fxpso_sim.user_rtl.whole.scores import ScoreLog


@dataclass(frozen=True)
class Contest:
    """`sign` is 1 where a lower stored fitness is better. `worst` is what a fitness that cannot be seen is reset to."""

    scores: ScoreLog | None
    sign: int
    worst: int


class BestJudge:
    """One best: `role` is p or g. It may take the points of `rivals`, and must take those of `owed`."""

    def __init__(
        self, history: History, contest: Contest, moves: Sequence[Move], role: str, particle: int | None
    ) -> None:
        self._history, self._contest, self._role, self._particle = history, contest, role, particle
        state, row = history.state, particle or 0
        self._rivals = [row] if role == "p" else list(range(len(state.labels)))
        # A neighbourhood's best need not take every particle's points.
        self._owed = [row] if particle is not None else state.judged
        self._move_cycles = sorted(move.cycle for move in moves)
        firsts = {move.particle: move.cycle for move in sorted(moves, key=lambda move: -move.cycle)}
        latest = min(firsts.values(), default=history.end) + round(history.period)
        self._begun = max(min(firsts.get(n, latest), latest) for n in self._rivals)
        self._arrivals: dict[Point, int] = {}
        for held in sorted((held for n in self._rivals for held in history.visits[n]), key=lambda held: held.first):
            self._arrivals.setdefault(held.values, held.first)
        score = history.tracks.get(f"{role}_fitness")
        self._has_score = score is not None
        self.standings = [
            self._standing(held)
            for held in history.held([*history.tracks[role][row], *(score[row][:1] if score else ())])
        ]
        self._sound = [one for one in self.standings if one.is_sound or one.first <= self._begun]
        self._cycles = [one.first for one in self._sound]
        self.name = state.grids[role][row][0].name

    def _standing(self, held: Held) -> Standing:
        point, stored = (held.values[:-1], held.values[-1]) if self._has_score else (held.values, None)
        scores, sign = self._contest.scores, self._contest.sign
        is_visited = None not in point and self._arrivals.get(point, held.end) <= held.first
        known = scores.of(point, -1, held.first) if scores and is_visited else set()
        if self._has_score:
            is_sound = is_visited and stored is not None and (scores is None or stored in known)
            costs = set() if stored is None else {sign * stored}
        else:
            is_sound = is_visited and (scores is None or bool(known))
            costs = {sign * score for score in scores.of(point, -1, held.end)} if scores and is_visited else set()
        return Standing(point, stored, held.first, held.end, is_sound, frozenset(costs), is_visited, frozenset(known))

    @property
    def taken(self) -> list[Standing]:
        """The points that it took after scoring them."""
        return [one for one in self.standings[1:] if one.is_sound]

    def _is_worse(self, old: Standing, new: Standing) -> bool:
        """A best that is measured again may take its new fitness."""
        return old.is_sound and old.point != new.point and min(new.costs, default=0) > max(old.costs, default=0)

    def _is_passing(self, number: int, old: Standing | None) -> bool:
        """Whether it is mended within an iteration, and meanwhile is only half written, or no particle moves."""
        history, now = self._history, self.standings[number]
        soon = [one for one in self.standings[number + 1 : number + 2000] if one.first <= now.first + history.period]
        mended = next((one for one in soon if one.is_sound and not (old and self._is_worse(old, one))), None)
        if mended is None:
            return not history.complete and now.first + history.period >= history.end
        ends = [(*one.point, one.stored) for one in (mended, old or mended, self.standings[number - 1])]
        is_half_written = all(raw in options for raw, *options in zip((*now.point, now.stored), *ends, strict=True))
        moves = bisect.bisect_right(self._move_cycles, now.end) - bisect.bisect_right(self._move_cycles, now.first)
        return (is_half_written and not now.is_sound) or (self._role == "g" and not moves)

    def _settled(self, number: int) -> Standing:
        """A fitness that is cleared before a scan is no fault, so what is shown is the point that the scan ends on."""
        now, period = self.standings[number], self._history.period
        is_cleared = number and now.point == self.standings[number - 1].point and now.end - now.first < period / 2
        soon = [one for one in self.standings[number : number + 200] if one.first <= now.first + period / 2]
        return (
            max((one for one in soon if not one.is_sound), key=lambda one: one.end - one.first) if is_cleared else now
        )

    def _fault(self, cycle: int, found: tuple[str, str, str]) -> Fault:
        return Fault(cycle, self._particle, *found)

    def write_faults(self, pbests: Sequence["BestJudge"]) -> Iterator[Fault]:
        history, old = self._history, None
        starts = {
            (one.point, one.stored if self._has_score else None)
            for judge in pbests
            for one in judge.standings
            if one.first <= judge._begun
        }
        for number, now in enumerate(self.standings):
            if (
                not now.is_sound
                and (now.first <= self._begun or (now.point, now.stored) in starts)
                and not (old and (old.first > self._begun or now.is_cut))
            ):
                old = now
            elif not now.is_sound:
                if not self._is_passing(number, old):
                    shown, scores = self._settled(number), self._contest.scores
                    found = best_faults.unsound(history, scores, self._role, self.name, self._rivals, old, shown)
                    yield self._fault(now.first, found)
            elif old and self._is_worse(old, now):
                if not self._is_passing(number, old):
                    own = [judge.at(now.first + 1) for judge in pbests]
                    yield self._fault(
                        now.first, best_faults.worsened(history, self._role, self.name, self.standings, old, now, own)
                    )
                    old = now
            else:
                if old and self._takes_a_tie(old, now, pbests):
                    yield self._fault(now.first, best_faults.tied(self.name, old, now))
                old = now

    def _takes_a_tie(self, old: Standing, now: Standing, pbests: Sequence["BestJudge"]) -> bool:
        is_tie = old.is_sound and old.point != now.point and len(old.costs) == 1 and old.costs == now.costs
        # A swarm best that is found by scanning the personal bests may pass from one to an equal one.
        later = now.first + round(self._history.period / 2)
        is_scanned = any(judge.at(cycle).point == now.point for judge in pbests for cycle in (now.first + 1, later))
        return is_tie and self._history.state.options.ties == "keep" and not is_scanned

    def at(self, cycle: int) -> Standing:
        """The last standing before that edge that was not a passing one."""
        return self._sound[max(bisect.bisect_left(self._cycles, cycle) - 1, 0)]

    def owed_points(self, with_starts: bool) -> Iterator[tuple[int, Held, int, int]]:
        """The particle, its visit, the worst cost that the visit can have had, and the edge by which it must count."""
        history, scores = self._history, self._contest.scores
        for n in self._owed if scores else ():
            visits = [held for held in history.visits[n] if None not in held.values]
            first_move = next((cycle for cycle in self._move_cycles if cycle >= visits[0].first), 0) if visits else 0
            for held in visits:
                # A position that is written a variable at a time passes through points that are never scored.
                if held.end - held.first >= history.period / 2 and (with_starts or held.first >= first_move) and scores:
                    due = history.after_iterations(held.first, 2 if self._role == "p" else 3)
                    if due and (offered := scores.of(held.values, held.first, min(held.end, due))):
                        yield n, held, max(self._contest.sign * score for score in offered), due

    def missed_faults(self, with_starts: bool) -> Iterator[Fault]:
        history, contest = self._history, self._contest
        for particle, visit, cost, due in self.owed_points(with_starts):
            # A swarm best that is being scanned afresh is still as good as it was.
            recent = self._sound[
                max(bisect.bisect_left(self._cycles, visit.first) - 1, 0) : bisect.bisect_right(self._cycles, due)
            ]
            held = self.at(due + 1)
            costs = [cost for one in recent for cost in one.costs]
            costs += [] if self._has_score or held.is_sound else [contest.sign * contest.worst]
            least = min(costs, default=None)
            wants_ties = history.state.options.ties == "replace" and self._role == "p" and held.is_sound
            is_tie_missed = wants_ties and least == cost and all(one.point != visit.values for one in recent)
            if least is None or least > cost or is_tie_missed:
                found = best_faults.missed(
                    history, self._role, self.name, self.standings, held, particle, visit, contest.sign * cost
                )
                yield Fault(due, particle, *found)

    def passed_over(self, pbests: Sequence["BestJudge"]) -> Iterator[Fault]:
        """It keeps a point for an iteration, though a better one had become a personal best no later."""
        stay = max(round(self._history.period), 1)
        for now in (one for one in self.taken if one.costs and one.end - one.first >= stay):
            found = [one.first for judge in pbests for one in judge.taken if one.point == now.point]
            for judge in pbests if found else ():
                own = judge.at(min(*found, now.first) + 1)
                is_better = own.is_sound and own.costs and max(own.costs) < min(now.costs)
                if is_better and own.end >= now.first + stay:
                    yield self._fault(now.first, best_faults.passed_over(self.name, now, judge.name, own))


def _scores_its_starts(history: History, moves: Sequence[Move], judges: Sequence[BestJudge]) -> bool:
    """Some designs move before they score. One that does not takes a starting point before any move has led there."""
    starts = {next((held.values for held in visits if None not in held.values), ()) for visits in history.visits}
    firsts = {move.particle: move.cycle for move in reversed(moves)}
    arrivals: dict[Point, int] = {}
    for n, visits in enumerate(history.visits):
        for held in (held for held in visits if held.first >= firsts.get(n, history.end)):
            arrivals[held.values] = min(held.first, arrivals.get(held.values, history.end))
    return any(
        one.point in starts and one.first <= arrivals.get(one.point, history.end)
        for judge in judges
        for one in judge.taken
    )


def judge_bests(history: History, contest: Contest, moves: Sequence[Move]) -> tuple[list[BestJudge], list[Fault], int]:
    """The judges, the first fault of each kind that each finds, and the number of comparisons."""
    state = history.state
    pbests = [BestJudge(history, contest, moves, "p", n) for n in state.judged if "p" in history.tracks]
    gbests = [BestJudge(history, contest, moves, "g", n) for n in ([None] if state.is_shared("g") else state.judged)]
    with_starts = _scores_its_starts(history, moves, [*pbests, *gbests])
    faults, compared = list[Fault | None](), 0
    for judge in (*pbests, *gbests):
        faults += [next(judge.write_faults(pbests if judge in gbests else ()), None)]
        faults += [next(judge.missed_faults(with_starts), None)]
        faults += [next(judge.passed_over(pbests), None)] if judge in gbests and state.is_shared("g") else []
        compared += len(judge.standings) - 1 + sum(1 for _ in judge.owed_points(with_starts))
    return [*pbests, *gbests], [fault for fault in faults if fault], compared
