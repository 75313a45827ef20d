"""The vector files of the plain Verilog test bench, from the model."""

import collections
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

from fxpso import Step
from fxpso.api.stepping import swarm_steps
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Plant, meter_for
from fxpso_hdl.bus.streams import candidate_fields
from fxpso_hdl.core.input_ports import tables_of
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.solutions import REVIEW_CYCLES
from fxpso_hdl.datapath.evaluator import is_scheduled
from fxpso_hdl.export.expected import (
    candidates_of,
    ends_of_passes,
    few_rows,
    finals_of,
    raw_numbers,
    raw_rows,
    result_of,
    stand_in,
)
from fxpso_hdl.top import pass_cycles

_RUNS = ((0, 0), (0xC3A5_9E37_79B9_7F4A, 0x25C3_1E2D))
# A longer run is aborted after this many moves, or a loop's after this many cycles, so that the bench ends soon.
_MOST_MOVES, _MOST_CYCLES = 100, 10_000
# With fewer, a pass could end before the bench's abort arrives.
_PARTICLES_TO_ABORT = 12


@dataclass(frozen=True)
class Vectors:
    """`runs.hex` has for each run: any inputs, seed, trial, the evaluation at which to abort or 0, evaluations,
    results, and then `columns` for each result. `plant.hex` has on each line any TLAST, a candidate and its fitness."""

    files: dict[str, str]
    runs: int
    columns: list[str]
    words: int
    exchanges: int
    most_passes: int
    longest_pass: int


def _steps(swarm: Iterable[Step], most_moves: int | None, keep_all: bool) -> tuple[list[Step], int, int]:
    """The steps, or only the last two; the evaluation at which to abort, or 0; and the number of passes."""
    steps: collections.deque[Step] = collections.deque(maxlen=None if keep_all else 2)
    passes = 0
    for step in swarm:
        if most_moves and step.iteration > most_moves:
            return list(steps), steps[-2].evaluations + 1, passes
        steps.append(step)
        passes += 1
    return list(steps), 0, passes


def _input_words(plan: Plan) -> list[int]:
    """The numbers; and for each table, its count of rows and then their cells."""
    words = list(raw_numbers(plan).values())
    for rows in (raw_rows(plan, table) for table in tables_of(plan)):
        words += [len(rows), *itertools.chain.from_iterable(rows)]
    return words


def _most_moves(plan: Plan) -> int:
    """A niching search has small passes, and no result until a search has settled."""
    if plan.evaluator.loops:
        return min(_MOST_MOVES, max(1, _MOST_CYCLES // pass_cycles(Layout(plan))))
    return _MOST_MOVES * (4 if plan.niching else 1)


def bench_vectors(plan: Plan, plant: Plant | None) -> Vectors:
    layout = Layout(plan)
    engines = 1 if plan.nesting else layout.engines
    abortable = not plan.nesting and engines == 1 and (plan.external or plan.particles >= _PARTICLES_TO_ABORT)
    words: list[int] = []
    exchanges: list[str] = []
    columns, most_passes, offsets = [], 0, [0, *itertools.accumulate(candidate_fields(plan))]
    # The first run has the design's own inputs, unless they make it long.
    other = few_rows(plan)
    cases = (plan if not tables_of(plan) or (abortable and _most_moves(plan) > 1) else other, other)
    for (seed, trial), case in zip(_RUNS, cases, strict=True):
        meter = meter_for(plan, plant) if plant else stand_in(plan)
        swarms = [
            _steps(swarm, _most_moves(case) if abortable else None, plan.external)
            for k in range(engines)
            for swarm in swarm_steps(case, seed, trial + k, meter)
        ]
        last = [steps[-1] for steps, *_ in swarms]
        finals, columns = finals_of(plan, last), list(result_of(plan, last[0]))
        words += [*_input_words(case), seed, trial, swarms[0][1], sum(step.evaluations for step in last), len(finals)]
        words += [value for step in finals for value in result_of(plan, step).values()]
        words += [0] * len(columns) * (layout.results - len(finals))
        most_passes = max(most_passes, sum(passes for *_, passes in swarms))
        passed = [step for steps, *_ in swarms for step in steps] if plan.external else []
        for (index, fitness), is_last in zip(candidates_of(plan, passed), ends_of_passes(passed), strict=True):
            candidate = sum(value << offset for value, offset in zip(index, offsets, strict=False))
            tlast = f"{is_last:d}" if plan.design.hardware.tlast else ""
            exchanges.append(f"{tlast}{candidate:0{offsets[-1] // 4}x}{fitness % 2**64:016x}\n")
    files = {"runs": "".join(f"{word % 2**64:016x}\n" for word in words)} | (
        {"plant": "".join(exchanges)} if exchanges else {}
    )
    review = REVIEW_CYCLES + plan.solutions if plan.niching else 0
    longest_pass = review + max(
        pass_cycles(Layout(case)) * (layout.engines if is_scheduled(plan) else 1) for case in cases
    )
    return Vectors(files, len(_RUNS), columns, len(words), len(exchanges), most_passes, longest_pass)
