"""Checks each update that the core's trace shows against the model's step."""

import functools
import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from fxpso import Format, Step
from fxpso.arrays import Ints
from fxpso.plan.plan import Plan
from fxpso_sim.cosim.drivers import Reading
from fxpso_sim.cosim.mismatch import Tally, decode

# No reading equals it.
_NO_WORD = -1


def at_index(plan: Plan, variable: int, index: int) -> float:
    lattice = plan.lattices[variable]
    return float(lattice.values(np.array(min(max(index, 0), lattice.last))))


class _Packing:
    """A word with a field for each variable, the first in the lowest bits."""

    def __init__(self, formats: Sequence[Format]) -> None:
        self.formats = formats
        self.low_bits = [0, *itertools.accumulate(format.bits for format in formats)][:-1]
        self._limits = np.array([(format.min_raw, format.max_raw) for format in formats]).T
        self._masks = np.array([2**format.bits - 1 for format in formats])
        self._weights = np.array([2**low for low in self.low_bits], dtype=object)

    def words(self, rows: Ints) -> list[int]:
        if (rows < self._limits[0]).any() or (rows > self._limits[1]).any():
            return [_NO_WORD] * len(rows)
        return list((rows & self._masks).astype(object) @ self._weights)


class TraceCheck:
    """A long trial has millions of fields. So whole words are compared, and only one that differs is taken apart."""

    def __init__(self, plan: Plan, signals: Collection[str], tally: Tally) -> None:
        self._plan, self._signals, self._tally = plan, signals, tally
        self._packings = dict.fromkeys(("guide", "position", "best", "swarm_best"), _Packing(plan.update.positions))
        self._packings["velocity"] = _Packing(plan.update.velocities)
        self._formats = {"inertia": plan.update.inertia_format, "fitness": plan.fitness}
        if "violation" in plan.evaluator.outputs:
            self._formats["violation"] = plan.evaluator.format("violation")
        self._step: Step | None = None

    def check(self, values: dict[str, Reading], step: Step, particle: int) -> None:
        if step is not self._step:
            self._step = step
            self._columns = [
                (
                    name,
                    f"trace_{name}",
                    len(self._plan.names) if name in self._packings else 1,
                    self._words(name, raws),
                    raws,
                )
                for name, raws in self._expected(step).items()
            ]
        equal = 0
        for name, signal, fields, words, raws in self._columns:
            if values[signal] == words[particle]:
                equal += fields
            elif words[particle] is not None:
                self._take_apart(name, values[signal], step, raws[particle])
        self._tally.compared += equal

    def _expected(self, step: Step) -> dict[str, Any]:
        """Each signal's raw values by particle. None is not compared."""
        count, moves = self._plan.particles, step.kind == "move"
        earlier = [None] * (count - 1)
        # In the order of cause and effect, so that the first mismatch is the nearest to the fault.
        columns = {
            "iteration": [step.iteration] * count,
            "moving": [int(moves)] * count,
            "particle": range(count),
            **({"inertia": step.inertia, "guide": step.guide} if moves else {}),
            "velocity": step.velocity,
            "position": step.position,
            "evaluated": list(map(int, step.evaluated)),
            "fitness": step.fitness,
            **({"violation": step.violation} if "violation" in self._formats else {}),
            "rank": step.rank,
            "best": step.best,
            "best_rank": step.best_rank,
            "swarm_best": [*earlier, step.swarm_best],
            "swarm_best_rank": [*earlier, step.swarm_best_rank],
        }
        return {name: raws for name, raws in columns.items() if f"trace_{name}" in self._signals}

    def _words(self, name: str, raws: Any) -> Any:
        if name == "swarm_best":
            return [*raws[:-1], *self._packings[name].words(raws[-1][None])]
        if name in self._packings:
            return self._packings[name].words(raws)
        if name not in self._formats:
            return raws
        low, high, mask = self._formats[name].min_raw, self._formats[name].max_raw, 2 ** self._formats[name].bits - 1
        return [raw if raw is None else raw & mask if low <= raw <= high else _NO_WORD for raw in raws]

    def _take_apart(self, name: str, reading: Reading, step: Step, expected: Any) -> None:
        if packing := self._packings.get(name):
            for k, (format, low) in enumerate(zip(packing.formats, packing.low_bits, strict=True)):
                real = functools.partial(self._distance if name == "velocity" else self._value, step, k)
                self._tally.equal(
                    f"{name}[{self._plan.names[k]}]", decode(reading, format, low), int(expected[k]), real
                )
        elif name in self._formats:
            self._tally.equal(name, decode(reading, self._formats[name]), expected, self._formats[name].real)
        else:
            self._tally.equal(name, reading, expected, self._ranked_fitness if name.endswith("rank") else None)

    def _ranked_fitness(self, rank: int) -> float | None:
        raw = self._plan.ranking.fitness_of(rank)
        return None if raw is None else self._plan.fitness.real(raw)

    def _value(self, step: Step, variable: int, position: int) -> float:
        axis = self._plan.axes(variable)[-1 if step.swarm else 0]
        return at_index(
            self._plan, variable, int(step.centre[variable]) + axis.offset + (position >> axis.fraction) * axis.stride
        )

    def _distance(self, step: Step, variable: int, velocity: int) -> float:
        """In the variable's units; for listed values, in entries of the list; on a log scale, in its logarithm."""
        axis = self._plan.axes(variable)[-1 if step.swarm else 0]
        return Format(True, 64, axis.fraction).real(velocity) * float(axis.stride * self._plan.lattices[variable].step)
