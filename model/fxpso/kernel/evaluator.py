"""The bit-accurate evaluator. Nodes are run-time data, so a new formula or width compiles nothing."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fxpso.arrays import Ints
from fxpso.compiler.jit import address_of, call, entry, kernel, start_of
from fxpso.fixed.format import DOUBLE_BITS, WIDE_BITS, bits_for
from fxpso.kernel.floats import NORMAL_BITS, bit_length, change_sign_form, exponent_of, place_of, significand_of
from fxpso.kernel.quantize import raw_range, round_off, rounder, saturate, wrap
from fxpso.kernel.roots import quotient, root, to_float
from fxpso.kernel.wide import double, load, magnitude, narrow, short, wide
from fxpso.sizing.nodes import FLOAT_OPS, Node

OPS: tuple[str, ...] = (
    "add",
    "sub",
    "mul",
    "abs",
    "min",
    "max",
    "resize",
    "shift",
    "zeros",
    "div",
    "sqrt",
    "table",
    "align",
)
ADD, SUB, MUL, ABS, MIN, MAX, RESIZE, SHIFT, ZEROS, DIV, SQRT, TABLE, ALIGN = range(len(OPS))
OPS += FLOAT_OPS
SIGNIFICAND, EXPONENT, PLACE, PACK = range(ALIGN + 1, len(OPS))
# Stands for every operation from ABS to RESIZE, which share one loop.
_OTHER = len(OPS)
# What loops add: a register; one that the row picks; the start or a register; and a word that the row picks.
COPY, ELEMENT, PREVIOUS, FILL = range(_OTHER + 1, _OTHER + 5)

_NUMBERS: tuple[str, ...] = (
    "code",
    "op",
    "out",
    "a",
    "b",
    "a_shift",
    "b_shift",
    "a_bits",
    "limit_bits",
    "drop",
    "rounding",
    "bits",
)
_NUMBERS += ("mantissa", "offset")
_FLAGS = ("signed", "a_unsigned", "b_unsigned", "wraps", "counted", "reject_below", "reject_above")
INSTRUCTION = np.dtype([(name, np.int64) for name in _NUMBERS] + [(name, np.bool_) for name in _FLAGS], align=True)


class Program(NamedTuple):
    """An evaluator as arrays. Registers start with the variables' indices, then a 0, the inputs and the constants."""

    instructions: NDArray[np.void]
    phases: Ints  # for each: its first and its end instruction, and its rows
    tables: Ints
    presets: Ints
    # The registers of the outputs; the 0 for an output that the evaluator lacks.
    fitness: int
    violation: int
    off_grid: int
    may_be_undefined: bool
    # The address of a kernel that does all the instructions' work, or 0; and what that kernel reads.
    fused: int
    data: Ints


class Counts(NamedTuple):
    """Per slot. A slot's overflows are counted only where `live` is 1; `undefined` becomes 0 or 1."""

    live: Ints
    overflows: Ints
    undefined: Ints


def working_bits(node: Node, nodes: tuple[Node, ...]) -> int:
    """The narrowest integer that the node's loop can use. 32 is for a product of two short words."""
    first, last = (nodes[node.operands[k]] for k in (0, -1))
    sizes = [bits_for(one.low, one.high, signed=True) for one in (first, last)]
    if node.op not in ("div", "sqrt"):
        needed = node.exact_bits + (node.fit is not None)
        is_short = node.op == "mul" and max(sizes) <= 32 and needed <= 64
        return (
            32
            if is_short
            else next(bits for bits in (64, DOUBLE_BITS, WIDE_BITS) if needed <= bits or bits == WIDE_BITS)
        )
    # The estimate has 51 good bits, and its remainder must fit beside a sign.
    result = node.exact_limit.bit_length()
    partner = sizes[1] + node.shifts[1] if node.op == "div" else result
    if max(result, partner) <= 60 and result + partner <= 111 and node.shifts[0] < 64 and first.format.bits <= 62:
        return 64
    return DOUBLE_BITS if max(result, partner) <= 80 and node.shifts[0] < DOUBLE_BITS else WIDE_BITS


def code_of(node: Node, nodes: tuple[Node, ...]) -> int:
    """The address of the loop that computes the node."""
    op = OPS.index(node.op)
    if node.table:
        return _table_code()
    if node.op in FLOAT_OPS:
        return _float_code(op)
    kind, bits, checked = _OTHER if ABS <= op <= RESIZE else op, working_bits(node, nodes), node.fit is not None
    # Exact sums are half of a usual formula, which earns them a loop with no rounding.
    rounds = node.drop > 0 or checked or bits > 64 or kind not in (ADD, SUB)
    return _sweep_code(kind, bits, rounds, checked)


@kernel
def _other(op: int, a: int, b: int) -> int:
    if op == ABS:
        return magnitude(a)
    if op == MIN:
        return a if a < b else b
    if op == MAX:
        return a if a > b else b
    return a


def _example() -> tuple[object, ...]:
    row = np.zeros(1, np.int64)
    return np.zeros((), INSTRUCTION), row, row, row, Counts(row, row, row)


@functools.cache
def _table_code() -> int:
    def look_up(node: Any, address: Ints, table: Ints, out: Ints, counts: Counts) -> None:
        for slot in range(out.size):
            out[slot] = table[address[slot]]

    return address_of(look_up, *_example())


@functools.cache
def copy_code() -> int:
    def copy(node: Any, a: Ints, b: Ints, out: Ints, counts: Counts) -> None:
        for slot in range(out.size):
            out[slot] = a[slot]

    return address_of(copy, *_example())


