"""Decides where each particle of a pass ends up, and whether it is evaluated there.

`flight` is what the datapath and the generators offer; `landed` is the outcome.
"""

from fxpso_hdl._myhdl import Bundle, Instances, Signal, always, always_comb, bit, block, concat, like, named, unsigned
from fxpso_hdl.blocks.basic import constant, delay, field, mux, ram
from fxpso_hdl.core.candidates import NEAR_LATENCY, near
from fxpso_hdl.core.layout import Layout, carry


def new_flight(layout: Layout) -> Bundle:
    return Bundle(
        **vars(layout.token()),
        **{name: layout.position() for name in ("position", "drawn", "spare", "best")},
        velocity=layout.velocity(),
        start_velocity=layout.velocity(),
        guide=layout.record(),
    )


def new_landed(layout: Layout) -> Bundle:
    """`placed`: it starts afresh. `stored`: its position and velocity go to memory."""
    return Bundle(
        **vars(layout.token()),
        **{name: bit() for name in ("stored", "placed", "evaluated")},
        position=layout.position(),
        velocity=layout.velocity(),
        guide=layout.record(),
    )


def landing_latency(layout: Layout) -> int:
    return 1 + (NEAR_LATENCY if layout.plan.nesting else 0)


@block
def _settle(
    clk: Signal, rst: Signal, landed: Bundle, flight: Bundle, verdict: Bundle, control: Bundle, layout: Layout
) -> Instances:
    worst = unsigned(layout.rank_bits)

    @always(clk.posedge)
    def settle() -> None:
        landed.stored.next = flight.valid
        landed.placed.next = 0
        landed.evaluated.next = 1
        landed.position.next = flight.position
        landed.velocity.next = flight.velocity
        landed.guide.next = flight.guide
        if control.starting:
            landed.placed.next = 1
            landed.position.next = flight.drawn
            landed.velocity.next = flight.start_velocity
            landed.guide.next = concat(worst, flight.drawn)
        elif control.resetting:
            landed.stored.next = flight.valid and verdict.reset
            landed.placed.next = verdict.reset
            landed.evaluated.next = verdict.reset and verdict.evaluate_reset
            landed.position.next = flight.spare
            landed.velocity.next = 0
            if verdict.reset:
                landed.guide.next = concat(worst, flight.spare)
        elif verdict.redraw:
            landed.evaluated.next = not verdict.skip
            landed.position.next = flight.drawn

    return [constant(worst, layout.worst), carry(clk, rst, landed, flight, 1), settle]


def _new_verdict() -> Bundle:
    return Bundle(redraw=bit(), skip=bit(), reset=bit(), evaluate_reset=bit())


@block
def landing(clk: Signal, rst: Signal, landed: Bundle, flight: Bundle, control: Bundle, layout: Layout) -> Instances:
    verdict = _new_verdict()
    return [[constant(flag, 0) for flag in verdict], _settle(clk, rst, landed, flight, verdict, control, layout)]


@block
def nested_landing(
    clk: Signal, rst: Signal, landed: Bundle, flight: Bundle, control: Bundle, nest: Bundle, layout: Layout
) -> Instances:
    """Two box checks serve both passes: a move and its redraw, or in a reset pass the best and the guide."""
    nesting = layout.plan.nesting
    assert nesting is not None
    checked, verdict, reading = new_flight(layout), _new_verdict(), layout.token()
    first_inside, second_inside, boxes, keep_spare = bit(), bit(), bit(), bit()

    @always_comb
    def note_spare() -> None:
        keep_spare.next = flight.valid and control.moving

    @always_comb
    def judge() -> None:
        verdict.redraw.next = first_inside and not control.fine
        verdict.skip.next = second_inside
        verdict.reset.next = nest.flagged[checked.particle] or first_inside or second_inside
        verdict.evaluate_reset.next = not boxes and not nest.spare_listed[checked.particle]

    # A reset draws nothing: it uses the spare position that was drawn with the move before it.
    spare_write = (keep_spare, flight.particle, flight.spare, layout.particles)
    parts = [note_spare, judge, constant(boxes, nesting.exclusion is not None)]
    parts += [carry(clk, rst, reading, flight, NEAR_LATENCY - 1), carry(clk, rst, checked, reading, 1)]
    parts.append(named("spares", ram(clk, checked.spare, reading.particle, *spare_write)))
    for name in ("position", "drawn", "velocity", "start_velocity", "guide"):
        parts.append(named(f"hold_{name}", delay(clk, getattr(checked, name), getattr(flight, name), NEAR_LATENCY)))
    if nesting.exclusion is None:
        parts += [constant(first_inside, 0), constant(second_inside, 0)]
        parts.append(named("hit_spares", ram(clk, nest.spare, nest.particle, *spare_write)))
    else:
        guide, first, second = (like(flight.position) for _ in range(3))
        parts += [field(guide, flight.guide, 0), mux(first, control.resetting, flight.best, flight.position)]
        parts.append(mux(second, control.resetting, guide, flight.drawn))
        parts.append(named("first", near(clk, first_inside, first, nest.candidate, nesting.exclusion, layout)))
        parts.append(named("second", near(clk, second_inside, second, nest.candidate, nesting.exclusion, layout)))
    return [*parts, _settle(clk, rst, landed, checked, verdict, control, layout)]
