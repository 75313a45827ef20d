"""How to drive a unit."""

import re
from dataclasses import dataclass

from fxpso_sim.user_rtl.schema import Rtl

PIN_DIRECTIONS = dict.fromkeys(("clock", "reset", "in_valid", "out_ready", "start"), "input")
PIN_DIRECTIONS |= dict.fromkeys(("in_ready", "out_valid", "done"), "output")


@dataclass(frozen=True)
class Field:
    """Some bits of a port."""

    port: str
    low: int
    bits: int
    signed: bool


@dataclass(frozen=True)
class Wiring:
    """`pins` has the ports of the clock, the reset and the handshake, by their keys in [rtl]."""

    inputs: dict[str, Field]
    outputs: dict[str, Field]
    pins: dict[str, str]
    tie: dict[str, int]
    reset_level: int
    reset_outputs: bool
    latency: int | None
    interval: int
    hold_start: bool
    timeout: int


def is_active_low(reset: str) -> bool:
    return bool(re.search(r"(n|_b|_l|_ni|n_i)$|^n_?r", reset, re.IGNORECASE)) and not reset.lower().endswith("_in")


def reset_level(rtl: Rtl) -> int:
    return int(not (rtl.reset_active == "low" if rtl.reset_active else is_active_low(rtl.reset or "")))


def wiring_of(rtl: Rtl, inputs: dict[str, Field], outputs: dict[str, Field]) -> Wiring:
    return Wiring(
        inputs=inputs,
        outputs=outputs,
        pins={key: getattr(rtl, key) for key in PIN_DIRECTIONS if getattr(rtl, key)},
        tie=rtl.tie,
        reset_level=reset_level(rtl),
        reset_outputs=not (rtl.out_valid or rtl.done) if rtl.reset_outputs is None else rtl.reset_outputs,
        latency=rtl.latency,
        interval=rtl.interval,
        hold_start=rtl.hold_start,
        timeout=rtl.timeout,
    )
