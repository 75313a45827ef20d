"""Plays the RAM of a unit that reads particles from outside it, and writes them back."""

import collections
from collections.abc import Iterator
from dataclasses import replace

from fxpso import FxpsoError
from fxpso.errors import choices
from fxpso_sim.user_rtl.diagnosis import Diagnosis, Neighbours
from fxpso_sim.user_rtl.schema import MemorySection, Rtl
from fxpso_sim.user_rtl.scoreboard import Check, judge
from fxpso_sim.user_rtl.signals.names import Finder
from fxpso_sim.user_rtl.signals.sources import Source
from fxpso_sim.user_rtl.simulation.program import Loaded
from fxpso_sim.user_rtl.simulation.session import Session, running
from fxpso_sim.user_rtl.units.binding import BoundUnit
from fxpso_sim.user_rtl.units.protocols import ProtocolError
from fxpso_sim.user_rtl.words import Readings, Vector

# The inputs that are not in the RAM stand still for a run, so there are several runs.
_RUNS, _RESET_CYCLES, _LOOK_BACK = 16, 3, 8


class PlayedRam:
    """A row that has been written gets a new vector, so that every write is a new test."""

    def __init__(self, design: Loaded, unit: BoundUnit, rtl: Rtl, memory: MemorySection) -> None:
        finder = Finder(design.contents)
        for role in (role for role in memory.holds if role not in unit.expectation.ranges and role not in "vp"):
            raise FxpsoError(f"memory.holds: {role} is no input; {choices(role, unit.expectation.ranges)}")
        names = {"address": memory.address, "write_address": memory.write_address or memory.address}
        names |= {"write": memory.write, "read": memory.read or "1"}
        self._sources: dict[str, Source] = {key: finder.formula(f"memory.{key}", name) for key, name in names.items()}
        address = next(iter(self._sources["write_address"].nets), None)
        self.rows = memory.rows or (
            address.span[1] + 1 if address and address.span else 1 << (address.bits if address else 0)
        )
        if self.rows > 4096:
            raise FxpsoError(f"memory.rows is missing, and the address has room for {self.rows:,}; give 1 to 4096")
        self._unit, self._rtl, self._memory = unit, rtl, memory
        self._stored = [key for key in unit.inputs if key.partition("[")[0] in memory.holds]
        watched = [*unit.outputs.values(), *(net for source in self._sources.values() for net in source.nets)]
        watched += [unit.pins.nets["done"]] if rtl.done else []
        self._program = design.build(unit.pins.nets["clock"], watched)
        self.vectors: list[Vector] = []
        self.outputs: list[Readings] = []
        self.places: list[str] = []
        # For each write, what the read port gave in the cycles before it.
        self.earlier: list[list[Vector]] = []
        self.written: set[int] = set()

    def serve_all(self, vectors: list[Vector]) -> None:
        runs = min(_RUNS, len(vectors))
        for run in range(runs):
            self._run(vectors[run::runs])

    def _run(self, vectors: list[Vector]) -> None:
        held, unit = {key: raw for key, raw in vectors[0].items() if key not in self._stored}, self._unit
        supply, pins = self._rows(vectors, held), unit.pins
        with running(self._program, pins.levels | {unit.inputs[key]: raw for key, raw in held.items()}) as session:
            if "reset" in pins.nets:
                session.drive(pins.nets["reset"], pins.reset_level)
                session.run_to(_RESET_CYCLES)
                session.drive(pins.nets["reset"], 1 - pins.reset_level)
            self._serve(session, supply, len(self.vectors) + max(len(vectors), self.rows + 1))

    def _rows(self, vectors: list[Vector], held: Vector) -> Iterator[Vector]:
        """Each keeps its distance from g, where the ranges allow."""
        ranges = self._unit.expectation.ranges
        while True:
            for vector in vectors:
                row = vector | held
                for key in (key for key in self._stored if key.partition("[")[0] in ("x", "p")):
                    guide, (low, high) = "g" + key[1:], ranges[key[0]]
                    moved = vector[key] + held.get(guide, 0) - vector.get(guide, 0)
                    row[key] = moved if low <= moved <= high else vector[key]
                yield row

    def _serve(self, session: Session, supply: Iterator[Vector], quota: int) -> None:
        unit, recording, latency = self._unit, session.recording, self._memory.latency
        rows = collections.defaultdict[int | None, Vector](lambda: next(supply))
        # With a latency of 1, the row whose address an edge sees is on the port just after that edge.
        reading, port = collections.deque([rows[None]] * max(latency, 1)), collections.deque[Vector](maxlen=_LOOK_BACK)
        last_write, starts, was_done = session.cycle, session.cycle + 2, None
        while len(self.vectors) < quota:
            port.appendleft(reading[0] if latency else rows[self._sources["address"].value(recording.now)])
            for key in self._stored:
                session.drive(unit.inputs[key], port[0][key])
            if self._rtl.start:
                is_on = session.cycle == starts or (self._rtl.hold_start and session.cycle > starts)
                session.drive(unit.pins.nets["start"], is_on)
            session.run_to(cycle := session.cycle + 1)
            seen = {
                key: source.value(lambda net: recording.before(net, recording.cycles))
                for key, source in self._sources.items()
            }
            reading.append(rows[seen["address"]] if seen["read"] else reading[-1])
            reading.popleft()
            if seen["write"] is None or (seen["write"] and seen["write_address"] is None):
                raise ProtocolError("unknown", f"memory.write or its address is X or Z in cycle {cycle}")
            if seen["write"] and (row := seen["write_address"]) is not None:
                self.vectors.append(rows[row])
                self.outputs.append(unit.read(recording))
                self.places.append(f"write {len(self.places)}, row {row}")
                self.earlier.append(list(port))
                self.written.add(row)
                rows[row], last_write = next(supply), cycle
            if self._rtl.done:
                done = recording.before(unit.pins.nets["done"], cycle)
                starts, was_done = cycle + 2 if done and was_done == 0 else starts, done
            if cycle - last_write > self._rtl.timeout:
                if not self.vectors:
                    raise ProtocolError(
                        "no-answer",
                        f"the unit never writes: {self._memory.write} stayed low for {self._rtl.timeout} cycles. "
                        "Check rtl.reset_active, rtl.start and rtl.tie, or raise rtl.timeout",
                    )
                return

    def neighbours(self) -> Iterator[Neighbours]:
        for cycles in range(_LOOK_BACK):
            wides = (port[cycles] if cycles < len(port) else None for port in self.earlier)
            vectors = [
                vector and {role: raw for role, raw in vector.items() if role in self._memory.holds}
                for wide in wides
                for vector in (self._unit.narrowed(wide) if wide else [None] * self._unit.variables)
            ]
            yield Neighbours("stale", "of another row: it does not wait for the RAM's read data", vectors)


def check_memory(design: Loaded, unit: BoundUnit, rtl: Rtl, memory: MemorySection, vectors: list[Vector]) -> Check:
    ram, failure = PlayedRam(design, unit, rtl, memory), None
    try:
        ram.serve_all(vectors)
    except ProtocolError as error:
        failure = Diagnosis(error.kind, str(error))
    places = [
        f"{place}, variable {k}" if unit.variables > 1 else place for place in ram.places for k in range(unit.variables)
    ]
    result = judge(unit.expectation, unit.pairs(ram.vectors, ram.outputs), places, list(ram.neighbours()))
    if not failure and (missed := sorted(set(range(ram.rows)) - ram.written)):
        failure = Diagnosis(
            "missing-write",
            f"row {missed[0]} is never written; if the swarm has fewer than {ram.rows} rows, give memory.rows",
        )
    if not failure and (beyond := sorted(ram.written - set(range(ram.rows)))):
        failure = Diagnosis("address", f"it writes row {beyond[0]}, but the swarm has rows 0 to {ram.rows - 1}")
    result = replace(result, smallest_mismatch=None)
    return replace(result, errors=(failure.explanation,), diagnosis=result.diagnosis or failure) if failure else result
