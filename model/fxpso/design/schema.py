"""The sections of a design file. `None` means that the plan chooses the value."""

import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import PlainValidator, model_validator

from fxpso.design import fields
from fxpso.design.fields import one_of, real, whole
from fxpso.design.section import Section
from fxpso.fixed.format import MAX_BITS
from fxpso.fixed.rounding import OVERFLOWS, ROUNDINGS, Overflow, Rounding, exact
from fxpso.sizing.outputs import ConstraintRule

VERSION = 2
PINNED_VERSION = 1
MIN_BITS = 4
MAX_VARIABLES = 1000
MAX_VALUES = 4096
MAX_STEPS = 2**40
MAX_ITERATIONS = 10**7
MAX_EVALUATIONS = 10**10
MAX_SOLUTIONS = 256
MAX_ROWS = 10_000
# Nearer bounds gain nothing from a log scale, and float64 could not tell their logarithms apart finely enough.
_LEAST_LOG_RATIO = 1.001

DEFAULT_ALGORITHM = "hybrid"
# The first release's default. A design that names no algorithm still gets it by setting one of these keys.
CANONICAL_ALGORITHM = "pso"
CANONICAL_KEYS = (
    *("topology", "radius", "inertia", "constriction", "c1", "c2", "velocity_limit", "wall", "random_start_velocity"),
    *("restart", "constraint_rule", "count_weight", "sum_weight", "start_attempts"),
)
# Each algorithm's name, with a function that says why it refuses a design's external objective, if it does.
# plan/algorithms fills this in, and importing any part of fxpso imports that folder.
KNOWN_ALGORITHMS: dict[str, Callable[[Any], str | None]] = {}

Mutation = Literal["none", "global", "local"]
Numbers = Literal["auto", "fixed", "float"]
Random = Literal["xoroshiro", "lfsr", "none"]
Scale = Literal["linear", "log"]
Schedule = Literal["ramp", "printed"]
Topology = Literal["star", "ring"]
Wall = Literal["clamp", "wrap", "reflect", "midpoint", "redraw"]
WALLS: tuple[Wall, ...] = get_args(Wall)

Number = Annotated[int | float, PlainValidator(fields.number)]
Constant = Annotated[Any, PlainValidator(fields.constant)]
Formula = Annotated[str, PlainValidator(fields.formula)]
FormatName = Annotated[str, PlainValidator(fields.format_name)]
InputValue = Annotated[Any, PlainValidator(fields.input_value)]
RecurrenceTable = Annotated[Any, PlainValidator(fields.recurrence)]
FixedFormatName = Annotated[str, PlainValidator(fields.fixed_format_name)]


