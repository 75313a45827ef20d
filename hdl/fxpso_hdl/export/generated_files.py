"""The files beside the Verilog: datasheet, template, test bench, lint waivers, drivers and packaging."""

from fractions import Fraction

from fxpso.plan.plan import Plan
from fxpso.plan.plant import Plant
from fxpso_hdl.bus.record import bus_of
from fxpso_hdl.bus.registers import registers_of, windows_of
from fxpso_hdl.bus.streams import candidate_fields
from fxpso_hdl.core.control import seeding_cycles
from fxpso_hdl.core.input_ports import numbers_of, tables_of
from fxpso_hdl.core.inputs import check_latency
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import EVALUATOR, UPDATE
from fxpso_hdl.core.ports import ResultPorts
from fxpso_hdl.datapath.cost import evaluator_cost
from fxpso_hdl.datapath.evaluator import is_scheduled, queue_depth, takes_words
from fxpso_hdl.datapath.limits import lanes_of
from fxpso_hdl.datapath.schedule import schedule_of
from fxpso_hdl.datapath.timing import rows_of
from fxpso_hdl.export.drivers import driver_files
from fxpso_hdl.export.figures import figure_files
from fxpso_hdl.export.packaging import packaging_files
from fxpso_hdl.export.rendering import render
from fxpso_hdl.export.vectors import bench_vectors
from fxpso_hdl.interface import Interface, Member
from fxpso_hdl.names import labels, node_name
from fxpso_hdl.top import CORE, CorePorts, pass_cycles


def _shape(port: Member) -> str:
    """As Verilog declares it."""
    sign = "signed " if port.format.signed else ""
    return f"{sign}[{port.format.bits - 1}:0] " if port.format.bits > 1 else sign


def _format(port: Member) -> str:
    return "1 bit" if isinstance(port.signal.val, bool) else str(port.format)


def _number(value: Fraction) -> str:
    """Every digit that float64 has, so that a result can be decoded from the datasheet alone."""
    return str(value.numerator) if value.denominator == 1 and abs(value) < 10**15 else repr(float(value))


def _alike(ports: Interface) -> dict[tuple[str, str], list[str]]:
    """The names of the ports, by their direction and meaning."""
    names: dict[tuple[str, str], list[str]] = {}
    for port in ports.ports():
        names.setdefault((port.direction, port.meaning), []).append(port.name)
    return names


def _schedule(plan: Plan) -> dict[str, object] | None:
    """What the datasheet says of a scheduled evaluator."""
    if not is_scheduled(plan):
        return None
    phases, loops = schedule_of(plan).phases, plan.evaluator.loops
    counts: dict[int | None, str] = {table.place: table.name for table in tables_of(plan)}
    return {
        "phases": [
            {
                "table": None if phase.loop is None else counts.get(loops[phase.loop].count),
                "rows": None if phase.loop is None else rows_of(phase, plan),
                "interval": phase.interval,
                "latency": phase.end,
                "row_cycles": phase.interval * max(plan.particles, phase.least),
            }
            for phase in phases
        ],
        "multipliers": evaluator_cost(plan).multipliers,
        "depth": queue_depth(plan),
    }


def files_beside_verilog(plan: Plan, plant: Plant | None, has_vhdl: bool = False) -> dict[str, str]:
    """Each file's text, by its name. The packaging takes the VHDL, if there is any."""
    layout, top, vectors = Layout(plan), CORE.name(plan), bench_vectors(plan, plant)
    bus = bus_of(plan)
    context = {
        "plan": plan,
        "has_vhdl": has_vhdl,
        "hardware": plan.design.hardware,
        "active_low": plan.design.hardware.reset == "active-low",
        "rule": plan.update,
        "layout": layout,
        "top": top,
        "goal": " ".join((plan.design.problem.minimize or plan.design.problem.maximize or "").split()),
        "ports": list(CorePorts(plan).ports()),
        "shape": _shape,
        "format_text": _format,
        "has_select": ResultPorts(layout).select is not None,
        "bus": bus,
        "variables": list(zip(labels(plan), plan.lattices, strict=True)),
        "fields": candidate_fields(plan),
        "lanes": lanes_of(plan),
        "update_ports": _alike(UPDATE.ports(plan)),
        "evaluator_ports": {} if plan.external else _alike(EVALUATOR.ports(plan)),
        "has_index_ports": not plan.external and not takes_words(plan),
        "results": {port.name: port for port in ResultPorts(layout).ports("result")},
        "nodes": [(node_name(plan.evaluator, n), node) for n, node in enumerate(plan.evaluator.nodes)],
        "latency": {"core": CORE.latency(plan), "update": UPDATE.latency(plan), "evaluator": EVALUATOR.latency(plan)},
        "pass_cycles": pass_cycles(layout),
        "seeding_cycles": seeding_cycles(layout) + 2,
        "registers": {register.name: register for register in registers_of(plan) if bus},
        "numbers": numbers_of(plan),
        "tables": tables_of(plan),
        "windows": windows_of(plan) if bus else [],
        "check_cycles": check_latency(plan),
        "schedule": _schedule(plan),
        "vectors": vectors,
        "number": _number,
    }
    templates = {f"{top}.md": "datasheet.md", f"{top}.veo": "template.veo", f"{top}_tb.v": "bench.v"}
    templates |= {f"{top}.core": "fusesoc.core", f"{top}.vlt": "waivers.vlt"}
    files = {name: render(template, context) for name, template in templates.items()}
    files |= driver_files(plan) | packaging_files(plan, [f"{top}.vhd" if has_vhdl else f"{top}.v"]) | figure_files(plan)
    return files | {f"{top}_{name}.hex": text for name, text in vectors.files.items()}
