"""A difference between the hardware and what it should give, and the tally of comparisons."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fxpso.fixed.format import Format
from fxpso_sim.cosim.drivers import Reading


@dataclass(frozen=True)
class Mismatch:
    """A value in which the hardware differs from what was expected. `str()` gives it as a sentence.

    Attributes:
        unit: The module at fault: "core", "update" or "evaluator".
        cycle: The clock cycle of the simulation.
        signal: The name of the signal.
        got: The hardware's raw word, or its bits as text if some are X or Z.
        expected: The model's raw word.
        got_real: The value that the hardware's word stands for.
        expected_real: The value that was expected.
        bound: If it is not None, the hardware is further than this from the float64 value in `expected_real`.
        trial: The trial that the core was running.
        region: The region that `ndpso` was searching.
        iteration: The iteration that the core was in.
        particle: The particle that the value belongs to.
        inputs: For the update unit or the evaluator, the raw words that it was given.
        simulator: The simulator in which it happened.
    """

    unit: str
    cycle: int
    signal: str
    got: int | str
    expected: int | None
    got_real: float | None = None
    expected_real: float | None = None
    bound: float | None = None
    trial: int | None = None
    region: int | None = None
    iteration: int | None = None
    particle: int | None = None
    inputs: dict[str, int] | None = None
    simulator: str | None = field(default=None, compare=False)

    def __str__(self) -> str:
        keys = ("cycle", "trial", "region", "iteration", "particle")
        place = ", ".join(f"{key} {getattr(self, key)}" for key in keys if getattr(self, key) is not None)
        got = f"{self.got}" + ("" if self.got_real is None else f" ({self.got_real:.12g})")
        if self.bound is None:
            expected = f"model {self.expected}" + (
                "" if self.expected_real is None else f" ({self.expected_real:.12g})"
            )
        else:
            expected = f"float reference {self.expected_real:.12g} ± {self.bound:.3g}"
        inputs = "" if self.inputs is None else "; inputs " + " ".join(f"{k}={v}" for k, v in self.inputs.items())
        return f"{self.unit}, {place}: {self.signal} is {got}, {expected}{inputs}"


def decode(reading: Reading, format: Format, low_bit: int = 0) -> int | str:
    """One field of a signal as a raw word, or its bits as text if any is X or Z."""
    if isinstance(reading, int):
        return format.from_bits(reading >> low_bit)
    bits = reading[::-1][low_bit : low_bit + format.bits][::-1].rjust(format.bits, "0")
    return bits if bits.strip("01") else format.from_bits(int(bits, 2))


class Tally:
    """Counts one unit's comparisons and keeps its first mismatch."""

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.compared = self.mismatches = self.cycles = 0
        self.first: Mismatch | None = None
        self.place: dict[str, object] = {}

    def equal(
        self, signal: str, got: int | str, expected: int, real: Callable[[int], float | None] | None = None
    ) -> None:
        self.compared += 1
        if got != expected:
            got_real = real(got) if real and isinstance(got, int) else None
            self.fail(signal, got, expected=expected, got_real=got_real, expected_real=real and real(expected))

    def fail(self, signal: str, got: int | str, **details: object) -> None:
        self.mismatches += 1
        if self.first is None:
            self.first = Mismatch(self.unit, signal=signal, got=got, **self.place, **details)  # type: ignore[arg-type]
