"""The sections of a bench file."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, PlainValidator, model_validator

from fxpso.design import fields
from fxpso.design.fields import one_of, whole
from fxpso.design.schema import FixedFormatName, Formula
from fxpso.design.section import Section
from fxpso.fixed.rounding import DIRECTIONS, OVERFLOWS, ROUNDINGS, Direction, Overflow, Rounding

VERSION = 1
WallRule = Literal["saturate", "wrap", "reflect"]
WallVelocity = Literal["keep", "zero", "reverse"]
Numbers = Literal["decimal", "hex", "binary", "real"]


def _range(value: object) -> tuple[Fraction, Fraction]:
    ends = list(map(fields.fraction, value)) if isinstance(value, list | tuple) else []
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError("expected [lowest, highest]")
    return ends[0], ends[1]


def _names(value: object) -> tuple[str, ...]:
    names = tuple(value) if isinstance(value, list | tuple) else (value,)
    if not names or not all(isinstance(name, str) and name.strip() and "\0" not in name for name in names):
        raise ValueError("expected a name in quotes, or a list of them")
    return tuple(name.strip() for name in names)


def _literal(value: object) -> str:
    """A parameter's value, as Verilog writes it."""
    text = str(int(value) if isinstance(value, bool) else value).strip()
    if not re.fullmatch(r"[-\w.']{1,200}", text, re.ASCII):
        raise ValueError('expected a number, or a Verilog literal in quotes such as "8\'hff"')
    return text


Exact = Annotated[Fraction, PlainValidator(fields.fraction)]
Range = Annotated[tuple[Fraction, Fraction], PlainValidator(_range)]
Names = Annotated[tuple[str, ...], PlainValidator(_names)]
Flag = Annotated[bool, PlainValidator(fields.flag)]
Mode = Annotated[Rounding, one_of(ROUNDINGS)]
Fit = Annotated[Overflow, one_of(OVERFLOWS)]


Goal = Annotated[Literal["minimize", "maximize"], one_of(("minimize", "maximize"))]
Ties = Annotated[Literal["keep", "replace"], one_of(("keep", "replace"))]


def _require(rules: Mapping[str, object]) -> None:
    for message, met in rules.items():
        if not met:
            raise ValueError(message)


class Rtl(Section):
    sources: Names
    top: str
    simulator: Annotated[Literal["icarus", "verilator", "ghdl"], one_of(("icarus", "verilator", "ghdl"))] | None = None
    includes: Names = ()
    parameters: dict[str, Annotated[str, PlainValidator(_literal)]] = Field(default_factory=dict)
    defines: dict[str, Annotated[str, PlainValidator(_literal)]] = Field(default_factory=dict)
    tie: dict[str, Annotated[int, whole(-(2**63), 2**64 - 1)]] = Field(default_factory=dict)
    clock: str | None = None
    reset: str | None = None
    reset_active: Annotated[Literal["high", "low"], one_of(("high", "low"))] | None = None
    reset_outputs: Flag | None = None
    latency: Annotated[int, whole(0, 10_000)] | None = None
    interval: Annotated[int, whole(1, 10_000)] = 1
    in_valid: str | None = None
    in_ready: str | None = None
    out_valid: str | None = None
    out_ready: str | None = None
    start: str | None = None
    done: str | None = None
    hold_start: Flag = False
    timeout: Annotated[int, whole(1, 10**6)] = 2000

    @model_validator(mode="after")
    def _one_protocol(self) -> Self:
        stream = self.in_valid or self.in_ready or self.out_valid or self.out_ready
        rules = {
            "give clock too: latency, reset and handshakes need one": self.clock
            or not (self.latency or self.reset or stream or self.start),
            "give start and done, or valid and ready signals, but not both": not (stream and self.start),
            "in_ready and out_ready need in_valid and out_valid": (self.in_valid and self.out_valid)
            or not (self.in_ready or self.out_ready),
            "out_valid needs in_valid": self.in_valid or not self.out_valid,
        }
        _require(rules)
        return self


class Port(Section):
    """A list of names gives one for each variable."""

    name: Names
    format: FixedFormatName
    range: Range | None = None


class UpdateSection(Section):
    w: Exact = Fraction(1)
    c1: Exact = Fraction(1)
    c2: Exact = Fraction(1)
    rounding: Mode = "floor"
    round_each_term: Flag = False
    w_rounding: Annotated[Direction, one_of(DIRECTIONS)] | None = None
    x_range: Range | None = None
    v_range: Range | None = None
    x_overflow: Annotated[WallRule, one_of(get_args(WallRule))] = "saturate"
    v_overflow: Fit = "saturate"
    wall_velocity: Annotated[WallVelocity, one_of(get_args(WallVelocity))] = "keep"
    draws: Annotated[Literal["none", "unseen"], one_of(("none", "unseen"))] | None = None

    @model_validator(mode="after")
    def _terms_apart(self) -> Self:
        _require({"w_rounding needs round_each_term = true": self.round_each_term or not self.w_rounding})
        return self


