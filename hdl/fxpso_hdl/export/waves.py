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
class SignalRow:
    """`text` has a word for each cycle: 0 or 1; x, for any value; or a name for a value. A dot repeats the last."""

    name: str
    text: str
    is_word: bool = False

    @property
    def values(self) -> list[str]:
        values: list[str] = []
        for word in self.text.split():
            values.append(values[-1] if word == "." else word)
        return values

    @property
    def spans(self) -> list[Span]:
        runs = [(value, len(list(run))) for value, run in itertools.groupby(self.values)]
        firsts = itertools.accumulate((cycles for _, cycles in runs), initial=0)
        return [Span(value, first, cycles) for (value, cycles), first in zip(runs, firsts, strict=False)]


@dataclass(frozen=True)
class TimingDiagram:
    """Each of the cycles in `gaps` stands for any number like it."""

    title: str
    waves: tuple[SignalRow, ...]
    gaps: tuple[int, ...] = ()


def _run_on_ports(plan: Plan) -> TimingDiagram:
    waves = [
        SignalRow("start", "0 1 0 . . . . . . . 1 0"),
        SignalRow("seed", "x a x . . . . . . . b x", is_word=True),
        SignalRow("trial", "x a x . . . . . . . b x", is_word=True),
        SignalRow("busy", "0 . 1 . . . 0 . . . . 1"),
        SignalRow("done", "0 . . . . . 1 . . . . 0"),
    ]
    if ResultPorts(Layout(plan)).select is None:
        waves.append(SignalRow("result_fitness", "x . . . . . result . . . . x", is_word=True))
    else:
        waves.append(SignalRow("result_select", "0 . . . . . . . 1 . . x", is_word=True))
        waves.append(SignalRow("result_fitness", "x . . . . . first . . second . x", is_word=True))
    return TimingDiagram("Start and done", tuple(waves), gaps=(4,))


def _run_on_a_bus() -> TimingDiagram:
    waves = (
        SignalRow("write to control", "0 1 0 . . . . . . . . . ."),
        SignalRow("status: busy", "0 . . 1 . . 0 . . . . . ."),
        SignalRow("status: done", "0 . . . . . 1 . . . . . ."),
        SignalRow("irq_pending", "0 . . . . . . 1 . . . 0 ."),
        SignalRow("irq", "0 . . . . . . . 1 . . . 0"),
        SignalRow("write to irq_pending", "0 . . . . . . . . . 1 0 ."),
    )
    return TimingDiagram("Start, done and the interrupt", waves, gaps=(4,))


def _candidates(plan: Plan) -> TimingDiagram:
    waves = [
        SignalRow("m_axis_tvalid", "0 1 . 0 . 1 0 . . ."),
        SignalRow("m_axis_tready", "0 . 1 . . . . . . ."),
        SignalRow("m_axis_tdata", "x a . x . b x . . .", is_word=True),
        *([SignalRow("m_axis_tlast", "x 0 . x . 1 x . . .")] if plan.design.hardware.tlast else []),
        SignalRow("s_axis_tvalid", "0 . . . 1 0 1 . 0 ."),
        SignalRow("s_axis_tready", "x 1 . . . 0 . 1 0 ."),
        SignalRow("s_axis_tdata", "x . . . f(a) x f(b) . x .", is_word=True),
    ]
    return TimingDiagram("The last two candidates of a pass, and their fitness", tuple(waves))


def _rows(table: InputTable, on_bus: bool) -> TimingDiagram:
    waves = (
        SignalRow("status: busy" if on_bus else "busy", "1 . 0 . . . . ."),
        SignalRow(f"{table.stream}_tvalid", "0 1 . . 0 1 0 ."),
        SignalRow(f"{table.stream}_tready", "0 . 1 . . . . ."),
        SignalRow(f"{table.stream}_tdata", "x row_0 . row_1 x row_2 x .", is_word=True),
        SignalRow(f"{table.stream}_tlast", "x 0 . . x 1 x ."),
    )
    return TimingDiagram("A table of three rows, offered as a run ends", waves, gaps=(1,))


def timings_of(plan: Plan) -> dict[str, TimingDiagram]:
    """The run's, and the stream's if there is one. All tables' streams are alike."""
    on_bus, tables = plan.design.hardware.bus != "none", tables_of(plan)
    timings = {"run": _run_on_a_bus() if on_bus else _run_on_ports(plan)}
    if plan.external:
        timings["stream"] = _candidates(plan)
    elif tables:
        timings["stream"] = _rows(tables[0], on_bus)
    return timings
