"""Runs a whole design on each landscape, and gives the verdict."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from fxpso import Format, FxpsoError
from fxpso.errors import choices, shown
from fxpso.io.outputs import save_evidence
from fxpso.progress import working
from fxpso_sim.tools.process import SimulationError, side_by_side
from fxpso_sim.tools.user_code import load_function
from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.pins import TopPins
from fxpso_sim.user_rtl.scoreboard import Check, Quality
from fxpso_sim.user_rtl.signals.names import Finder
from fxpso_sim.user_rtl.simulation.program import Loaded
from fxpso_sim.user_rtl.simulation.session import running
from fxpso_sim.user_rtl.whole.habits import Habits, learn_habits
from fxpso_sim.user_rtl.whole.history import History, history_of
from fxpso_sim.user_rtl.whole.judging import JudgedRun, judge_run, judge_together, scored_in, verdict
from fxpso_sim.user_rtl.whole.landscapes import LANDSCAPES, landscape
from fxpso_sim.user_rtl.whole.plant import Measure, WholeRun, run_whole, users_measure
from fxpso_sim.user_rtl.whole.quality import designs_arrival, floats_arrival, quality_of
from fxpso_sim.user_rtl.whole.setup import set_up
from fxpso_sim.user_rtl.whole.waveform import as_vcd

USERS_PLANT = "function"
# By default there are as many trials as these allow, so that a verdict takes seconds.
_MOST_TRIALS, _CYCLE_BUDGET, _MOVE_BUDGET = 5, 300_000, 12_000
_FIRST_CYCLES, _PATIENCE = 1000, 1000
_LEARNING_ITERATIONS = 12
_MOST_SHOWN = 4000
# A design that has shown the same candidates this often is not merely waiting.
_IDLE_ROUNDS = 500


@dataclass(frozen=True)
class Sweep:
    """Which runs to make. None leaves the choice to fxpso."""

    seed: int = 0
    landscape: str | None = None
    trials: int | None = None
    trial: int = 0


def _rounds(run: WholeRun) -> float:
    """How often the plant has been shown each candidate."""
    return len(run.scored) / max(len({one.candidate for one in run.scored}), 1)


class _WholeCheck:
    def __init__(self, bench: BenchFile, design: Loaded, sweep: Sweep) -> None:
        self._bench, self._design, self._sweep = bench, design, sweep
        self._pins = pins = TopPins(bench.rtl, design.contents)
        self._setup = setup = set_up(bench.sections, Finder(design.contents), pins)
        pins.check_all_driven("give it a key in [plant]")
        self._names = self._landscapes()
        live = [*setup.plant.live, *([pins.nets["done"]] if bench.rtl.done else [])]
        self._program = design.build(pins.nets["clock"], setup.nets, live)

    def _landscapes(self) -> Sequence[str | None]:
        setup, chosen = self._setup, self._sweep.landscape
        names = [*LANDSCAPES, *([USERS_PLANT] if setup.options.function else [])] if setup.plant.fitness else []
        if chosen and not names:
            raise FxpsoError(
                f"landscape = {shown(chosen)}: the fitness is no input of this design, so it has no landscapes"
            )
        if chosen and chosen not in names:
            raise FxpsoError(f"landscape = {shown(chosen)}: unknown landscape; {choices(chosen, names)}")
        return [chosen] if chosen else names or [None]

    def _measure(self, name: str | None, trial: int, habits: Habits) -> Measure:
        setup, options, scaling = self._setup, self._setup.options, habits.scaling
        if name == USERS_PLANT and options.function and options.fitness:
            # Each run loads it afresh, since a plant may have state.
            function = load_function("plant.function", options.function, self._bench.path.parent)
            return users_measure(function, setup.state.formats["x"], Format.parse(options.fitness.format), scaling)
        return habits.terrain.measure(
            landscape(name or "rough", setup.state.variables, self._sweep.seed, trial), scaling
        )

    def _run(self, measure: Measure, cycles: int) -> WholeRun:
        return run_whole(
            self._program, self._bench.rtl, self._pins, self._setup.plant, self._setup.options, measure, cycles
        )

    def _first_run(self) -> tuple[WholeRun, History, float | None]:
        """Long enough to show some iterations, and their period."""
        cycles, setup = _FIRST_CYCLES, self._setup
        while True:
            run = self._run(setup.terrain.scrambled, cycles)
            history = history_of(setup.state, run.recording, run.first, complete=run.complete)
            is_lost = any(None in visits[-1].values and len(visits) > 1 for visits in history.visits)
            is_idle = _rounds(run) >= _IDLE_ROUNDS or cycles >= _PATIENCE * self._bench.rtl.timeout
            is_last = is_lost or is_idle or run.complete or run.fault
            period = history.measured_period(3 if is_last or cycles > 4 * _FIRST_CYCLES else 6)
            if is_last or (period and cycles >= history.first_write + _LEARNING_ITERATIONS * period):
                return run, history, period
            wanted = history.first_write + round((_LEARNING_ITERATIONS + 2) * period) if period else 8 * cycles
            cycles = min(wanted, _PATIENCE * self._bench.rtl.timeout)

    def _trials(self, habits: Habits) -> range:
        state, sweep = self._setup.state, self._sweep
        iterations = len(self._names) * self._setup.options.iterations
        room = min(_CYCLE_BUDGET / habits.period, _MOVE_BUDGET / (len(state.labels) * state.variables)) / iterations
        count = sweep.trials or (
            1 if sweep.landscape or self._names == [None] else min(max(int(room), 2), _MOST_TRIALS)
        )
        return range(sweep.trial, sweep.trial + count)

    def check(self, folder: Path | None) -> Check:
        setup, update = self._setup, self._bench.sections.update
        with working("Learning the design's pace"):
            first, history, period = self._first_run()
            history = replace(history, period=period or max(history.end / 4, 1))
            scored = scored_in(setup, first, history) if setup.plant.candidate else None
            habits = learn_habits(setup, history, scored or (), update.draws if update else None)
        if period is None:
            return self._finish(habits, [self._standing_still(habits, first)], folder)
        # A design that says when it is done is given the time to get there.
        iterations = setup.options.iterations * (1 if not self._bench.rtl.done else 4)
        cycles, runs, trials = history.first_write + round(iterations * period), list[JudgedRun](), self._trials(habits)
        with working("Running the landscapes", len(trials) * len(self._names)) as work:
            for trial in trials:

                def simulate(name: str | None, trial: int = trial) -> WholeRun:
                    return self._run(self._measure(name, trial, habits), cycles)

                for name, run in zip(self._names, side_by_side(simulate, self._names), strict=True):
                    runs.append(judge_run(setup, habits, run, name, trial))
                    work.done += 1
                if any(run.first_wrong_cycle is not None for run in runs):
                    break
        if not any(run.first_wrong_cycle is not None for run in runs):
            judge_together(setup, habits, runs)
        return self._finish(habits, runs, folder)

    def _standing_still(self, habits: Habits, run: WholeRun) -> JudgedRun:
        judged = judge_run(self._setup, habits, run, None, 0)
        if judged.first_wrong_cycle is None:
            judged.faults.append(judged.history.no_moves(_rounds(run) > 3))
        return judged

    def _quality(self, habits: Habits, runs: Sequence[JudgedRun]) -> tuple[Quality, ...]:
        setup, rows = self._setup, []
        for name in (name for name in self._names if name in LANDSCAPES):
            arrivals = []
            for run in (run for run in runs if run.landscape == name and run.moves):
                shape = landscape(name or "", setup.state.variables, self._sweep.seed, run.trial)
                if shape.has_optimum:
                    moves, history = [move for _, move in run.moves], run.history
                    iterations = round((history.end - moves[0].cycle) / habits.period) + 1
                    seed = (self._sweep.seed, run.trial)
                    own = designs_arrival(history, habits.terrain, shape, moves[0].cycle)
                    arrivals.append(
                        (own, floats_arrival(history, moves, habits.rule, habits.terrain, shape, iterations, seed))
                    )
            rows += [quality_of(name or "", arrivals)] if arrivals else []
        return tuple(rows)

    def _finish(self, habits: Habits, runs: Sequence[JudgedRun], folder: Path | None) -> Check:
        result, failed = verdict(self._setup, habits, runs)
        if failed is None:
            return replace(result, quality=self._quality(habits, runs))
        options = [f"--landscape={failed.landscape}", f"--trial={failed.trial}"] if failed.landscape else []
        result = replace(result, replay=self._bench.command([*options, f"--seed={self._sweep.seed}"]))
        if folder is None:
            return result
        end = min((failed.first_wrong_cycle or 0) + round(2 * habits.period), failed.run.recording.cycles + 1)
        top = self._design.contents.name
        waveform, lines = save_evidence("waveform", folder / f"{top}.vcd", self._waveform(failed.run, end))
        return replace(result, waveform=waveform, notes=(*result.notes, *lines))

    def _waveform(self, run: WholeRun, end: int) -> str:
        """The same inputs again, with every signal recorded."""
        contents, clock, words = self._design.contents, self._pins.nets["clock"], {net.word for net in self._setup.nets}
        nets = [net for net in contents.nets.values() if not net.packed]
        nets = [net for number, net in enumerate(nets) if number < _MOST_SHOWN or net.word in words]
        with (
            running(self._design.build(clock, nets), self._pins.levels) as session,
            contextlib.suppress(SimulationError),
        ):
            session.repeat(run.stimulus, end)
        return as_vcd(contents.name, nets, session.recording, clock)


def check_whole_design(bench: BenchFile, design: Loaded, sweep: Sweep, folder: Path | None) -> Check:
    return _WholeCheck(bench, design, sweep).check(folder)
