"""The particle-update datapath: a lane for each variable and a particle a clock, or one lane and a variable a clock."""

from typing import assert_never

from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import Instances, Signal, always, block, like, named, required, signed
from fxpso_hdl.datapath import walls
from fxpso_hdl.datapath.differences import differ
from fxpso_hdl.datapath.limits import Limits, assert_in_bounds, limit_at, spread_over
from fxpso_hdl.datapath.ports import LanePorts, Pulls, UpdatePorts
from fxpso_hdl.datapath.unified import unified, unified_latency
from fxpso_hdl.datapath.velocity import Timing, accelerate
from fxpso_hdl.primitives.registers import delay

_DISPLACEMENT_LATENCY = 1


def _velocity_latency(timing: Timing) -> int:
    return unified_latency(timing, timing.rule.blend) if timing.rule.blend else timing.latency


def update_latency(plan: Plan) -> int:
    timing = Timing(plan)
    slowest_wall = max(walls.wall_latency(plan.update.wall, lane.axes) for lane in timing.lanes)
    return _velocity_latency(timing) + _DISPLACEMENT_LATENCY + slowest_wall


@block
def _lane(clk: Signal, lane: LanePorts, timing: Timing, limits: Limits, *, number: int, latency: int) -> Instances:
    # x takes a sign bit, and x + v one bit more than the wider of the two.
    bits, rule = max(len(lane.x) + 1, len(lane.v)) + 1, timing.rule
    velocity, position, x, v = like(lane.v), signed(bits), like(lane.x), like(lane.v)
    step, at_wall = walls.Displacement(bits, lane.v), _velocity_latency(timing) + _DISPLACEMENT_LATENCY
    origin = like(lane.x) if rule.differences else lane.x

    @always(clk.posedge)
    def displace() -> None:
        step.old.next = position
        step.velocity.next = velocity
        step.new.next = position + velocity

    parts = [
        displace,
        delay(clk, position, origin, _velocity_latency(timing)),
        limit_at(clk, step.last, limits, lambda axis: axis.last, at_wall),
    ]
    if rule.blend:
        parts.append(named("unified", unified(clk, velocity, lane, timing, rule.blend, limits)))
    elif rule.differences:
        parts.append(named("differ", differ(clk, velocity, origin, lane, number=number, timing=timing, limits=limits)))
    else:
        parts.append(
            named("accelerate", accelerate(clk, velocity, lane, Pulls(lane.g, lane.r1, lane.r2), timing, limits))
        )
    match rule.wall:
        case "clamp":
            wall = walls.clamp(clk, x, v, step)
        case "midpoint":
            wall = walls.midpoint(clk, x, v, step)
        case "reflect":
            wall = walls.reflect(clk, x, v, step, limits, at_wall)
        case "wrap":
            wall = walls.wrap(clk, x, v, step, limits, at_wall)
        case "redraw":
            drawn, draw = like(lane.x), required(lane.place)
            parts.append(
                spread_over(clk, drawn, draw, limits, lambda axis: axis.points, hardware=timing.drawing, cycles=at_wall)
            )
            wall = walls.redraw(clk, x, v, step, drawn)
        case _:
            assert_never(rule.wall)
    spare = latency - at_wall - walls.wall_latency(rule.wall, limits.axes)
    parts += [named("wall", wall), assert_in_bounds(lane.x_next, origin, limits, latency)]
    return [*parts, delay(clk, lane.x_next, x, spare), delay(clk, lane.v_next, v, spare)]


@block
def update(ports: UpdatePorts, plan: Plan) -> Instances:
    """The particle update: v_next = clip(round(w v + c1 r1 (p - x) + c2 r2 (g - x))), x_next = wall(x + v_next)."""
    parts, timing, latency = [], Timing(plan), update_latency(plan)
    for k, lane in enumerate(timing.lanes):
        limits = Limits(lane.axes, ports.fine, ports.variable)
        parts.append(
            named(f"lane{k}", _lane(ports.clk, LanePorts(ports, k), timing, limits, number=k, latency=latency))
        )
    return parts
