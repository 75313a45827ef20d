"""What a bench does, cycle by cycle, in any simulator. It only drives and records; the checks come after.

A *job* is plain data, so that it can cross into the simulator's process. Each `yield` waits for the next
falling edge, where outputs are steady and inputs may change.
"""

import json
import time
from collections.abc import Iterator
from typing import Any, Protocol, TextIO

CLOCK_NS = 10

Job = dict[str, Any]
Event = dict[str, Any]
# A signal's bits as an unsigned number, or as text if any is X or Z.
Reading = int | str


class Pins(Protocol):
    def read(self, name: str) -> Reading: ...

    def write(self, name: str, value: int) -> None: ...


class Bench:
    def __init__(self, job: Job, pins: Pins, log: TextIO) -> None:
        self._job, self._pins, self._log = job, pins, log
        self._cycle = 0

    def run(self) -> Iterator[None]:
        beat = time.monotonic()
        for _ in self._core() if self._job["kind"] == "core" else self._vectors():
            yield
            self._cycle += 1
            if self._cycle == self._job.get("last_cycle"):
                break
            if time.monotonic() > beat + 1:
                # A log that grows tells the parent process that the simulator is not stuck.
                beat = time.monotonic()
                print(file=self._log, flush=True)
        self.record("end", ())

    def record(self, kind: str, names: Any, **extra: object) -> None:
        values = {name: self._pins.read(name) for name in names}
        print(json.dumps({"event": kind, "cycle": self._cycle, "values": values, **extra}), file=self._log)

    def _drive(self, **values: int) -> None:
        for name, value in values.items():
            self._pins.write(name, value)

    def _vectors(self) -> Iterator[None]:
        """A new vector each clock. The pipeline empties between groups, so an input may be steady in each."""
        latency = self._job["latency"]
        for group in self._job["groups"]:
            count = len(next(iter(group.values())))
            for sent in range(count + latency - 1):
                if sent < count:
                    self._drive(**{name: column[sent] for name, column in group.items()})
                yield
                if sent >= latency - 1:
                    self.record("vector", self._job["outputs"])

    def _core(self) -> Iterator[None]:
        job = self._job
        self._drive(rst=1, start=0, seed=0, trial=0)
        if job["selects"]:
            self._drive(result_select=0)
        yield
        self._drive(rst=0)
        self.record("reset", job["status"] + job["result"])
        yield
        for trial, updates in job["trials"]:
            self._drive(start=1, seed=job["seed"], trial=trial)
            yield
            # The core must have latched these.
            self._drive(start=0, seed=job["seed"] ^ 1, trial=trial ^ 1)
            if not (yield from self._watch(updates)):
                return
            self.record("done", job["status"])
            for select in range(job["selects"] or 1):
                if job["selects"]:
                    self._drive(result_select=select)
                yield
                self.record("result", job["result"])

    def _watch(self, updates: int) -> Any:
        """Record the trace until `done`. False if the core went wrong in a way that ends the run."""
        read, quiet = self._pins.read, 0
        while True:
            valid, done, busy = read("trace_valid"), read("done"), read("busy")
            if done == 1:
                return True
            quiet = 0 if valid else quiet + 1
            if valid not in (0, 1) or (done, busy) != (0, 1) or quiet > self._job["patience"] or valid > updates:
                self.record("stuck", ("trace_valid", "done", "busy"), quiet=quiet)
                return False
            if valid:
                updates -= 1
                self.record("update", self._job["trace"])
            yield
