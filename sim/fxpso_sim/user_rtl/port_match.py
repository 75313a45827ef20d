"""Compares a unit's wiring with a list of a module's ports, for those who drive it themselves."""

from collections.abc import Container, Mapping
from typing import Protocol

from fxpso import FxpsoError
from fxpso.errors import choices, shown
from fxpso_sim.user_rtl.wiring import PIN_DIRECTIONS, Wiring


class ListedPort(Protocol):
    @property
    def direction(self) -> str: ...
    @property
    def bits(self) -> int: ...


class ListedModule(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def pins(self) -> Mapping[str, ListedPort]: ...


def match_ports(wiring: Wiring, unit: ListedModule, slices: Container[str]) -> None:
    """`slices` has the keys that name only some bits of a port."""
    uses = [(f"rtl.{key}", port, PIN_DIRECTIONS[key], 1) for key, port in wiring.pins.items()]
    uses += [(f"rtl.tie.{port}", port, "input", 0) for port in wiring.tie]
    for direction, fields in (("input", wiring.inputs), ("output", wiring.outputs)):
        uses += [(f"ports.{role}", field.port, direction, field.low + field.bits) for role, field in fields.items()]
    whole: dict[str, str] = {}
    for key, port, direction, bits in uses:
        if (pin := unit.pins.get(port)) is None:
            raise FxpsoError(f"{key}: {unit.name} has no port {shown(port)}; {choices(port, unit.pins)}")
        if pin.direction not in (direction, "inout"):
            raise FxpsoError(f"{key}: {port} is an {pin.direction} of {unit.name}; expected an {direction}")
        if bits and (pin.bits < bits if key in slices else pin.bits != bits):
            raise FxpsoError(
                f"{key}: {port} is {pin.bits} bits wide in {unit.name}, but the bench file gives it {bits}"
            )
        if not bits and not -(1 << pin.bits - 1) <= wiring.tie[port] < 1 << pin.bits:
            raise FxpsoError(f"{key} = {wiring.tie[port]}: expected a value that fits {pin.bits} bits")
        if key not in slices and whole.setdefault(port, key) != key:
            raise FxpsoError(f"{key}: {port} is already used by {whole[port]}")
    used = {port for _, port, _, _ in uses}
    if loose := [port for port, pin in unit.pins.items() if pin.direction == "input" and port not in used]:
        raise FxpsoError(
            f"nothing drives the input {', '.join(loose)} of {unit.name}; give it a role in [ports] or a key in "
            f"[rtl], such as reset; or tie it, as in tie = {{ {loose[0]} = 0 }}"
        )
