"""The constants of a lane: its variable's bounds, which may change with the stage or, in series, each clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fxpso.fixed.format import Format
from fxpso.plan.model import Axis, Plan
from fxpso_hdl._myhdl import Instance, Signal, block, like, unsigned
from fxpso_hdl.blocks.basic import by_stage, constant, delay, pack, rom
from fxpso_hdl.names import labels


@dataclass(frozen=True)
class Limits:
    """`axes` has an entry for each stage of each variable that the lane serves."""

    axes: Sequence[Axis]
    fine: Signal | None
    variable: Signal | None


@dataclass(frozen=True)
class Lane:
    label: str
    position: Format
    velocity: Format
    axes: tuple[Axis, ...]


def is_serial(plan: Plan) -> bool:
    return plan.design.hardware.shape == "serial" and len(plan.lattices) > 1


def lanes_of(plan: Plan) -> list[Lane]:
    """A lane for each variable, or in series one that is wide enough for them all."""
    rule = plan.update
    lanes = [Lane(label, rule.positions[k], rule.velocities[k], plan.axes(k)) for k, label in enumerate(labels(plan))]
    if not is_serial(plan):
        return lanes
    position, velocity = (max(format.bits for format in formats) for formats in (rule.positions, rule.velocities))
    axes = tuple(axis for lane in lanes for axis in lane.axes)
    return [Lane("lane", Format(False, position, 0), Format(True, velocity, 0), axes)]


@block
def limit_at(clk: Signal, y: Signal, limits: Limits, value: Callable[[Axis], int], cycle: int) -> Instance:
    """The value for the variable that entered the lane `cycle` cycles ago, which is at least 1."""
    values = [value(axis) for axis in limits.axes]
    if len(set(values)) == 1:
        return constant(y, values[0])
    if limits.variable is None:
        return by_stage(y, limits.fine, values)
    variable = like(limits.variable)
    case = (variable,) if limits.fine is None else (limits.fine, variable)
    address = unsigned(sum(map(len, case)))
    return [delay(clk, variable, limits.variable, cycle - 1), pack(address, case), rom(clk, y, address, values)]
