"""The particle-update datapath: one particle a clock, a lane for each variable."""

from collections.abc import Sequence

from fxpso.plan.model import Axis, Plan, Update
from fxpso.swarm.generator import DRAW_BITS
from fxpso_hdl._myhdl import (
    Bundle,
    Instances,
    Signal,
    always,
    always_comb,
    bit,
    block,
    counter,
    like,
    named,
    signed,
    unsigned,
    word,
)
from fxpso_hdl.blocks import walls
from fxpso_hdl.blocks.basic import by_stage, constant, delay
from fxpso_hdl.blocks.generator import spread
from fxpso_hdl.blocks.quantize import round_off, saturate
from fxpso_hdl.names import per_variable

# Differences, products, sum, rounding, limit.
_VELOCITY_LATENCY = 5


def _wall_latency(update: Update, axes: Sequence[Axis]) -> int:
    return walls.wrap_latency(axes) if update.wall == "wrap" else 2 if update.wall == "reflect" else 1


def update_latency(plan: Plan) -> int:
    walls_take = max(_wall_latency(plan.update, plan.axes(k)) for k in range(len(plan.lattices)))
    return _VELOCITY_LATENCY + 1 + walls_take


def update_ports(plan: Plan) -> dict[str, Signal]:
    """The ports of `update`, without the clock. A port that a design does not need is None."""
    rule = plan.update

    def draws() -> Bundle:
        return per_variable(plan, [unsigned(DRAW_BITS) for _ in plan.lattices])

    return {
        "fine": bit() if plan.nesting else None,
        "w": word(rule.inertia_format),
        "x": per_variable(plan, map(word, rule.positions)),
        "v": per_variable(plan, map(word, rule.velocities)),
        "p": per_variable(plan, map(word, rule.positions)),
        "g": per_variable(plan, map(word, rule.positions)),
        "r1": draws(),
        "r2": draws(),
        "r3": draws() if rule.wall == "redraw" else None,
        "x_next": per_variable(plan, map(word, rule.positions)),
        "v_next": per_variable(plan, map(word, rule.velocities)),
    }


@block
def _pull(clk: Signal, y: Signal, x: Signal, towards: Signal, r: Signal, c: int) -> Instances:
    """c r (towards - x), in two cycles."""
    count, k, distance = counter(c + 1), signed(c.bit_length() + 2), signed(len(x) + 1)

    @always(clk.posedge)
    def multiply() -> None:
        distance.next = towards - x
        y.next = k * distance

    return [constant(count, c + 1), named("coefficient", spread(clk, k, r, count)), multiply]


@block
def _velocity(clk: Signal, y: Signal, lane: Bundle, limit: Signal, rule: Update) -> Instances:
    """clip(round(w v + c1 r1 (p - x) + c2 r2 (g - x)))"""
    weight, old = signed(len(lane.w) + 1), like(lane.v)
    inertial = signed(len(weight) + len(old))
    cognitive, social = (signed(c.bit_length() + len(lane.x) + 3) for c in (rule.c1_raw, rule.c2_raw))
    total = signed(max(len(inertial), len(cognitive), len(social)) + 2)
    rounded, floor = signed(max(2, len(total) + 1 - rule.coefficient_bits)), like(limit)

    @always(clk.posedge)
    def accumulate() -> None:
        inertial.next = weight * old
        total.next = inertial + cognitive + social

    @always_comb
    def mirror() -> None:
        floor.next = -limit

    return [
        delay(clk, weight, lane.w, 1),
        delay(clk, old, lane.v, 1),
        named("to_best", _pull(clk, cognitive, lane.x, lane.p, lane.r1, rule.c1_raw)),
        named("to_guide", _pull(clk, social, lane.x, lane.g, lane.r2, rule.c2_raw)),
        accumulate,
        named("round", round_off(clk, rounded, total, rule.coefficient_bits, rule.rounding)),
        mirror,
        named("limit", saturate(clk, y, rounded, floor, limit)),
    ]


@block
def _lane(clk: Signal, lane: Bundle, fine: Signal, rule: Update, axes: Sequence[Axis], latency: int) -> Instances:
    bits = max(len(lane.x) + 1, len(lane.v)) + 1
    limit, velocity, position = like(lane.v), like(lane.v), signed(bits)
    step = Bundle(old=signed(bits), velocity=like(lane.v), new=signed(bits), last=signed(bits))
    x, v = like(lane.x), like(lane.v)

    @always(clk.posedge)
    def travel() -> None:
        step.old.next = position
        step.velocity.next = velocity
        step.new.next = position + velocity

    parts = [
        by_stage(limit, fine, [axis.velocity_limit for axis in axes]),
        by_stage(step.last, fine, [axis.last for axis in axes]),
        named("accelerate", _velocity(clk, velocity, lane, limit, rule)),
        delay(clk, position, lane.x, _VELOCITY_LATENCY),
        travel,
    ]
    if rule.wall == "redraw":
        r3, points, drawn = like(lane.r3), unsigned(bits), like(lane.x)
        parts += [delay(clk, r3, lane.r3, _VELOCITY_LATENCY), by_stage(points, fine, [axis.points for axis in axes])]
        parts += [spread(clk, drawn, r3, points), named("wall", walls.redraw(clk, x, v, step, drawn))]
    elif rule.wall == "wrap":
        parts.append(named("wall", walls.wrap(clk, x, v, step, axes)))
    else:
        parts.append(named("wall", getattr(walls, rule.wall)(clk, x, v, step)))
    spare = latency - _VELOCITY_LATENCY - 1 - _wall_latency(rule, axes)
    return [*parts, delay(clk, lane.x_next, x, spare), delay(clk, lane.v_next, v, spare)]


@block
def update(
    clk: Signal,
    fine: Signal,
    w: Signal,
    x: Bundle,
    v: Bundle,
    p: Bundle,
    g: Bundle,
    r1: Bundle,
    r2: Bundle,
    r3: Bundle | None,
    x_next: Bundle,
    v_next: Bundle,
    *,
    plan: Plan,
) -> Instances:
    """The particle update: v_next = clip(round(w v + c1 r1 (p - x) + c2 r2 (g - x))), x_next = wall(x + v_next)."""
    lanes, latency = [], update_latency(plan)
    for k in range(len(plan.lattices)):
        lane = Bundle(w=w, x=x[k], v=v[k], p=p[k], g=g[k], r1=r1[k], r2=r2[k], x_next=x_next[k], v_next=v_next[k])
        vars(lane)["r3"] = r3[k] if r3 else None
        lanes.append(named(f"lane{k}", _lane(clk, lane, fine, plan.update, plan.axes(k), latency)))
    return lanes
