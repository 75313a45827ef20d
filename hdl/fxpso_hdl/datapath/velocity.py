"""The new velocity of one variable: clip(round(w v + c1 r1 (p - x) + c2 r2 (guide - x)))."""

from fxpso.fixed.format import Format
from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import (
    Instance,
    Instances,
    Signal,
    always,
    always_comb,
    block,
    counter,
    like,
    named,
    signed,
    unsigned,
    word,
)
from fxpso_hdl.datapath.limits import Limits, drawing_hardware, lanes_of, limit_at
from fxpso_hdl.datapath.ports import LanePorts, Pulls
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.generator import spread, spread_latency
from fxpso_hdl.primitives.multiply import Multiplier, format_of, multiply
from fxpso_hdl.primitives.quantize import ROUND_LATENCY, SATURATE_LATENCY, round_off, saturate
from fxpso_hdl.primitives.registers import delay

SUM_LATENCY = 1
BOUNDED_LATENCY = ROUND_LATENCY + SATURATE_LATENCY
_SCALED_LATENCY = 1
_DISTANCE_LATENCY = 1


class Timing:
    """The cycles of each step of `accelerate`. They are those of the slowest lane, so that the lanes stay in step."""

    def __init__(self, plan: Plan) -> None:
        self.rule, self.hardware = rule, hardware = plan.update, plan.design.hardware
        self.lanes, self.drawing = lanes_of(plan), drawing_hardware(plan)
        settable = hardware.bus != "none"
        # A draw is spread over c + 1 values. Where c is a register, that takes one bit more than c.
        self.counts = (
            [Format.holding(0, 2 * most) for most in rule.largest_c] if settable else [rule.c1_raw + 1, rule.c2_raw + 1]
        )
        self.draw = max(spread_latency(count, self.drawing) for count in self.counts)
        # Until the coefficients are ready.
        self.lead = self.draw + (_SCALED_LATENCY if rule.adaptive or rule.differences else 0)
        # An adaptive inertia scales c1 r1 by w, which is at most 2 and so has two whole bits.
        # A move of differences scales by up to 1.
        least = rule.coefficient_bits + 1 if rule.differences else 1
        self.coefficients = [
            Format(False, max(least, most.bit_length()) + extra, 0)
            for most, extra in zip(rule.largest_c, (2 if rule.adaptive else 0, 0), strict=True)
        ]
        products = []
        for lane in self.lanes:
            distance = Format(True, lane.position.bits + 1, 0)
            products += [Multiplier(distance, coefficient, hardware) for coefficient in self.coefficients]
            products.append(Multiplier(lane.velocity, rule.inertia_format, hardware))
        self.products = max(product.latency for product in products)
        self.summed = self.lead + self.products + SUM_LATENCY
        self.latency = self.summed + BOUNDED_LATENCY


@block
def multiply_in(clk: Signal, y: Signal, a: Signal, b: Signal | int, timing: Timing, cycles: int) -> Instance:
    """a × b, after exactly `cycles`."""
    product = Multiplier(format_of(a), b if isinstance(b, int) else format_of(b), timing.hardware)
    return multiply(clk, y, a, b, product, cycles)


@block
def coefficient(clk: Signal, k: Signal, r: Signal, c: Signal | None, raw: int, timing: Timing) -> Instances:
    """c r. With no signal for c, it is the constant `raw`."""
    if c is None:
        return [spread(clk, k, r, raw + 1, timing.drawing, timing.draw)]
    count = unsigned(len(c) + 1)

    @always_comb
    def include_c() -> None:
        count.next = c + 1

    return [include_c, spread(clk, k, r, count, timing.drawing, timing.draw)]


@block
def _scaled(clk: Signal, y: Signal, k: Signal, w: Signal, fraction: int) -> Instances:
    product = unsigned(len(k) + len(w))

    @always_comb
    def weigh() -> None:
        product.next = k * w

    @always(clk.posedge)
    def scale() -> None:
        y.next = product >> fraction

    return [weigh, scale]


