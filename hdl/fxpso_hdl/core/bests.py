"""Personal bests, the swarm best, and the guide that each particle follows."""

from fxpso_hdl._myhdl import (
    Bundle,
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    concat,
    named,
    unsigned,
)
from fxpso_hdl.blocks.basic import constant, delay, mux, ram
from fxpso_hdl.core.layout import Layout, better_of, carry

RING_LATENCY = 3


@block
def ring(
    clk: Signal, rst: Signal, guide: Signal, token: Bundle, own: Signal, kept: Signal, landed: Bundle, layout: Layout
) -> Instances:
    """The best of a particle's own and its neighbours' personal bests, which stream past in `own`.

    The ring closes without a second read: particle 0's left neighbour is still in `kept` from the last
    pass, and its own best is held for the last particle, because by then the memory may have a newer one.
    """
    first, left, centre, right, near_best, side_best, remembered = (layout.record() for _ in range(7))
    middle = layout.token()

    @always(clk.posedge)
    def slide() -> None:
        centre.next = own
        left.next = centre if middle.valid else kept
        if token.valid and not middle.valid:
            first.next = own

    parts = [carry(clk, rst, middle, token, 1), slide, mux(right, token.valid, own, first)]
    if layout.plan.nesting:
        write = (landed.valid, landed.particle, landed.guide, layout.particles)
        parts.append(named("guides", ram(clk, remembered, token.particle, *write)))
        parts.append(named("near", better_of(clk, near_best, remembered, centre, layout)))
    else:
        parts.append(delay(clk, near_best, centre, 1))
    parts.append(named("sides", better_of(clk, side_best, left, right, layout)))
    return [*parts, named("all", better_of(clk, guide, near_best, side_best, layout))]


@block
def star(clk: Signal, guide: Signal, swarm_best: Signal, control: Bundle) -> Instances:
    """Every particle of a pass follows the swarm best as it stood before the pass."""

    @always(clk.posedge)
    def hold() -> None:
        if control.deciding:
            guide.next = swarm_best

    return [hold]


@block
def keep_best(clk: Signal, kept: Signal, scored: Signal, arrival: Bundle, layout: Layout) -> Instances:
    """A cycle after a fitness arrives, `scored` is the point's record and `kept` the personal best."""
    high, low = layout.record_bits, layout.position_bits
    flip, worst, bits, rank = (unsigned(layout.rank_bits) for _ in range(4))

    @always_comb
    def reinterpret() -> None:
        bits.next = arrival.fitness

    @always_comb
    def order() -> None:
        rank.next = bits ^ flip if arrival.evaluated else worst

    @always(clk.posedge)
    def compare() -> None:
        if arrival.valid:
            scored.next = concat(rank, arrival.position)
            if arrival.placed or rank < arrival.best[high:low]:
                kept.next = concat(rank, arrival.position)
            else:
                kept.next = arrival.best

    return [constant(flip, layout.flip), constant(worst, layout.worst), reinterpret, order, compare]


@block
def keep_swarm_best(
    clk: Signal, rst: Signal, swarm_best: Signal, control: Bundle, token: Bundle, kept: Signal, layout: Layout
) -> Instances:
    high, low, last_particle = layout.record_bits, layout.position_bits, layout.particles - 1
    crown = bit()

    @always_comb
    def compare() -> None:
        crown.next = token.valid and (
            (control.starting and token.particle == 0) or kept[high:low] < swarm_best[high:low]
        )

    @always(clk.posedge)
    def keep() -> None:
        if crown:
            swarm_best.next = kept

    @always_seq(clk.posedge, rst)
    def report() -> None:
        control.improved.next = crown
        control.drained.next = token.valid and token.particle == last_particle

    return [compare, keep, report]
