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
    """Raw words by role. `where` is the vector's number, or a place in a trace."""

    where: str
    inputs: Vector
    got: Readings
    expected: Vector


@dataclass(frozen=True)
class Quality:
    """How well a whole design searches one landscape, beside a float64 swarm with the same settings.

    `reached` is the share of trials that end at the optimum, and `iterations` the median that those took, or None.
    """

    landscape: str
    trials: int
    reached: float
    iterations: float | None
    float_reached: float
    float_iterations: float | None


@dataclass(frozen=True)
class Check:
    """`float_error` has each output's `worst` and `bias`, in LSBs. `errors` are failures with no vector to show.

    `notes` say what could not be checked. `sequence` has the vectors, from reset on, of a fault that no single one
    shows. The fields after `simulator` are for a whole design.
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
        return self.compared > 0 and not self.mismatches and not self.errors

    def to_dict(self) -> dict[str, Any]:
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
    """For your own cocotb tests: add each vector with its outputs, then ask for the result."""

    def __init__(self, bench: BenchFile) -> None:
        self._expectation, self._pairs = bench.expectation, list[tuple[Vector, Readings]]()

    def add(self, inputs: Mapping[str, int], outputs: Mapping[str, int | str]) -> None:
        """Raw words by role, signed or as bit patterns."""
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
        return judge(self._expectation, self._pairs, neighbours=shifted(self._pairs))
