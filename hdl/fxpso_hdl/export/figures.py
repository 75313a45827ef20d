"""The datasheet's figures, as SVG: a block diagram and the timing diagrams."""

from dataclasses import dataclass

from fxpso.plan.plan import Plan
from fxpso_hdl.bus.record import bus_of
from fxpso_hdl.core.input_ports import numbers_of, tables_of
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import EVALUATOR, UPDATE
from fxpso_hdl.export.rendering import render
from fxpso_hdl.export.waves import timings_of
from fxpso_hdl.names import top_name


@dataclass(frozen=True)
class _Block:
    """It has a place on a grid, and two lines under its title."""

    column: int
    row: int
    title: str
    lines: tuple[str, str]


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _blocks(plan: Plan) -> list[_Block]:
    layout, bus = Layout(plan), bus_of(plan)
    swarm = f"{_counted(layout.engines, 'swarm')} of {plan.particles}"
    update = (_counted(1 if layout.serial else layout.variables, "lane"), f"latency {UPDATE.latency(plan)}")
    search = "coarse, then fine" if plan.nesting else "region by region" if plan.niching else "passes, iterations"
    guides = "gbest and lbest" if layout.has_ring else "gbest"
    blocks = [
        _Block(0, 0, "Registers", ("settings, status,", "interrupt"))
        if bus
        else _Block(0, 0, "Run status", ("start, abort,", "evaluations")),
        _Block(1, 0, "Control", (plan.design.swarm.algorithm, search)),
        _Block(2, 0, "Generator", ("random draws from", "seed and trial")),
        _Block(1, 1, "Swarm memory", (swarm, "x, v and pbest")),
        _Block(2, 1, "Update unit", update),
        _Block(3, 1, "Write-back", ("stores x and v,", "locates on the lattice")),
        _Block(3, 2, "Candidate queue", ("holds a pass", f"fitness {plan.fitness}"))
        if plan.external
        else _Block(3, 2, "Evaluator", (f"fitness {plan.fitness}", f"latency {EVALUATOR.latency(plan)}")),
        _Block(1, 2, "Bests", ("updates pbest,", guides)),
        _Block(0, 2, "Results", (_counted(layout.results, "solution"), "as lattice indices")),
    ]
    if plan.evaluator.inputs:
        held = _counted(len(numbers_of(plan)), "number"), _counted(len(tables_of(plan)), "table")
        blocks.append(_Block(3, 3, "Inputs", held))
    return blocks


def figure_files(plan: Plan) -> dict[str, str]:
    """Each file's text, by its name."""
    top = top_name(plan)
    context = {"top": top, "plan": plan, "bus": bus_of(plan), "tables": tables_of(plan), "blocks": _blocks(plan)}
    timings = {f"{top}_{name}.svg": render("timing.svg", {"timing": each}) for name, each in timings_of(plan).items()}
    return {f"{top}_blocks.svg": render("blocks.svg", context), **timings}
