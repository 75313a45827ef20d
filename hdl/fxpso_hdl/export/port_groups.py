"""The core's ports, gathered into the interfaces that vendors' tools connect as one."""

from dataclasses import dataclass
from typing import Literal

from fxpso.plan.plan import Plan
from fxpso_hdl.bus.axi_lite import AxiLitePorts
from fxpso_hdl.core.input_ports import tables_of
from fxpso_hdl.interface import Member
from fxpso_hdl.top import CorePorts

# A conduit is a group of plain wires, of a protocol that the tools do not know.
Kind = Literal["clock", "reset", "interrupt", "axi-lite", "stream-in", "stream-out", "conduit"]


@dataclass(frozen=True)
class PortGroup:
    """`ports` are by their roles, such as `awaddr`."""

    name: str
    kind: Kind
    ports: dict[str, Member]

    @property
    def is_axi(self) -> bool:
        return self.kind in ("axi-lite", "stream-in", "stream-out")


def port_groups(plan: Plan) -> list[PortGroup]:
    """Every port is in one group."""
    ports = CorePorts(plan)
    lone: dict[str, Kind] = {"clk": "clock", "rst": "reset", "rst_n": "reset", "irq": "interrupt"}
    prefixes: dict[str, Kind] = {"m_axis": "stream-out", "s_axis": "stream-in"} if plan.external else {}
    prefixes |= {table.stream: "stream-in" for table in tables_of(plan)}
    groups: dict[str, PortGroup] = {}
    for port in ports.ports():
        prefix, _, role = port.name.rpartition("_")
        if port.name in lone:
            group, role = PortGroup(port.name, lone[port.name], {}), port.name
        elif prefix in prefixes:
            group = PortGroup(prefix, prefixes[prefix], {})
        elif ports.bus is not None:
            group = PortGroup(ports.bus.prefix, "axi-lite" if isinstance(ports.bus, AxiLitePorts) else "conduit", {})
            role = port.name.removeprefix(f"{ports.bus.prefix}_")
        else:
            group, role = PortGroup("run", "conduit", {}), port.name
        groups.setdefault(group.name, group).ports[role] = port
    return list(groups.values())
