"""Judges a trace: of a swarm's rows, of a unit's inputs and outputs, or of a whole design's registers."""

import itertools
from dataclasses import replace

from fxpso import FxpsoError
from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.diagnosis import Diagnosis, shifted
from fxpso_sim.user_rtl.schema import Trace
from fxpso_sim.user_rtl.scoreboard import Check, judge
from fxpso_sim.user_rtl.signals.wave_files import WAVE_SUFFIXES, opened
from fxpso_sim.user_rtl.traces.files import TraceRows, read_rows
from fxpso_sim.user_rtl.traces.swarm import check_swarm_trace
from fxpso_sim.user_rtl.whole.habits import learn_habits
from fxpso_sim.user_rtl.whole.history import history_of
from fxpso_sim.user_rtl.whole.judging import judge_run, judge_together, scored_in, verdict
from fxpso_sim.user_rtl.whole.plant import WholeRun
from fxpso_sim.user_rtl.whole.setup import set_up
from fxpso_sim.user_rtl.words import Pairs


def _check_unit(bench: BenchFile, trace: Trace, read: TraceRows) -> Check:
    expectation, pairs, places, unknown = bench.expectation, Pairs(), list[str](), None
    variables = read.widths[expectation.outputs[0]]
    for role, width in read.widths.items():
        if width != variables and (width > 1 or role in expectation.outputs):
            raise FxpsoError(f"ports.{role}.name has {width} columns: expected {variables}")
    for (row, later), k in itertools.product(
        zip(read.rows, read.rows[trace.latency :], strict=False), range(variables)
    ):
        inputs = {role: row.words[role][k % read.widths[role]] for role in expectation.ranges}
        vector = {role: raw for role, raw in inputs.items() if raw is not None}
        if row.is_valid and vector == inputs:
            outputs = {role: later.words[role][k] for role in expectation.outputs}
            pairs.append((vector, {role: "x" if raw is None else raw for role, raw in outputs.items()}))
            places.append(row.where + (f", variable {k}" if variables > 1 else ""))
        # With no `valid`, the rows before the first known inputs are the simulation's start.
        elif row.is_valid and (pairs or trace.valid):
            unknown = Diagnosis("unknown", f"{row.where}: {min(inputs.keys() - vector.keys())} has X or Z")
            break
    result = judge(expectation, pairs, places, shifted(pairs, variables))
    if unknown:
        return replace(result, errors=(unknown.explanation,), diagnosis=result.diagnosis or unknown)
    return result if pairs else replace(result, errors=("the trace has no rows; check trace.valid",))


def _check_state(bench: BenchFile, trace: Trace) -> Check:
    path, update = bench.path.parent / trace.file, bench.sections.update
    if path.suffix.lower() not in WAVE_SUFFIXES:
        raise FxpsoError(f'trace.file = "{trace.file}": with [state], expected a .vcd, .fst or .ghw file')
    with opened(path) as file:
        setup = set_up(bench.sections, file.finder, None)
        run = WholeRun(file.record(trace.clock, setup.nets))
    history = history_of(setup.state, run.recording, run.first)
    if (period := history.measured_period(6) or history.measured_period(3)) is None:
        return Check(errors=("no position changes more than twice in the trace",), notes=tuple(file.notes))
    history = replace(history, period=period)
    scored = scored_in(setup, run, history) if setup.plant.candidate else None
    habits = learn_habits(setup, history, scored or (), update.draws if update else None)
    runs = [judge_run(setup, habits, run, None, 0)]
    judge_together(setup, habits, runs)
    result = verdict(setup, habits, runs)[0]
    return replace(result, notes=(*result.notes, *file.notes))


def check_trace(bench: BenchFile) -> Check:
    trace = bench.sections.trace
    assert trace is not None
    if bench.sections.state:
        return _check_state(bench, trace)
    read = read_rows(bench.path.parent / trace.file, trace, bench.sections.ports)
    result = (check_swarm_trace if bench.sections.traces_a_swarm else _check_unit)(bench, trace, read)
    places = [*result.errors, *([result.first_mismatch.where] if result.first_mismatch else [])]
    if read.doubtful and any(f"{place},".replace(":", ",").startswith(f"{read.doubtful},") for place in places):
        read.notes.append(f"The file does not end its {read.doubtful}, so it may have been cut off there.")
    return replace(result, notes=(*result.notes, *read.notes))
