"""Runs one swarm: seeds the generators, then issues passes until it should stop."""

from fxpso.fixed.format import bits_for
from fxpso.swarm.generator import MIXING_ROUNDS
from fxpso_hdl._myhdl import (
    Bundle,
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    counter,
    enum,
    like,
    named,
    signed,
    state_of,
    unsigned,
)
from fxpso_hdl.blocks.basic import by_stage, constant
from fxpso_hdl.core.layout import Layout

_STATES = enum("IDLE", "SEED", "ISSUE", "DRAIN", "RECORD", "DECIDE")
# A pass takes this many cycles, plus one for each particle, plus the latency of the pipeline.
PASS_OVERHEAD = 1


def new_control(layout: Layout) -> Bundle:
    """What the controller tells the pipeline. One of `starting`, `moving` and `resetting` names the pass."""
    return Bundle(
        **{name: bit() for name in ("launch", "fine", "mixing", "starting", "moving", "resetting", "deciding")},
        **{name: bit() for name in ("drained", "improved", "record", "recorded", "found", "finished")},
        iteration=counter(layout.most_iterations),
    )


@block
def _reached(y: Signal, fine: Signal, swarm_best: Signal, layout: Layout) -> Instances:
    stages, high, low = layout.plan.stages, layout.record_bits, layout.position_bits
    if stages[-1].target is None:
        return [constant(y, 0)]
    target, applies = unsigned(layout.rank_bits), bit()

    @always_comb
    def compare() -> None:
        y.next = applies and swarm_best[high:low] <= target

    flags = [int(stage.target is not None) for stage in stages]
    return [constant(target, layout.rank_of(stages[-1].target.raw)), by_stage(applies, fine, flags), compare]


@block
def _stagnant(clk: Signal, y: Signal, control: Bundle, layout: Layout) -> Instances:
    stages = layout.plan.stages
    patience = stages[-1].stagnation
    if patience is None or patience >= stages[-1].iterations:
        return [constant(y, 0)]
    iteration, improved = control.iteration, control.improved
    improved_at, stale, applies = like(iteration), like(iteration), bit()

    @always(clk.posedge)
    def note() -> None:
        if improved:
            improved_at.next = iteration

    @always_comb
    def age() -> None:
        stale.next = iteration - improved_at

    @always_comb
    def compare() -> None:
        y.next = applies and not improved and stale >= patience

    return [
        by_stage(applies, control.fine, [int(stage.stagnation is not None) for stage in stages]),
        note,
        age,
        compare,
    ]


@block
def _stop_rule(clk: Signal, stop: Signal, control: Bundle, swarm_best: Signal, layout: Layout) -> Instances:
    """Registered, so it is right in the cycle after the last particle of a pass."""
    limit, reached, stagnant = like(control.iteration), bit(), bit()

    @always(clk.posedge)
    def judge() -> None:
        stop.next = control.iteration == limit or reached or stagnant

    return [
        by_stage(limit, control.fine, [stage.iterations for stage in layout.plan.stages]),
        named("target", _reached(reached, control.fine, swarm_best, layout)),
        named("stagnation", _stagnant(clk, stagnant, control, layout)),
        judge,
    ]


@block
def inertia(clk: Signal, w: Signal, control: Bundle, layout: Layout) -> Instances:
    schedules = [stage.inertia for stage in layout.plan.stages]
    if not any(one.step for one in schedules):
        return [by_stage(w, control.fine, [one.at(0) for one in schedules])]
    shift = max(one.shift for one in schedules)
    starts = [one.start << shift - one.shift for one in schedules]
    steps = [one.step << shift - one.shift for one in schedules]
    bits = max(len(w) + shift + 1, bits_for(min(steps), max(steps), signed=True))
    level, start, step = signed(bits), signed(bits), signed(bits)
    mixing, moving, drained = control.mixing, control.moving, control.drained

    @always(clk.posedge)
    def ramp() -> None:
        if mixing:
            level.next = start
        elif moving and drained:
            level.next = level + step

    @always_comb
    def scale() -> None:
        w.next = level >> shift

    return [by_stage(start, control.fine, starts), by_stage(step, control.fine, steps), ramp, scale]


@block
def swarm_control(
    clk: Signal, rst: Signal, control: Bundle, issue: Bundle, swarm_best: Signal, layout: Layout
) -> Instances:
    state, rounds = state_of(_STATES), counter(MIXING_ROUNDS - 1)
    last_round, last_particle = MIXING_ROUNDS - 1, layout.particles - 1
    stop, nested = bit(), bit()

    @always_seq(clk.posedge, rst)
    def sequence() -> None:
        control.record.next = 0
        control.finished.next = 0
        if state == _STATES.IDLE:
            if control.launch:
                rounds.next = 0
                control.iteration.next = 0
                state.next = _STATES.SEED
        elif state == _STATES.SEED:
            rounds.next = rounds + 1
            control.starting.next = 1
            control.moving.next = 0
            control.resetting.next = 0
            if rounds == last_round:
                state.next = _STATES.ISSUE
        elif state == _STATES.ISSUE:
            if issue.particle == last_particle:
                issue.particle.next = 0
                state.next = _STATES.DRAIN
            else:
                issue.particle.next = issue.particle + 1
        elif state == _STATES.DRAIN:
            if control.drained:
                if nested and control.moving and not control.fine:
                    control.record.next = 1
                    state.next = _STATES.RECORD
                else:
                    state.next = _STATES.DECIDE
        elif state == _STATES.RECORD:
            if control.recorded:
                state.next = _STATES.DECIDE
        elif stop:
            control.finished.next = 1
            state.next = _STATES.IDLE
        else:
            control.starting.next = 0
            if control.moving and control.found and not control.fine:
                control.moving.next = 0
                control.resetting.next = 1
            else:
                control.moving.next = 1
                control.resetting.next = 0
                control.iteration.next = control.iteration + 1
            state.next = _STATES.ISSUE

    @always_comb
    def decode() -> None:
        control.mixing.next = state == _STATES.SEED
        issue.valid.next = state == _STATES.ISSUE
        control.deciding.next = state == _STATES.DECIDE

    return [
        sequence,
        decode,
        constant(nested, layout.plan.nesting is not None),
        named("stop", _stop_rule(clk, stop, control, swarm_best, layout)),
    ]
