"""The generated core, as the report shows it."""

import base64
from dataclasses import dataclass

from fxpso.plan.plan import Plan
from fxpso_hdl import Generated
from fxpso_hdl.bus.record import bus_of
from fxpso_hdl.interface import Member
from fxpso_hdl.top import CorePorts


@dataclass(frozen=True)
class CoreView:
    """`bus` is the protocol's name, if there is one. `diagram` is the block diagram's SVG, in base 64."""

    top: str
    bus: str | None
    ports: list[Member]
    diagram: str
    diagram_file: str


def view_of(plan: Plan, generated: Generated) -> CoreView:
    bus, diagram = bus_of(plan), generated.verilog.with_name(f"{generated.top}_blocks.svg")
    return CoreView(
        top=generated.top,
        bus=bus.title if bus else None,
        ports=list(CorePorts(plan).ports()),
        diagram=base64.b64encode(diagram.read_bytes()).decode(),
        diagram_file=diagram.name,
    )
