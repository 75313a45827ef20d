"""The cocotb test that runs a bench. It is imported inside the simulator, in the job's folder."""

import contextlib
import functools
import json
import operator
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer

from fxpso_sim.cosim.bench import CLOCK_NS, Bench
from fxpso_sim.cosim.drivers import MissingSignalError, Reading


class _Pins:
    def __init__(self, dut: Any, names: dict[str, str]) -> None:
        """`names` are the VHDL's, where it has its own."""
        self._dut, self._names = dut, {name: own.lower() for name, own in names.items()}
        self.handle = functools.cache(self._find)

    def _find(self, name: str) -> Any:
        try:
            return functools.reduce(operator.getitem, self._names.get(name, name).split("."), self._dut)
        except KeyError:
            raise MissingSignalError(f"{self._dut._name} has no signal {name}") from None

    def has(self, name: str) -> bool:
        with contextlib.suppress(MissingSignalError):
            return self.handle(name) is not None
        return False

    def read(self, name: str) -> Reading:
        bits = str(self.handle(name).value)
        return bits.lower() if bits.strip("01") else int(bits, 2)

    def write(self, name: str, value: int) -> None:
        handle = self.handle(name)
        handle.value = value & (1 << len(handle)) - 1


@cocotb.test()
async def run_job(dut: Any) -> None:
    job = json.loads(Path("job.json").read_text())
    pins = _Pins(dut, job.get("names", {}))
    with Path("events.jsonl").open("w") as log:
        bench = Bench(job, pins, log)
        try:
            clk = pins.handle("clk")
            Clock(clk, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
            # The clock's first step, from X to 0, must not count as a falling edge.
            await Timer(1, "ns")
            edge = FallingEdge(clk)
            for _ in bench.run():
                await edge
        except MissingSignalError as error:
            bench.record("error", {}, message=str(error))
