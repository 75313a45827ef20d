"""A whole evaluator as one kernel, with its formats compiled in. Values then stay in the processor's registers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fxpso.arrays import Ints
from fxpso.compiler.machine import Compiled, compiled
from fxpso.formula.inputs import Case, rows_in
from fxpso.kernel.evaluator import Program
from fxpso.kernel.vector_nodes import NodeWriter, can_vectorise, lane_bits
from fxpso.kernel.vectors import Lanes, VectorCode
from fxpso.kernel.wide import narrow
from fxpso.sizing.inputs import raw_case
from fxpso.sizing.nodes import Evaluator, Node, Phase

# Compiling takes longer than in proportion to the nodes.
MOST_NODES = 3000
_PARAMETERS = ("registers", "stride", "count", "live", "overflows", "undefined", "data")


class Fused(NamedTuple):
    """`program` runs `code`, which must be kept for as long."""

    program: Program
    code: Compiled


def fused_data(evaluator: Evaluator, case: Case) -> Ints:
    """The rows of each loop, each input, where each column of the case starts, the nodes' tables, and those columns.

    Only the last part's layout depends on the case, so one kernel serves every case.
    """
    raw = raw_case(evaluator, case)
    head = [*(rows_in(loop, case) for loop in evaluator.loops), *raw.inputs]
    tables = [narrow(word) for node in evaluator.nodes for word in node.table]
    starts = np.cumsum([len(head) + len(evaluator.columns) + len(tables), *map(len, raw.columns)])[
        : len(evaluator.columns)
    ]
    return np.concatenate([np.array([*head, *starts, *tables], np.int64), *raw.columns], dtype=np.int64)


class EvaluatorWriter:
    """Writes the evaluation of one vector of points, in a function whose parameter `data` is `fused_data`.

    `index_of` reads a variable's lattice index.
    """

    def __init__(self, code: VectorCode, evaluator: Evaluator, index_of: Callable[[str | int], Lanes]) -> None:
        self._evaluator, self.code, self._index_of = evaluator, code, index_of
        self._writer, self._words = NodeWriter(code, evaluator.nodes), dict[int, Lanes]()
        self._first_column = len(evaluator.loops) + len(evaluator.inputs)
        sizes = [len(node.table) for node in evaluator.nodes]
        self._tables = np.cumsum([self._first_column + len(evaluator.columns), *sizes]).tolist()
        for phase in evaluator.phases:
            self._phase(phase)
        self.outputs = {name: self._word(n) for name, n in evaluator.outputs.items() if name in Program._fields}
        self.overflows, self.undefined = self._writer.overflows, self._writer.undefined

    def _datum(self, *offsets: str | int) -> str:
        return self.code.scalar(self.code.address("%data", *offsets))

    def _word(self, n: int) -> Lanes:
        """A variable is read where it is first needed, so that it does not tie up a register until then."""
        if n not in self._words:
            node = self._evaluator.nodes[n]
            self._words[n] = self.code.resized(self._index_of(node.variable), lane_bits(node))
        return self._words[n]

    def _phase(self, phase: Phase) -> None:
        evaluator, code, writer = self._evaluator, self.code, self._writer
        if phase.loop is None:
            return self._nodes(phase, "0")
        held = [n for n in phase.nodes if n in evaluator.carried]
        # A state's word may need wider lanes than the word that it starts from.
        starts = [code.resized(self._word(evaluator.nodes[n].operands[0]), lane_bits(evaluator.nodes[n])) for n in held]
        carried = [writer.overflows, writer.undefined, *starts]
        with code.loop(self._datum(phase.loop), 1, carried) as row:
            writer.overflows, writer.undefined, *states = carried
            self._words |= dict(zip(held, states, strict=True))
            self._nodes(phase, row)
            ends = (
                code.resized(self._word(evaluator.carried[n]), start.bits)
                for n, start in zip(held, starts, strict=True)
            )
            carried[:] = [writer.overflows, writer.undefined, *ends]
        return None

    def _nodes(self, phase: Phase, row: str) -> None:
        for n in phase.nodes:
            if (node := self._evaluator.nodes[n]).op not in ("variable", "previous"):
                self._words[n] = self.code.resized(self._computed(n, node, row), lane_bits(node))

    def _computed(self, n: int, node: Node, row: str) -> Lanes:
        code, first_input = self.code, len(self._evaluator.loops)
        match node.op:
            case "constant":
                return code.constant(node.low, f"i{lane_bits(node)}")
            case "input":
                return code.spread(self._datum(first_input + node.variable))
            case "row":
                return code.spread(row)
            case "element":
                return self._index_of(self._datum(self._tables[n], row))
            case "input_element":
                return code.spread(self._datum(first_input, self._datum(self._tables[n], row)))
            case "cell":
                return code.spread(self._datum(self._datum(self._first_column + node.variable), row))
            case "last":
                return self._word(node.operands[0])
            case "table" if self._evaluator.nodes[node.operands[0]].op == "row":
                return code.spread(self._datum(self._tables[n], row))
            case "table":
                return code.gather(
                    code.address("%data", self._tables[n]), self._word(node.operands[0]), lane_bits(node)
                )
        return self._writer.word(node, self._word(node.operands[0]), self._word(node.operands[-1]))


def can_fuse(evaluator: Evaluator) -> bool:
    """Not where it is too large, or its words too wide."""
    return len(evaluator.nodes) <= MOST_NODES and all(can_vectorise(node, evaluator.nodes) for node in evaluator.nodes)


def _text(evaluator: Evaluator, program: Program) -> str:
    """A kernel that works on the program's own registers."""
    code = VectorCode(_PARAMETERS)
    with code.loop("%count", code.slots, []) as slot:
        mask = code.below(slot, "%count")

        def register(number: str | int) -> str:
            return code.address("%registers", ("%stride", number), slot)

        evaluated = EvaluatorWriter(code, evaluator, lambda number: code.load(register(number), mask))
        for name, word in evaluated.outputs.items():
            code.store(register(getattr(program, name)), word, mask)
        live, counts = code.load(code.address("%live", slot), mask), code.address("%overflows", slot)
        if any(node.fit and node.fit.counted for node in evaluator.nodes):
            added = code.op("and", code.resized(evaluated.overflows, 64), code.negative(live))
            code.store(counts, code.op("add", code.load(counts, mask), added), mask)
        if evaluator.may_be_undefined:
            code.store(code.address("%undefined", slot), evaluated.undefined, mask)
    return code.text()


def fused(evaluator: Evaluator, program: Program, case: Case) -> Fused | None:
    if not can_fuse(evaluator):
        return None
    code = compiled(_text(evaluator, program))
    return Fused(program._replace(fused=code.address, data=fused_data(evaluator, case)), code)
