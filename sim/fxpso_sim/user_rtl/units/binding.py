"""A unit's roles, tied to its ports."""

from collections.abc import Sequence
from dataclasses import dataclass

from fxpso import FxpsoError
from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.expectation import Expectation
from fxpso_sim.user_rtl.pins import TopPins
from fxpso_sim.user_rtl.signals.nets import SignalTable, UserNet
from fxpso_sim.user_rtl.signals.recording import Recording
from fxpso_sim.user_rtl.words import Pairs, Readings, Vector


@dataclass(frozen=True)
class BoundUnit:
    """A unit that moves several variables at once takes a vector for each. Those go in as one *wide* vector.

    Its keys are such as `x[1]`, or the bare role where the variables share a port.
    """

    pins: TopPins
    expectation: Expectation
    variables: int
    inputs: dict[str, UserNet]
    outputs: dict[str, UserNet]

    def key(self, role: str, variable: int) -> str:
        return role if role in self.inputs or role in self.outputs else f"{role}[{variable}]"

    def widened(self, vectors: Sequence[Vector]) -> list[Vector]:
        groups = zip(*[iter(vectors)] * self.variables, strict=False)
        return [
            {self.key(role, k): raw for k, vector in enumerate(group) for role, raw in vector.items()}
            for group in groups
        ]

    def narrowed(self, wide: Vector) -> list[Vector]:
        roles = self.expectation.ranges
        return [{role: wide[self.key(role, k)] for role in roles} for k in range(self.variables)]

    def pairs(self, vectors: Sequence[Vector], outputs: Sequence[Readings]) -> Pairs:
        """From wide vectors and their outputs."""
        return [
            (vector, {role: got[self.key(role, k)] for role in self.expectation.outputs})
            for wide, got in zip(vectors, outputs, strict=False)
            for k, vector in enumerate(self.narrowed(wide))
        ]

    def read(self, recording: Recording) -> Readings:
        """The outputs as the last edge saw them."""
        raws = {key: recording.before(net, recording.cycles) for key, net in self.outputs.items()}
        return {key: "x" if raw is None else raw for key, raw in raws.items()}


def bind_unit(bench: BenchFile, contents: SignalTable) -> BoundUnit:
    expectation, pins = bench.expectation, TopPins(bench.rtl, contents)
    nets = {
        role: pins.words(f"ports.{role}", port, "output" if role in expectation.outputs else "input")
        for role, port in bench.sections.ports.items()
    }
    variables = len(nets[expectation.outputs[0]])
    for role, words in nets.items():
        if len(words) != variables and (len(words) > 1 or role in expectation.outputs):
            raise FxpsoError(
                f"ports.{role} is {len(words)} words of {expectation.formats[role].bits} bits in {contents.name}, but "
                f"ports.{expectation.outputs[0]} is {variables}; expected a word for each variable. Check both formats"
            )
        # GHDL stops at a value outside an integer's range.
        if role in expectation.ranges and (span := words[0].span):
            low, high = expectation.ranges[role]
            expectation.ranges[role] = max(low, span[0]), min(high, span[1])
            if max(low, span[0]) > min(high, span[1]):
                raise FxpsoError(f"ports.{role}: {words[0].name} takes {span[0]} to {span[1]}, not {low} to {high}")
    pins.check_all_driven("give it a role in [ports]")

    def keyed(roles: Sequence[str]) -> dict[str, UserNet]:
        return {
            role if len(nets[role]) == 1 else f"{role}[{k}]": net for role in roles for k, net in enumerate(nets[role])
        }

    return BoundUnit(pins, expectation, variables, keyed(list(expectation.ranges)), keyed(expectation.outputs))
