"""Write-back: where each particle of a pass ends up, and whether it is evaluated there."""

from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, block, like, named, required
from fxpso_hdl.core.interfaces import Control, Engine, Fate, Moved, NestState, Override, UpdateResult, delay_tag
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.nesting import EXCLUSION_LATENCY, Exclusion, exclude
from fxpso_hdl.core.niching import SCATTER_LATENCY, scatter
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field, mux

OUTCOME_LATENCY = 1


def _override_latency(layout: Layout) -> int:
    return EXCLUSION_LATENCY if layout.plan.nesting else SCATTER_LATENCY if layout.plan.niching else 0


def write_back_latency(layout: Layout) -> int:
    """By word, a particle is written back in the cycle after its last word."""
    return _override_latency(layout) + OUTCOME_LATENCY + (layout.variables if layout.by_word else 0)


@block
def _register(clk: Signal, rst: Signal, write_back: Fate, moved: Moved, override: Override, swarm: Engine) -> Instances:
    result, still = moved.result, like(moved.result.velocity)
    control, resuming = swarm.control, swarm.update_request.resuming
    first_position, first_velocity = moved.drawn, still if result.start_velocity is None else result.start_velocity
    parts = [constant(still, 0), delay_tag(clk, rst, write_back, moved, OUTCOME_LATENCY)]
    if resuming is not None:
        cold_velocity, first_position, first_velocity = first_velocity, like(moved.drawn), like(still)
        parts.append(
            mux(first_position, resuming, result.position if moved.gbest is None else moved.gbest, moved.drawn)
        )
        parts.append(mux(first_velocity, resuming, required(result.warm_velocity), cold_velocity))

    @always(clk.posedge)
    def register() -> None:
        write_back.position_we.next = moved.valid and (control.starting or control.moving or override.elsewhere)
        write_back.velocity_we.next = moved.valid and (control.starting or control.moving or override.placed)
        write_back.placed.next = control.starting or override.placed
        write_back.evaluated.next = control.starting or override.evaluated
        if control.starting:
            write_back.position.next = first_position
            write_back.velocity.next = first_velocity
        else:
            write_back.position.next = override.position if override.elsewhere else result.position
            write_back.velocity.next = still if override.halted else result.velocity

    return [*parts, register]


@block
def _retry(override: Override, moved: Moved, control: Control) -> Instances:
    feasible = required(moved.feasible)

    @always_comb
    def draw_again() -> None:
        override.elsewhere.next = control.retrying and not feasible
        override.evaluated.next = not control.retrying or not feasible

    constants = [constant(override.placed, 0), constant(override.halted, 0)]
    return [draw_again, field(override.position, moved.drawn, 0), constants]


@block
def _pin_to_gbest(override: Override, moved: Moved) -> Instances:
    """For change detection, particle 0 stays on gbest."""
    gbest = required(moved.gbest)

    @always_comb
    def pin() -> None:
        override.elsewhere.next = moved.particle == 0
        override.halted.next = moved.particle == 0

    return [pin, field(override.position, gbest, 0), constant(override.placed, 0), constant(override.evaluated, 1)]


@block
def _no_override(override: Override) -> Instances:
    unused = (override.elsewhere, override.position, override.placed, override.halted)
    return [[constant(signal, 0) for signal in unused], constant(override.evaluated, 1)]


@block
def _delay_moved(clk: Signal, rst: Signal, y: Moved, moved: Moved, cycles: int) -> Instances:
    """All but the drawn position, and the two that write-back does not read."""
    parts = [
        delay_tag(clk, rst, y, moved, cycles),
        named("position", delay(clk, y.result.position, moved.result.position, cycles)),
        named("velocity", delay(clk, y.result.velocity, moved.result.velocity, cycles)),
        named("guide", delay(clk, y.guide, moved.guide, cycles)),
    ]
    if y.result.start_velocity is not None:
        parts.append(delay(clk, y.result.start_velocity, required(moved.result.start_velocity), cycles))
    return parts if y.feasible is None else [*parts, delay(clk, y.feasible, required(moved.feasible), cycles)]


@block
def write_back_unit(
    clk: Signal, rst: Signal, moved: Moved, pbest: Signal, swarm: Engine, *, nest: NestState | None, layout: Layout
) -> Instances:
    """A swarm with no `nest` takes as long as one with, so that they can share the evaluator."""
    override, wait, stage = Override(layout), _override_latency(layout), layout.plan.stages[0]
    checked = Moved(layout, UpdateResult(layout)) if wait else moved
    write_back = swarm.word_back or swarm.write_back
    parts = [_register(clk, rst, write_back, checked, override, swarm)]
    if wait:
        parts.append(named("hold", _delay_moved(clk, rst, checked, moved, wait)))
    if swarm.region is not None:
        parts.append(named("scatter", scatter(clk, checked.drawn, moved.drawn, swarm.region, layout)))
    elif wait:
        parts.append(named("drawn", delay(clk, checked.drawn, moved.drawn, wait)))
    if nest is not None:
        rule = exclude(clk, rst, override, Exclusion(moved, checked, pbest), swarm, nest=nest, layout=layout)
        return [*parts, named("exclude", rule)]
    if stage.restart is not None:
        parts.append(_pin_to_gbest(override, checked))
    elif stage.start_attempts > 1:
        parts.append(_retry(override, checked, swarm.control))
    else:
        parts.append(_no_override(override))
    return [*parts, delay(clk, write_back.guide, checked.guide, OUTCOME_LATENCY)]
