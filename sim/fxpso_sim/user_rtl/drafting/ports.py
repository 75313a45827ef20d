"""Tells a design's ports apart by their names."""

import re
from collections.abc import Sequence

from fxpso import Format
from fxpso_sim.user_rtl.drafting.document import Draft
from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE, SignalTable, UserNet
from fxpso_sim.user_rtl.wiring import PIN_DIRECTIONS, is_active_low

# Tried in order. A key goes to the first port that matches.
PINS = {
    "clock": "clk|clock|^ck$",
    "reset": "rst|reset|clear|clr",
    "start": "start|^go$",
    "done": "done|finish",
    "in_valid": "valid|vld",
    "in_ready": "ready|rdy",
    "out_valid": "valid|vld",
    "out_ready": "ready|rdy",
}
_SEED = 0x9E3779B97F4A7C15


def bare(name: str) -> str:
    """In lower case, with no index and no mark of its direction."""
    return re.sub(r"^(i|o|in|out)_|_(i|o|in|out)$", "", re.sub(r"\[[^]]*\]", "", name).lower())


def format_of(net: UserNet, signed: bool | None = None) -> Format:
    if net.span and net.span != INTEGER_RANGE:
        return Format.holding(min(net.span[0], -1) if signed else net.span[0], net.span[1])
    return Format(net.signed if signed is None else signed, min(net.bits, 64), 0)


def draw_format(net: UserNet) -> Format:
    """A share of 1, unless its range shows that it counts in other units, such as hundredths."""
    format = format_of(net, False)
    is_binary = not net.span or net.span[1] == format.max_raw
    return Format(False, format.bits, format.bits if is_binary else 0)


def port_entry(names: Sequence[str], format: Format) -> dict[str, object]:
    return {"name": names[0] if len(names) == 1 else list(names), "format": str(format)}


class FreePorts:
    """Those that have no role yet. An array is one port, named without its indices."""

    def __init__(self, contents: SignalTable) -> None:
        self.groups: dict[str, list[UserNet]] = {}
        for net in (net for net in contents.nets.values() if net.direction and not net.packed):
            self.groups.setdefault(re.sub(r"\[-?\d+\]", "[*]", net.name).removesuffix("[*]"), []).append(net)

    def matching(self, pattern: str, direction: str, single: bool) -> list[str]:
        """A struct's member is known by its own name, or else by the whole."""
        fitting = [
            name
            for name, nets in self.groups.items()
            if nets[0].direction == direction and (nets[0].bits == 1) == single
        ]
        return [name for name in fitting if re.search(pattern, bare(name.rpartition(".")[2]))]

    def claim(self, pattern: str, direction: str, single: bool) -> tuple[str, list[UserNet]] | None:
        return next(((name, self.groups.pop(name)) for name in self.matching(pattern, direction, single)), None)

    def claim_pins(self, draft: Draft, keys: Sequence[str]) -> None:
        for key in keys:
            if found := self.claim(PINS[key], PIN_DIRECTIONS[key], True):
                draft.values[f"rtl.{key}"] = found[0]
                draft.remarks |= (
                    {"rtl.reset": f"guess: active {'low' if is_active_low(found[0]) else 'high'}"}
                    if key == "reset"
                    else {}
                )

    def tie_the_rest(self, draft: Draft, wide: bool) -> None:
        """With `wide`, a number is tied to its greatest value, so that a product with it uses all its bits."""
        ties = {}
        for name, nets in self.groups.items():
            greatest = nets[0].span[1] if nets[0].span else format_of(nets[0]).max_raw
            if nets[0].direction == "input" and nets[0].bits == 1:
                ties[name] = int(bool(re.search("(^|_)(en|ena|enable|ce|go|run|start)($|_)", bare(name))))
            elif nets[0].direction == "input":
                ties[name] = _SEED % greatest | 1 if "seed" in bare(name) else min(greatest, 0xFFFF) * wide
        if ties:
            draft.guess("rtl.tie", ties, "inputs with no role")
