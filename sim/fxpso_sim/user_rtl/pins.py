"""Matches a bench file to the top module's ports, and refuses one that does not fit."""

from fxpso import Format, FxpsoError
from fxpso.errors import choices, shown
from fxpso_sim.user_rtl.schema import Port, Rtl
from fxpso_sim.user_rtl.signals.names import Finder, stem
from fxpso_sim.user_rtl.signals.nets import SignalTable, UserNet
from fxpso_sim.user_rtl.wiring import PIN_DIRECTIONS, reset_level


class TopPins:
    """`nets` has the clock, the reset and the handshake by their keys in [rtl]. `levels` are the inputs at rest."""

    def __init__(self, rtl: Rtl, contents: SignalTable) -> None:
        self._contents, self._users = contents, dict[tuple[str, int], str]()
        ports = {name: net for name, net in contents.nets.items() if net.direction}
        self._finder = Finder(SignalTable(contents.name, ports))
        self.nets = {
            key: self.bit(f"rtl.{key}", name, direction)
            for key, direction in PIN_DIRECTIONS.items()
            if (name := getattr(rtl, key))
        }
        self.reset_level = reset_level(rtl)
        self.levels = {self.nets[key]: 1 for key in ("out_ready",) if key in self.nets}
        self.levels |= {self.nets["reset"]: 1 - self.reset_level} if rtl.reset else {}
        for name, value in rtl.tie.items():
            for net in self._find(f"rtl.tie.{name}", name, "input"):
                low, high = net.span or (-(1 << net.bits - 1), (1 << net.bits) - 1)
                if not low <= value <= high and not (net.bits == 32 and low < 0 <= value >> 31 == 1):
                    allowed = f"from {low} to {high}" if net.span else f"that fits {net.bits} bits"
                    raise FxpsoError(f"rtl.tie.{name} = {value}: expected a value {allowed}")
                self.levels[net] = value - (value >> 31 << 32) if net.span and value > high else value

    def bit(self, field: str, name: str, direction: str) -> UserNet:
        return self._find(field, name, direction, Format(False, 1, 0), False)[0]

    def words(self, field: str, port: Port, direction: str) -> list[UserNet]:
        """One for each variable, or one for them all."""
        format = Format.parse(port.format)
        return [net for name in port.name for net in self._find(field, name, direction, format)]

    def _find(
        self, field: str, name: str, direction: str, format: Format | None = None, split: bool = True
    ) -> list[UserNet]:
        top = self._contents.name
        try:
            found = self._finder.signals(field, name, format.bits if format else 0)
        except FxpsoError as error:
            if "has no signal" not in str(error):
                raise
            known = dict.fromkeys(map(stem, self._finder.contents.nets))
            raise FxpsoError(f"{field}: {top} has no port {shown(name)}; {choices(name, known)}") from None
        nets = [one.net for one in (self._finder.words(field, name, format, split) if format else found).values()]
        for net in nets:
            if net.direction not in (direction, "inout"):
                raise FxpsoError(f"{field}: {net.name} is an {net.direction} of {top}; expected an {direction}")
            for bit in range(net.low, net.low + net.bits) if direction == "input" else ():
                if (user := self._users.setdefault((net.word, bit), field)) != field:
                    raise FxpsoError(f"{field}: {net.name} is already used by {user}")
        return nets

    def check_all_driven(self, advice: str) -> None:
        """Of a port that a slice drives in part, the rest is 0."""
        driven = {word for word, _ in self._users}
        loose = [net.name for net in self._contents.ports("input") if net.word not in driven]
        if names := list(dict.fromkeys(name.partition("[")[0] for name in loose)):
            key = names[0] if names[0].isidentifier() else f'"{names[0]}"'
            raise FxpsoError(
                f"nothing drives the input {', '.join(names)} of {self._contents.name}; {advice} or a key in "
                f"[rtl], such as reset; or tie it, as in tie = {{ {key} = 0 }}"
            )
