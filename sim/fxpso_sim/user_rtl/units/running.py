"""Runs vectors through a unit."""

from collections.abc import Coroutine, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from fxpso_sim.tools.process import SimulationError
from fxpso_sim.user_rtl.diagnosis import Diagnosis
from fxpso_sim.user_rtl.schema import Rtl
from fxpso_sim.user_rtl.simulation.program import BuiltBench, Loaded
from fxpso_sim.user_rtl.simulation.session import Session, running
from fxpso_sim.user_rtl.units.binding import BoundUnit
from fxpso_sim.user_rtl.units.protocols import FLAGS, Flags, ProtocolError, UnitDriver
from fxpso_sim.user_rtl.wiring import Field, wiring_of
from fxpso_sim.user_rtl.words import Readings, Vector


@dataclass
class UnitRun:
    """`samples` has the outputs of every cycle, where the latency is fixed.

    `inputs` has the inputs of every cycle, and `taken` the cycle in which a stream took each vector.
    """

    outputs: list[Readings] = field(default_factory=list)
    samples: list[Readings] = field(default_factory=list)
    inputs: list[Vector] = field(default_factory=list)
    taken: list[int] = field(default_factory=list)
    failure: Diagnosis | None = None


class _SessionDriver(UnitDriver):
    def __init__(self, session: Session, unit: BoundUnit, rtl: Rtl) -> None:
        inputs, outputs = (
            {key: Field(net.name, 0, net.bits, net.signed) for key, net in nets.items()}
            for nets in (unit.inputs, unit.outputs)
        )
        pins = {key: net.name for key, net in unit.pins.nets.items()}
        super().__init__(replace(wiring_of(rtl, inputs, outputs), pins=pins))
        self._session, self._unit = session, unit
        self._nets = {net.name: net for net in unit.pins.nets.values()}
        self.driven: Vector = {}
        self._inputs: list[Vector] = []

    def _write(self, port: str, value: int) -> None:
        self._session.drive(self._nets[port], value)

    def _drive(self, vector: Mapping[str, int]) -> None:
        self.driven = dict(vector)
        for key, net in self._unit.inputs.items():
            self._session.drive(net, vector[key])

    async def _power_up(self) -> None:
        """The session has done it."""

    async def _one_cycle(self) -> tuple[Readings, Flags]:
        session, pins = self._session, self._unit.pins.nets
        self._inputs.append(self.driven)
        session.run_to(session.cycle + 1)
        flags = {key: session.recording.before(pins[key], session.cycle) for key in FLAGS if key in pins}
        return self._unit.read(session.recording), flags

    async def test(self, vectors: list[Vector], run: UnitRun, interrupts: bool) -> None:
        await self.reset()
        run.outputs = await self.run(vectors)
        run.samples, run.inputs, run.taken = self._samples, self._inputs, self._taken
        if interrupts and "reset" in self._pins:
            await self.interrupt(vectors[-1])
            if await self.run(vectors[:8]) != run.outputs[:8]:
                raise ProtocolError(
                    "reset", "the first vectors give other outputs after a second reset: some state survives it"
                )


def _complete(work: Coroutine[Any, Any, None]) -> None:
    """A session blocks where cocotb would wait, so the first step is the last."""
    try:
        work.send(None)
    except StopIteration:
        return
    raise AssertionError("a session never suspends")


def build_unit(design: Loaded, unit: BoundUnit) -> BuiltBench:
    flags = (unit.pins.nets[key] for key in FLAGS if key in unit.pins.nets)
    return design.build(unit.pins.nets.get("clock"), [*unit.outputs.values(), *flags])


def run_unit(
    program: BuiltBench, unit: BoundUnit, rtl: Rtl, vectors: list[Vector], interrupts: bool = False
) -> UnitRun:
    """From power-up. The vectors are wide ones."""
    run = UnitRun()
    with running(program, unit.pins.levels) as session:
        driver = _SessionDriver(session, unit, rtl)
        try:
            _complete(driver.test(vectors, run, interrupts))
        except ProtocolError as error:
            run.failure = Diagnosis(error.kind, str(error))
        except SimulationError as error:
            inputs = ", ".join(f"{key} = {raw}" for key, raw in driver.driven.items())
            raise SimulationError(f"{error}. The inputs were {inputs}") from None
    return run
