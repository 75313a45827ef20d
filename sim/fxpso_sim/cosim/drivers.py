"""What stands around a core in a bench: a host, on its ports or its bus, and a plant."""

import collections
import random
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Protocol

# A signal's bits as an unsigned number, or as text if any is X or Z.
Reading = int | str
Fetch = Generator[None, None, dict[str, Reading]]

_BUS_PATIENCE = 20


class Pins(Protocol):
    def has(self, name: str) -> bool: ...

    def read(self, name: str) -> Reading: ...

    def write(self, name: str, value: int) -> None: ...


class NoAnswerError(Exception):
    """The core broke the rules of a bus."""


class PortHost:
    def __init__(self, pins: Pins) -> None:
        self._pins = pins

    def idle(self, has_select: bool) -> None:
        for name in ("start", "abort_run", "seed", "trial", *["result_select"] * has_select):
            self._pins.write(name, 0)

    def _pulse(self, name: str) -> Iterator[None]:
        self._pins.write(name, 1)
        yield
        self._pins.write(name, 0)

    def start(self, seed: int, trial: int) -> Iterator[None]:
        self._pins.write("seed", seed)
        self._pins.write("trial", trial)
        yield from self._pulse("start")
        # The core must have latched these.
        self._pins.write("seed", seed ^ (2**64 - 1))
        self._pins.write("trial", trial ^ (2**32 - 1))

    def start_again(self) -> Iterator[None]:
        yield from self._pulse("start")

    def abort(self) -> Iterator[None]:
        yield from self._pulse("abort_run")

    def select(self, number: int) -> Iterator[None]:
        self._pins.write("result_select", number)
        yield

    def fetch(self, names: Iterable[str]) -> Fetch:
        yield from ()
        return {name: self._pins.read(name) for name in names}


class BusHost:
    """An AXI4-Lite master. `registers` gives each register's offset, words and bits."""

    def __init__(self, pins: Pins, registers: Mapping[str, Sequence[int]]) -> None:
        self._pins, self._registers = pins, registers

    def idle(self, has_select: bool) -> None:
        self._drive(awaddr=0, awvalid=0, wdata=0, wstrb=15, wvalid=0, bready=1, araddr=0, arvalid=0, rready=1)

    def _drive(self, **values: int) -> None:
        for name, value in values.items():
            self._pins.write(f"s_axil_{name}", value)

    def _wait(self, name: str) -> Iterator[None]:
        for _ in range(_BUS_PATIENCE):
            if self._pins.read(f"s_axil_{name}") == 1:
                return
            yield
        raise NoAnswerError(f"s_axil_{name} stayed low for {_BUS_PATIENCE} cycles")

    def _transact(self, ready: str, answer: str, **request: int) -> Generator[None, None, Reading]:
        self._drive(**request)
        yield from self._wait(ready)
        yield
        self._drive(awvalid=0, wvalid=0, arvalid=0)
        yield from self._wait(f"{answer}valid")
        if self._pins.read(f"s_axil_{answer}resp") != 0:
            raise NoAnswerError(f"s_axil_{answer}resp refused the access {request}")
        data = self._pins.read("s_axil_rdata")
        yield
        return data

    def _write(self, name: str, value: int) -> Iterator[None]:
        offset, words, _ = self._registers[name]
        for k in range(words):
            data = value >> 32 * k & 0xFFFFFFFF
            yield from self._transact("awready", "b", awaddr=offset + 4 * k, wdata=data, awvalid=1, wvalid=1)

    def start(self, seed: int, trial: int) -> Iterator[None]:
        for name, value in (("seed", seed), ("trial", trial), ("control", 1)):
            yield from self._write(name, value)

    def start_again(self) -> Iterator[None]:
        yield from self._write("control", 1)

    def abort(self) -> Iterator[None]:
        yield from self._write("control", 2)

    def select(self, number: int) -> Iterator[None]:
        yield from self._write("result_select", number)

    def fetch(self, names: Iterable[str]) -> Fetch:
        values: dict[str, Reading] = {}
        for name in names:
            flag = {"busy": 0, "done": 1}.get(name)
            offset, words, bits = self._registers[name if flag is None else "status"]
            text = ""
            for k in range(words):
                word = yield from self._transact("arready", "r", araddr=offset + 4 * k, arvalid=1)
                text = (f"{word:032b}" if isinstance(word, int) else word) + text
            text = text[-bits:] if flag is None else text[-1 - flag]
            values[name] = text if text.strip("01") else int(text, 2)
        return values


class ReplayedPlant:
    """Gives the answers that the model got, with random stalls on both streams, and records the candidates."""

    def __init__(self, pins: Pins, record: Callable[[str, dict[str, Reading]], None]) -> None:
        self._pins, self._record, self._random = pins, record, random.Random(0)

    def restart(self, answers: Iterable[int]) -> None:
        self._answers = iter(answers)
        self._owed: collections.deque[int] = collections.deque()
        self._answering = self._taken = False
        self._stalled: Reading | None = None
        for name in ("m_axis_tready", "s_axis_tvalid", "s_axis_tdata"):
            self._pins.write(name, 0)

    def tick(self) -> None:
        pins, chance = self._pins, self._random.random
        offered = pins.read("m_axis_tdata") if pins.read("m_axis_tvalid") != 0 else None
        if self._stalled is not None and offered != self._stalled:
            raise NoAnswerError("m_axis changed before its candidate was taken")
        ready = chance() < 0.7
        pins.write("m_axis_tready", ready)
        self._stalled = None if ready else offered
        if offered is not None and ready:
            self._record("candidate", {"m_axis_tdata": offered})
            self._owed.append(next(self._answers, 0))
        self._answering &= not self._taken
        if not self._answering:
            self._answering = bool(self._owed) and chance() < 0.5
            pins.write("s_axis_tdata", self._owed.popleft() if self._answering else self._random.getrandbits(8))
        pins.write("s_axis_tvalid", self._answering)
        self._taken = self._answering and pins.read("s_axis_tready") == 1
