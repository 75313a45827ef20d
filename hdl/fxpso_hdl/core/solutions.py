"""The list of a niching search's solutions. It is a RAM, which a review scans at an entry a clock."""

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
)
from fxpso_hdl.core.interfaces import Engine
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.placement import locate
from fxpso_hdl.core.rank import is_feasible
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.ram import READ_LATENCY, WritePort, ram
from fxpso_hdl.primitives.registers import delay, pulse_delay
from fxpso_hdl.primitives.wires import any_of, constant, field, wire

_STATES = enum("IDLE", "SCAN", "DRAIN", "WEIGH", "JUDGE")
# Each variable's distance, and then whether it is too far.
_APART_LATENCY = 2
# Those of a review, beside one for each entry.
REVIEW_CYCLES = 4 + READ_LATENCY + _APART_LATENCY


class SolutionList(Interface):
    """Of `solution_list`."""

    def __init__(self, layout: Layout, select: Signal) -> None:
        self.count = self.output(counter(layout.results), "The entries in use")
        self.select = self.input(select, "Which to read, while the swarm is idle")
        self.entry = self.output(layout.record(), "The entry that was read")


class Review(Interface):
    """Of `solution_list`."""

    def __init__(self, layout: Layout) -> None:
        self.asked = self.input(bit(), "Hold gbest against the list")
        self.stalled = self.input(bit(), "The search has stopped improving, so gbest may be listed")
        self.done = self.output(bit(), "The review is over")
        self.ends = self.output(bit(), "With `done`: so is the search")
        self.turn = self.input(counter(layout.results - 1), "Which entry to read between reviews")


class _Rival(Interface):
    def __init__(self, layout: Layout) -> None:
        self.near = self.output(bit(), "Some entry is near gbest")
        self.number = self.output(counter(layout.results - 1), "The first such; or else the first of the worst")
        self.rank = self.output(layout.rank(), "Its rank")


@block
def is_apart(clk: Signal, y: Signal, a: Signal, b: Signal, radius: int) -> Instances:
    first, second, gap, above, below = (signed(max(len(a), radius.bit_length()) + 1) for _ in range(5))

    @always(clk.posedge)
    def compare() -> None:
        gap.next = first - second
        y.next = gap > above or gap < below

    return [wire(first, a), wire(second, b), constant(above, radius), constant(below, -radius), compare]


@block
def _find_rival(
    clk: Signal, rst: Signal, rival: _Rival, entry: Signal, *, reading: Signal, at: Signal, best: Signal, layout: Layout
) -> Instances:
    radius, own, listed = required(layout.plan.niching).radius, layout.indices(), layout.indices()
    apart, far, valid, number, rank, late_rank = (
        tuple(bit() for _ in own),
        bit(),
        bit(),
        like(at),
        layout.rank(),
        layout.rank(),
    )

    @always(clk.posedge)
    def keep() -> None:
        if valid and (number == 0 or (not rival.near and (not far or late_rank > rival.rank))):
            rival.near.next = not far
            rival.number.next = number
            rival.rank.next = late_rank

    return [
        [named("own", locate(clk, own, best, None, layout)), named("listed", locate(clk, listed, entry, None, layout))],
        [named(f"variable{k}", is_apart(clk, apart[k], own[k], listed[k], radius[k])) for k in range(len(own))],
        [any_of(far, apart), field(rank, entry, layout.rank_low), delay(clk, late_rank, rank, _APART_LATENCY), keep],
        pulse_delay(clk, rst, valid, reading, READ_LATENCY + _APART_LATENCY),
        delay(clk, number, at, READ_LATENCY + _APART_LATENCY),
    ]


@block
def solution_list(
    clk: Signal, rst: Signal, solutions: SolutionList, review: Review, swarm: Engine, layout: Layout
) -> Instances:
    control, best, count, most = swarm.control, swarm.running_gbest, solutions.count, layout.results
    state, rival, scanned = state_of(_STATES), _Rival(layout), like(count)
    at, address, slot = (like(review.turn) for _ in range(3))
    rank, before, behind, gain = (layout.rank() for _ in range(4))
    reading, scan_ends, all_read, near, vacant, beats, feasible, listed = (bit() for _ in range(8))

    @always_comb
    def decode() -> None:
        reading.next = state == _STATES.SCAN and scanned != count
        scan_ends.next = state == _STATES.SCAN and scanned == count
        listed.next = state == _STATES.JUDGE and review.stalled and feasible and (vacant or beats)
        near.next = count != 0 and rival.near
        at.next = scanned if scanned < most else 0

    @always_comb
    def point() -> None:
        slot.next = count if vacant else rival.number
        if control.idle:
            address.next = solutions.select if solutions.select < most else 0
        else:
            address.next = at if state == _STATES.SCAN else review.turn

    @always_seq(clk.posedge, rst)
    def sequence() -> None:
        review.done.next = state == _STATES.JUDGE
        if state == _STATES.IDLE:
            scanned.next = 0
            if review.asked:
                state.next = _STATES.SCAN
        elif state == _STATES.SCAN:
            scanned.next = scanned + 1
            if scan_ends:
                state.next = _STATES.DRAIN
        elif state == _STATES.DRAIN:
            if all_read:
                state.next = _STATES.WEIGH
        elif state == _STATES.WEIGH:
            state.next = _STATES.JUDGE
        else:
            state.next = _STATES.IDLE
        if control.warming_up:
            count.next = 0
        elif listed and vacant:
            count.next = count + 1

    @always(clk.posedge)
    def weigh() -> None:
        vacant.next = not near and count != most
        beats.next = count != 0 and rank < rival.rank
        behind.next = rank - rival.rank
        gain.next = before - rank
        # A search that cannot catch up at its present pace is given up, and so is one that has found nothing new.
        review.ends.next = review.stalled or (not vacant and not beats and (near or behind >= gain))
        if review.done or (control.drained and control.starting):
            before.next = rank

    return [
        [decode, point, sequence, weigh, field(rank, best, layout.rank_low), is_feasible(feasible, best, layout)],
        pulse_delay(clk, rst, all_read, scan_ends, READ_LATENCY + _APART_LATENCY - 1),
        named("entries", ram(clk, solutions.entry, address, WritePort(listed, slot, best), most)),
        named("scan", _find_rival(clk, rst, rival, solutions.entry, reading=reading, at=at, best=best, layout=layout)),
    ]
