"""Compares a unit's outputs with what its bench file expects."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from fxpso.results.run_result import RESULT_VERSION
from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.diagnosis import Diagnosis, Neighbours, diagnose, shifted, wrong_outputs
from fxpso_sim.user_rtl.expectation import Expectation
from fxpso_sim.user_rtl.stimulus import coverage_of
from fxpso_sim.user_rtl.words import Pairs, Readings, Vector


@dataclass(frozen=True)
class Failure:
    """One vector or move, with what the hardware gave and what it should have given.

    Attributes:
        where: The place, in words. It is a vector's number, a place in a trace, or a cycle of a whole design's trial.
        inputs: The raw word of each input role, as in `{"x": 3, "v": -1}`.
        got: The raw word that the hardware gave for each output role. A word that has X or Z is a string.
        expected: The raw word that the bench file expects for each output role.
    """

    where: str
    inputs: Vector
    got: Readings
    expected: Vector


@dataclass(frozen=True)
class Quality:
    """How well a whole design searches one landscape, beside a float64 swarm with the same settings.

    Attributes:
        landscape: The name of the test objective.
        trials: The number of runs on it.
        reached: The share of those runs that end at the optimum, from 0 to 1.
        iterations: The median number of iterations that those took to get there, or None if none did.
        float_reached: The same as `reached`, for the float64 swarm.
        float_iterations: The same as `iterations`, for the float64 swarm.
    """

    landscape: str
    trials: int
    reached: float
    iterations: float | None
    float_reached: float
    float_iterations: float | None


@dataclass(frozen=True)
class Check:
    """The verdict on your own RTL, from `check` or `Scoreboard.result`. Look at `passed` first.

    Attributes:
        compared: The number of values that were compared with what the bench file expects.
        mismatches: The number of those that were wrong.
        float_error: For each output role, its error in LSBs against the same formula with no rounding. `"worst"` is
            the largest error, and `"bias"` is the mean.
        coverage: How often each corner case came up, by its name. A count of 0 marks a case that was not tested.
        first_mismatch: The first vector or move that was wrong, or None.
        smallest_mismatch: For a unit, the wrong vector with the smallest inputs, which is the easiest to follow.
        diagnosis: The likely cause of the failure, or None if the check passed or no cause was found.
        errors: Failures that have no vector to show, such as a broken handshake or a lost best.
        notes: What fxpso assumed, or could not check. A check that passes may have notes.
        sequence: If no vector fails alone, the vectors from reset on that fail together.
        simulator: `"icarus"`, `"verilator"` or `"ghdl"`. It is None for a trace, and from a `Scoreboard`.
        quality: For a whole design that passes, how well it searches each landscape that has an optimum.
        landscape: For a whole design that fails, the landscape on which it failed.
        trial: For a whole design that fails, the number of the trial in which it failed.
        waveform: For a whole design that fails, the VCD file of that trial, if `check` was given a `folder`.
        replay: For a whole design that fails, the shell command that runs that trial again.
    """

    compared: int = 0
    mismatches: int = 0
    float_error: dict[str, dict[str, float]] = field(default_factory=dict)
    coverage: dict[str, int] = field(default_factory=dict)
    first_mismatch: Failure | None = None
    smallest_mismatch: Failure | None = None
    diagnosis: Diagnosis | None = None
    errors: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    sequence: tuple[Failure, ...] = ()
    simulator: str | None = None
    quality: tuple[Quality, ...] = ()
    landscape: str | None = None
    trial: int | None = None
    waveform: Path | None = None
    replay: str | None = None

    @property
    def passed(self) -> bool:
        """Whether something was compared, and there were no mismatches and no errors."""
        return self.compared > 0 and not self.mismatches and not self.errors

    def to_dict(self) -> dict[str, Any]:
        """Give the document that `fxpso check --json` prints."""
        waveform = str(self.waveform) if self.waveform else None
        return {"version": RESULT_VERSION, "passed": self.passed, **asdict(self), "waveform": waveform}


def size_of(vector: Vector) -> tuple[int, int]:
    return sum(abs(raw).bit_length() for raw in vector.values()), sum(map(abs, vector.values()))


def float_error(expectation: Expectation, pairs: list[tuple[Vector, Readings]]) -> dict[str, dict[str, float]]:
    errors: dict[str, list[Fraction]] = {}
    for vector, got in pairs:
        for role, ideal in expectation.ideal(vector).items():
            if isinstance(raw := got.get(role), int):
                errors.setdefault(role, []).append(raw - ideal / expectation.lsb[role])
    return {
        role: {"worst": float(max(map(abs, error))), "bias": sum(map(float, error)) / len(error)}
        for role, error in errors.items()
    }


def judge(
    expectation: Expectation, pairs: Pairs, places: list[str] | None = None, neighbours: Iterable[Neighbours] = ()
) -> Check:
    compared, mismatches, failures = 0, 0, []
    for number, (vector, got) in enumerate(pairs):
        expected = expectation.exact(vector)
        wrong = wrong_outputs(got, expected, expectation.tolerance)
        compared, mismatches = compared + len(expected), mismatches + len(wrong)
        if wrong:
            failures.append(Failure(places[number] if places else f"vector {number}", vector, got, expected))
    return Check(
        compared=compared,
        mismatches=mismatches,
        float_error=float_error(expectation, pairs),
        coverage=coverage_of(expectation, (vector for vector, _ in pairs)),
        first_mismatch=failures[0] if failures else None,
        smallest_mismatch=min(failures, key=lambda failure: size_of(failure.inputs), default=None),
        diagnosis=diagnose(expectation, pairs, neighbours) if failures else None,
    )


class Scoreboard:
    """Compares a unit's outputs with the arithmetic in its bench file, in a test of your own.

    Call `add` for each vector, in the order in which the unit took them, and then call `result`. The outputs may come
    from `Driver` or from your own monitor.

    Args:
        bench: The unit's `BenchFile`.
    """

    def __init__(self, bench: BenchFile) -> None:
        self._expectation, self._pairs = bench.expectation, list[tuple[Vector, Readings]]()

    def add(self, inputs: Mapping[str, int], outputs: Mapping[str, int | str]) -> None:
        """Record one vector. A negative word may be given as a negative number, or as its unsigned bit pattern.

        Args:
            inputs: The raw word of each input role, as in `{"x": 3, "v": -1}`.
            outputs: The raw word that the unit gave for each output role. A string stands for a word with X or Z.
        """
        formats = self._expectation.formats
        vector = {role: formats[role].from_bits(int(inputs[role])) for role in self._expectation.ranges}
        got = {role: outputs[role] for role in self._expectation.outputs}
        self._pairs.append(
            (
                vector,
                {role: raw if isinstance(raw, str) else formats[role].from_bits(int(raw)) for role, raw in got.items()},
            )
        )

    def result(self) -> Check:
        """Judge every vector that has been added so far. With none, the check does not pass."""
        return judge(self._expectation, self._pairs, neighbours=shifted(self._pairs))
