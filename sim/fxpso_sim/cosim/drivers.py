"""What stands around a core in a bench: a host, on its ports or its bus, and a plant."""

import abc
import collections
import importlib
import random
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

# A signal's bits as an unsigned number, or as text if any is X or Z.
Reading = int | str
Fetch = Generator[None, None, dict[str, Reading]]

BUS_PATIENCE = 20
_WORD_MASK = 0xFFFF_FFFF


class Pins(Protocol):
    def has(self, name: str) -> bool: ...

    def read(self, name: str) -> Reading: ...

    def write(self, name: str, value: int) -> None: ...


class MissingSignalError(Exception):
    """The RTL lacks a signal that the bench needs."""


class NoAnswerError(Exception):
    """The core broke the rules of a bus."""


class PortHost:
    def __init__(self, pins: Pins, has_warm: bool) -> None:
        self._pins, self._has_warm = pins, has_warm

    def idle(self, has_select: bool) -> None:
        for name in ("start", "abort_run", "seed", "trial", *(["warm"] if self._has_warm else [])):
            self._pins.write(name, 0)
        if has_select:
            self._pins.write("result_select", 0)

    def _pulse(self, name: str) -> Iterator[None]:
        self._pins.write(name, 1)
        yield
        self._pins.write(name, 0)

    def put(self, name: str, value: int) -> Iterator[None]:
        self._pins.write(name, value)
        yield from ()

    def start(self, seed: int, trial: int, warm: bool) -> Iterator[None]:
        self._pins.write("seed", seed)
        self._pins.write("trial", trial)
        if self._has_warm:
            self._pins.write("warm", warm)
        yield from self._pulse("start")
        # The core must have latched these.
        self._pins.write("seed", seed ^ (2**64 - 1))
        self._pins.write("trial", trial ^ (2**32 - 1))
        if self._has_warm:
            self._pins.write("warm", not warm)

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


class Transfer(NamedTuple):
    """A write of one word at a byte offset, or with no data, a read. Bit k of `lanes` enables byte k."""

    offset: int
    data: int | None = None
    lanes: int = 0b1111


class Master(abc.ABC):
    """The pin handling of one bus. It raises `NoAnswerError` when the core breaks that bus's rules."""

    prefix: ClassVar[str]

    def __init__(self, pins: Pins) -> None:
        self._pins = pins

    def drive(self, **values: int) -> None:
        for name, value in values.items():
            self._pins.write(f"{self.prefix}_{name}", value)

    def sense(self, name: str) -> Reading:
        return self._pins.read(f"{self.prefix}_{name}")

    @abc.abstractmethod
    def idle(self) -> None:
        """Drives every input of the slave."""

    @abc.abstractmethod
    def perform(self, transfers: Sequence[Transfer], stalls: bool) -> Generator[None, None, list[Reading | None]]:
        """Gives for each transfer the word read, 0 for a write, or None if it was refused.

        It goes as fast as the bus allows, or with `stalls`, hesitates in each way that the bus allows.
        It returns when the core shows the effect of the last write.
        """


class BusHost:
    """A host on any bus. `registers` gives each register's offset, words and bits."""

    def __init__(self, pins: Pins, bus: str, registers: Mapping[str, Sequence[int]]) -> None:
        module = importlib.import_module(f"fxpso_sim.cosim.masters.{bus.replace('-', '_')}")
        self._master: Master = module.MASTER(pins)
        self._registers = registers

    def idle(self, has_select: bool) -> None:
        self._master.idle()

    def _access(self, name: str, value: int | None) -> Generator[None, None, list[Reading]]:
        offset, words, _ = self._registers[name]
        transfers = [
            Transfer(offset + 4 * k, None if value is None else value >> 32 * k & _WORD_MASK) for k in range(words)
        ]
        answers = yield from self._master.perform(transfers, stalls=False)
        if None in answers:
            raise NoAnswerError(f"{self._master.prefix} refused a {'read' if value is None else 'write'} of {name}")
        return [answer for answer in answers if answer is not None]

    def put(self, name: str, value: int) -> Iterator[None]:
        yield from self._access(name, value)

    def start(self, seed: int, trial: int, warm: bool) -> Iterator[None]:
        for name, value in (("seed", seed), ("trial", trial), ("control", 0b101 if warm else 1)):
            yield from self.put(name, value)

    def start_again(self) -> Iterator[None]:
        yield from self.put("control", 1)

    def abort(self) -> Iterator[None]:
        yield from self.put("control", 2)

    def select(self, number: int) -> Iterator[None]:
        yield from self.put("result_select", number)

    def fetch(self, names: Iterable[str]) -> Fetch:
        values: dict[str, Reading] = {}
        for name in names:
            flag = {"busy": 0, "done": 1, "input_error": 3}.get(name)
            register = name if flag is None else "status"
            words, bits = (yield from self._access(register, None)), self._registers[register][2]
            text = "".join(f"{word:032b}" if isinstance(word, int) else word for word in reversed(words))
            text = text[-bits:] if flag is None else text[-1 - flag]
            values[name] = text if text.strip("01") else int(text, 2)
        return values

    def perform(self, transfers: Iterable[Sequence[Any]], stalls: bool) -> Generator[None, None, list[Reading | None]]:
        return self._master.perform([Transfer(*transfer) for transfer in transfers], stalls)


class ReplayedPlant:
    """Gives the answers that the model got, with random stalls on both streams, and records the candidates."""

    def __init__(self, pins: Pins, record: Callable[[str, dict[str, Reading]], None], has_tlast: bool) -> None:
        self._pins, self._record, self._random = pins, record, random.Random(0)
        self._has_tlast = has_tlast
        self._payload = ("m_axis_tdata", "m_axis_tlast") if has_tlast else ("m_axis_tdata",)

    def restart(self, answers: Iterable[int]) -> None:
        self._answers = iter(answers)
        self._owed: collections.deque[int] = collections.deque()
        self._answering = self._taken = False
        self._stalled: dict[str, Reading] | None = None
        for name in ("m_axis_tready", "s_axis_tvalid", "s_axis_tdata"):
            self._pins.write(name, 0)
        if self._has_tlast:
            self._pins.write("s_axis_tlast", 0)

    def tick(self) -> None:
        pins, chance = self._pins, self._random.random
        offered = {name: pins.read(name) for name in self._payload} if pins.read("m_axis_tvalid") != 0 else None
        if self._stalled is not None and offered != self._stalled:
            raise NoAnswerError("m_axis changed before its candidate was taken")
        ready = chance() < 0.7
        pins.write("m_axis_tready", ready)
        self._stalled = None if ready else offered
        if offered is not None and ready:
            self._record("candidate", offered)
            self._owed.append(next(self._answers, 0))
        self._answering &= not self._taken
        if not self._answering:
            self._answering = bool(self._owed) and chance() < 0.5
            pins.write("s_axis_tdata", self._owed.popleft() if self._answering else self._random.getrandbits(8))
            if self._has_tlast:
                # The core must ignore it.
                pins.write("s_axis_tlast", chance() < 0.5)
        pins.write("s_axis_tvalid", self._answering)
        self._taken = self._answering and pins.read("s_axis_tready") == 1
