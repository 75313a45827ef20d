"""A graph's float64 value as machine code, and when that code is worth making. No result depends on the choice."""

import contextlib
import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from fxpso.arrays import Floats
from fxpso.formula.emitter import FLOAT, INT, Emitter
from fxpso.formula.graph import Graph, weighted, with_row
from fxpso.formula.operation import Operation

# In seconds: a call of NumPy, each value that it works on, and compiling any kernel and each of its operations.
CALL_TIME, VALUE_TIME, _KERNEL_TIME, _OPERATION_TIME = 2e-6, 1e-9, 0.01, 2e-4
# LLVM's time grows faster than the code.
_MOST_OPERATIONS = 3000
_BEFORE_ANY_ROW = {"row_sum": 0.0, "row_min": np.inf, "row_max": -np.inf, "row_last": 0.0}


class Fusion:
    """A kernel that is compiled once NumPy would have spent as long on its work as the compiling takes."""

    def __init__(self) -> None:
        self._kernel: Callable[..., None] | None = None
        self._spent, self._tried, self._lock = 0.0, False, threading.Lock()

    def kernel(self, write: Callable[[], Emitter], operations: int, seconds: float) -> Callable[..., None] | None:
        """`seconds` is about what NumPy would take for the work in hand."""
        with self._lock:
            self._spent += seconds
            if not self._tried and repays(self._spent, operations):
                self._tried = True
                with contextlib.suppress(NotImplementedError):
                    self._kernel = write().finish()
            return self._kernel


def repays(seconds: float, operations: int) -> bool:
    return operations <= _MOST_OPERATIONS and seconds > _KERNEL_TIME + _OPERATION_TIME * operations


@functools.lru_cache(maxsize=64)
def fusion_of(key: Hashable) -> Fusion:
    """The `key` holds all that the code depends on."""
    return Fusion()


def numpy_seconds(graph: Graph, points: int) -> float:
    """To score so many points. That adds about ten operations, and a recurrence takes its rows one at a time."""
    calls = graph.work if graph.carried else len(graph.operations)
    return CALL_TIME * (calls + 10) + VALUE_TIME * points * (graph.work + 10)


def arrays_of(graph: Graph) -> dict[str, Floats]:
    """What the code of `emit_assessment` must be given for this case."""
    columns = {f"column{n}": np.ascontiguousarray(one, np.float64) for n, one in enumerate(graph.case.columns)}
    return {"inputs": np.array(graph.case.inputs, np.float64), **columns}


def emit_assessment(code: Emitter, graph: Graph, variable: Callable[[Any], Any]) -> tuple[Any, list[Any]]:
    """As `Graph.assess`. `variable(k)` gives variable k."""
    values, inputs = dict[int, Any](), code.given("inputs", FLOAT)

    def value_of(operation: Operation, row: Any = None) -> Any:
        if operation.operands:
            return operation.apply([values[a] for a in operation.operands])
        if operation.op in ("constant", "column"):
            return code.table(operation.floats).at(row) if operation.column else float(operation.value)
        if operation.op == "row":
            return row.astype(float)
        if operation.op == "cell":
            return code.given(f"column{operation.value}", FLOAT).at(row)
        number = code.table(operation.floats.astype(np.int64)).at(row) if operation.column else int(operation.value)
        return variable(number) if operation.op in ("variable", "element") else inputs.at(number)

    for loop, numbers in graph.phases:
        operations = {n: graph.operations[n] for n in numbers}
        if loop is None:
            for n, operation in operations.items():
                values[n] = value_of(operation)
            continue
        totals = {n: code.cell(_BEFORE_ANY_ROW[one.op]) for n, one in operations.items() if one.over}
        before, count = {n: code.cell(0.0) for n in numbers if n in graph.carried}, graph.loops[loop].count
        with code.loop(graph.rows_of(loop) if count is None else code.cast(inputs.at(count), INT, False)) as row:
            for n, operation in operations.items():
                if n in totals:
                    totals[n][0] = with_row(operation, totals[n][0], values[operation.operands[0]])
                else:
                    value = value_of(operation, row)
                    values[n] = np.where(row > 0, before[n][0], value) if n in before else value
            for n, cell in before.items():
                cell[0] = values[graph.carried[n]]
        lost = sum(0 * cell[0] for cell in before.values())
        values |= {n: weighted(operations[n], total[0]) + lost for n, total in totals.items()}
    objective, *constraints = (code.cast(values[n], FLOAT, True) for n in (graph.objective, *graph.constraints))
    for number, gap in enumerate(graph.gaps):
        constraints[number] += float(gap)
    defined = functools.reduce(np.bitwise_and, map(np.isfinite, (objective, *constraints)))
    return np.where(defined, objective, np.nan), constraints
