"""Pipelined products.

Each is a sum of partial products: DSP-sized tiles, rows gated by one bit, or a constant's digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fxpso.design.schema import Hardware
from fxpso.fixed.format import Format
from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, bit, block, is_signed, named, signed, word
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field, shift_left

# One DSP's inputs; the most bits past a whole tile that are cheaper as rows; the most digits worth adders.
TILE, _ROWS, _DIGITS = 18, 3, 4


class Slice(NamedTuple):
    low: int
    bits: int
    signed: bool


class Partial(NamedTuple):
    """first × second << shift. With no `second`, it is a digit of a constant."""

    first: Slice
    second: Slice | None
    shift: int
    negative: bool = False

    @property
    def is_tile(self) -> bool:
        return self.second is not None and min(self.first.bits, self.second.bits) > 1


def format_of(signal: Signal) -> Format:
    return Format(is_signed(signal), len(signal), 0)


def _digits(value: int) -> list[tuple[int, bool]]:
    """The places and signs of the fewest powers of two that sum to the value."""
    digits, place = [], 0
    while value:
        if value % 2:
            digit = 2 - value % 4
            digits.append((place, digit < 0))
            value -= digit
        value, place = value // 2, place + 1
    return digits


def _tiles(whole: Slice, step: int) -> tuple[list[Slice], list[Slice]]:
    """The slices that go to DSPs, and any single bits above them."""
    lows = range(0, max(1, whole.bits - whole.signed), step)
    slices = [Slice(low, step, False) for low in lows[:-1]]
    top = Slice(lows[-1], whole.bits - lows[-1], whole.signed)
    return (slices, _bits(top)) if top.bits <= _ROWS else ([*slices, top], [])


def _bits(whole: Slice) -> list[Slice]:
    return [Slice(whole.low + k, 1, whole.signed and k == whole.bits - 1) for k in range(whole.bits)]


def _signed_partial(p: Slice, q: Slice) -> Partial:
    """A sign bit alone is worth -1."""
    return Partial(p, q, p.low + q.low, (p.bits == 1 and p.signed) != (q.bits == 1 and q.signed))


@dataclass(frozen=True)
class Multiplier:
    """How to build a × b, where b may be a constant, or for a `square` a itself.

    With `shared`, the tiles suit a DSP that other products use too, and that always takes signed inputs.
    """

    a: Format
    b: Format | int
    hardware: Hardware
    square: bool = False
    shared: bool = False

    @property
    def factor(self) -> Format:
        return Format.holding(self.b, self.b) if isinstance(self.b, int) else self.b

    @property
    def partials(self) -> list[Partial]:
        a, b = (Slice(0, format.bits, format.signed) for format in (self.a, self.factor))
        in_logic, shallow = self.hardware.multipliers == "logic", self.hardware.pipeline == 1
        digits = _digits(self.b) if isinstance(self.b, int) else []
        if digits and (in_logic or len(digits) <= (1 if shallow else _DIGITS)):
            return [Partial(a, None, place, negative) for place, negative in digits]
        in_logic = in_logic and not self.shared
        if shallow and not in_logic and not self.shared:
            return [_signed_partial(a, b)]
        # A DSP takes both inputs as signed or both as unsigned.
        step = TILE - (a.signed or b.signed or self.shared)
        (tiles_a, rows_a), (tiles_b, rows_b) = _tiles(a, step), _tiles(b, step)
        if in_logic or not (tiles_a and tiles_b):
            pairs = [(a, row) for row in _bits(b)] if b.bits <= a.bits else [(row, b) for row in _bits(a)]
        elif self.square and not rows_a:
            return [Partial(p, q, p.low + q.low + (p != q)) for p in tiles_a for q in tiles_a if p <= q]
        else:
            rest = Slice(0, rows_a[0].low, False) if rows_a else a
            pairs = [(p, q) for p in tiles_a for q in tiles_b] + [(p, b) for p in rows_a] + [(rest, q) for q in rows_b]
        return [_signed_partial(p, q) for p, q in pairs]

    @property
    def tiles(self) -> int:
        """The 18 × 18 multipliers that it takes. Synthesis cuts up a product that is left whole."""
        sizes = [(one.first.bits, one.second.bits) for one in self.partials if one.second]
        return sum(-(-a // TILE) * -(-b // TILE) for a, b in sizes if min(a, b) > 1)

    @property
    def margin(self) -> int:
        """Registers before and after each DSP, which give its long routes a cycle of their own."""
        return int(any(partial.is_tile for partial in self.partials) and self.hardware.pipeline == 3)

    @property
    def latency(self) -> int:
        """A cycle to multiply, unless the parts are digits; the registers around a DSP; and the adder tree."""
        partials = self.partials
        return (partials[0].second is not None) + 2 * self.margin + tree_levels(partials)


def tree_levels(partials: Sequence[Partial]) -> int:
    lone = len(partials) == 1 and (partials[0].negative or partials[0].second is None)
    return (len(partials) - 1).bit_length() + lone


class Addend(NamedTuple):
    signal: Signal
    shift: int
    negative: bool


@block
def _cut(clk: Signal, y: Signal, whole: Signal, part: Slice, cycles: int) -> Instances:
    piece = word(Format(part.signed and part.bits > 1, part.bits, 0))
    return [field(piece, whole, part.low), delay(clk, y, piece, cycles)]


@block
def _partial(clk: Signal, y: Signal, a: Signal, b: Signal, partial: Partial, margin: int) -> Instances:
    assert partial.second is not None
    (wide, wide_part), (narrow, narrow_part) = sorted(
        [(a, partial.first), (b, partial.second)], key=lambda pair: -pair[1].bits
    )
    is_row, has_sign = narrow_part.bits == 1, is_signed(y)
    first, second = (
        word(Format(has_sign, part.bits + (has_sign and not (part.signed and part.bits > 1)), 0))
        for part in (wide_part, narrow_part)
    )
    gate, product = bit(), word(format_of(y))

    @always(clk.posedge)
    def tile() -> None:
        product.next = first * second

    @always(clk.posedge)
    def row() -> None:
        if gate:
            product.next = first
        else:
            product.next = 0

    return [
        _cut(clk, first, wide, wide_part, margin),
        _cut(clk, gate if is_row else second, narrow, narrow_part, margin),
        row if is_row else tile,
        delay(clk, y, product, margin),
    ]


@block
def _add(clk: Signal, y: Signal, low: Addend, high: Addend, signs: tuple[bool, bool]) -> Instances:
    a, b, flipped = (signed(len(y)) for _ in range(3))

    @always(clk.posedge)
    def add() -> None:
        y.next = a + b

    @always(clk.posedge)
    def take_high() -> None:
        y.next = a - b

    @always(clk.posedge)
    def take_low() -> None:
        y.next = b - a

    @always_comb
    def negate() -> None:
        flipped.next = -a

    @always(clk.posedge)
    def take_both() -> None:
        y.next = flipped - b

    operation = [[add], [take_high], [take_low], [negate, take_both]][2 * signs[0] + signs[1]]
    return [shift_left(a, low.signal, 0), shift_left(b, high.signal, high.shift - low.shift), operation]


@block
def add_up(clk: Signal, y: Signal, parts: Sequence[Addend], levels: int, spare: int) -> Instances:
    """Adds neighbours, a level a cycle. Nothing is kept above the top of `y`, which holds the true product."""
    steps, nothing = [], signed(2)
    if levels and len(parts) == 1:
        steps, parts = [constant(nothing, 0)], [*parts, Addend(nothing, parts[0].shift, False)]
    for level in range(levels):
        sums = []
        for k in range(0, len(parts) - 1, 2):
            low, high = parts[k : k + 2]
            # The higher of the two tops, with a sign bit for an unsigned part, and a bit for the carry.
            reach = max(part.shift + len(part.signal) + (not is_signed(part.signal)) for part in (low, high)) + 1
            negative = low.negative and high.negative and level < levels - 1
            sums.append(Addend(signed(max(2, min(reach, len(y)) - low.shift)), low.shift, negative))
            signs = low.negative != negative, high.negative != negative
            steps.append(named(f"sum{level}_{k // 2}", _add(clk, sums[-1].signal, low, high, signs)))
        if len(parts) % 2:
            sums.append(parts[-1]._replace(signal=word(format_of(parts[-1].signal))))
            steps.append(named(f"odd{level}", delay(clk, sums[-1].signal, parts[-1].signal, 1)))
        parts = sums
    total = word(format_of(parts[0].signal))
    return [*steps, delay(clk, total, parts[0].signal, spare), shift_left(y, total, parts[0].shift)]


@block
def sum_of_partials(
    clk: Signal, y: Signal, a: Signal, b: Signal, partials: Sequence[Partial], *, margin: int = 0, spare: int = 0
) -> Instances:
    steps, parts = [], []
    for k, partial in enumerate(sorted(partials, key=lambda partial: partial.shift)):
        slices = [piece for piece in (partial.first, partial.second) if piece and piece.bits > 1]
        bits = sum(piece.bits for piece in slices) or 1
        value = word(Format(any(piece.signed for piece in slices), bits, 0)) if partial.second else a
        parts.append(Addend(value, partial.shift, partial.negative))
        if partial.second:
            steps.append(named(f"partial{k}", _partial(clk, value, a, b, partial, margin)))
    return [*steps, named("tree", add_up(clk, y, parts, tree_levels(partials), spare))]


@block
def multiply(clk: Signal, y: Signal, a: Signal, b: Signal | int, product: Multiplier, cycles: int) -> Instances:
    """y = a × b after `cycles`, which is at least the product's latency."""
    assert cycles >= product.latency
    partials, factor = product.partials, word(product.factor) if isinstance(b, int) else b
    total = sum_of_partials(clk, y, a, factor, partials, margin=product.margin, spare=cycles - product.latency)
    return [constant(factor, b) if isinstance(b, int) and partials[0].second else [], named("sum", total)]
