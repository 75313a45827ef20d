"""The new velocity of one variable."""

from fxpso.plan.model import BLEND_BITS, NOISE_MEAN, NOISE_SHIFT, Blend, Update
from fxpso_hdl._myhdl import (
    Bundle,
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
)
from fxpso_hdl.blocks.basic import constant, delay, unpack
from fxpso_hdl.blocks.generator import spread
from fxpso_hdl.blocks.limits import Limits, limit_at
from fxpso_hdl.blocks.quantize import round_off, saturate

# Products, sum, rounding, limit.
_TAIL = 4


def _lead(rule: Update) -> int:
    """Cycles until the coefficients are ready."""
    return 2 if rule.adaptive else 1


def velocity_latency(rule: Update) -> int:
    return _lead(rule) + _TAIL * (2 if rule.blend else 1)


@block
def _coefficient(clk: Signal, k: Signal, r: Signal, c: Signal | None, raw: int) -> Instances:
    """c r, a cycle later. With no signal for c, it is the constant `raw`."""
    if c is None:
        count = counter(raw + 1)
        return [constant(count, raw + 1), spread(clk, k, r, count)]
    count = unsigned(len(c) + 1)

    @always_comb
    def include_c() -> None:
        count.next = c + 1

    return [include_c, spread(clk, k, r, count)]


@block
def _scaled(clk: Signal, y: Signal, k: Signal, w: Signal, fraction: int) -> Instances:
    product = signed(len(k) + len(w))

    @always_comb
    def multiply() -> None:
        product.next = k * w

    @always(clk.posedge)
    def scale() -> None:
        y.next = product >> fraction

    return [multiply, scale]


@block
def _pull(clk: Signal, y: Signal, x: Signal, towards: Signal, k: Signal, lead: int) -> Instances:
    """k (towards - x), where k comes `lead` cycles after the positions."""
    distance, held = signed(len(x) + 1), signed(len(x) + 1)

    @always(clk.posedge)
    def multiply() -> None:
        distance.next = towards - x
        y.next = k * held

    return [multiply, delay(clk, held, distance, lead - 1)]


@block
def _bounded(clk: Signal, y: Signal, total: Signal, drop: int, rule: Update, limits: Limits, cycle: int) -> Instances:
    """Rounds and limits a sum that is valid in `cycle`."""
    rounded, limit, floor = signed(max(2, len(total) + 1 - drop)), like(y), like(y)
    return [
        named("round", round_off(clk, rounded, total, drop, rule.rounding)),
        limit_at(clk, limit, limits, lambda axis: axis.velocity_limit, cycle + 1),
        limit_at(clk, floor, limits, lambda axis: -axis.velocity_limit, cycle + 1),
        named("limit", saturate(clk, y, rounded, floor, limit)),
    ]


@block
def _accelerate(
    clk: Signal, y: Signal, lane: Bundle, guide: Signal, r1: Signal, r2: Signal, rule: Update, limits: Limits
) -> Instances:
    """clip(round(w v + c1 r1 (p - x) + c2 r2 (guide - x)))"""
    lead, weight, old = _lead(rule), signed(len(lane.w) + 1), like(lane.v)
    drawn1, drawn2 = (signed(c.bit_length() + 2) for c in rule.largest_c)
    k1, k2 = signed(len(drawn1) + 2 * bool(rule.adaptive)), like(drawn2)
    inertial = signed(len(weight) + len(old))
    cognitive, social = signed(len(k1) + len(lane.x) + 1), signed(len(k2) + len(lane.x) + 1)
    total, early_weight = signed(max(len(inertial), len(cognitive), len(social)) + 2), like(weight)

    @always(clk.posedge)
    def accumulate() -> None:
        inertial.next = weight * old
        total.next = inertial + cognitive + social

    return [
        delay(clk, early_weight, lane.w, 1),
        delay(clk, weight, early_weight, lead - 1),
        delay(clk, old, lane.v, lead),
        named("c1", _coefficient(clk, drawn1, r1, lane.c1, rule.c1_raw)),
        named("c2", _coefficient(clk, drawn2, r2, lane.c2, rule.c2_raw)),
        _scaled(clk, k1, drawn1, early_weight, rule.coefficient_bits) if rule.adaptive else delay(clk, k1, drawn1, 0),
        delay(clk, k2, drawn2, lead - 1),
        named("to_best", _pull(clk, cognitive, lane.x, lane.p, k1, lead)),
        named("to_guide", _pull(clk, social, lane.x, guide, k2, lead)),
        accumulate,
        named("sum", _bounded(clk, y, total, rule.coefficient_bits, rule, limits, lead + 2)),
    ]


@block
def _mutated(clk: Signal, share: Signal, noise: Signal, mean: int, scale: int, cycles: int) -> Instances:
    """mean + (scale × n >> 8), where n is the sum of the four bytes of `noise` less its mean: nearly normal."""
    byte = tuple(unsigned(8) for _ in range(4))
    b0, b1, b2, b3 = byte
    total, centred, factor = unsigned(10), signed(11), signed(scale.bit_length() + 2)
    product, deviation, middle, early = signed(len(factor) + 11), like(share), like(share), like(share)

    @always(clk.posedge)
    def gauss() -> None:
        total.next = b0 + b1 + b2 + b3
        centred.next = total - NOISE_MEAN
        product.next = centred * factor
        early.next = middle + deviation

    @always_comb
    def rescale() -> None:
        deviation.next = product >> NOISE_SHIFT

    constants = [constant(factor, scale), constant(middle, mean)]
    return [unpack(byte, noise), constants, gauss, rescale, delay(clk, share, early, cycles - 4)]


@block
def _unify(clk: Signal, y: Signal, lane: Bundle, rule: Update, blend: Blend, limits: Limits) -> Instances:
    """upso: one velocity toward the swarm's best and one toward the guide, blended."""
    ready, wide_pull, near_pull = _lead(rule) + _TAIL, like(y), like(y)
    reach = max(abs(blend.global_share), abs(blend.local_share)) + (blend.noise * NOISE_MEAN >> NOISE_SHIFT) + 1
    share = Bundle(**{name: signed(reach.bit_length() + 1) for name in ("global", "local")})
    global_share, local_share = share
    wide_part, near_part = (signed(len(y) + len(global_share)) for _ in range(2))
    total = signed(len(wide_part) + 1)

    @always(clk.posedge)
    def mix() -> None:
        wide_part.next = wide_pull * global_share
        near_part.next = near_pull * local_share
        total.next = wide_part + near_part

    parts = [
        named("wide", _accelerate(clk, wide_pull, lane, lane.leader, lane.r1, lane.r2, rule, limits)),
        named("near", _accelerate(clk, near_pull, lane, lane.g, lane.r3, lane.r4, rule, limits)),
        mix,
        named("blend", _bounded(clk, y, total, BLEND_BITS, rule, limits, ready + 2)),
    ]
    for name, mean in (("global", blend.global_share), ("local", blend.local_share)):
        if blend.mutation == name:
            parts.append(named("mutation", _mutated(clk, getattr(share, name), lane.noise, mean, blend.noise, ready)))
        else:
            parts.append(constant(getattr(share, name), mean))
    return parts


@block
def velocity(clk: Signal, y: Signal, lane: Bundle, rule: Update, limits: Limits) -> Instances:
    if rule.blend:
        return [named("upso", _unify(clk, y, lane, rule, rule.blend, limits))]
    return [named("pso", _accelerate(clk, y, lane, lane.g, lane.r1, lane.r2, rule, limits))]
