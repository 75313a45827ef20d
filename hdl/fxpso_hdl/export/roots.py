"""The headers and ports of the modules that have declared ports: the core, the update, the evaluator and its units."""

import re

from fxpso.plan.plan import Plan
from fxpso_hdl.core.modules import EVALUATOR, UPDATE, Module
from fxpso_hdl.datapath.evaluator import is_scheduled
from fxpso_hdl.export.attributes import port_attributes
from fxpso_hdl.interface import Interface, Member
from fxpso_hdl.rtl.hierarchy import Outline
from fxpso_hdl.rtl.items import RtlPort
from fxpso_hdl.rtl.reading import Reading
from fxpso_hdl.top import CORE

# Benches read these by name, even where a bus keeps them from being ports.
_PROBES = re.compile(r"trace_\w+|result_(?!select)\w+|busy|done|evaluations|input_error")
_GROUPS = re.compile(
    r"result|[ms]_axis?(_(?!t(valid|ready|data|last)$)[^_]+(?=_t))?|wb|input(?!_error)|table|queue|words|index"
)
_SPELT = str.maketrans({"φ": "phi", "×": "x", "−": "-"})


def plain_text(text: str) -> str:
    """One line of ASCII, which every tool takes in a comment."""
    line = " ".join(text.translate(_SPELT).replace("`", "").split())
    # Tools act on a comment that names them.
    line = re.sub(r"(?i)\b(verilator|synopsys|synthesis|pragma|translate_off)\b", r"'\1'", line)
    return line.replace("*/", "* /").encode("ascii", "replace").decode().rstrip("\\")


def _header(module: Module, plan: Plan) -> list[str]:
    problem, cycles = plan.design.problem, module.latency(plan)
    pipeline = f"Latency {cycles} cycles, and new inputs on every clock. No reset."
    if module is CORE:
        goal = (
            "an external objective" if plan.external else plain_text(problem.minimize or problem.maximize or "")[:300]
        )
        return [
            f"A particle swarm optimiser that {'maximises' if plan.maximize else 'minimises'} {goal}",
            f"It runs {plan.design.swarm.algorithm} with {plan.particles} particles. Latency {cycles} cycles.",
            "Start it with a seed and a trial number, and read the results when it is done. Its reset is synchronous.",
        ]
    if module is UPDATE:
        return [
            "The particle update: the new velocity, and then x_next = wall(x + v_next).",
            f"{pipeline} Design keys: [swarm].",
        ]
    if module is not EVALUATOR:
        return ["A unit that the evaluator's phases share.", f"{pipeline} Design keys: hardware.interval."]
    queued = "Points queue for it, and their results leave in the same order. Synchronous reset of the queue."
    timing = queued if is_scheduled(plan) else pipeline
    return [
        "The formulas at one point of the lattice.",
        f"{timing} Design keys: [problem], [terms], [arithmetic], [formats].",
    ]


def _port(member: Member, reading: Reading, attributes: dict[str, str]) -> RtlPort:
    group, format = _GROUPS.match(member.name), member.format
    comment = member.meaning if format.bits == 1 else f"{format}  {member.meaning}"
    net, is_output = reading.net(member.signal), member.direction == "out"
    return RtlPort(
        member.name, net, is_output, plain_text(comment), group[0] if group else "", tuple(attributes.items())
    )


def root_of(module: Module, plan: Plan, declared: Interface, reading: Reading) -> Outline:
    # Lone ports come first, and then the groups, such as result_* or a stream.
    members = sorted(declared.ports(), key=lambda port: port.name.startswith(("result_", "m_", "s_")))
    attributes = port_attributes(plan) if module is CORE else {}
    ports = [_port(member, reading, attributes.get(member.name, {})) for member in members]
    outer = {port.net for port in ports}
    probes = {name: net for net, name in reading.root.names if _PROBES.fullmatch(name) and net not in outer}
    return Outline(module.name(plan), _header(module, plan), ports, probes if module is CORE else {})
