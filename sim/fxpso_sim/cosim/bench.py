"""What a bench does, cycle by cycle, in any simulator. It only drives and records; the checks come after.

A *job* is plain data, so that it can cross into the simulator's process. Each `yield` waits for the next
falling edge, where outputs are steady and inputs may change.
"""

import json
import math
import time
from collections.abc import Generator, Iterable, Iterator
from typing import Any, TextIO

from fxpso_sim.cosim.drivers import BusHost, NoAnswerError, Pins, PortHost, Reading, ReplayedPlant
from fxpso_sim.cosim.input_driver import InputDriver
from fxpso_sim.cosim.vector_bench import drive_vectors

CLOCK_NS = 10
_WAVEFORM_CYCLES = 2000
# Few enough for the log to show life in between.
_MOST_AT_ONCE = 1000

Job = dict[str, Any]
Event = dict[str, Any]


def first_dumped_cycle(job: Job) -> int:
    """A job with a `last_cycle` is run for its waveform."""
    return max(0, int(job.get("last_cycle", 0)) - _WAVEFORM_CYCLES)


class Bench:
    def __init__(self, job: Job, pins: Pins, log: TextIO) -> None:
        self._job, self._pins, self._log = job, pins, log
        self._cycle = self._updates = self._quiet = self._spare = 0
        self._watching = False
        self._plant = ReplayedPlant(pins, self.record, job.get("tlast", False)) if job.get("external") else None
        self._host = (
            BusHost(pins, job["bus"], job["registers"])
            if job.get("registers")
            else PortHost(pins, job.get("warms", False))
        )
        self._inputs = InputDriver(pins, self._host, job.get("numbers", ()), job.get("tables", ()))

    def run(self) -> Generator[int, int | None, None]:
        """Yields the most cycles that may pass, for as long as the core is busy, not done, and shows no update.

        A simulator that lets more than one pass sends back their number.
        """
        beat, last = time.monotonic(), self._job.get("last_cycle", math.inf)
        try:
            for _ in self._core() if self._job["kind"] == "core" else drive_vectors(self._job, self._pins, self.record):
                cycles = (yield min(self._spare, _MOST_AT_ONCE, last - self._cycle) if self._spare else 1) or 1
                self._cycle, self._quiet, self._spare = self._cycle + cycles, self._quiet + cycles, 0
                if self._watching:
                    self._watch()
                if self._cycle == last:
                    break
                if time.monotonic() > beat + 1:
                    # A log that grows tells the parent process that the simulator is not stuck.
                    beat = time.monotonic()
                    print(file=self._log, flush=True)
        except NoAnswerError as error:
            self.record("error", {}, message=f"{error}, at cycle {self._cycle}")
        self.record("end", {})

    def record(self, kind: str, values: dict[str, Reading], **extra: object) -> None:
        print(json.dumps({"event": kind, "cycle": self._cycle, "values": values, **extra}), file=self._log)

    def _read(self, names: Iterable[str]) -> dict[str, Reading]:
        return {name: self._pins.read(name) for name in names}

    def _watch(self) -> None:
        if self._pins.read("trace_valid") != 0:
            self._updates, self._quiet = self._updates + 1, 0
            self.record("update", self._read(self._job["trace"]))
        if self._plant:
            self._plant.tick()

    def _drive_reset(self, active: bool) -> None:
        if self._job.get("active_low"):
            self._pins.write("rst_n", not active)
        else:
            self._pins.write("rst", active)

    def _reset(self) -> Iterator[None]:
        self._watching = False
        self._drive_reset(True)
        self._host.idle(bool(self._job["selects"]))
        self._inputs.idle()
        if self._plant:
            self._plant.restart([])
        yield
        self._drive_reset(False)
        self.record("reset", self._read([*self._job["outputs"], *filter(self._pins.has, self._job["cleared"])]))
        self._watching = True
        yield

    def _core(self) -> Iterator[None]:
        yield from self._reset()
        for run in self._job["runs"]:
            if not (yield from self._one_run(run)):
                return
        if isinstance(self._host, BusHost):
            self._watching = False
            yield from self._inputs.prepare([])
            for burst in self._job["bursts"]:
                self.record("burst", {}, answers=(yield from self._host.perform(**burst)))

    def _one_run(self, run: Job) -> Generator[None, None, bool]:
        """False if the core went wrong in a way that ends the job."""
        job, host = self._job, self._host
        yield from self._inputs.prepare(run["actions"])
        self._updates = self._quiet = 0
        if self._plant:
            self._plant.restart(run["answers"])
        yield from host.start(run["seed"], run["trial"], run["warm"])
        self.record("start", self._read(job["status"]))
        pending, soonest = dict(run["after"]), self._cycle + run["wait"]
        if run["meddling"]:
            self.record("meddled", (yield from self._inputs.meddle(*run["meddling"])))
        yield from self._inputs.scribble(run["scribbles"])
        while (state := self._read(("busy", "done"))) == {"busy": 1, "done": 0}:
            if self._quiet > run["patience"] or self._updates > run["most_updates"]:
                break
            for action in [
                action for action, updates in pending.items() if self._updates >= updates and self._cycle >= soonest
            ]:
                del pending[action]
                if action == "reset":
                    yield from self._reset()
                    return True
                yield from host.abort() if action == "abort" else host.start_again()
            if self._quiet and not self._plant and all(self._updates < updates for updates in pending.values()):
                self._spare = max(0, run["patience"] + 1 - self._quiet)
            yield
        if state != {"busy": 0, "done": 1}:
            self.record("stuck", state)
            return False
        finished = self._cycle
        self.record("done", (yield from host.fetch(job["status"])), finished=finished)
        for select in range(job["selects"] or 1):
            if job["selects"]:
                yield from host.select(select)
            self.record("result", (yield from host.fetch(job["result"])))
        return True
