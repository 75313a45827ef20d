"""A formula as a graph of operations on real numbers, and its float64 value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from fxpso.errors import FxpsoError
from fxpso.fixed.format import MAX_FRACTION, Format
from fxpso.jit import Floats

Op = Literal["variable", "constant", "table", "add", "sub", "mul", "abs", "min", "max", "resize"]

MAX_OPERATIONS = 20_000

# These serve exact fractions and float arrays alike.
REAL: dict[Op, Callable[..., Any]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "abs": abs,
    "min": np.minimum,
    "max": np.maximum,
    "resize": lambda a: a,
}


@dataclass(frozen=True)
class Operation:
    """`operands` are earlier operations. `value` is a constant's value or a variable's number."""

    op: Op
    operands: tuple[int, ...] = ()
    value: Fraction = Fraction(0)
    format: Format | None = None


@dataclass(frozen=True)
class Graph:
    """Operations in an order that can be evaluated; the last is the objective."""

    operations: tuple[Operation, ...]
    labels: dict[int, str]

    def evaluate(self, x: Sequence[Floats] | Floats) -> Floats:
        """The objective in float64, where `x[k]` holds values of variable k."""
        last_use = {a: n for n, operation in enumerate(self.operations) for a in operation.operands}
        values: dict[int, Any] = {}
        for n, operation in enumerate(self.operations):
            if operation.op == "variable":
                values[n] = x[int(operation.value)]
            elif operation.op == "constant":
                values[n] = float(operation.value)
            else:
                values[n] = REAL[operation.op](*(values[a] for a in operation.operands))
            for spent in {a for a in operation.operands if last_use[a] == n}:
                del values[spent]
        return np.broadcast_to(values[len(self.operations) - 1], np.shape(x[0])).astype(np.float64)

    def variables_used(self) -> set[int]:
        return {int(operation.value) for operation in self.operations if operation.op == "variable"}


class GraphBuilder:
    """Builds a graph. Constants fold exactly, and equal operations are shared."""

    def __init__(self) -> None:
        self._operations: list[Operation] = []
        self._numbers: dict[Operation, int] = {}
        self._labels: dict[int, str] = {}

    def variable(self, number: int) -> int:
        return self._add(Operation("variable", value=Fraction(number)))

    def constant(self, value: Fraction | int) -> int:
        value = Fraction(value)
        if value and not 2.0**-MAX_FRACTION < abs(value) < 2.0**MAX_FRACTION:
            raise FxpsoError("a constant is out of range: its size must be 0 or from 1e-120 to 1e120")
        if value.denominator.bit_length() > 2 * MAX_FRACTION:
            # Repeated powers of a number near 1 would otherwise grow without limit.
            value = Fraction(float(value))
        return self._add(Operation("constant", value=value))

    def value_of(self, number: int) -> Fraction | None:
        """The value of an operation, if it is a constant."""
        operation = self._operations[number]
        return operation.value if operation.op == "constant" else None

    def apply(self, op: Op, *operands: int) -> int:
        values = [self.value_of(a) for a in operands]
        if None not in values:
            return self.constant(REAL[op](*values))
        neutral = {"add": 0, "sub": 0, "mul": 1}.get(op)
        if neutral is not None and values[1] == neutral:
            return operands[0]
        if op in ("add", "mul") and values[0] == neutral:
            return operands[1]
        return self._add(Operation(op, operands if op == "sub" else tuple(sorted(operands))))

    def reduce(self, op: Op, operands: Sequence[int]) -> int:
        """Combine many operands as a balanced tree, which keeps the pipeline and the error small."""
        if len(operands) == 1:
            return operands[0]
        half = (len(operands) + 1) // 2
        return self.apply(op, self.reduce(op, operands[:half]), self.reduce(op, operands[half:]))

    def power(self, base: int, exponent: int) -> int:
        if exponent < 2:
            return base if exponent else self.constant(1)
        root = self.power(base, exponent // 2)
        square = self.apply("mul", root, root)
        return self.apply("mul", square, base) if exponent % 2 else square

    def name(self, number: int, label: str, format: Format | None) -> int:
        """Label a term. With a format, its last operation rounds straight into that format."""
        operation = self._operations[number]
        if format and operation.operands and not operation.format:
            number = self._add(replace(operation, format=format))
        elif format:
            number = self._add(Operation("resize", (number,), format=format))
        self._labels.setdefault(number, label)
        return number

    def finish(self, root: int) -> Graph:
        """The graph of what `root` depends on."""
        needed = {root}
        for n in range(root, -1, -1):
            if n in needed:
                needed.update(self._operations[n].operands)
        moved = {old: new for new, old in enumerate(sorted(needed))}
        kept = (self._operations[n] for n in moved)
        return Graph(
            tuple(replace(one, operands=tuple(moved[a] for a in one.operands)) for one in kept),
            {moved[n]: label for n, label in self._labels.items() if n in moved},
        )

    def _add(self, operation: Operation) -> int:
        if operation not in self._numbers:
            if len(self._operations) == MAX_OPERATIONS:
                raise FxpsoError(f"the formula is too large: the limit is {MAX_OPERATIONS:,} operations")
            self._numbers[operation] = len(self._operations)
            self._operations.append(operation)
        return self._numbers[operation]
