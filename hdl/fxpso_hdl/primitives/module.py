"""Blocks that are modules with declared ports, which a bench or a user can instantiate alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import Instance, Signal, block, signals_in
from fxpso_hdl.interface import Interface
from fxpso_hdl.names import top_name


@dataclass(frozen=True)
class Module:
    """`build` takes what `ports` makes, and the plan."""

    suffix: str
    build: Callable[..., Instance]
    ports: Callable[[Plan], Interface]
    latency: Callable[[Plan], int]

    def name(self, plan: Plan) -> str:
        return f"{top_name(plan)}_{self.suffix}" if self.suffix else top_name(plan)


def flattened(ports: Mapping[str, object] | Interface) -> dict[str, Signal]:
    """Ports by their Verilog names."""
    if isinstance(ports, Interface):
        return {port.name: port.signal for port in ports.ports()}
    return {name: signal for key, value in ports.items() for name, signal in signals_in(key, value).items()}


@block
def instantiate(module: Module, ports: Interface, plan: Plan, linked: bool, name: str = "") -> Instance:
    """The module's own logic; or if `linked`, nothing but a place where the RTL writer puts an instance of it."""
    return [] if linked else module.build(ports, plan=plan)
