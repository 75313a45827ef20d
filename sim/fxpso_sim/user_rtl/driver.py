"""Drives a unit from the user's own cocotb test."""

import collections
from collections.abc import Mapping
from typing import Any, Protocol

from cocotb.triggers import Timer

from fxpso_sim.user_rtl.units.protocols import FLAGS, Flags, UnitDriver
from fxpso_sim.user_rtl.wiring import Wiring
from fxpso_sim.user_rtl.words import Readings


class _Wired(Protocol):
    @property
    def wiring(self) -> Wiring: ...


def _handle(dut: Any, port: str) -> Any:
    # Asked for a port that has its module's name, Icarus gives the module.
    return next(child for child in dut if child._name == port) if port == dut._name else dut[port]


class Driver(UnitDriver):
    """Drives a unit in your own cocotb test, with the handshake that its bench file describes.

    Await `reset()` first, and then `run(vectors)`. The driver makes the clock itself, so do not start another. The
    period is 10 ns. Inputs change 2 ns after a rising edge, and outputs are read 9 ns after it.

    Args:
        dut: The cocotb handle of the unit.
        bench: The unit's `BenchFile`.
    """

    def __init__(self, dut: Any, bench: _Wired) -> None:
        super().__init__(wiring := bench.wiring)
        ports = [field.port for field in (*wiring.inputs.values(), *wiring.outputs.values())]
        self._handles = {port: _handle(dut, port) for port in (*ports, *wiring.pins.values(), *wiring.tie)}
        for port, value in wiring.tie.items():
            self._write(port, value)
        self._set(clock=0, in_valid=0, start=0, out_ready=1, reset=1 - wiring.reset_level)

    def _write(self, port: str, value: int) -> None:
        self._handles[port].value = value % (1 << len(self._handles[port]))

    def _drive(self, vector: Mapping[str, int]) -> None:
        words = collections.Counter[str]()
        for role, field in self._wiring.inputs.items():
            words[field.port] |= vector[role] % (1 << field.bits) << field.low
        for port, word in words.items():
            self._write(port, word)

    async def _power_up(self) -> None:
        await Timer(10, "ns")

    async def _one_cycle(self) -> tuple[Readings, Flags]:
        await Timer(3, "ns")
        self._set(clock=0)
        await Timer(4, "ns")
        outputs: Readings = {}
        for role, field in self._wiring.outputs.items():
            bits = str(self._handles[field.port].value)[::-1][field.low : field.low + field.bits][::-1]
            negative = field.signed and bits[0] == "1"
            outputs[role] = bits.lower() if bits.strip("01") else int(bits, 2) - (negative << field.bits)
        keys = [key for key in FLAGS if key in self._pins]
        flags = {key: {"0": 0, "1": 1}.get(str(self._handles[self._pins[key]].value)) for key in keys}
        await Timer(1, "ns")
        self._set(clock=1)
        await Timer(2, "ns")
        return outputs, flags
