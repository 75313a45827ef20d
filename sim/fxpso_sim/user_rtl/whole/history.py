"""The swarm's registers over one stretch of a run, from a reset or a restart to the next."""

import bisect
import itertools
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fxpso_sim.user_rtl.signals.recording import Recording, Track
from fxpso_sim.user_rtl.whole.state import SCORES, BoundState

Point = tuple[int | None, ...]


@dataclass(frozen=True)
class Held:
    """Registers had these values from just after the edge `first` until the edge `end`."""

    values: Point
    first: int
    end: int


@dataclass(frozen=True)
class Fault:
    """Something wrong other than a move's arithmetic. `seen` says what, and `cause` is the diagnosis."""

    cycle: int
    particle: int | None
    kind: str
    seen: str
    cause: str


@dataclass(frozen=True)
class History:
    """Writes count from the edge `first` up to `end`. `period` is the cycles of an iteration.

    It is `complete` if the design stopped by itself, so that no move was cut short.
    """

    state: BoundState
    tracks: dict[str, list[list[Track]]]
    first: int
    end: int
    period: float = 1
    complete: bool = False
    restarted: bool = False

    def held(self, tracks: Sequence[Track]) -> list[Held]:
        cycles = sorted({self.first - 1, *(cycle for track in tracks for cycle in track.changes(self.first, self.end))})
        return [
            Held(tuple(track.after(first) for track in tracks), first, end)
            for first, end in itertools.pairwise([*cycles, self.end])
        ]

    @cached_property
    def visits(self) -> list[list[Held]]:
        """Each particle's positions."""
        return [self.held(row) for row in self.tracks["x"]]

    @cached_property
    def _steps(self) -> list[list[int]]:
        return [track.changes(self.first, self.end) for row in self.tracks["x"] for track in row]

    @property
    def first_write(self) -> int:
        """By when every position that changes at all has changed once."""
        return max((steps[0] for steps in self._steps if steps), default=self.first)

    def no_moves(self, is_scored: bool) -> Fault:
        """For a run in which the swarm never got going, though perhaps it `is_scored`."""
        seen = f"no position changed more than twice in {self.end - 1:,} cycles"
        # A best may rightly be X until something has been scored.
        for role, grid in (item for item in self.state.grids.items() if is_scored or item[0] in "xv"):
            for row, tracks in zip(grid, self.tracks[role], strict=True):
                if tracks[0].before(self.end) is None:
                    cause = f"{row[0].name} is X or Z: it is left out of reset, or rtl.reset_active is wrong"
                    return Fault(self.first, None, "unknown", seen, cause)
        if self.complete:
            cause = (
                "done rises before the swarm has made three moves, which are too few to judge. "
                "Check rtl.done, or raise the design's iterations in rtl.parameters"
            )
            return Fault(self.first, None, "no-answer", seen, cause)
        if is_scored:
            cause = (
                "the particles are scored, but the swarm does not move: the velocity or the position is never "
                "written, or nothing pulls toward another particle's best"
            )
            return Fault(self.first, None, "missing-write", seen, cause)
        cause = (
            "the swarm does not move. Check rtl.reset_active, rtl.start, rtl.tie and plant.request. "
            "If the design waits long, shorten that in rtl.parameters, or raise rtl.timeout"
        )
        return Fault(self.first, None, "no-answer", seen, cause)

    def after_iterations(self, cycle: int, count: int) -> int | None:
        """When the swarm has surely made that many more; or None, if it stops or the run ends before then."""
        cycles = (
            steps[at] for steps in self._steps if (at := bisect.bisect_right(steps, cycle) + count - 1) < len(steps)
        )
        moved = min(cycles, default=self.end)
        due = max(moved, cycle + round(count * self.period * 0.9))
        return due if due < self.end else None

    def measured_period(self, fewest: int) -> float | None:
        """From early moves, nearly all of which change a position. None, if no variable has changed that often."""
        for role in "xv":
            lanes = [track.changes(self.first, self.end) for n in self.state.judged for track in self.tracks[role][n]]
            gaps = [b - a for steps in lanes if len(steps) >= fewest for a, b in itertools.pairwise(steps[1:8])]
            if gaps:
                # A clamp in a state of its own makes a short gap, and a move of nothing makes a long one.
                usual = statistics.median_high(gaps)
                return statistics.median(gap for gap in gaps if usual / 2 < gap < usual * 1.5)
        return None

    def _returns(self, telling: Sequence[str], others: Sequence[str], sign: int) -> Iterator[int]:
        """When all these roles are back at their start, after most of the `telling` ones have been elsewhere."""

        def tracks_of(roles: Sequence[str]) -> list[Track]:
            rows = (self.tracks[role][n] for role in roles if role in self.tracks for n in self.state.judged)
            return list({id(track): track for row in rows for track in row}.values())

        count, tracks = len(tracks_of(telling)), tracks_of([*telling, *others])
        states = [held for held in self.held(tracks) if None not in held.values]
        last, spread = self.first, False
        for before, now in itertools.pairwise(states):
            # One best that goes back is a bug. A restart takes back most of them, after they have stood for a while.
            moved = sum(a != b for a, b in zip(before.values[:count], states[0].values, strict=False))
            spread |= moved > count / 2 and before.end - last > self.period / 2
            pairs = zip(before.values, now.values, strict=True)
            is_worse = telling != SCORES or all(sign * (a or 0) <= sign * (b or 0) for a, b in pairs)
            if spread and now.values == states[0].values and is_worse:
                last, spread = now.first, False
                yield last

    def _restart_cycles(self, sign: int) -> list[int]:
        """When every best has gone back to what it was at the start. `sign` is 1 where a lower fitness is better."""
        # In the dark no fitness leaves its reset value, so only the positions show a restart.
        cycles = set(self._returns("x", ("p", *SCORES), sign))
        if any(role in self.tracks for role in SCORES):
            plain = list(self._returns(SCORES, (), sign))
            return sorted(plain + [cycle for cycle in cycles if all(abs(cycle - one) > self.period for one in plain)])
        return list(self._returns("xp", (), sign)) or sorted(cycles)

    def stretches(self, restart: Track | None, sign: int) -> Iterator["History"]:
        """Writes are free while `restart` is true, and in the iteration before a restart that was not declared."""
        if restart:
            pauses = [(held.first + 1, held.end + 1) for held in self.held([restart]) if held.values[0]]
        else:
            pauses = [(cycle - round(self.period), cycle + 1) for cycle in self._restart_cycles(sign)]
        first = self.first
        for end, following in pauses:
            if end > first:
                yield replace(self, first=first, end=end, complete=False, restarted=first > self.first)
            first = max(first, following)
        if first < self.end:
            yield replace(self, first=first, restarted=first > self.first)


def history_of(
    state: BoundState, recording: Recording, first: int, period: float = 1, complete: bool = False
) -> History:
    sources = {source for grid in state.grids.values() for row in grid for source in row}
    known = {source: recording.track(source) for source in sources}
    tracks = {role: [[known[source] for source in row] for row in grid] for role, grid in state.grids.items()}
    return History(state, tracks, first, recording.cycles + 1, period, complete)
