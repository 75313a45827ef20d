"""Given positions, and the step from positions to lattice indices."""

from collections.abc import Sequence

from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, bit, block, counter, like, named, signed, unsigned
from fxpso_hdl.core.interfaces import Control, Grid, Turn, WordBack
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.restarts import first_start
from fxpso_hdl.datapath.evaluator import PointWords
from fxpso_hdl.primitives.quantize import SATURATE_LATENCY, saturate
from fxpso_hdl.primitives.ram import READ_LATENCY, rom
from fxpso_hdl.primitives.registers import delay, pulse_delay
from fxpso_hdl.primitives.wires import constant, field, mux, pack, unpack


def _start_words(layout: Layout, variable_bits: int) -> list[int]:
    """By particle, or by word by {particle, variable}."""
    words = list[int]()
    for point in layout.plan.stages[0].start:
        if layout.by_word:
            words += [*point, *[0] * ((1 << variable_bits) - len(point))]
            continue
        packed = 0
        for value, format in zip(reversed(point), reversed(layout.plan.update.positions), strict=True):
            packed = packed << format.bits | value
        words.append(packed)
    return words


@block
def given_start(clk: Signal, y: Signal, drawn: Signal, turn: Turn, control: Control, layout: Layout) -> Instances:
    """`drawn`, or the design's start position for the turn of the cycle before."""
    stage, particle = layout.plan.stages[0], turn.particle
    if not stage.start:
        return [delay(clk, y, drawn, 0)]
    given, has_given, starting, count = like(y), bit(), bit(), len(stage.start)
    row, table = counter(count - 1), _start_words(layout, len(turn.variable))
    fields = (turn.variable, row) if layout.by_word else (row,)
    address = unsigned(sum(map(len, fields)))

    @always(clk.posedge)
    def check() -> None:
        has_given.next = starting and not control.fine and particle < count

    parts = [field(row, particle, 0), pack(address, fields)]
    if count == layout.particles and not layout.plan.nesting and stage.start_attempts == 1 and not stage.idle_limit:
        return [*parts, rom(clk, y, address, table)]
    parts.append(first_start(clk, starting, control, layout))
    return [*parts, rom(clk, given, address, table), check, mux(y, has_given, given, drawn)]


def locate_latency(layout: Layout) -> int:
    """On a grid, a cycle to scale a position, and then the clip to the lattice."""
    return 1 + SATURATE_LATENCY if layout.plan.nesting else 0


@block
def _scale(
    clk: Signal, index: Signal, coordinate: Signal, origin: Signal, fine: Signal, *, strides: Sequence[int], last: int
) -> Instances:
    """Each stage has its own product, since a constant stride is usually a shift."""
    cell, coarse_stride, fine_stride = (
        signed(len(coordinate) + 1),
        *(signed(stride.bit_length() + 1) for stride in strides),
    )
    # The wider of the product and the origin, and a bit for their sum.
    bits = max(len(cell) + max(strides).bit_length(), len(origin)) + 1
    in_coarse, in_fine, offset, unclipped = (signed(bits) for _ in range(4))
    low, high = signed(2), signed(len(index) + 1)

    @always_comb
    def multiply() -> None:
        in_coarse.next = cell * coarse_stride
        in_fine.next = cell * fine_stride

    @always(clk.posedge)
    def place() -> None:
        unclipped.next = origin + offset

    return [
        [
            constant(low, 0),
            constant(high, last),
            constant(coarse_stride, strides[0]),
            constant(fine_stride, strides[1]),
        ],
        [delay(clk, cell, coordinate, 0), multiply, mux(offset, fine, in_fine, in_coarse), place],
        saturate(clk, index, unclipped, low, high),
    ]


@block
def locate_words(clk: Signal, rst: Signal, y: PointWords, word: WordBack, layout: Layout) -> Instances:
    """`locate` for a variable at a time. It takes a cycle, so a point's last word comes with its write-back."""
    fractions = [format.fraction for format in layout.plan.update.positions]
    position, fraction, varies = like(word.position), counter(max(fractions)), len(set(fractions)) > 1

    @always_comb
    def drop_fraction() -> None:
        y.index.next = position >> fraction

    return [
        [pulse_delay(clk, rst, y.valid, word.valid, READ_LATENCY), delay(clk, y.variable, word.variable, READ_LATENCY)],
        rom(clk, fraction, word.variable, fractions) if varies else constant(fraction, fractions[0]),
        [delay(clk, position, word.position, READ_LATENCY), drop_fraction],
    ]


@block
def locate(clk: Signal, index: Sequence[Signal], position: Signal, grid: Grid | None, layout: Layout) -> Instances:
    """Lattice indices. With no grid, a position is its index and some fraction bits."""
    coordinate, plan = layout.coordinates(), layout.plan
    parts = [unpack(coordinate, position)]
    for k in range(layout.variables):
        if grid is None:
            part = field(index[k], coordinate[k], plan.update.positions[k].fraction)
        else:
            strides = [axis.stride for axis in plan.axes(k)]
            part = _scale(
                clk, index[k], coordinate[k], grid.origin[k], grid.fine, strides=strides, last=plan.lattices[k].last
            )
        parts.append(named(f"variable{k}", part))
    return parts
