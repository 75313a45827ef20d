"""A tolerance for constraints: a point whose violation is within it competes as if it were feasible.

A record keeps its strict rank, with its key as the extra, so it can be ranked again as the tolerance falls.
"""

from fxpso.plan.plan import FIRST_POINTS, quorum_of
from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    always,
    always_comb,
    bit,
    block,
    counter,
    like,
    named,
    required,
    unsigned,
)
from fxpso_hdl.core.configuration import Configuration
from fxpso_hdl.core.interfaces import Engine, Kept
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.primitives.wires import constant, field, wire

TOLERATED_LATENCY = 1


@block
def tolerated(clk: Signal, y: Signal, record: Signal, tolerance: Signal, layout: Layout) -> Instances:
    """The rank at which a record competes. An undefined point's violation reads as all ones, above any tolerance."""
    rank, key, violation, infeasible = layout.rank(), layout.extra(), unsigned(layout.ranking.bits - 1), bit()

    @always(clk.posedge)
    def choose() -> None:
        y.next = key if infeasible and violation <= tolerance else rank

    return [
        [field(rank, record, layout.rank_low), field(key, record, layout.extra_low)],
        [field(violation, rank, 0), field(infeasible, rank, len(violation)), choose],
    ]


@block
def first_tolerance(clk: Signal, y: Signal, kept: Kept, layout: Layout) -> Instances:
    """The least violation of a pass's first points, or 0 if none of them is defined."""
    rank, least, worst, number = layout.rank(), layout.rank(), layout.rank(), counter(layout.particles + FIRST_POINTS)
    flag, violation = layout.ranking.bits - 1, like(y)

    @always(clk.posedge)
    def keep() -> None:
        if kept.valid and number < FIRST_POINTS and (number == 0 or rank < least):
            least.next = rank

    @always_comb
    def decode() -> None:
        y.next = violation if least[flag] and least != worst else 0

    parts = [field(rank, kept.scored, layout.rank_low), field(violation, least, 0), wire(number, kept.particle)]
    return [*parts, constant(worst, layout.ranking.worst), keep, decode]


@block
def count_within(clk: Signal, most: Signal, every: Signal, kept: Kept, layout: Layout) -> Instances:
    """After a pass: are `most` of the pbests within the tolerance, and is `every` one?"""
    within, quorum, outside = counter(layout.particles), quorum_of(layout.particles), bit()
    particles = layout.particles

    @always(clk.posedge)
    def count() -> None:
        if kept.valid and kept.particle == 0:
            within.next = 0 if outside else 1
        elif kept.valid and not outside:
            within.next = within + 1

    @always_comb
    def judge() -> None:
        most.next = within >= quorum
        every.next = within == particles

    return [field(outside, kept.pbest, layout.record_bits - 1), count, judge]


@block
def tolerance(clk: Signal, swarm: Engine, configuration: Configuration, layout: Layout) -> Instances:
    """It changes between passes. It is 0 in a start, and but for niching in the last quarter of the iterations."""
    level, control = required(swarm.tolerance), swarm.control
    first, tripled, most, every, late = like(level), unsigned(len(level) + 2), bit(), bit(), bit()
    ends_strict = bit()
    doubled, quarter, tolerant_moves = like(tripled), like(control.iteration), like(control.iteration)

    @always_comb
    def scale() -> None:
        doubled.next = level << 1
        quarter.next = configuration.iterations >> 2 if ends_strict else 0

    @always(clk.posedge)
    def prepare() -> None:
        tripled.next = doubled + level
        tolerant_moves.next = configuration.iterations - quarter
        late.next = control.iteration > tolerant_moves

    @always(clk.posedge)
    def adapt() -> None:
        if late or (control.starting and control.wants):
            level.next = 0
        elif control.drained and control.starting:
            level.next = first
        elif control.drained and every:
            level.next = level >> 1
        elif control.drained and most:
            level.next = tripled >> 2

    return [
        [scale, prepare, adapt, constant(ends_strict, layout.plan.niching is None)],
        named("first", first_tolerance(clk, first, swarm.kept, layout)),
        named("quorum", count_within(clk, most, every, swarm.kept, layout)),
    ]
