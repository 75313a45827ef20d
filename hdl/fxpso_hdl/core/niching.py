"""A niching search: where each search starts, and when it ends. `Niching` in the plan has the rules.

solutions.py has the list of what the searches found.
"""

from fxpso.kernel.generator import DRAW_BITS, SPARE
from fxpso.plan.plan import CHECK_MOVES, CHOICE_BITS, FIRST_SCOUT, REGION_SHIFTS, SCOUT_SHIFTS, WHOLE_BOX_SCOUTS
from fxpso_hdl._myhdl import (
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
    required,
    signed,
    state_of,
    unsigned,
)
from fxpso_hdl.core.interfaces import Engine, Region
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.restarts import watch_progress
from fxpso_hdl.core.solutions import Review, SolutionList, solution_list
from fxpso_hdl.primitives.quantize import SATURATE_LATENCY, saturate
from fxpso_hdl.primitives.ram import rom
from fxpso_hdl.primitives.wires import constant, field, pack, unpack, wire

_STATES = enum("IDLE", "REVIEW", "TURN", "FETCH", "SEND")
# The offset, its sum with the anchor, and the walls.
SCATTER_LATENCY = 2 + SATURATE_LATENCY
# What `follow_search` adds to every move.
FOLLOW_CYCLES = 2


@block
def _around(clk: Signal, y: Signal, drawn: Signal, anchor: Signal, shift: Signal, points: int) -> Instances:
    position, middle, centred, offset, centre, total, low, high = (signed(len(y) + 2) for _ in range(8))

    @always_comb
    def recentre() -> None:
        centred.next = position - middle

    @always(clk.posedge)
    def place() -> None:
        offset.next = centred >> shift
        total.next = centre + offset

    constants = [constant(middle, points // 2), constant(low, 0), constant(high, points - 1)]
    return [wire(position, drawn), wire(centre, anchor), constants, recentre, place, saturate(clk, y, total, low, high)]


@block
def scatter(clk: Signal, y: Signal, drawn: Signal, region: Region, layout: Layout) -> Instances:
    """A position drawn over the whole box, shrunk to the region."""
    given, anchor, placed, axes = (
        layout.coordinates(),
        layout.coordinates(),
        layout.coordinates(),
        layout.plan.stages[0].axes,
    )
    variables = [
        named(f"variable{k}", _around(clk, placed[k], given[k], anchor[k], region.shift, axes[k].points))
        for k in range(layout.variables)
    ]
    return [unpack(given, drawn), unpack(anchor, region.anchor), variables, pack(y, placed)]


@block
def _middle(y: Signal, layout: Layout) -> Instances:
    coordinate, axes = layout.coordinates(), layout.plan.stages[0].axes
    return [[constant(coordinate[k], axes[k].points // 2) for k in range(len(axes))], pack(y, coordinate)]


@block
def follow_search(clk: Signal, rst: Signal, solutions: SolutionList, swarm: Engine, layout: Layout) -> Instances:
    """A search is a start pass that scouts, another in the region of the best scout, and then moves."""
    control, region, review, state = swarm.control, required(swarm.region), Review(layout), state_of(_STATES)
    drawn, scout, age, last_age = (
        unsigned(CHOICE_BITS),
        unsigned(CHOICE_BITS),
        counter(CHECK_MOVES - 1),
        CHECK_MOVES - 1,
    )
    scout_shift, region_shift, following = like(region.shift), like(region.shift), like(solutions.count)
    middle, best, listed, scouting = layout.position(), layout.position(), layout.position(), bit()

    @always_comb
    def look_ahead() -> None:
        following.next = review.turn + 1

    @always_seq(clk.posedge, rst)
    def sequence() -> None:
        review.asked.next = 0
        control.recorded.next = 0
        if state == _STATES.IDLE:
            if control.record and (review.stalled or age == last_age):
                review.asked.next = 1
                state.next = _STATES.REVIEW
            elif control.record:
                control.recorded.next = 1
        elif state == _STATES.REVIEW:
            if review.done and review.ends:
                state.next = _STATES.TURN
            elif review.done:
                control.recorded.next = 1
                state.next = _STATES.IDLE
        elif state == _STATES.TURN:
            state.next = _STATES.FETCH
        elif state == _STATES.FETCH:
            state.next = _STATES.SEND
        else:
            control.recorded.next = 1
            state.next = _STATES.IDLE

    @always(clk.posedge)
    def aim() -> None:
        if control.warming_up:
            scouting.next = 1
            scout.next = FIRST_SCOUT
            review.turn.next = 0
            region.anchor.next = middle
            region.shift.next = 0
        elif control.drained and control.starting:
            control.drifted.next = scouting
            scouting.next = 0
            age.next = 0
            region.anchor.next = best
            region.shift.next = region_shift
        elif state == _STATES.TURN:
            scout.next = FIRST_SCOUT if solutions.count == 0 else drawn
            review.turn.next = following if following < solutions.count else 0
        elif state == _STATES.SEND:
            control.drifted.next = 1
            scouting.next = 1
            region.anchor.next = middle if scout < WHOLE_BOX_SCOUTS else listed
            region.shift.next = scout_shift
        elif control.recorded:
            age.next = age + 1

    return [
        [look_ahead, sequence, aim, constant(control.found, 0), _middle(middle, layout)],
        field(drawn, swarm.update_request.words[-1], SPARE + DRAW_BITS - CHOICE_BITS),
        [field(best, swarm.running_gbest, 0), field(listed, solutions.entry, 0)],
        [rom(clk, scout_shift, scout, SCOUT_SHIFTS), rom(clk, region_shift, scout, REGION_SHIFTS)],
        named("progress", watch_progress(clk, review.stalled, swarm, required(layout.plan.stages[0].idle_limit))),
        named("list", solution_list(clk, rst, solutions, review, swarm, layout)),
    ]
