"""Timing constraints, and the scripts that package a core for Vivado and for Quartus."""

from collections.abc import Sequence

from fxpso.plan.plan import Plan
from fxpso_hdl.export.port_groups import port_groups
from fxpso_hdl.export.rendering import render
from fxpso_hdl.names import top_name


def packaging_files(plan: Plan, sources: Sequence[str]) -> dict[str, str]:
    """Each file's text, by its name. `sources` are the core's files, in Verilog or VHDL, with the top module's last."""
    top, groups = top_name(plan), port_groups(plan)
    context = {
        "top": top,
        "sources": sources,
        "language": "VERILOG" if sources[-1].endswith(".v") else "VHDL",
        "groups": groups,
        "reset": next(group.name for group in groups if group.kind == "reset"),
    }
    templates = {
        f"{top}_ooc.xdc": "constraints.xdc",
        f"{top}.sdc": "constraints.sdc",
        f"{top}_vivado.tcl": "vivado.tcl",
        f"{top}_hw.tcl": "platform_designer.tcl",
    }
    return {name: render(template, context) for name, template in templates.items()}
