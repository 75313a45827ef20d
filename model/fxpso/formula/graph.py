"""A formula as a graph of operations on real numbers, and its float64 value."""

import hashlib
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from fxpso.arrays import Flags, Floats
from fxpso.formula.inputs import NO_INPUTS, Case, Given, rows_in
from fxpso.formula.loops import REDUCTIONS, Loop
from fxpso.formula.operation import Operation
from fxpso.formula.operators import OPERATORS

Points = Sequence[Floats] | Floats
Nudge = Callable[[int, Any], Any]
# A loop takes so many rows at once that its arrays have about this size, and stay in the cache.
_VALUES_AT_ONCE = 16384


@dataclass(frozen=True)
class Graph:
    """Operations in an order that can be evaluated. A point is feasible where no constraint is above 0.

    The operations of a loop stand together, and its reductions follow them. `case` has the values of the inputs.
    """

    operations: tuple[Operation, ...]
    labels: dict[int, str]
    objective: int
    constraints: tuple[int, ...] = ()
    gaps: tuple[Fraction, ...] = ()  # to add to each constraint, if any is strict
    loops: tuple[Loop, ...] = ()
    carried: dict[int, int] = field(default_factory=dict)  # what each `previous` was a row before
    inputs: tuple[Given, ...] = ()
    columns: tuple[Given, ...] = ()
    case: Case = NO_INPUTS

    @cached_property
    def phases(self) -> list[tuple[int | None, list[int]]]:
        """Each run of operations outside the loops, and each loop with its reductions."""

        def loop_of(number: int) -> int | None:
            operation = self.operations[number]
            return self.operations[operation.operands[0]].loop if operation.over else operation.loop

        return [(loop, list(run)) for loop, run in itertools.groupby(range(len(self.operations)), loop_of)]

    @cached_property
    def digest(self) -> bytes:
        """The same for graphs that have the same float64 values in the same case, whatever their formats."""
        distinct, numbers = dict[object, int](), list[int]()
        for one in self.operations:
            operands = tuple(numbers[a] for a in one.operands)
            column = hashlib.sha256(one.floats.tobytes()).digest() if one.column else None
            what = one.op, operands, one.value, one.table, one.loop, column, one.over
            numbers.append(operands[0] if one.op == "resize" else distinct.setdefault(what, len(distinct)))
        outputs = [numbers[n] for n in (self.objective, *self.constraints, *itertools.chain(*self.carried.items()))]
        return hashlib.sha256(repr((list(distinct), outputs, len(self.constraints), self.gaps)).encode()).digest()

    def rows_of(self, loop: int) -> int:
        """In this case."""
        return rows_in(self.loops[loop], self.case)

    @property
    def work(self) -> int:
        """The operations that one point takes, in this case."""
        return sum(len(numbers) * (1 if loop is None else self.rows_of(loop)) for loop, numbers in self.phases)

    def values(self, x: Points, wanted: Sequence[int], nudge: Nudge | None = None) -> Floats:
        """The `wanted` operations in float64, stacked. `x[k]` holds values of variable k.

        One in a loop gives its value of the greatest size. `nudge(n, value)` gives what operation n passes on.
        """
        values: dict[int, Any] = {}
        kept = set(wanted)
        with np.errstate(all="ignore"):
            for loop, numbers in self.phases:
                if loop is not None:
                    values |= self._loop(loop, numbers, x, values, kept, nudge)
                    continue
                for n in numbers:
                    operation = self.operations[n]
                    if operation.op == "variable":
                        values[n] = x[int(operation.value)]
                    elif operation.op == "constant":
                        values[n] = float(operation.value)
                    elif operation.op == "input":
                        values[n] = self.case.inputs[int(operation.value)]
                    else:
                        values[n] = operation.apply([values[a] for a in operation.operands])
                    if nudge:
                        values[n] = nudge(n, values[n])
                    for a in self._last_uses[n] - kept:
                        del values[a]
        stacked = np.empty((len(wanted), *np.shape(x[0])))
        for row, n in enumerate(wanted):
            stacked[row] = values[n]
        return stacked

    def _loop(
        self, loop: int, numbers: list[int], x: Points, outside: dict[int, Any], kept: set[int], nudge: Nudge | None
    ) -> dict[int, Any]:
        """Its reductions, and its `kept` operations."""
        rows, shape = self.rows_of(loop), np.shape(x[0])
        carried = {n: self.carried[n] for n in numbers if n in self.carried}
        step = 1 if carried or nudge else max(1, _VALUES_AT_ONCE // max(1, math.prod(shape)))
        body, results = [n for n in numbers if not self.operations[n].over], dict[int, Any]()
        values = dict(outside)
        for first in range(0, rows, step):
            part = slice(first, min(first + step, rows))
            before = {n: values[source] for n, source in carried.items()} if first else {}
            for n in body:
                operation = self.operations[n]
                if n in before:
                    values[n] = before[n]
                elif operation.operands:
                    values[n] = operation.apply([values[a] for a in operation.operands])
                else:
                    values[n] = self._leaf(operation, part, x)
                if nudge:
                    values[n] = nudge(n, np.broadcast_to(values[n], (1, *shape))[0])
            for n in numbers:
                operation = self.operations[n]
                if operation.over or n in kept:
                    term = values[operation.operands[0] if operation.over else n]
                    term = np.broadcast_to(term, (part.stop - first, *shape))
                    results[n] = _joined(operation, results.get(n), term)
        results = {n: weighted(self.operations[n], value) for n, value in results.items()}
        if carried:
            # A row that is undefined counts, even if no reduction sees it.
            lost = sum(0 * values[n] for n in carried.values())
            results = {n: value + np.broadcast_to(lost, (1, *shape))[0] for n, value in results.items()}
        return {n: nudge(n, value) if nudge and n not in body else value for n, value in results.items()}

    def _leaf(self, operation: Operation, rows: slice, x: Points) -> Any:
        if operation.op == "element":
            return np.array([x[k] for k in operation.floats[rows].astype(int)])
        if operation.op == "input_element":
            column = np.array(self.case.inputs)[operation.floats[rows].astype(int)]
        elif operation.op == "cell":
            column = self.case.columns[int(operation.value)][rows]
        else:
            column = np.arange(rows.start, rows.stop, 1.0) if operation.op == "row" else operation.floats[rows]
        return column.reshape(-1, *[1] * np.ndim(x[0]))

    def assess(self, x: Points) -> tuple[Floats, Floats]:
        """The objective, NaN where any formula is undefined; and the constraints with their gaps, stacked."""
        values = self.values(x, (self.objective, *self.constraints))
        for row, gap in enumerate(self.gaps, 1):
            values[row] += float(gap)
        return np.where(np.isfinite(values).all(axis=0), values[0], np.nan), values[1:]

    def evaluate(self, x: Points) -> Floats:
        return self.assess(x)[0]

    def overflows(self, x: Points) -> Flags:
        """Where some value comes near the end of float64's range."""
        found = np.zeros(np.shape(x[0]), bool)

        def watch(number: int, value: Any) -> Any:
            np.logical_or(found, np.abs(value) > 1e150, out=found)
            return value

        self.values(x, (), watch)
        return found

    def band(self, constraint: int) -> float | None:
        """The t of a constraint abs(...) <= t, as an equality is; rounding must leave that band open."""
        sides = [self.operations[a] for a in self.operations[constraint].operands]
        is_band = self.operations[constraint].op == "sub" and [side.op for side in sides] == ["abs", "constant"]
        return float(sides[1].value) if is_band and sides[1].value > 0 else None

    def variables_used(self) -> set[int]:
        return {variable for operation in self.operations for variable in operation.variables}

    @cached_property
    def _last_uses(self) -> list[set[int]]:
        """For each operation, the operands that nothing later needs."""
        last = {a: n for n, operation in enumerate(self.operations) for a in operation.operands}
        return [{a for a in operation.operands if last[a] == n} for n, operation in enumerate(self.operations)]


def _joined(operation: Operation, so_far: Any, rows: Floats) -> Any:
    """A reduction with some more rows; or for an operation in the loop, its value of the greatest size."""
    if operation.over and len(rows) == 1 and so_far is not None:
        return with_row(operation, so_far, rows[0])
    rows = rows if so_far is None else np.concatenate([so_far[None], rows])
    if not operation.over:
        return np.take_along_axis(rows, np.abs(rows).argmax(axis=0)[None], axis=0)[0]
    return rows[-1] + (0 * rows).sum(axis=0) if operation.op == "row_last" else operation.operator.value(rows)


def with_row(operation: Operation, so_far: Any, row: Any) -> Any:
    """A reduction with one more row. As in the hardware, a point is undefined if any row is."""
    join = REDUCTIONS[operation.op]
    return row + 0 * row + 0 * so_far if join == "resize" else OPERATORS[join].value(so_far, row)


def weighted(operation: Operation, total: Any) -> Any:
    return total * operation.exponent[0] if operation.op == "row_sum" and operation.exponent else total
