"""Lists of points in registers, and the check of a point against all their boxes at once.

An entry's top bit marks it empty, and its lowest bits are a position.
"""

from collections.abc import Sequence

from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, bit, block, like, named, signed, unsigned
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field, pack, unpack, wire

# Each variable's distance, and then the verdict over all the boxes.
NEAR_LATENCY = 2


@block
def _apart(clk: Signal, y: Signal, coordinate: Signal, entry: Signal, low: int, radius: int) -> Instances:
    high, below = low + len(coordinate), -radius
    gap = signed(len(coordinate) + 1)

    @always_comb
    def subtract() -> None:
        gap.next = coordinate - entry[high:low]

    @always(clk.posedge)
    def compare() -> None:
        y.next = gap > radius or gap < below

    return [subtract, compare]


@block
def _in_box(clk: Signal, y: Signal, point: Sequence[Signal], entry: Signal, radius: Sequence[int]) -> Instances:
    apart, empty, was_empty = tuple(bit() for _ in point), bit(), bit()
    out_of_range = unsigned(len(point) + 1)

    @always_comb
    def agree() -> None:
        y.next = out_of_range == 0

    parts, low = [field(empty, entry, len(entry) - 1), delay(clk, was_empty, empty, 1), agree], 0
    for k in range(len(point)):
        parts.append(named(f"variable{k}", _apart(clk, apart[k], point[k], entry, low, radius[k])))
        low += len(point[k])
    return [*parts, pack(out_of_range, (*apart, was_empty))]


@block
def near(
    clk: Signal, y: Signal, position: Signal, entries: Sequence[Signal], radius: Sequence[int], layout: Layout
) -> Instances:
    """Is the position within `radius` of some entry along every variable?"""
    point, within, any_within = layout.coordinates(), tuple(bit() for _ in entries), unsigned(len(entries))

    @always(clk.posedge)
    def gather() -> None:
        y.next = any_within != 0

    boxes = [named(f"box{n}", _in_box(clk, within[n], point, entries[n], radius)) for n in range(len(entries))]
    return [unpack(point, position), boxes, pack(any_within, within), gather]


class ListCommands(Interface):
    def __init__(self, *, clear: Signal, insert: Signal, pop: Signal, value: Signal) -> None:
        self.clear = self.input(clear, "Empty the list")
        self.insert = self.input(insert, "Put `value` in its place, and lose the last entry")
        self.pop = self.input(pop, "Drop the first entry")
        self.value = self.input(value, "The entry to insert")


class _Slot(Interface):
    def __init__(self, entry: Signal) -> None:
        self.entry = self.output(entry, "What the slot holds")
        self.beaten = self.output(bit(), "The value to insert goes here or further ahead")


@block
def _slot(
    clk: Signal, slot: _Slot, ahead: _Slot, behind: _Slot, commands: ListCommands, *, vacant: Signal, low: int
) -> Instances:
    entry, high = slot.entry, len(slot.entry)

    @always_comb
    def compare() -> None:
        slot.beaten.next = commands.value[high:low] < entry[high:low]

    @always(clk.posedge)
    def shuffle() -> None:
        if commands.clear:
            entry.next = vacant
        elif commands.pop:
            entry.next = behind.entry
        elif commands.insert and slot.beaten:
            entry.next = ahead.entry if ahead.beaten else commands.value

    return [compare, shuffle]


@block
def ranked_list(clk: Signal, entries: Sequence[Signal], commands: ListCommands, layout: Layout) -> Instances:
    """Keeps the entries in order of the bits above their position. A newcomer goes behind its equals."""
    new, vacant = like(entries[0]), like(entries[0])
    widened = ListCommands(clear=commands.clear, insert=commands.insert, pop=commands.pop, value=new)
    outside, low = _Slot(vacant), min(layout.rank_low, len(new) - 1)
    slots = (outside, *map(_Slot, entries), outside)
    parts = [wire(new, commands.value), constant(vacant, (1 << len(vacant)) - 1), constant(outside.beaten, 0)]
    for n in range(len(entries)):
        ahead, slot, behind = slots[n : n + 3]
        parts.append(named(f"slot{n}", _slot(clk, slot, ahead, behind, widened, vacant=vacant, low=low), f"Entry {n}"))
    return parts