class Problem(Section):
    name: str | None = None
    minimize: Formula | None = None
    maximize: Formula | None = None
    constraints: tuple[Formula, ...] = ()
    tolerance: Annotated[float, real(0, 10**12)] = 1e-4

    @model_validator(mode="after")
    def _one_goal(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("give exactly one of minimize and maximize")
        return self


class Variable(Section):
    min: Number | None = None
    max: Number | None = None
    step: Number | None = None
    values: tuple[Number, ...] | None = None
    count: Formula | None = None
    scale: Annotated[Scale, one_of(get_args(Scale))] = "linear"

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.values is not None and self.min is self.max is self.step is None:
            if not 1 <= len(self.values) <= MAX_VALUES or len(set(self.values)) < len(self.values):
                raise ValueError(f"values must hold 1 to {MAX_VALUES} different numbers")
        elif self.min is None or self.max is None or self.values is not None:
            raise ValueError("give min and max, with or without a step; or give values alone")
        elif self.min > self.max:
            raise ValueError("min must not be above max")
        elif self.step is not None and self.step <= 0:
            raise ValueError("step must be above 0")
        elif self.step is not None and self.min < self.max and not 1 <= self.steps <= MAX_STEPS:
            raise ValueError("step must fit between min and max from 1 to 2**40 times")
        return self

    @model_validator(mode="after")
    def _fits_its_scale(self) -> Self:
        if self.scale == "linear":
            return self
        low, high = self.bounds
        if self.step is not None or self.values is not None:
            raise ValueError('scale = "log" is for a continuous variable: give min and max, with no step or values')
        if low < 1e-100:
            raise ValueError(f'scale = "log" needs a min above 0, from 1e-100 up, and min is {low}')
        if low < high < _LEAST_LOG_RATIO * low:
            raise ValueError(f'scale = "log" needs a max of at least {_LEAST_LOG_RATIO} times min; leave scale out')
        return self

    @property
    def bounds(self) -> tuple[float, float]:
        if self.values:
            return min(self.values), max(self.values)
        assert self.min is not None and self.max is not None
        return self.min, self.max

    @property
    def steps(self) -> int:
        """Whole steps between the bounds. One that falls short by float noise, as pi/7 may, counts."""
        low, high = map(exact, self.bounds)
        return int((high - low) / exact(self.step) + exact(1e-9)) if self.step else 0


class Input(Section):
    """A number or a vector, with `min` and `max`; or a table, with `rows` and the range of each of its `columns`."""

    min: Number | None = None
    max: Number | None = None
    count: Formula | None = None
    rows: Annotated[int, whole(1, MAX_ROWS)] | None = None
    columns: dict[str, Annotated[tuple[int | float, int | float], PlainValidator(fields.span)]] | None = None
    value: InputValue | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.rows is not None and self.columns and (self.min, self.max, self.count) == (None, None, None):
            return self
        if self.min is None or self.max is None or self.rows is not None or self.columns is not None:
            raise ValueError(
                "give min and max, with a count for a vector; or for a table, rows and columns, "
                "as in { rows = 100, columns = { t = [0, 30] } }"
            )
        if self.min >= self.max:
            raise ValueError("min must be below max; a value that never changes belongs in [constants]")
        return self


class Swarm(Section):
    algorithm: Annotated[str, one_of(KNOWN_ALGORITHMS)] = DEFAULT_ALGORITHM
    particles: Annotated[int, whole(2, 4096)] | None = None
    iterations: Annotated[int, whole(0, MAX_ITERATIONS)] | None = None
    evaluations: Annotated[int, whole(2, MAX_EVALUATIONS)] | None = None
    topology: Annotated[Topology, one_of(get_args(Topology))] | None = None
    inertia: Annotated[tuple[float, float], PlainValidator(fields.inertia)] | None = None
    radius: Annotated[int, whole(1, 16)] | None = None
    constriction: Annotated[float, real(0, 1)] | None = None
    c1: Annotated[float, real(0, 4)] | None = None
    c2: Annotated[float, real(0, 4)] | None = None
    velocity_limit: Annotated[float, real(0, 32)] | None = None
    wall: Annotated[Wall, one_of(WALLS)] | None = None
    start: tuple[dict[str, Annotated[Any, PlainValidator(fields.numbers_or_one)]], ...] = ()
    random_start_velocity: Annotated[bool, PlainValidator(fields.flag)] | None = None
    target: Number | None = None
    stagnation: Annotated[int, whole(1, MAX_ITERATIONS)] | None = None

    restart: Annotated[float, real(0, 1e100)] | None = None

    constraint_rule: Annotated[ConstraintRule, one_of(get_args(ConstraintRule))] | None = None
    count_weight: Annotated[float, real(0, 10**15)] | None = None
    sum_weight: Annotated[float, real(0, 10**15)] | None = None
    start_attempts: Annotated[int, whole(1, 10**6)] | None = None

    unification: Annotated[float, real(0, 1)] | None = None
    mutation: Annotated[Mutation, one_of(get_args(Mutation))] | None = None
    mutation_mean: Annotated[float, real(-2, 2)] | None = None
    mutation_deviation: Annotated[float, real(0, 2)] | None = None

    schedule: Annotated[Schedule, one_of(get_args(Schedule))] | None = None
    weight_limit: Annotated[float, real(1e-100, 1e100)] | None = None
    epsilon: Annotated[float, real(1e-12, 1)] | None = None

    solutions: Annotated[int, whole(1, MAX_SOLUTIONS)] | None = None
    coarse_points: Annotated[int, whole(4, 65536)] | None = None
    coarse_threshold: Number | None = None
    fine_points: Annotated[int, whole(2, 65536)] | None = None
    fine_threshold: Number | None = None
    fine_iterations: Annotated[int, whole(0, MAX_ITERATIONS)] | None = None
    exclusion: Annotated[int, whole(0, 65536)] | None = None
    region: Annotated[int, whole(1, 32768)] | None = None
    candidates: Annotated[int, whole(1, 2 * MAX_SOLUTIONS)] | None = None

    @property
    def names_algorithm(self) -> bool:
        return "algorithm" in self.model_fields_set


class Arithmetic(Section):
    numbers: Annotated[Numbers, one_of(get_args(Numbers))] = "auto"
    bits: Annotated[int, whole(MIN_BITS, MAX_BITS)] | None = None
    rounding: Annotated[Rounding, one_of(ROUNDINGS)] = "half-even"
    overflow: Annotated[Overflow, one_of(OVERFLOWS)] = "saturate"
    velocity_rounding: Annotated[Rounding, one_of(ROUNDINGS)] | None = None
    coefficient_bits: Annotated[int, whole(2, 16)] = 12
    position_bits: Annotated[int, whole(MIN_BITS, MAX_BITS)] | None = None
    safe_constraints: Annotated[bool, PlainValidator(fields.flag)] = True
    position_fraction: Annotated[int, whole(0, 16)] | None = None


class Shortcuts(Section):
    """Economies of other people's hardware. The model takes them; the float references and `generate` do not."""

    round_each_term: Annotated[bool, PlainValidator(fields.flag)] = False
    random: Annotated[Random, one_of(get_args(Random))] = "xoroshiro"
    lfsr_taps: tuple[Annotated[int, whole(1, 62)], ...] = (16, 14, 13, 11)
    lfsr_steps: Annotated[int, whole(1, 64)] = 1
    immediate_best: Annotated[bool, PlainValidator(fields.flag)] = False

    @model_validator(mode="after")
    def _a_register(self) -> Self:
        if len(set(self.lfsr_taps)) < max(2, len(self.lfsr_taps)):
            raise ValueError("lfsr_taps must hold two or more different taps, such as [16, 14, 13, 11]")
        return self

    @property
    def taken(self) -> list[str]:
        keys = ("round_each_term", "random", "immediate_best")
        return [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]


class External(Section):
    format: FixedFormatName = "s24/12"


class Hardware(Section):
    top: str | None = None
    shape: Annotated[Literal["parallel", "serial"], one_of(("parallel", "serial"))] = "parallel"
    swarms: Annotated[int, whole(1, 16)] = 1
    interval: Annotated[int, whole(1, 256)] = 1
    pipeline: Annotated[int, whole(1, 3)] = 2
    multipliers: Annotated[Literal["dsp", "logic"], one_of(("dsp", "logic"))] = "dsp"
    memories: Annotated[Literal["auto", "block"], one_of(("auto", "block"))] = "auto"
    bus: Annotated[Literal["none", "axi-lite", "wishbone"], one_of(("none", "axi-lite", "wishbone"))] = "none"
    reset: Annotated[Literal["active-high", "active-low"], one_of(("active-high", "active-low"))] = "active-high"
    axi_prot: Annotated[bool, PlainValidator(fields.flag)] = False
    tlast: Annotated[bool, PlainValidator(fields.flag)] = False

    @model_validator(mode="after")
    def _legal_name(self) -> Self:
        if self.top is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", self.top):
            raise ValueError("top must be a letter, then up to 63 letters, digits and underscores")
        if self.swarms > 1 and self.shape == "serial":
            raise ValueError('only shape = "parallel" can interleave swarms')
        if self.axi_prot and self.bus != "axi-lite":
            raise ValueError(f'axi_prot = true needs bus = "axi-lite", but bus = "{self.bus}"')
        return self