class Fitness(Section):
    design: str
    arithmetic: Annotated[Literal["exact", "design"], one_of(("exact", "design"))] = "exact"
    rounding: Mode = "floor"
    overflow: Fit = "saturate"
    tolerance: Annotated[int, whole(0, 2**62)] = 0


class Python(Section):
    function: str


class Trace(Section):
    file: str
    particle: str | None = None
    variable: str | None = None
    clock: str | None = None
    valid: str | None = None
    latency: Annotated[int, whole(0, 10_000)] = 0
    numbers: Annotated[Numbers, one_of(get_args(Numbers))] = "decimal"
    goal: Goal = "minimize"
    immediate_best: Flag | None = None
    ties: Ties = "keep"


class MemorySection(Section):
    address: str
    write: str
    write_address: str | None = None
    read: str | None = None
    latency: Annotated[int, whole(0, 16)] = 1
    rows: Annotated[int, whole(1, 4096)] | None = None
    holds: Names = ("x", "v", "p")


class SwarmSection(Section):
    particles: Annotated[int, whole(1, 4096)] | None = None
    variables: Annotated[int, whole(1, 1000)] | None = None
    stride: Annotated[int, whole(1, 4096)] | None = None
    exempt: tuple[Annotated[int, whole(-4096, 4096)], ...] = ()
    ties: Ties = "keep"
    restart: str | None = None
    latency: Annotated[int, whole(0, 10_000)] = 0


class PlantSection(Section):
    candidate: Names = ()
    fitness: Port | None = None
    goal: Goal = "minimize"
    request: str | None = None
    acknowledge: str | None = None
    delay: Annotated[int, whole(0, 100_000)] = 0
    score: str | None = None
    function: str | None = None
    objective: Formula | None = None
    valid: str | None = None
    iterations: Annotated[int, whole(4, 100_000)] = 30

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        rules = {
            "give candidate and fitness together": bool(self.candidate) == bool(self.fitness),
            "give request and acknowledge together": bool(self.request) == bool(self.acknowledge),
            "request, function and valid need candidate and fitness": self.fitness
            or not (self.request or self.function or self.valid),
        }
        _require(rules)
        return self


class Sections(Section):
    version: Annotated[int, fields.version(VERSION, "bench files")] = VERSION
    rtl: Rtl | None = None
    trace: Trace | None = None
    ports: dict[str, Port] = Field(default_factory=dict)
    memory: MemorySection | None = None
    state: dict[str, Port] = Field(default_factory=dict)
    swarm: SwarmSection | None = None
    plant: PlantSection | None = None
    update: UpdateSection | None = None
    expect: dict[str, Formula] | None = None
    python: Python | None = None
    fitness: Fitness | None = None

    @property
    def traces_a_swarm(self) -> bool:
        """Any other trace has a unit's inputs and outputs."""
        is_unit = self.expect or self.python or self.fitness or self.ports.keys() & {"x_next", "v_next"}
        return bool(self.trace and self.ports and not is_unit)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        rtl, trace = self.rtl, self.trace
        models = sum(section is not None for section in (self.update, self.expect, self.python, self.fitness))
        rules: dict[str, Any] = {
            "give exactly one of [rtl] and [trace]": (rtl is None) != (trace is None),
            "give [ports] for a unit or a trace, or [state] for a whole design": bool(self.ports) != bool(self.state),
            "[plant] and [swarm] go with [state]": self.state or not (self.plant or self.swarm),
            "[memory] goes with [rtl] and [ports]": not self.memory or (rtl and self.ports),
        }
        if self.state:
            rules |= {
                "[state] needs [plant], which says where the fitness goes in and what the goal is": self.plant,
                "[state] needs a clock": (rtl and rtl.clock) or (trace and trace.clock),
                "give [update] or [expect] with [state]": models == 1 and not (self.python or self.fitness),
            }
        elif trace and self.traces_a_swarm:
            rules["trace.particle is missing: it names the column or signal with the particle's number"] = (
                trace.particle
            )
        else:
            rules["give exactly one of [update], [expect], [python] and [fitness]"] = models == 1
        if rtl and self.ports:
            is_timed = self.memory or rtl.latency is not None or rtl.out_valid or rtl.done
            rules |= {
                "rtl: give start and done together": bool(rtl.start) == bool(rtl.done),
                "rtl: with a clock, give latency in cycles, or out_valid, or done": not rtl.clock or is_timed,
                "[memory] needs rtl.clock": rtl.clock or not self.memory,
            }
        _require(rules)
        return self