@block
def _pull(clk: Signal, y: Signal, x: Signal, towards: Signal, k: Signal, *, wait: int, timing: Timing) -> Instances:
    """k (towards - x), where k comes `wait` cycles after the positions."""
    # The difference of two unsigned words takes a sign bit.
    distance, held = signed(len(x) + 1), signed(len(x) + 1)

    @always(clk.posedge)
    def measure() -> None:
        distance.next = towards - x

    times = named("times", multiply_in(clk, y, held, k, timing, timing.products))
    return [measure, delay(clk, held, distance, wait - _DISTANCE_LATENCY), times]


@block
def bounded(
    clk: Signal, y: Signal, total: Signal, limits: Limits, *, drop: int, timing: Timing, cycle: int
) -> Instances:
    """Rounds and limits a sum that is valid in `cycle`."""
    # Rounding up may carry into one more bit.
    rounded, limit, floor = signed(max(2, len(total) + 1 - drop)), like(y), like(y)
    return [
        named("round", round_off(clk, rounded, total, drop, timing.rule.rounding)),
        limit_at(clk, limit, limits, lambda axis: axis.velocity_limit, cycle + ROUND_LATENCY),
        limit_at(clk, floor, limits, lambda axis: -axis.velocity_limit, cycle + ROUND_LATENCY),
        named("limit", saturate(clk, y, rounded, floor, limit)),
    ]


class Terms(Interface):
    """Of `weighted_sum`. `w`, `k1` and `k2` come in cycle `timing.lead`, and `v` in cycle 0."""

    def __init__(self, w: Signal, v: Signal, k1: Signal, k2: Signal, *, ends: tuple[Signal, ...]) -> None:
        self.w = self.input(w, "The inertia")
        self.v = self.input(v, "The velocity")
        self.k1 = self.input(k1, "The coefficient of the first pull")
        self.k2 = self.input(k2, "That of the second")
        self.ends = tuple(self.input(end, "The first pull's start and end, and then the second's") for end in ends)


@block
def weighted_sum(clk: Signal, y: Signal, terms: Terms, timing: Timing, limits: Limits, ends_at: int = 0) -> Instances:
    """The new velocity, after `timing.latency`. The ends of the pulls come in cycle `ends_at`."""
    old, (tail, head, x, guide), wait = like(terms.v), terms.ends, timing.lead - ends_at
    inertial = signed(len(terms.w) + len(old))
    cognitive, social = signed(len(terms.k1) + len(x) + 1), signed(len(terms.k2) + len(x) + 1)
    # A sum of three takes two bits more than the widest.
    total, drop = signed(max(len(inertial), len(cognitive), len(social)) + 2), timing.rule.coefficient_bits

    @always(clk.posedge)
    def accumulate() -> None:
        total.next = inertial + cognitive + social

    return [
        delay(clk, old, terms.v, timing.lead),
        named("inertia", multiply_in(clk, inertial, old, terms.w, timing, timing.products)),
        named("to_pbest", _pull(clk, cognitive, tail, head, terms.k1, wait=wait, timing=timing)),
        named("to_guide", _pull(clk, social, x, guide, terms.k2, wait=wait, timing=timing)),
        accumulate,
        named("sum", bounded(clk, y, total, limits, drop=drop, timing=timing, cycle=timing.summed)),
    ]


@block
def accelerate(clk: Signal, y: Signal, lane: LanePorts, pulls: Pulls, timing: Timing, limits: Limits) -> Instances:
    """The new velocity, after `timing.latency`."""
    rule, lead, weight, early_weight = timing.rule, timing.lead, like(lane.w), like(lane.w)
    k1, k2 = map(word, timing.coefficients)
    drawn1, drawn2 = counter(rule.largest_c[0]), like(k2)
    terms = Terms(weight, lane.v, k1, k2, ends=(lane.x, lane.p, lane.x, pulls.guide))
    return [
        delay(clk, early_weight, lane.w, timing.draw),
        delay(clk, weight, early_weight, lead - timing.draw),
        named("c1", coefficient(clk, drawn1, pulls.r1, lane.c1, rule.c1_raw, timing)),
        named("c2", coefficient(clk, drawn2, pulls.r2, lane.c2, rule.c2_raw, timing)),
        _scaled(clk, k1, drawn1, early_weight, rule.coefficient_bits) if rule.adaptive else delay(clk, k1, drawn1, 0),
        delay(clk, k2, drawn2, lead - timing.draw),
        named("terms", weighted_sum(clk, y, terms, timing, limits)),
    ]