@functools.cache
def fill_code() -> int:
    def fill(node: Any, a: Ints, words: Ints, out: Ints, counts: Counts) -> None:
        word = words[0]
        for slot in range(out.size):
            out[slot] = word

    return address_of(fill, *_example())


@functools.cache
def _float_code(op: int) -> int:
    def sweep(node: Any, a: Ints, b: Ints, out: Ints, counts: Counts) -> None:
        sign_bit, mantissa, offset, rounding = 1 << node.bits - 1, node.mantissa, node.offset, node.rounding
        rule, last = rounder(1, rounding, NORMAL_BITS - 1 - mantissa), sign_bit - (1 << mantissa) - 1
        counted, reject_below, reject_above = node.counted, node.reject_below, node.reject_above
        live, overflows, undefined = counts
        for slot in range(out.size):
            if op == SIGNIFICAND:
                out[slot] = significand_of(a[slot], sign_bit, mantissa)
            elif op == EXPONENT:
                out[slot] = exponent_of(a[slot], sign_bit, mantissa)
            elif op == PLACE:
                out[slot] = change_sign_form(a[slot], sign_bit)
            else:
                place = place_of(a[slot], b[slot] + offset, mantissa, rounding, rule)
                below, above = place < -last, place > last
                overflows[slot] += live[slot] & (counted & (below | above))
                undefined[slot] |= (below & reject_below) | (above & reject_above)
                out[slot] = change_sign_form(saturate(place, -last, last), sign_bit)

    return address_of(sweep, *_example())


@functools.cache
def _sweep_code(kind: int, bits: int, rounds: bool, checked: bool) -> int:
    """One node, for every slot. Each variant is a loop of its own, with no branch left in it."""

    def sweep(node: Any, a: Ints, b: Ints, out: Ints, counts: Counts) -> None:
        one = wide(1) if bits == WIDE_BITS else double(1) if bits == DOUBLE_BITS else 1
        a_shift, b_shift, a_unsigned, b_unsigned = node.a_shift, node.b_shift, node.a_unsigned, node.b_unsigned
        op, a_bits, limit = node.op, node.a_bits, (one << node.limit_bits) - one
        scale = 2.0 ** (a_shift - b_shift * (kind == DIV))
        rule = rounder(one, node.rounding, node.drop)
        low, high = raw_range(one, node.signed, node.bits)
        wraps, counted, reject_below, reject_above = node.wraps, node.counted, node.reject_below, node.reject_above
        live, overflows, undefined = counts
        for slot in range(out.size):
            left, right = load(one, a[slot], a_unsigned), load(one, b[slot], b_unsigned)
            if kind == ADD:
                exact = (left << a_shift) + (right << b_shift)
            elif kind == SUB:
                exact = (left << a_shift) - (right << b_shift)
            elif kind == MUL:
                exact = (short(a[slot]) * short(b[slot]) if bits == 32 else left * right) << a_shift
            elif kind == SHIFT:
                exact = left << b[slot]
            elif kind == ALIGN:
                whole, places = left << a_shift, min(max(b[slot], 0), bits - 1)
                exact = whole >> places
                exact = exact + int((exact << places) < whole and narrow(exact) & 1 == 0)
            elif kind == ZEROS:
                exact = load(one, a_bits - bit_length(left), False)
            elif kind == DIV:
                # Dividing by 0 gives 0, and makes the point undefined.
                pole = b[slot] == 0
                undefined[slot] |= pole
                dividend, divisor = (one - one, one) if pole else (magnitude(left), magnitude(right))
                estimate = to_float(one, dividend) * scale / to_float(one, divisor)
                exact = quotient(one, dividend << a_shift, divisor << b_shift, estimate, limit)
                exact = -exact if (left < 0) != (right < 0) else exact
            elif kind == SQRT:
                exact = root(one, left << a_shift, math.sqrt(to_float(one, left) * scale))
            else:
                exact = _other(op, left << a_shift, right << b_shift)
            value = round_off(exact, rule) if rounds else exact
            if checked:
                below, above = value < low, value > high
                overflows[slot] += live[slot] & (counted & (below | above))
                undefined[slot] |= (below & reject_below) | (above & reject_above)
                value = wrap(value, low, high) if wraps else saturate(value, low, high)
            out[slot] = narrow(value)

    return address_of(sweep, *_example())


@entry
def evaluate(program: Program, registers: Ints, counts: Counts) -> None:
    """Of the first slots, as many as `counts` has."""
    if program.fused:
        slots = (counts.live.size, start_of(counts.live), start_of(counts.overflows), start_of(counts.undefined))
        if counts.live.size:
            call(program.fused, (start_of(registers), registers.shape[1], *slots, start_of(program.data)))
        return
    if program.may_be_undefined:
        for slot in range(counts.undefined.size):
            counts.undefined[slot] = 0
    for phase in range(len(program.phases)):
        for row in range(program.phases[phase, 2]):
            for place in range(program.phases[phase, 0], program.phases[phase, 1]):
                node = program.instructions[place]
                op, word = node.op, node.b + (row if node.op > COPY else 0)
                a = program.tables[word] if op == ELEMENT else node.b if op == PREVIOUS and row else node.a
                b = program.tables[word:] if op in (TABLE, FILL) else registers[0 if op >= COPY else node.b]
                call(node.code, (node, registers[a], b, registers[node.out, : counts.live.size], counts))
