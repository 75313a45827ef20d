"""What fxpso knows about a bus. Each bus is one module of this folder, which defines `BUS`."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from fxpso.design.schema import Hardware
from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import Instance, Instances, Signal, block
from fxpso_hdl.bus.access import RegisterAccess
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.assertions import assertion


class BusPorts(Interface):
    """A slave's ports. In Verilog, each is named `prefix`, an underscore and the member's name."""

    prefix: ClassVar[str]


_Ports = TypeVar("_Ports", bound=BusPorts)


@dataclass(frozen=True, kw_only=True)
class Bus(Generic[_Ports]):
    # The value of `hardware.bus`, and with underscores for hyphens, the name of the module.
    name: str
    # Makes the ports, given the bits of a byte address and the design's options.
    ports: Callable[[int, Hardware], _Ports]
    # A block of the clock, the reset, the ports and the register file's side.
    adapter: Callable[[Signal, Signal, _Ports, RegisterAccess], Instances]
    # For the datasheet: the protocol's name, its answer to a refused access, and a paragraph on its use.
    title: str
    refusal: str
    description: str
    # Verilog statements for the plain test bench. Each begins and ends at a falling edge of `clk`, reaches the
    # byte offset `address`, and adds 1 to `errors` if it is refused. A write sends `data`, and returns when the
    # core shows its effect. A read shifts its word into the top of the 64-bit `value`.
    bench_write: str
    bench_read: str
    # The same in VHDL, where `tick` waits for that edge, a refusal fails an assertion, and a read sets `data`.
    vhdl_write: str
    vhdl_read: str


@block
def bus_rule(signal: Signal, given: str, then: str, **signals: Signal) -> Instance:
    """For `fxpso prove`: after a cycle in which `given` held, `then` holds. A failure names `signal`.

    Both are Verilog expressions, with each of `signals` in braces.
    """
    return assertion("handshake", f"signal = {{signal}}; given = {given}; then = {then}", signal=signal, **signals)


def bus_of(plan: Plan) -> Bus[Any] | None:
    name = plan.design.hardware.bus
    if name == "none":
        return None
    bus: Bus[Any] = importlib.import_module(f"fxpso_hdl.bus.{name.replace('-', '_')}").BUS
    return bus
