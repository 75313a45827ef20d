"""Plays the plant: takes each candidate, and drives its fitness."""

import inspect
import math
import numbers
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from fxpso import Format, FxpsoError
from fxpso.arrays import Floats
from fxpso.errors import shown
from fxpso_sim.tools.process import SimulationError
from fxpso_sim.user_rtl.pins import TopPins
from fxpso_sim.user_rtl.schema import PlantSection, Rtl
from fxpso_sim.user_rtl.signals.nets import UserNet
from fxpso_sim.user_rtl.signals.recording import Recording
from fxpso_sim.user_rtl.signals.sources import Selected, Source
from fxpso_sim.user_rtl.simulation.program import BuiltBench
from fxpso_sim.user_rtl.simulation.session import Session, running
from fxpso_sim.user_rtl.whole.history import Fault, Point
from fxpso_sim.user_rtl.whole.landscapes import Landscape
from fxpso_sim.user_rtl.whole.scores import Scaling, Scored

RESET_CYCLES = 4
# From a candidate, the number of candidates before it, and whether half of the run is over, to a raw fitness.
Measure = Callable[[tuple[int, ...], int, bool], int]


@dataclass(frozen=True)
class Terrain:
    """Lays a landscape over a design's words. `box` bounds the raw positions, and `fitness` the raw fitness."""

    box: tuple[int, int]
    fitness: tuple[int, int]
    maximizes: bool

    def in_unit_box(self, positions: Floats) -> Floats:
        return np.clip((positions - self.box[0]) / max(self.box[1] - self.box[0], 1), 0, 1)

    @property
    def _moderate(self) -> tuple[int, int]:
        """A part of the fitness's range that needs neither its sign nor its top bit."""
        low, high = max(self.fitness[0], 0), self.fitness[1]
        return (low + (high - low) * 9 // 100, low + (high - low) * 41 // 100) if high - low >= 64 else self.fitness

    def scrambled(self, candidate: tuple[int, ...], *_: object) -> int:
        """A measure for a first run, when the candidate's scale is not yet known. It keeps a swarm moving."""
        return random.Random(str(candidate)).randint(*self._moderate)

    def measure(self, landscape: Landscape, scaling: Scaling) -> Measure:
        low, high = self.fitness if landscape.full_width else self._moderate

        def fitness(candidate: tuple[int, ...], _: int, is_late: bool) -> int:
            heights = landscape.later if is_late else landscape.heights
            height = float(heights(self.in_unit_box(np.array(candidate, float) * 2.0**scaling.shift)))
            step = round(Fraction(height) * (high - low))
            return min(max(low + step if self.maximizes else high - step, self.fitness[0]), self.fitness[1])

        return fitness


def users_measure(function: Callable[..., Any], x: Format, fitness: Format, scaling: Scaling) -> Measure:
    """It takes real values and gives a real fitness, which is floored and saturated, as a converter would."""
    counts = "evaluation" in inspect.signature(function).parameters

    def measure(candidate: tuple[int, ...], evaluation: int, _: bool) -> int:
        point = [x.real(raw) * 2.0**scaling.shift for raw in candidate]
        try:
            value = function(*point, **({"evaluation": evaluation} if counts else {}))
        except Exception as error:
            raise FxpsoError(f"plant.function failed at {point}: {type(error).__name__}: {error}") from error
        if not isinstance(value, numbers.Integral) and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise FxpsoError(f"plant.function gave {shown(value)} at {point}: expected a finite number")
        exact = Fraction(int(value) if isinstance(value, numbers.Integral) else float(value))
        return min(max(math.floor(exact / fitness.lsb), fitness.min_raw), fitness.max_raw)

    return measure


@dataclass(frozen=True)
class PlantPins:
    """`fitness` is None where the design works it out itself."""

    candidate: Sequence[Selected]
    fitness: UserNet | None = None
    request: Source | None = None
    acknowledge: UserNet | None = None

    @property
    def live(self) -> list[UserNet]:
        """What the plant must follow from cycle to cycle."""
        sources: list[Source] = [*self.candidate, *([self.request] if self.request else [])] if self.fitness else []
        return [net for source in sources for net in source.nets]


@dataclass
class WholeRun:
    """`first` is the first edge after reset. It is `complete` if `done` ended it."""

    recording: Recording = field(default_factory=Recording)
    scored: list[Scored] = field(default_factory=list)
    stimulus: dict[int, int] = field(default_factory=dict)
    first: int = 1
    complete: bool = False
    fault: Fault | None = None


class _Plant:
    def __init__(self, session: Session, pins: PlantPins, options: PlantSection, measure: Measure, middle: int) -> None:
        self._session, self._pins, self._options, self._measure, self._middle = session, pins, options, measure, middle
        self._random, self._count = random.Random(middle), 0
        self._shown: tuple[Point, bool] | None = None
        # Answers that are on their way, by cycle. One that is None ends an acknowledge.
        self._due: dict[int, tuple[Point, int] | None] = {}
        self._was_requesting, self._is_afresh = False, False
        self.scored: list[Scored] = []

    def _answer(self, candidate: Point) -> tuple[Point, int]:
        known = tuple(raw or 0 for raw in candidate)
        self._count += 1
        return candidate, self._measure(known, self._count - 1, self._session.cycle >= self._middle)

    def step(self) -> int | None:
        """Gives the cycle at which it has more to do."""
        session, pins, cycle = self._session, self._pins, self._session.cycle
        candidate = tuple(source.value(session.recording.now) for source in pins.candidate)
        if pins.request:
            self._handshake(candidate, bool(pins.request.value(session.recording.now)))
        elif (candidate, cycle >= self._middle) != self._shown:
            self._shown = candidate, cycle >= self._middle
            self._due[cycle + self._options.delay] = self._answer(candidate)
        if cycle in self._due and pins.fitness:
            answer = self._due.pop(cycle)
            if pins.acknowledge:
                session.drive(pins.acknowledge, answer is not None)
                self._due |= {cycle + 1: None} if answer else {}
            if answer:
                session.drive(pins.fitness, answer[1])
                if self.scored and not pins.request:
                    self.scored[-1] = Scored(
                        self.scored[-1].candidate, self.scored[-1].fitness, self.scored[-1].first, cycle
                    )
                self.scored.append(Scored(*answer, cycle, cycle + 1 if pins.request else 1 << 62))
        return min([*self._due, *([self._middle] if cycle < self._middle else [])], default=None)

    def _handshake(self, candidate: Point, is_requesting: bool) -> None:
        """A request may be a pulse, or be held. One that is still held after its acknowledge is a new one."""
        cycle, is_waiting = self._session.cycle, any(self._due.values())
        has_risen, self._was_requesting = is_requesting and not self._was_requesting, is_requesting
        if is_waiting and not self._is_afresh and not is_requesting:
            # It was only slow to fall.
            self._due = {at: None for at, answer in self._due.items() if answer is None}
        elif is_requesting and not is_waiting:
            if None in candidate:
                raise _UnknownCandidateError
            self._is_afresh = has_risen
            wait = self._options.delay + self._random.randint(1 if has_risen else 2, 4)
            self._due[cycle + wait] = self._answer(candidate)


class _UnknownCandidateError(Exception):
    pass


def run_whole(
    program: BuiltBench, rtl: Rtl, pins: TopPins, plant: PlantPins, options: PlantSection, measure: Measure, cycles: int
) -> WholeRun:
    """From power-up, through a reset and a start, until `done` or for that many cycles."""
    nets, run = pins.nets, WholeRun(first=RESET_CYCLES + 1 if rtl.reset else 1)
    # The levels that the reset and the start take, by cycle.
    script = {0: ("reset", pins.reset_level), RESET_CYCLES: ("reset", 1 - pins.reset_level)}
    script |= {RESET_CYCLES + 2: ("start", 1), RESET_CYCLES + 3: ("start", int(rtl.hold_start))}
    try:
        with running(program, pins.levels) as session:
            run.recording, run.stimulus, was_done = session.recording, session.stimulus, None
            played = _Plant(session, plant, options, measure, cycles // 2)
            run.scored = played.scored
            while session.cycle < cycles and not run.complete:
                key, level = script.get(session.cycle, ("", 0))
                if key in nets:
                    session.drive(nets[key], level)
                wake = played.step() if plant.fitness and session.cycle >= run.first - 1 else None
                session.advance(session.cycle + 1 if session.cycle <= RESET_CYCLES + 3 else min(wake or cycles, cycles))
                if rtl.done and session.cycle > run.first:
                    done = session.recording.now(nets["done"])
                    run.complete, was_done = bool(done) and was_done == 0, done
    except SimulationError as error:
        run.fault = Fault(run.recording.cycles, None, "stopped", str(error), "the simulator stopped")
    except _UnknownCandidateError:
        cause = "the candidate is X or Z during a request: a register is left out of reset, or a net has no driver"
        run.fault = Fault(run.recording.cycles, None, "unknown", "the plant is asked for the fitness of X", cause)
    return run
