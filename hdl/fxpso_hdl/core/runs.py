"""From `start` to `done`: one swarm for pso; for ndpso the coarse swarm, then one for each region."""

from fxpso_hdl._myhdl import (
    Bundle,
    Instances,
    Signal,
    always_comb,
    always_seq,
    bit,
    block,
    enum,
    like,
    named,
    state_of,
    unsigned,
)
from fxpso_hdl.blocks.basic import constant, field, mux, ram, wire
from fxpso_hdl.core.candidates import NEAR_LATENCY, near, ranked_list
from fxpso_hdl.core.layout import Layout, pulse_delay

_STATES = enum("IDLE", "COARSE", "PICK", "CHECK", "FINE", "POP")


@block
def single_run(clk: Signal, rst: Signal, run: Bundle, swarm: Bundle) -> Instances:
    """`run.found` is the swarm's result, packed; `run.shown` is what the ports show."""
    control, nothing = swarm.control, like(run.found)

    @always_seq(clk.posedge, rst)
    def sequence() -> None:
        control.launch.next = run.accepted
        if run.accepted:
            run.busy.next = 1
            run.done.next = 0
        elif control.finished:
            run.busy.next = 0
            run.done.next = 1

    unused = [constant(signal, 0) for signal in (control.fine, control.recorded, control.found, swarm.number, nothing)]
    return [sequence, unused, wire(run.count, run.done), mux(run.shown, run.done, run.found, nothing)]


@block
def _results(clk: Signal, rst: Signal, run: Bundle, store: Signal) -> Instances:
    stored, nothing, address, present = like(run.found), like(run.found), like(run.select), bit()

    @always_seq(clk.posedge, rst)
    def check() -> None:
        present.next = run.select < run.count

    return [
        wire(address, run.count),
        ram(clk, stored, run.select, store, address, run.found, 1 << len(run.select)),
        check,
        constant(nothing, 0),
        mux(run.shown, present, stored, nothing),
    ]


@block
def nested_run(
    clk: Signal, rst: Signal, run: Bundle, swarm: Bundle, nest: Bundle, centre: Signal, layout: Layout
) -> Instances:
    """The best candidate left is the next centre, unless its region overlaps one already searched."""
    nesting, control = layout.plan.nesting, swarm.control
    assert nesting is not None
    state, solutions = state_of(_STATES), nesting.solutions
    searched = tuple(unsigned(layout.position_bits + 1) for _ in range(solutions))
    exhausted, check, checked, overlaps, store, never = (bit() for _ in range(6))

    @always_seq(clk.posedge, rst)
    def sequence() -> None:
        control.launch.next = 0
        check.next = 0
        if state == _STATES.IDLE:
            if run.accepted:
                run.busy.next = 1
                run.done.next = 0
                run.count.next = 0
                swarm.number.next = 0
                control.fine.next = 0
                control.launch.next = 1
                state.next = _STATES.COARSE
        elif state == _STATES.COARSE:
            if control.finished:
                state.next = _STATES.PICK
        elif state == _STATES.PICK:
            if exhausted or run.count == solutions:
                run.busy.next = 0
                run.done.next = 1
                state.next = _STATES.IDLE
            else:
                check.next = 1
                state.next = _STATES.CHECK
        elif state == _STATES.CHECK:
            if checked and overlaps:
                state.next = _STATES.POP
            elif checked:
                swarm.number.next = swarm.number + 1
                control.fine.next = 1
                control.launch.next = 1
                state.next = _STATES.FINE
        elif state == _STATES.FINE:
            if control.finished:
                run.count.next = run.count + 1
                state.next = _STATES.POP
        else:
            state.next = _STATES.PICK

    @always_comb
    def decode() -> None:
        nest.pop.next = state == _STATES.POP
        store.next = state == _STATES.FINE and control.finished

    return [
        sequence,
        decode,
        wire(nest.clear, run.accepted),
        field(centre, nest.candidate[0], 0),
        field(exhausted, nest.candidate[0], layout.record_bits),
        constant(never, 0),
        named("centres", ranked_list(clk, searched, run.accepted, store, never, centre, layout)),
        named("overlap", near(clk, overlaps, centre, searched, nesting.overlap, layout)),
        pulse_delay(clk, rst, checked, check, NEAR_LATENCY),
        named("results", _results(clk, rst, run, store)),
    ]
