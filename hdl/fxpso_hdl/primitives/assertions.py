"""What a part should do. In the Verilog each is a macro, which export/templates/prelude.v.j2 defines behind a guard."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from fxpso_hdl._myhdl import Instance, Instances, Signal, block

# Verilog that users stored has a comment in place of the macro, which may say "claim", and "offered" for "valid".
_COMMENT = re.compile(r"^// (?:assertion|claim) (\w+): (.*)$", re.MULTILINE)
_RELEASED_OPERANDS = {"offered": "valid"}
# Each macro's arguments after its label. The first is the signal that a failure names.
_ARGUMENTS = {
    "rounding": ("y", "value", "drop", "mode"),
    "saturation": ("y", "value", "low", "high"),
    "bounds": ("y", "origin", "steady", "known", "last", "cycles"),
    "bests": ("best", "low", "old", "new", "valid", "forgets"),
    "handshake": ("valid", "ready", "payload"),
    "handshake_rule": ("signal", "given", "then"),
}


@dataclass(frozen=True)
class Assertion:
    """`operands` are Verilog expressions, by name."""

    kind: str
    operands: dict[str, str]

    def macro(self, label: str) -> str:
        """Raises KeyError if an operand is missing."""
        operands, kind = dict(self.operands), f"{self.kind}_rule" if "given" in self.operands else self.kind
        if kind == "rounding":
            operands["mode"] = f'"{operands["mode"]}"'
        elif kind == "handshake":
            operands["payload"] = f"{{{operands['payload']}}}"
        elif kind == "bounds":
            case, lasts = operands["case"], [f"64'd{last}" for last in operands["last"].split()]
            choices = [f"{case} == {number} ? {last} : " for number, last in enumerate(lasts[:-1])]
            operands |= {"known": f"{case} < {len(lasts)}", "last": "".join(choices) + lasts[-1]}
        return f"`FXPSO_ASSERT_{kind.upper()}({', '.join([label, *(operands[name] for name in _ARGUMENTS[kind])])})"


@block
def assertion(kind: str, operands: str, **signals: Signal | tuple[Signal, ...] | None) -> Instances:
    """`operands` is "name = expression; ...", with each of `signals` in braces. Only the RTL writer reads it."""
    return []


@block
def assert_handshake(valid: Signal, ready: Signal, *payload: Signal) -> Instance:
    fields = ", ".join(f"{{payload_{k}}}" for k in range(len(payload)))
    operands = f"valid = {{valid}}; ready = {{ready}}; payload = {fields}"
    return assertion("handshake", operands, valid=valid, ready=ready, payload=payload)


def parsed_operands(text: str) -> dict[str, str]:
    pairs = (operand.split(" = ", 1) for operand in text.split("; "))
    return {_RELEASED_OPERANDS.get(name, name): expression for name, expression in pairs}


def with_comments_replaced(verilog: str, replacement: Callable[[Assertion], str]) -> str:
    return _COMMENT.sub(lambda match: replacement(Assertion(match[1], parsed_operands(match[2]))), verilog)
