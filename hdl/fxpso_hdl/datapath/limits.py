"""The constants of a lane: its variable's bounds, which may change with the stage or, in series, each clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fxpso.design.schema import Hardware
from fxpso.fixed.format import Format
from fxpso.plan.plan import Axis, Plan
from fxpso_hdl._myhdl import Instance, Instances, Signal, block, counter, like, required, unsigned
from fxpso_hdl.names import labels
from fxpso_hdl.primitives.assertions import assertion
from fxpso_hdl.primitives.generator import spread
from fxpso_hdl.primitives.ram import READ_LATENCY, rom
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import by_stage, constant, mux, pack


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


def is_by_word(plan: Plan) -> bool:
    """Does a word of memory hold one variable? Nesting, niching and the penalty weight work on whole positions."""
    return is_serial(plan) and not (plan.nesting or plan.niching or plan.weighting)


def drawing_hardware(plan: Plan) -> Hardware:
    """How to build a product with a draw. Where the evaluator has to share its DSPs, a lone lane spares it these."""
    hardware = plan.design.hardware
    return (
        hardware.model_copy(update={"multipliers": "logic"}) if is_serial(plan) and hardware.interval > 1 else hardware
    )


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
    return [
        delay(clk, variable, limits.variable, cycle - READ_LATENCY),
        pack(address, case),
        rom(clk, y, address, values),
    ]


@block
def spread_over(
    clk: Signal,
    y: Signal,
    drawn: Signal,
    limits: Limits,
    value: Callable[[Axis], int],
    *,
    hardware: Hardware,
    cycles: int,
) -> Instances:
    """A draw that enters the lane with its variable, spread over that variable's count."""
    counts = [value(axis) for axis in limits.axes]
    if len(set(counts)) == 1:
        return [spread(clk, y, drawn, counts[0], hardware, cycles)]
    if limits.variable is None:
        staged = tuple(like(y) for _ in counts)
        parts = [spread(clk, staged[k], drawn, counts[k], hardware, cycles - 1) for k in range(len(counts))]
        chosen = like(y)
        return [*parts, mux(chosen, required(limits.fine), staged[1], staged[0]), delay(clk, y, chosen, 1)]
    held, count = like(drawn), counter(max(counts))
    parts = [delay(clk, held, drawn, 1), limit_at(clk, count, limits, value, 1)]
    return [*parts, spread(clk, y, held, count, hardware, cycles - 1)]


@block
def assert_in_bounds(y: Signal, origin: Signal | None, limits: Limits, cycles: int) -> Instance:
    """`y` is a position of the variable that entered the lane `cycles` ago, if its `origin` was."""
    stages = 1 if limits.fine is None else 2
    case = [] if limits.fine is None else ["{fine}"]
    if limits.variable is not None:
        case.append(f"{stages} * {{variable}}")
    operands = f"y = {{y}}; origin = {'0' if origin is None else '{origin}'}; cycles = {cycles}"
    operands += f"; steady = {'{fine}' if stages == 2 else '0'}; case = {' + '.join(case) or '0'}"
    operands += f"; last = {' '.join(str(axis.last) for axis in limits.axes)}"
    return assertion("bounds", operands, y=y, origin=origin, fine=limits.fine, variable=limits.variable)
