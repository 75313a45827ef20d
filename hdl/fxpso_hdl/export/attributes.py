"""The attributes by which Vivado ties a core's clock, reset and buses together, as UG994 defines them."""

from fxpso.plan.plan import Plan
from fxpso_hdl.export.port_groups import Kind, PortGroup, port_groups

_DEFINITIONS: dict[Kind, str] = {
    "clock": "xilinx.com:signal:clock:1.0",
    "reset": "xilinx.com:signal:reset:1.0",
    "interrupt": "xilinx.com:signal:interrupt:1.0",
    "axi-lite": "xilinx.com:interface:aximm:1.0",
    "stream-in": "xilinx.com:interface:axis:1.0",
    "stream-out": "xilinx.com:interface:axis:1.0",
}
_LONE_ROLES = {"clk": "CLK", "rst": "RST", "rst_n": "RST", "irq": "INTERRUPT"}


def _parameters(group: PortGroup, groups: list[PortGroup]) -> dict[str, object]:
    """The clock has no FREQ_HZ, so that it takes the frequency of whatever drives it."""
    if group.kind == "clock":
        buses = ":".join(other.name for other in groups if other.is_axi)
        reset = next(other.name for other in groups if other.kind == "reset")
        return {**({"ASSOCIATED_BUSIF": buses} if buses else {}), "ASSOCIATED_RESET": reset}
    if group.kind == "reset":
        return {"POLARITY": "ACTIVE_LOW" if group.name == "rst_n" else "ACTIVE_HIGH"}
    if group.kind == "interrupt":
        return {"SENSITIVITY": "LEVEL_HIGH"}
    if group.kind == "axi-lite":
        address, data = (group.ports[role].format.bits for role in ("awaddr", "wdata"))
        return {"PROTOCOL": "AXI4LITE", "ADDR_WIDTH": address, "DATA_WIDTH": data}
    return {"TDATA_NUM_BYTES": group.ports["tdata"].format.bits // 8}


def port_attributes(plan: Plan) -> dict[str, dict[str, str]]:
    """By a top-level port's name, its attributes. An interface's parameters go on its first port."""
    groups, attributes = port_groups(plan), dict[str, dict[str, str]]()
    for group in groups:
        if group.kind == "conduit":
            continue
        for role, port in group.ports.items():
            info = f"{_DEFINITIONS[group.kind]} {group.name} {_LONE_ROLES.get(role, role.upper())}"
            attributes[port.name] = {"X_INTERFACE_INFO": info}
        parameters = {"XIL_INTERFACENAME": group.name, **_parameters(group, groups)}
        first = next(iter(group.ports.values()))
        attributes[first.name]["X_INTERFACE_PARAMETER"] = ", ".join(f"{k} {v}" for k, v in parameters.items())
    return attributes
