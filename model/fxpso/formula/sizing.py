"""Range analysis: gives every operation of a graph a format.

A node computes its result exactly, drops fraction bits by rounding, and then saturates or wraps. Ranges
are intervals of raw words, rounded as the node rounds, so a format chosen here can never overflow.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from fxpso.errors import FxpsoError
from fxpso.fixed.format import MAX_BITS, MAX_FRACTION, Format, bits_for, weight
from fxpso.fixed.rounding import Overflow, Rounding, to_integer
from fxpso.fixed.wide import WIDE_BITS
from fxpso.formula.graph import Graph, Op
from fxpso.formula.lattice import Lattice

# Extra bits carried while an index is turned into a value, so that only the last rounding counts.
_GUARD_BITS = 4
# The farthest that a 64-bit operand can be shifted and still fit the wide path.
_MAX_ALIGNMENT = 120


@dataclass(frozen=True)
class Node:
    """One sized operation. Operand k is shifted left by `shifts[k]`; the result loses `drop` bits."""

    op: Op
    format: Format
    low: int
    high: int
    operands: tuple[int, ...] = ()
    shifts: tuple[int, ...] = ()
    exact_bits: int = 0  # signed width that holds the shifted operands, the result and its rounding bias
    drop: int = 0
    rounding: Rounding = "floor"
    overflow: Overflow | None = None  # None where the result always fits
    variable: int = -1
    table: tuple[int, ...] = ()
    ideal: Fraction = Fraction(0)  # what a constant was before it was rounded


@dataclass(frozen=True)
class Evaluator:
    """Nodes in an order that can be evaluated. Lattice indices go in; the last node is the fitness."""

    nodes: tuple[Node, ...]
    labels: dict[int, str]

    @property
    def format(self) -> Format:
        return self.nodes[-1].format


def finest_fraction(low: Fraction, high: Fraction, bits: int) -> int:
    """The most fraction bits with which a word of `bits` still reaches `low` and `high`."""
    size = max(abs(low), abs(high))
    fraction = bits + 1 - (size.numerator.bit_length() - size.denominator.bit_length())
    while bits_for(math.floor(low / weight(fraction)), math.ceil(high / weight(fraction))) > bits:
        fraction -= 1
    return fraction


def _quantize(values: Sequence[Fraction], bits: int) -> tuple[Format, tuple[int, ...]]:
    """Constants in one format of at most `bits`, rounded to nearest, without shared trailing zeros."""
    fraction = finest_fraction(min(values), max(values), bits) if any(values) else 0
    raws = [round(value / weight(fraction)) for value in values]
    common = math.gcd(*raws)
    zeros = max(0, (common & -common).bit_length() - 1)
    return Format.holding(min(raws) >> zeros, max(raws) >> zeros, fraction - zeros), tuple(raw >> zeros for raw in raws)


def _exact_range(op: Op, ranges: Sequence[tuple[int, int]], square: bool) -> tuple[int, int]:
    (a0, a1), (b0, b1) = ranges[0], ranges[-1]
    match op:
        case "add":
            return a0 + b0, a1 + b1
        case "sub":
            return a0 - b1, a1 - b0
        case "mul":
            corners = (a0 * b0, a0 * b1, a1 * b0, a1 * b1)
            return (0 if square and a0 < 0 < a1 else min(corners)), max(corners)
        case "abs":
            return max(a0, -a1, 0), max(-a0, a1)
        case "min":
            return min(a0, b0), min(a1, b1)
        case "max":
            return max(a0, b0), max(a1, b1)
    return a0, a1


class Sizer:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self.nodes: list[Node] = []

    def add(self, node: Node) -> int:
        if abs(node.format.fraction) > MAX_FRACTION:
            size = max(-node.low, node.high, 1).bit_length() - node.format.fraction
            raise FxpsoError(
                f"a value reaches about 1e{size * math.log10(2):.0f} inside the bounds; "
                "sizes from 1e-100 to 1e120 are allowed, so rescale the formula"
            )
        self.nodes.append(node)
        return len(self.nodes) - 1

    def constant(self, value: Fraction, bits: int) -> int:
        format, (raw,) = _quantize([value], bits)
        return self.add(Node("constant", format, raw, raw, ideal=value))

    def variable(self, number: int, lattice: Lattice, format: Format | None) -> int:
        """The nodes that turn a lattice index into the variable's value."""
        step, bits = lattice.step, format.bits if format else self.bits
        shift_only = step.numerator.bit_count() == step.denominator.bit_count() == 1
        fraction = step.denominator.bit_length() - step.numerator.bit_length() if shift_only else 0
        index_format = Format.holding(0, lattice.last, fraction)
        node = self.add(Node("variable", index_format, 0, lattice.last, variable=number))
        if lattice.table:
            if format:
                raws = tuple(min(round(value / format.lsb), format.max_raw) for value in lattice.table)
            else:
                format, raws = _quantize(lattice.table, bits)
            return self.add(Node("table", format, raws[0], raws[-1], (node,), variable=number, table=raws))
        fine = min(bits + _GUARD_BITS, MAX_BITS)
        if not shift_only and not lattice.first:
            return self.operation("mul", (node, self.constant(step, fine)), format or bits, "half-up")
        if not shift_only:
            node = self.operation("mul", (node, self.constant(step, fine)), fine, "half-up")
        if lattice.first:
            return self.operation("add", (node, self.constant(lattice.first, fine)), format or bits, "half-up")
        if format or index_format.bits > bits:
            return self.operation("resize", (node,), format or bits, "half-up")
        return node

    def operation(
        self,
        op: Op,
        operands: Sequence[int],
        target: Format | int,
        rounding: Rounding,
        overflow: Overflow = "saturate",
    ) -> int:
        """A node that ends in the format `target`, or in the finest format of at most `target` bits."""
        if op != "mul":
            operands = self._within_reach(operands, rounding)
        inputs = [self.nodes[a] for a in operands]
        fractions = self._fractions(operands)
        fraction = sum(fractions) if op == "mul" else max(fractions)
        pad = max(0, target.fraction - fraction) if isinstance(target, Format) else 0
        shifts = (pad, 0) if op == "mul" else tuple(fraction + pad - one for one in fractions)
        fraction += pad
        ranges = [(node.low << shift, node.high << shift) for node, shift in zip(inputs, shifts, strict=True)]
        low, high = _exact_range(op, ranges, square=operands[0] == operands[-1])

        def rounded(drop: int) -> tuple[int, int]:
            return to_integer(low * weight(drop), rounding), to_integer(high * weight(drop), rounding)

        if isinstance(target, Format):
            drop, format = fraction - target.fraction, target
        else:
            drop = max(0, bits_for(low, high) - target - 1)
            while bits_for(*rounded(drop)) > target:
                drop += 1
            format = Format.holding(*rounded(drop), fraction - drop)
        out_low, out_high = rounded(drop)
        fits = format.min_raw <= out_low and out_high <= format.max_raw
        if not fits and overflow == "wrap":
            out_low, out_high = format.min_raw, format.max_raw
        out_low, out_high = (min(max(end, format.min_raw), format.max_raw) for end in (out_low, out_high))

        # Dropping more than every bit gives the same result as dropping every bit.
        drop = min(drop, bits_for(low, high, signed=True) + 1)
        exact_bits = max(bits_for(*span, signed=True) for span in [*ranges, (low, high + (1 << drop) - 1)])
        exact_bits = max(exact_bits, drop + 2, 0 if fits else format.bits + 2)
        if exact_bits > WIDE_BITS:
            raise FxpsoError(f"{format} has {pad} more fraction bits than its value; at most 64 more are allowed")
        return self.add(
            Node(
                op,
                format,
                out_low,
                out_high,
                operands=tuple(operands),
                shifts=shifts,
                exact_bits=exact_bits,
                drop=drop,
                rounding=rounding,
                overflow=None if fits else overflow,
            )
        )

    def _fractions(self, operands: Sequence[int]) -> list[int]:
        """The operands' fraction bits. Zero has no scale of its own, so it takes its partner's."""
        inputs = [self.nodes[a] for a in operands]
        return [
            (node if node.low or node.high else partner).format.fraction
            for node, partner in zip(inputs, reversed(inputs), strict=True)
        ]

    def _within_reach(self, operands: Sequence[int], rounding: Rounding) -> list[int]:
        """Round an operand first if it is too fine to align with the other."""
        fractions = self._fractions(operands)
        finest = min(fractions) + _MAX_ALIGNMENT
        return [
            self.operation("resize", (a,), Format(True, MAX_BITS, finest), rounding) if fraction > finest else a
            for a, fraction in zip(operands, fractions, strict=True)
        ]


def size_graph(
    graph: Graph,
    lattices: Sequence[Lattice],
    formats: Mapping[str, Format],
    bits: int,
    rounding: Rounding,
    overflow: Overflow,
) -> Evaluator:
    """Size every operation. `formats` overrides variables here; a term's override is in the graph."""
    sizer = Sizer(bits)
    nodes: list[int] = []
    labels: dict[int, str] = {}
    for n, operation in enumerate(graph.operations):
        label = graph.labels.get(n)
        try:
            if operation.op == "variable":
                lattice = lattices[int(operation.value)]
                label = lattice.name
                node = sizer.variable(int(operation.value), lattice, formats.get(label))
            elif operation.op == "constant":
                node = sizer.constant(operation.value, bits)
            else:
                operands = [nodes[a] for a in operation.operands]
                node = sizer.operation(operation.op, operands, operation.format or bits, rounding, overflow)
        except FxpsoError as error:
            owner = label or graph.labels[min(later for later in graph.labels if later >= n)]
            raise FxpsoError(f"in {owner}: {error}") from None
        nodes.append(node)
        if label:
            labels[node] = label
    return Evaluator(tuple(sizer.nodes), labels)
