"""What each point scored, as the plant gave it or as the design worked it out."""

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from fxpso_sim.user_rtl.expectation import Expectation
from fxpso_sim.user_rtl.signals.recording import Track
from fxpso_sim.user_rtl.whole.history import History, Point

_LONGEST_LAG = 12


@dataclass(frozen=True)
class Scored:
    """The fitness of a candidate was on offer from just after the edge `first` until the edge `end`."""

    candidate: Point
    fitness: int
    first: int
    end: int


@dataclass(frozen=True)
class Scaling:
    """A candidate is a position shifted right by `shift` bits, which may be below 0, after `offset` is added."""

    shift: int = 0
    offset: int = 0

    def __call__(self, point: Point) -> Point:
        return tuple(None if raw is None else (raw + self.offset) << 64 >> 64 + self.shift for raw in point)


def scaling_of(history: History, scored: Sequence[Scored]) -> tuple[Scaling, float]:
    """The one under which most candidates are positions, and that share."""
    positions = {held.values for visits in history.visits for held in visits}
    candidates, bits = {one.candidate for one in scored}, history.state.formats["x"].bits
    options = [Scaling(shift) for shift in (*range(bits - 1), *range(-1, -17, -1))]
    options += [Scaling(shift, 1 << shift - 1) for shift in range(1, bits - 1)]
    counts = {option: len(candidates & set(map(option, positions))) for option in options}
    best = max(counts, key=counts.__getitem__)
    return best, counts[best] / max(len(candidates), 1)


class ScoreLog:
    """`kept` turns a fitness into the number that the design compares and stores."""

    def __init__(self, scored: Iterable[Scored], scaling: Scaling, kept: Callable[[int], int]) -> None:
        self.all = [Scored(one.candidate, kept(one.fitness), one.first, one.end) for one in scored]
        self._scaling, self._of = scaling, collections.defaultdict[Point, list[Scored]](list)
        for one in self.all:
            self._of[one.candidate].append(one)

    def of(self, point: Point, first: int, end: int) -> set[int]:
        """Those on offer at some edge after `first`, up to `end` itself. A plant that changes gives several."""
        return {one.fitness for one in self._of.get(self._scaling(point), ()) if one.first < end and one.end > first}


def by_formula(history: History, objective: Expectation) -> Iterator[Scored]:
    for held in itertools.chain(*history.visits):
        known = [raw for raw in held.values if raw is not None]
        if len(known) == len(held.values) and (
            value := objective.exact(dict(zip(objective.ranges, known, strict=True)))
        ):
            yield Scored(held.values, value["fitness"], held.first - 1, held.end)


def by_stored_bests(history: History) -> Iterator[Scored]:
    """Where the fitness cannot be seen, a best that stands for an iteration tells that of its own point."""
    role = "p" if "p_fitness" in history.tracks and "p" in history.tracks else "g"
    for row, scores in zip(history.tracks[role], history.tracks.get(f"{role}_fitness", ()), strict=False):
        for held in history.held([*row, scores[0]]):
            if held.values[-1] is not None and held.end - held.first >= history.period / 2:
                yield Scored(held.values[:-1], held.values[-1], held.first - round(history.period), held.end)


def by_watching(history: History, candidate: Sequence[Track], fitness: Track, valid: Track | None) -> list[Scored]:
    """The fitness at each edge at which `valid` is true; or else the one that each candidate ends with.

    That one may trail its candidate by a few cycles. The lag is the one that best agrees with the stored bests.
    """
    if valid:
        spans = [held for held in history.held([*candidate, fitness, valid]) if held.values[-1]]
        return [
            Scored(one.values[:-2], raw, one.first - 1, one.end) for one in spans if (raw := one.values[-2]) is not None
        ]
    spans, stored = history.held(candidate)[:-1], {(one.candidate, one.fitness) for one in by_stored_bests(history)}

    def at(lag: int) -> list[Scored]:
        readings = ((one, fitness.before(one.end + lag)) for one in spans)
        return [Scored(one.values, raw, one.first - 1, one.end) for one, raw in readings if raw is not None]

    def agreement(scored: list[Scored]) -> tuple[int, int]:
        pairs = {(one.candidate, one.fitness) for one in scored}
        return len(pairs & stored), -len(pairs)

    return max(map(at, range(_LONGEST_LAG)), key=agreement)
