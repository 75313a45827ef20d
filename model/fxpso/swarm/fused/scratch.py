"""The state of one vector of lanes while a fused kernel works on it, in the narrowest words that hold it.

It is small enough to stay in the first-level cache from one pass to the next.
"""

import contextlib
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fxpso.arrays import Ints
from fxpso.kernel.vectors import Lanes, Offset, VectorCode, vector_slots
from fxpso.plan.plan import Plan
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import SwarmState

# Room above a word for the sums that the wall and the adaptive inertia make of it.
_WALL_BITS, _GAIN_BITS = 3, 6
_MOST_UNROLLED = 4
# A kernel finds these arrays of the settings, then those of the swarm, by their addresses in its `table`.
_OF_SETTINGS = ("last", "velocity_limit", "fraction", "stride", "last_index")


class VectorArray(NamedTuple):
    """An array of vectors. One that `is_kept` from pass to pass is a copy of the swarm's array of that name."""

    length: int
    bits: int
    is_kept: bool = False


def lane_bits_for(bits: int) -> int:
    return 32 if bits <= 32 else 64


def arrays_of(plan: Plan, settings: Settings) -> dict[str, VectorArray]:
    """Only those that the plan uses."""
    particles, variables, update = plan.particles, len(plan.lattices), plan.update
    x = lane_bits_for(max(format.bits for format in (*update.positions, *update.velocities)) + _WALL_BITS)
    rank = 64 if plan.weighting else lane_bits_for(plan.ranking.bits + (_GAIN_BITS if update.adaptive else 1))
    kept = {
        "streams": (2 * variables * (1 + settings.rule.blends), 64),
        **dict.fromkeys(("position", "velocity", "best"), (variables * particles, x)),
        "best_rank": (particles, rank),
        "swarm_best": (variables, x),
        "swarm_best_rank": (1, rank),
        **dict.fromkeys(("running", "iterations", "improved_at", "restarting", "last_word"), (1, 64)),
        **dict.fromkeys(("scores.evaluations", "scores.overflows", "scores.undefined_count"), (1, 64)),
    }
    passing = {"rank": (particles, rank), "choice": (particles, 64)}
    if update.adaptive or plan.weighting or settings.quorum:
        kept["best_extra"] = passing["extra"] = particles, rank
    if update.adaptive:
        kept |= {"inertia": (particles, 32), "swarm_best_extra": (1, rank)}
        passing["gain"] = particles, rank
    if plan.weighting:
        kept |= dict.fromkeys(("weight", "next_weight"), (1, 64))
    if settings.quorum:
        kept |= {"best_strict": (particles, rank), "tolerance": (1, rank)}
    if settings.idle_limit:
        kept |= dict.fromkeys(("idle", "gained"), (1, 64))
    if settings.niche.size:
        kept |= {"niches.anchor": (variables, x), "niches.shift": (1, x)}
    if not settings.on_lattice:
        kept["origin"] = variables, 64
    return {name: VectorArray(*size, is_kept=True) for name, size in kept.items()} | {
        name: VectorArray(*size) for name, size in passing.items()
    }


def _words(rows: VectorArray) -> int:
    return rows.length * rows.bits * vector_slots() // 64


def scratch_words(arrays: dict[str, VectorArray]) -> int:
    return sum(map(_words, arrays.values()))


def table_of(arrays: dict[str, VectorArray], settings: Settings, swarm: SwarmState) -> Ints:
    found = [getattr(settings, name) for name in _OF_SETTINGS]
    found += [operator.attrgetter(name)(swarm) for name, rows in arrays.items() if rows.is_kept]
    return np.array([array.ctypes.data for array in found], np.int64)


class Scratch:
    """Writes the loads and stores, in a function that has the parameters `scratch` and `table`."""

    def __init__(self, code: VectorCode, arrays: dict[str, VectorArray]) -> None:
        self.code, self._arrays, self._starts, start = code, arrays, dict[str, int](), 0
        for name, rows in arrays.items():
            self._starts[name], start = start, start + _words(rows)

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def bits(self, name: str) -> int:
        return self._arrays[name].bits

    def _address(self, name: str, row: tuple[Offset, ...]) -> str:
        size = _words(self._arrays[name]._replace(length=1))
        return self.code.address("%scratch", self._starts[name], (self.code.total(*row), size))

    def load(self, name: str, *row: Offset) -> Lanes:
        return self.code.load(self._address(name, row), None, self.bits(name))

    def flag(self, name: str) -> Lanes:
        return self.code.op("icmp ne", self.load(name), 0)

    def store(self, value: Lanes, name: str, *row: Offset) -> None:
        self.code.store(self._address(name, row), value, None, self.bits(name))

    def store_where(self, test: Lanes, value: Lanes, name: str, *row: Offset) -> None:
        self.store(self.code.select(test, self.code.resized(value, self.bits(name)), self.load(name, *row)), name, *row)

    def add(self, value: Lanes, name: str) -> None:
        self.store(self.code.op("add", self.load(name), self.code.resized(value, self.bits(name))), name)

    def gather(self, rows: Lanes, name: str, *first: Offset) -> Lanes:
        """Each lane from a row of its own, counted from `first`."""
        code, bits = self.code, self.bits(name)
        index = code.op("add", code.op("mul", rows, code.slots), code.steps(rows.kind))
        return code.gather(self._address(name, first), index, bits, size=bits)

    def setting(self, name: str, variable: str | int, bits: int) -> Lanes:
        code = self.code
        array = code.scalar(code.address("%table", _OF_SETTINGS.index(name)))
        return code.spread(code.scalar(code.address(array, variable)), bits)

    def each(self, count: int) -> Iterator[str | int]:
        """The counter of a loop, or of its turns written out if they are few."""
        if count <= _MOST_UNROLLED:
            yield from range(count)
        else:
            with self.code.loop(count, 1, []) as counter:
                yield counter

    def copy(self, lane: str, lanes: str, inward: bool) -> None:
        """From the swarm's lanes that start at `lane`, or back to them. Those past the last are 0."""
        code, mask = self.code, self.code.below(lane, lanes)
        kept = [(name, rows) for name, rows in self._arrays.items() if rows.is_kept]
        for place, (name, rows) in enumerate(kept, len(_OF_SETTINGS)):
            array = code.scalar(code.address("%table", place))
            with code.loop(rows.length, 1, []) if rows.length > 1 else contextlib.nullcontext("0") as row:
                address = code.address(array, (row, lanes), lane)
                if inward:
                    self.store(code.load(address, mask), name, row)
                else:
                    code.store(address, self.load(name, row), mask)
