"""From an evaluator's nodes, and a case of its inputs, to the program that the kernels run."""

import collections
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from fxpso.arrays import Ints
from fxpso.compiler.arguments import by_address
from fxpso.fixed.format import FloatFormat
from fxpso.fixed.rounding import DIRECTIONS
from fxpso.formula.inputs import NO_INPUTS, Case, rows_in
from fxpso.kernel.evaluator import (
    COPY,
    ELEMENT,
    FILL,
    INSTRUCTION,
    OPS,
    PREVIOUS,
    Counts,
    Program,
    code_of,
    copy_code,
    evaluate,
    fill_code,
)
from fxpso.kernel.wide import narrow
from fxpso.sizing.inputs import raw_case
from fxpso.sizing.nodes import FLOAT_OPS, Evaluator, Fit, Node


class _Assembler:
    def __init__(self, evaluator: Evaluator, variables: int, case: Case) -> None:
        self._evaluator, self._case, self._first_input = evaluator, raw_case(evaluator, case), variables + 1
        self.presets = [0] * (variables + 1) + list(self._case.inputs)
        self.instructions = np.zeros(len(evaluator.nodes) + len(evaluator.carried), INSTRUCTION)
        self.count, self.tables, self._free = 0, list[int](), list[int]()
        self.register: dict[int, int] = {}
        for n, node in enumerate(evaluator.nodes):
            if node.op in ("variable", "input"):
                self.register[n] = node.variable + (node.op == "input") * self._first_input
            elif node.op == "constant":
                self.register[n] = self._new_register(narrow(node.low))
        self._preset = set(self.register)

    def _new_register(self, value: int = 0) -> int:
        self.presets.append(value)
        return len(self.presets) - 1

    def add_phases(self) -> list[tuple[int, int]]:
        """Gives the first and the end instruction of each phase."""
        evaluator, nodes, spans = self._evaluator, self._evaluator.nodes, []
        # What a loop takes from outside, and what it carries, must last until its end.
        last_use: dict[int, tuple[int, int | None]] = {}
        for place, phase in enumerate(evaluator.phases):
            for n in phase.nodes:
                last_use |= {a: (place, n if evaluator.loop_of[a] == phase.loop else None) for a in nodes[n].operands}
            last_use |= {evaluator.carried[n]: (place, None) for n in phase.nodes if n in evaluator.carried}
        last_use |= {node.operands[0]: (-1, None) for node in nodes if node.op == "last"}
        spent = collections.defaultdict(list)
        for a in last_use.keys() - self._preset - set(evaluator.outputs.values()):
            spent[last_use[a]].append(a)
        for place, phase in enumerate(evaluator.phases):
            first, states = self.count, {n: self._new_register() for n in phase.nodes if n in evaluator.carried}
            for n in (n for n in phase.nodes if n not in self._preset):
                # Reusing registers keeps them in the cache. A result never shares one with its own operands,
                # since that would stop the loop being vectorised.
                self.register[n] = self._free.pop() if self._free else self._new_register()
                self._add(nodes[n], self.register[n], states.get(n))
                self._free += map(self.register.__getitem__, spent[place, n])
            for n, state in states.items():
                self._instruction(COPY, copy_code(), state)["a"] = self.register[evaluator.carried[n]]
            self._free += map(self.register.__getitem__, spent[place, None])
            spans.append((first, self.count))
        return spans

    def _instruction(self, op: int, code: int, out: int) -> Any:
        row, self.count = self.instructions[self.count], self.count + 1
        row["op"], row["code"], row["out"] = op, code, out
        return row

    def _table(self, words: Iterable[int]) -> int:
        first = len(self.tables)
        self.tables += map(narrow, words)
        return first

    def _add(self, node: Node, out: int, state: int | None) -> None:
        nodes = self._evaluator.nodes
        if node.op in ("previous", "last"):
            row = self._instruction(COPY if state is None else PREVIOUS, copy_code(), out)
            row["a"], row["b"] = self.register[node.operands[0]], state or 0
        elif node.op in ("element", "input_element"):
            first = self._first_input * (node.op == "input_element")
            self._instruction(ELEMENT, copy_code(), out)["b"] = self._table(first + number for number in node.table)
        elif node.op in ("row", "cell") or (node.table and nodes[node.operands[0]].op == "row"):
            words = (
                self._case.columns[node.variable].tolist() if node.op == "cell" else node.table or range(node.high + 1)
            )
            self._instruction(FILL, fill_code(), out)["b"] = self._table(words)
        else:
            self._compute(self._instruction(OPS.index(node.op), code_of(node, nodes), out), node)

    def _compute(self, row: Any, node: Node) -> None:
        nodes = self._evaluator.nodes
        for side, k in (("a", 0), ("b", -1)):
            row[side] = self.register[node.operands[k]]
            row[f"{side}_shift"] = node.shifts[k] if node.shifts else 0
            row[f"{side}_unsigned"] = not nodes[node.operands[k]].format.signed
        row["a_bits"], row["limit_bits"] = nodes[node.operands[0]].format.bits, node.exact_limit.bit_length()
        row["drop"], row["rounding"] = node.drop, DIRECTIONS.index(node.rounding)
        row["signed"], row["bits"] = node.format.signed, node.format.bits
        if node.op in FLOAT_OPS:
            packed = node.format if isinstance(node.format, FloatFormat) else nodes[node.operands[0]].format
            row["bits"], row["mantissa"], row["offset"] = packed.bits, packed.fraction, node.offset
        fit = node.fit or Fit()
        row["wraps"], row["counted"] = fit.overflow == "wrap", fit.counted
        row["reject_below"], row["reject_above"] = fit.undefined_below, fit.undefined_above
        if node.table:
            row["b"] = self._table(node.table)


def assemble(evaluator: Evaluator, variables: int, case: Case = NO_INPUTS) -> Program:
    assembler = _Assembler(evaluator, variables, case)
    phases = [
        (first, end, 1 if phase.loop is None else rows_in(evaluator.loops[phase.loop], case))
        for (first, end), phase in zip(assembler.add_phases(), evaluator.phases, strict=True)
    ]
    outputs = dict.fromkeys(("violation", "off_grid"), variables)
    outputs |= {name: assembler.register[n] for name, n in evaluator.outputs.items() if name in Program._fields}
    return Program(
        instructions=assembler.instructions[: assembler.count],
        phases=np.array(phases, np.int64),
        tables=np.array(assembler.tables, np.int64),
        presets=np.array(assembler.presets, np.int64),
        may_be_undefined=evaluator.may_be_undefined,
        fused=0,
        data=np.zeros(0, np.int64),
        **outputs,
    )


def new_registers(program: Program, slots: int) -> Ints:
    return np.repeat(program.presets[:, None], slots, axis=1)


class Evaluation(NamedTuple):
    """For each point: the raw word of each output, the nodes that overflowed, and whether it is undefined."""

    outputs: dict[str, list[int]]
    overflows: Ints
    undefined: Ints


def evaluate_indices(evaluator: Evaluator, index: Ints, case: Case = NO_INPUTS) -> Evaluation:
    """Evaluate each column of `index`."""
    variables, slots = index.shape
    program = assemble(evaluator, variables, case)
    registers = new_registers(program, slots)
    registers[:variables] = index
    counts = Counts(np.ones(slots, np.int64), np.zeros(slots, np.int64), np.zeros(slots, np.int64))
    evaluate(by_address(program), registers, counts)
    outputs = {
        name: list(map(evaluator.format(name).from_bits, registers[getattr(program, name)].tolist()))
        for name in evaluator.outputs
    }
    return Evaluation(outputs, counts.overflows, counts.undefined)
