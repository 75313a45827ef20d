"""The bit-accurate evaluator. Nodes are run-time data, so a new formula or width compiles nothing."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fxpso.fixed.quantize import raw_range, round_off, rounder, saturate, wrap
from fxpso.fixed.rounding import ROUNDINGS
from fxpso.fixed.wide import load, narrow, wide
from fxpso.formula.sizing import Evaluator
from fxpso.jit import Ints, entry, inline

_OPS = ("table", "add", "sub", "mul", "abs", "min", "max", "resize")
TABLE, ADD, SUB, MUL, ABS, MIN, MAX, RESIZE = range(len(_OPS))

_INSTRUCTION = np.dtype(
    [(name, np.int64) for name in ("op", "out", "a", "b", "a_shift", "b_shift", "drop", "rounding", "bits")]
    + [(name, np.bool_) for name in ("signed", "a_unsigned", "b_unsigned", "wide", "may_overflow", "wraps")],
    align=True,
)


class Program(NamedTuple):
    """An evaluator as arrays. Registers start with the variables' indices, then the constants."""

    instructions: NDArray[np.void]
    tables: Ints
    presets: Ints
    result: int


def assemble(evaluator: Evaluator, variables: int) -> Program:
    nodes = evaluator.nodes
    presets = [0] * variables
    register: dict[int, int] = {}
    for n, node in enumerate(nodes):
        if node.op == "variable":
            register[n] = node.variable
        elif node.op == "constant":
            register[n] = len(presets)
            presets.append(narrow(node.low))
    computed = {n: node for n, node in enumerate(nodes) if node.operands}
    last_use = {a: n for n, node in computed.items() for a in node.operands if a in computed}
    instructions = np.zeros(len(computed), _INSTRUCTION)
    tables: list[int] = []
    free: list[int] = []
    for row, (n, node) in zip(instructions, computed.items(), strict=True):
        # Reusing registers keeps them in the cache. A result never shares one with its own operands,
        # since that would stop the loop being vectorised.
        if not free:
            free.append(len(presets))
            presets.append(0)
        register[n] = free.pop()
        free += [register[a] for a in set(node.operands) if last_use.get(a) == n]
        row["op"], row["out"] = _OPS.index(node.op), register[n]
        for side, k in (("a", 0), ("b", -1)):
            row[side] = register[node.operands[k]]
            row[f"{side}_shift"] = node.shifts[k] if node.shifts else 0
            row[f"{side}_unsigned"] = not nodes[node.operands[k]].format.signed
        row["drop"], row["rounding"] = node.drop, ROUNDINGS.index(node.rounding)
        row["signed"], row["bits"] = node.format.signed, node.format.bits
        row["wide"] = node.exact_bits > 64
        row["may_overflow"], row["wraps"] = node.overflow is not None, node.overflow == "wrap"
        if node.table:
            row["b"] = len(tables)
            tables += map(narrow, node.table)
    return Program(instructions, np.array(tables, np.int64), np.array(presets, np.int64), register[len(nodes) - 1])


def new_registers(program: Program, slots: int) -> Ints:
    return np.repeat(program.presets[:, None], slots, axis=1)


@inline
def _exact(op: int, a: int, b: int) -> int:
    if op == ADD:
        return a + b
    if op == SUB:
        return a - b
    if op == MUL:
        return a * b
    if op == ABS:
        return a - a - a if a < 0 else a
    if op == MIN:
        return a if a < b else b
    if op == MAX:
        return a if a > b else b
    return a


@inline
def _sweep(one: int, op: int, checked: bool, node: Any, registers: Ints, live: Ints, overflows: Ints) -> None:
    """One node, for every slot."""
    a, b, out = registers[node.a], registers[node.b], registers[node.out]
    a_shift, b_shift, a_unsigned, b_unsigned = node.a_shift, node.b_shift, node.a_unsigned, node.b_unsigned
    rule = rounder(one, node.rounding, node.drop)
    low, high = raw_range(one, node.signed, node.bits)
    wraps = node.wraps
    for slot in range(out.size):
        left, right = load(one, a[slot], a_unsigned) << a_shift, load(one, b[slot], b_unsigned) << b_shift
        value = round_off(_exact(op, left, right), rule)
        if checked:
            overflows[slot] += live[slot] & ((value < low) | (value > high))
            value = wrap(value, low, high) if wraps else saturate(value, low, high)
        out[slot] = narrow(value)


@entry
def evaluate(program: Program, registers: Ints, live: Ints, overflows: Ints) -> None:
    """Run the program on every slot, and count the overflows of the slots where `live` is 1."""
    for node in program.instructions:
        if node.op == TABLE:
            for slot in range(live.size):
                registers[node.out, slot] = program.tables[node.b + registers[node.a, slot]]
        elif node.wide:
            _sweep(wide(1), node.op, node.may_overflow, node, registers, live, overflows)
        elif node.may_overflow or node.op > MUL:
            _sweep(1, node.op, node.may_overflow, node, registers, live, overflows)
        # A literal operation gives each of the common cases a loop of its own, with no branch in it.
        elif node.op == ADD:
            _sweep(1, ADD, False, node, registers, live, overflows)
        elif node.op == SUB:
            _sweep(1, SUB, False, node, registers, live, overflows)
        else:
            _sweep(1, MUL, False, node, registers, live, overflows)


def evaluate_indices(evaluator: Evaluator, index: Ints) -> tuple[list[int], Ints]:
    """The raw fitness, and the number of nodes that overflowed, at each column of `index`."""
    variables, slots = index.shape
    program = assemble(evaluator, variables)
    registers = new_registers(program, slots)
    registers[:variables] = index
    overflows = np.zeros(slots, np.int64)
    evaluate(program, registers, np.ones(slots, np.int64), overflows)
    return [evaluator.format.from_bits(word) for word in registers[program.result].tolist()], overflows
