"""Drives a unit in whichever protocol its bench file declares. A subclass reaches the pins."""

import random
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from fxpso_sim.user_rtl.wiring import Wiring
from fxpso_sim.user_rtl.words import Readings

Flags = dict[str, int | None]
FLAGS = ("in_ready", "out_valid", "done")
_RESET_CYCLES, _QUIET_CYCLES, _DONE_GRACE = 3, 20, 3


class ProtocolError(AssertionError):
    """The unit broke its protocol. `kind` is the diagnosis."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class UnitDriver(ABC):
    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._pins, self._random, self._cycle = wiring, wiring.pins, random.Random(0), 0
        # The outputs of every cycle of a fixed latency.
        self._samples: list[Readings] = []
        # The cycles in which a stream took its vectors.
        self._taken: list[int] = []
        self._done_at_rest: list[int | None] = []

    @abstractmethod
    def _write(self, port: str, value: int) -> None: ...

    @abstractmethod
    def _drive(self, vector: Mapping[str, int]) -> None: ...

    @abstractmethod
    async def _power_up(self) -> None:
        """An asynchronous reset needs an edge. A clock before it would hide the X of a register that it misses."""

    @abstractmethod
    async def _one_cycle(self) -> tuple[Readings, Flags]:
        """Gives the outputs and the handshake as the rising edge at its end sees them."""

    async def reset(self) -> None:
        """Reset the unit, if it has a reset, and see that it is then quiet and has no X."""
        await self._power_up()
        self._done_at_rest = await self._reset(_RESET_CYCLES)

    async def _reset(self, length: int) -> list[int | None]:
        """Gives `done` in each of the quiet cycles that follow."""
        wiring, done = self._wiring, list[int | None]()
        self._set(in_valid=0, start=0, out_ready=1)
        self._drive(dict.fromkeys(wiring.inputs, 0))
        self._set(reset=wiring.reset_level)
        for _ in range(length if "reset" in self._pins else 0):
            await self._tick()
        self._set(reset=1 - wiring.reset_level)
        if "reset" not in self._pins:
            for _ in range(_QUIET_CYCLES + (wiring.latency or 0) if "clock" in self._pins else 0):
                await self._tick()
            return done
        for cycle in range(_QUIET_CYCLES):
            outputs, flags = await self._tick()
            unknown = [self._pins[key] for key, level in flags.items() if level is None]
            if wiring.reset_outputs and not cycle:
                unknown += [wiring.outputs[role].port for role, raw in outputs.items() if isinstance(raw, str)]
            if unknown:
                raise ProtocolError("reset", f"{unknown[0]} is X or Z after reset: a register is left out of the reset")
            if flags.get("out_valid"):
                raise ProtocolError(
                    "reset", f"{self._pins['out_valid']} is high after reset: a register is left out of it"
                )
            done.append(flags.get("done"))
        return done

    async def run(self, vectors: Sequence[Mapping[str, int]]) -> list[Readings]:
        """Drive the vectors through the unit, and collect its outputs.

        Args:
            vectors: For each vector, a raw word for each input role. `BenchFile.vectors` makes such a list.

        Returns:
            For each vector, a dict with a raw word for each output role. A word that has X or Z is a string of bits.

        Raises:
            AssertionError: The unit broke its handshake, or did not answer in time.
        """
        if "start" in self._pins:
            return [await self._start_done(vector) for vector in vectors]
        return await (self._stream(vectors) if "out_valid" in self._pins else self._fixed(vectors))

    async def interrupt(self, vector: Mapping[str, int]) -> None:
        """Reset the unit while it is at work, for one cycle: a longer reset could flush a register that it misses."""
        for levels in [(1,) * _QUIET_CYCLES] if "in_valid" in self._pins else [(1,), (1, 0)]:
            self._drive(vector)
            for level in levels:
                self._set(in_valid=level, start=level, out_ready=1)
                await self._tick()
            if await self._reset(1) != self._done_at_rest:
                raise ProtocolError(
                    "reset", f"{self._pins['done']} shows that a job outlives a reset: a register is left out of it"
                )

    def _set(self, **levels: int) -> None:
        for key in levels.keys() & self._pins.keys():
            self._write(self._pins[key], levels[key])

    async def _tick(self) -> tuple[Readings, Flags]:
        seen = await self._one_cycle()
        self._cycle += 1
        return seen

    async def _known_tick(self) -> tuple[Readings, Flags]:
        outputs, flags = await self._tick()
        for key in (key for key, level in flags.items() if level is None):
            raise ProtocolError(
                "unknown", f"{self._pins[key]} is X or Z in cycle {self._cycle}: it depends on something never set"
            )
        return outputs, flags

    def _no_answer(self, key: str) -> ProtocolError:
        return ProtocolError(
            "no-answer",
            f"the unit never answers: {self._pins[key]} stayed low for {self._wiring.timeout} cycles. "
            "Check rtl.reset_active and rtl.tie, or raise rtl.timeout",
        )

    async def _fixed(self, vectors: Sequence[Mapping[str, int]]) -> list[Readings]:
        interval, latency = self._wiring.interval, self._wiring.latency or 0
        self._samples = []
        # The extra cycles let a diagnosis try longer latencies.
        for cycle in range(len(vectors) * interval + latency + 2 * _QUIET_CYCLES):
            self._drive(vectors[min(cycle // interval, len(vectors) - 1)])
            self._set(in_valid=cycle % interval == 0)
            self._samples.append((await self._tick())[0])
        return self._samples[latency::interval][: len(vectors)]

    async def _start_done(self, vector: Mapping[str, int]) -> Readings:
        wiring = self._wiring
        for _ in range(self._random.randint(1, 3)):
            await self._known_tick()
        self._drive(vector)
        self._set(start=1)
        stale = (await self._known_tick())[1]["done"]
        self._set(start=wiring.hold_start)
        first: Readings = {}
        for cycle in range(1, wiring.timeout + 1):
            outputs, flags = await self._known_tick()
            first = first or outputs
            # A `done` that stays high from the last run gets a few cycles to fall.
            if flags["done"] and (not stale or cycle > _DONE_GRACE):
                self._set(start=0)
                # One that never falls has vouched for the outputs from the first cycle.
                self._check_latency(1 if stale else cycle)
                return first if stale else outputs
            stale = stale and flags["done"]
        raise self._no_answer("done")

    def _check_latency(self, taken: int | None) -> None:
        if self._wiring.latency not in (None, taken):
            raise ProtocolError("latency", f"the latency is {taken}, not {self._wiring.latency}")

    async def _stream(self, vectors: Sequence[Mapping[str, int]]) -> list[Readings]:
        """Bursts at full rate alternate with random gaps and stalls. In a gap the inputs are another vector's."""
        wiring, chance, name = self._wiring, self._random.random, self._pins["out_valid"]
        results, taken = list[Readings](), list[int]()
        self._taken = taken
        offering, waited, held = False, 0, None
        # The input that found the unit empty, and has met no stall. Only its latency is the unit's own.
        unhindered = None
        while len(results) < len(vectors) or waited < _QUIET_CYCLES:
            calm = self._cycle // 64 % 3 == 0 or not results
            rested = not taken or self._cycle - taken[-1] >= wiring.interval
            offering = offering or (len(taken) < len(vectors) and rested and (calm or chance() < 0.7))
            busy = not offering and not rested
            self._drive(vectors[len(taken) if offering else len(taken) - 1 if busy else self._cycle % len(vectors)])
            ready = calm or "out_ready" not in self._pins or chance() < 0.6
            self._set(in_valid=offering, out_ready=ready)
            cycle, (outputs, flags) = self._cycle, await self._known_tick()
            if offering and flags.get("in_ready", 1):
                offering, unhindered = False, len(taken) if len(taken) == len(results) else unhindered
                taken.append(cycle)
            unhindered = unhindered if ready else None
            if held is not None and (not flags["out_valid"] or outputs != held):
                raise ProtocolError("handshake", f"{name} or its data changed in cycle {cycle}, before it was taken")
            held, waited = outputs if flags["out_valid"] and not ready else None, waited + 1
            if flags["out_valid"] and ready:
                if len(results) == len(taken):
                    raise ProtocolError("handshake", f"{name} gave more results than inputs, in cycle {cycle}")
                if len(results) == unhindered or "out_ready" not in self._pins:
                    self._check_latency(cycle - taken[len(results)])
                results.append(outputs)
                waited = 0
            if waited > max(wiring.timeout, _QUIET_CYCLES) and results and len(results) < len(taken):
                raise ProtocolError(
                    "handshake", f"{name} gave {len(results)} results for {len(taken)} inputs, then stopped"
                )
            if waited > max(wiring.timeout, _QUIET_CYCLES):
                raise self._no_answer("in_ready" if len(results) == len(taken) else "out_valid")
        return results
