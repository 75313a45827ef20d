"""The datasheet's timing diagrams, as data that a test can replay on the Verilog."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

from fxpso.plan.plan import Plan
from fxpso_hdl.core.input_ports import InputTable, tables_of
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.ports import ResultPorts


class Span(NamedTuple):
    value: str
    first: int
    cycles: int


@dataclass(frozen=True)
class Wave:
    """`text` has a word for each cycle: 0 or 1; x, for any value; or a name for a value. A dot repeats the last."""

    name: str
    text: str
    is_word: bool = False

    @property
    def values(self) -> list[str]:
        return list(itertools.accumulate(self.text.split(), lambda last, value: last if value == "." else value))

    @property
    def spans(self) -> list[Span]:
        runs = [(value, len(list(run))) for value, run in itertools.groupby(self.values)]
        firsts = itertools.accumulate((cycles for _, cycles in runs), initial=0)
        return [Span(value, first, cycles) for (value, cycles), first in zip(runs, firsts, strict=False)]


@dataclass(frozen=True)
class Timing:
    """Each of the cycles in `gaps` stands for any number like it."""

    title: str
    waves: tuple[Wave, ...]
    gaps: tuple[int, ...] = ()


def _run_on_ports(plan: Plan) -> Timing:
    waves = [
        Wave("start", "0 1 0 . . . . . . . 1 0"),
        Wave("seed", "x a x . . . . . . . b x", is_word=True),
        Wave("trial", "x a x . . . . . . . b x", is_word=True),
        Wave("busy", "0 . 1 . . . 0 . . . . 1"),
        Wave("done", "0 . . . . . 1 . . . . 0"),
    ]
    if ResultPorts(Layout(plan)).select is None:
        waves.append(Wave("result_fitness", "x . . . . . result . . . . x", is_word=True))
    else:
        waves.append(Wave("result_select", "0 . . . . . . . 1 . . x", is_word=True))
        waves.append(Wave("result_fitness", "x . . . . . first . . second . x", is_word=True))
    return Timing("Start and done", tuple(waves), gaps=(4,))


def _run_on_a_bus() -> Timing:
    waves = (
        Wave("write to control", "0 1 0 . . . . . . . . . ."),
        Wave("status: busy", "0 . . 1 . . 0 . . . . . ."),
        Wave("status: done", "0 . . . . . 1 . . . . . ."),
        Wave("irq_pending", "0 . . . . . . 1 . . . 0 ."),
        Wave("irq", "0 . . . . . . . 1 . . . 0"),
        Wave("write to irq_pending", "0 . . . . . . . . . 1 0 ."),
    )
    return Timing("Start, done and the interrupt", waves, gaps=(4,))


def _candidates(plan: Plan) -> Timing:
    waves = [
        Wave("m_axis_tvalid", "0 1 . 0 . 1 0 . . ."),
        Wave("m_axis_tready", "0 . 1 . . . . . . ."),
        Wave("m_axis_tdata", "x a . x . b x . . .", is_word=True),
        *([Wave("m_axis_tlast", "x 0 . x . 1 x . . .")] if plan.design.hardware.tlast else []),
        Wave("s_axis_tvalid", "0 . . . 1 0 1 . 0 ."),
        Wave("s_axis_tready", "x 1 . . . 0 . 1 0 ."),
        Wave("s_axis_tdata", "x . . . f(a) x f(b) . x .", is_word=True),
    ]
    return Timing("The last two candidates of a pass, and their fitness", tuple(waves))


def _rows(table: InputTable, on_bus: bool) -> Timing:
    waves = (
        Wave("status: busy" if on_bus else "busy", "1 . 0 . . . . ."),
        Wave(f"{table.stream}_tvalid", "0 1 . . 0 1 0 ."),
        Wave(f"{table.stream}_tready", "0 . 1 . . . . ."),
        Wave(f"{table.stream}_tdata", "x row_0 . row_1 x row_2 x .", is_word=True),
        Wave(f"{table.stream}_tlast", "x 0 . . x 1 x ."),
    )
    return Timing("A table of three rows, offered as a run ends", waves, gaps=(1,))


def timings_of(plan: Plan) -> dict[str, Timing]:
    """The run's, and the stream's if there is one. All tables' streams are alike."""
    on_bus, tables = plan.design.hardware.bus != "none", tables_of(plan)
    timings = {"run": _run_on_a_bus() if on_bus else _run_on_ports(plan)}
    if plan.external:
        timings["stream"] = _candidates(plan)
    elif tables:
        timings["stream"] = _rows(tables[0], on_bus)
    return timings
