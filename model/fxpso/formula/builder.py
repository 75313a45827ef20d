"""Makes a graph, one operation at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from fxpso.errors import FxpsoError
from fxpso.fixed.format import MAX_FRACTION, Format
from fxpso.formula.bodies import Bodies
from fxpso.formula.facts import Facts, facts_of
from fxpso.formula.graph import Graph
from fxpso.formula.operation import Operation
from fxpso.formula.operators import OPERATORS

MAX_OPERATIONS = 20_000
# Bounds the work of loops, whose terms may all fold to constants and so add no operations.
MAX_STEPS = 100_000
MAX_WORK = 2_000_000


class GraphBuilder:
    """Builds a graph. Constants fold exactly, and equal operations are shared."""

    def __init__(self, steps: int = MAX_STEPS, keeps_loops: bool = False) -> None:
        self._steps_left, self.keeps_loops = steps, keeps_loops
        self._operations: list[Operation] = []
        self._numbers: dict[Operation, int] = {}
        self._labels: dict[int, str] = {}
        # Of variables and inputs
        self._known: dict[int, Facts] = {}
        self._vectors: dict[int, str] = {}
        self._facts: list[Facts] = []
        self._originals: dict[int, int] = {}
        # Spares a loop the slow hash of a fraction.
        self._constants: dict[tuple[int, int], int] = {}
        self.carried: dict[int, int] = {}
        self.bodies = Bodies(self)
        # An example of each way in which the formulas count elements: from 0 as x[0], and from 1 as x(1).
        self.counting: dict[int, str] = {}

    def spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise FxpsoError(f"the formulas are too long: with loops written out, the limit is {MAX_STEPS:,} parts")

    def variable(self, number: int, facts: Facts | None = None, vector: str | None = None) -> int:
        return self.leaf(Operation("variable", value=Fraction(number)), facts or Facts(), vector)

    def leaf(self, operation: Operation, facts: Facts, vector: str | None = None) -> int:
        """What is not known until the graph runs. One loop can read those of one `vector`."""
        number = self.add(operation)
        self._known[number] = facts
        if vector:
            self._vectors[number] = vector
        return number

    def vector_of(self, number: int) -> str | None:
        return self._vectors.get(number)

    def constant(self, value: Fraction | int) -> int:
        if (key := (value.numerator, value.denominator)) not in self._constants:
            self._constants[key] = self.add(Operation("constant", value=_in_range(Fraction(value))))
        return self._constants[key]

    def value_of(self, number: int) -> Fraction | None:
        """The value of an operation, if it is a constant."""
        operation = self._operations[number]
        return operation.value if operation.op == "constant" else None

    def operation(self, number: int) -> Operation:
        return self._operations[number]

    def facts(self, number: int) -> Facts:
        for n in range(len(self._facts), number + 1):
            operation = self._operations[n]
            self._facts.append(self._known.get(n) or facts_of(operation, [self._facts[a] for a in operation.operands]))
        return self._facts[number]

    def sources(self, *numbers: int, direct: bool = False) -> set[int]:
        """These operations, and all that they depend on; if `direct`, not through a reduction or an earlier row."""
        found, pending = set(numbers), list(numbers)
        while pending:
            operation = self._operations[number := pending.pop()]
            if direct and (operation.over or operation.op == "previous"):
                continue
            new = {*operation.operands, self.carried.get(number, number)} - found
            found |= new
            pending += new
        return found

    def copy(self, number: int, operands: Sequence[int]) -> int:
        """The operation on other operands. The copy takes its label if the graph does not need the original."""
        copy = self.add(replace(self._operations[number], operands=tuple(operands)))
        if copy != number:
            self._originals.setdefault(copy, number if number in self._labels else self._originals.get(number, number))
        return copy

    def apply(self, op: str, *operands: int) -> int:
        values = [self.value_of(a) for a in operands]
        if op == "div" and self._operations[operands[1]].op == "column" and values[0] is None:
            return self.apply("mul", operands[0], self.apply("div", self.constant(1), operands[1]))
        if op == "div" and values[1] is not None:
            if not values[1]:
                raise FxpsoError("it divides by 0")
            return self.apply("mul", operands[0], self.constant(1 / values[1]))
        if None not in values:
            exact = OPERATORS[op].exact
            return self.constant(exact(*values)) if exact else self.constant(_folded(Operation(op), values))
        neutral = {"add": 0, "sub": 0, "mul": 1}.get(op)
        if neutral is not None and values[1] == neutral:
            return operands[0]
        if op in ("add", "mul") and values[0] == neutral:
            return operands[1]
        return self.add(Operation(op, tuple(sorted(operands)) if OPERATORS[op].commutes else operands))

    def reduce(self, op: str, operands: Sequence[int]) -> int:
        """Combine many operands as a balanced tree, which keeps the pipeline and the error small."""
        if len(operands) == 1:
            return operands[0]
        half = (len(operands) + 1) // 2
        return self.apply(op, self.reduce(op, operands[:half]), self.reduce(op, operands[half:]))

    def power(self, base: int, exponent: Fraction | int) -> int:
        """Whole powers are products, and halves use a square root. Others need a base of 0 or more."""
        if exponent < 0:
            return self.apply("div", self.constant(1), self.power(base, -exponent))
        if exponent.denominator == 2:
            return self.apply("mul", self.power(base, int(exponent)), self.apply("sqrt", base))
        if exponent.denominator > 2:
            if (value := self.value_of(base)) is not None:
                return self.constant(_folded(Operation("pow", value=Fraction(exponent)), [value]))
            return self.add(Operation("pow", (base,), Fraction(exponent)))
        if exponent < 2:
            return base if exponent else self.constant(1)
        root = self.power(base, int(exponent) // 2)
        square = self.apply("mul", root, root)
        return self.apply("mul", square, base) if exponent % 2 else square

    def label(self, number: int) -> str | None:
        return self._labels.get(number)

    def name(self, number: int, label: str, format: Format | None) -> int:
        """Label a term. With a format, its last operation rounds straight into that format."""
        operation = self._operations[number]
        if format and operation.operands and not operation.format:
            number = self.add(replace(operation, format=format))
        elif format:
            number = self.add(Operation("resize", (number,), format=format))
        self._labels.setdefault(number, label)
        return number

    def finish(self, objective: int, constraints: Sequence[int] = ()) -> Graph:
        """The graph of what these depend on."""
        order, loops = self.bodies.in_order(self.sources(objective, *constraints))
        moved = {old: new for new, old in enumerate(order)}
        heirs = {old: copy for copy, old in self._originals.items() if copy in moved and old not in moved}
        labels = {heirs.get(n, n): label for n, label in self._labels.items()}
        renumbered: dict[int | None, int] = {old: new for new, old in enumerate(loops)}
        operations = tuple(
            replace(
                operation, operands=tuple(moved[a] for a in operation.operands), loop=renumbered.get(operation.loop)
            )
            for operation in map(self.operation, moved)
        )
        if (
            sum(loops[operation.loop].rows for operation in map(self.operation, moved) if operation.loop in loops)
            > MAX_WORK
        ):
            raise FxpsoError(f"the loops are too long: the limit is {MAX_WORK:,} operations for one point")
        return Graph(
            operations,
            {moved[n]: label for n, label in labels.items() if n in moved},
            moved[objective],
            tuple(moved[n] for n in constraints),
            loops=tuple(loops.values()),
            carried={moved[n]: moved[source] for n, source in self.carried.items() if n in moved},
        )

    def add(self, operation: Operation) -> int:
        operands = [self._operations[a] for a in operation.operands]
        if not operation.over and (loops := {one.loop for one in operands} - {None}):
            if len(loops) > 1:
                raise FxpsoError("it mixes the rows of two different loops")
            operation = replace(operation, loop=loops.pop())
            if not operation.format and all(one.op in ("constant", "column") for one in operands):
                operation = self._folded_column(operation, operands)
        if (number := self._numbers.get(operation)) is None:
            if len(self._operations) == MAX_OPERATIONS:
                raise FxpsoError(f"the formula is too large: the limit is {MAX_OPERATIONS:,} operations")
            number = self._numbers[operation] = len(self._operations)
            self._operations.append(operation)
        return number

    def _folded_column(self, operation: Operation, operands: Sequence[Operation]) -> Operation:
        """Each row folds as a constant would."""
        rows, exact = max(len(one.column) for one in operands), operation.operator.exact
        columns = [one.column or (one.value,) * rows for one in operands]
        if operation.op == "div" and not all(columns[1]):
            raise FxpsoError("it divides by 0")
        values = map(exact, *columns) if exact else (_folded(operation, row) for row in zip(*columns, strict=True))
        return Operation("column", loop=operation.loop, column=tuple(map(_in_range, values)))


def _folded(operation: Operation, operands: Sequence[Any]) -> Fraction:
    value = float(operation.apply(list(map(float, operands))))
    if math.isnan(value):
        shown = ", ".join(f"{float(operand):.6g}" for operand in operands)
        what = f"{shown} ** {float(operation.value):.6g}" if operation.value else f"{operation.op}({shown})"
        raise FxpsoError(f"{what} has no finite real value")
    return Fraction(value)


def _in_range(value: Fraction) -> Fraction:
    top, bottom = value.numerator.bit_length(), value.denominator.bit_length()
    if value and max(top, bottom) >= MAX_FRACTION and not 2.0**-MAX_FRACTION < abs(value) < 2.0**MAX_FRACTION:
        raise FxpsoError("a constant is out of range: its size must be 0 or from 1e-120 to 1e120")
    # Repeated powers of a number near 1 would otherwise grow without limit.
    return Fraction(float(value)) if bottom > 2 * MAX_FRACTION else value
