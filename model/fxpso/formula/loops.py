"""The loops that a graph keeps, and the operators that lead into and out of one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxpso.formula.operators import methods
from fxpso.formula.operators.record import Interval, Operator
from fxpso.formula.operators.rules import largest_error

# A loop with no more rows than this is written out.
FEW_ROWS = 8
# The operator that joins one row to those before it. `row_last` keeps only the newest.
REDUCTIONS: dict[str, methods.Join] = {"row_sum": "add", "row_min": "min", "row_max": "max", "row_last": "resize"}


@dataclass(frozen=True)
class Loop:
    """Over a table that is an input, `rows` is the most that it holds, and input `count` says how many it has."""

    rows: int
    count: int | None = None

    @property
    def fewest(self) -> int:
        return self.rows if self.count is None else 1


def _sum_in_order(rows: Any) -> Any:
    """NumPy adds in pairs along an axis that lies last in memory, so a sum would depend on the number of points."""
    return np.ascontiguousarray(rows).sum(axis=0) if rows[0].size > 1 else rows.cumsum(axis=0)[-1]


def reduction(name: str, loop: Loop) -> Operator:
    """Its operand has rows along the first axis. A sum may have a weight, by which it stands for more rows."""
    join = REDUCTIONS[name]

    def value(rows: Any, weight: float = 1) -> Any:
        if join == "resize":
            return rows[-1]
        return weight * _sum_in_order(rows) if join == "add" else (np.min if join == "min" else np.max)(rows, axis=0)

    def reached(ranges: Sequence[Interval], same: bool) -> Interval:
        (low, high), weight = ranges[0], ranges[1][0] if ranges[1:] else 1
        counts = (weight * loop.fewest, weight * loop.rows) if join == "add" else (1,)
        return min(low * count for count in counts), max(high * count for count in counts)

    return Operator(
        name=name,
        operands=1,
        calls=(),
        sign=None,
        ufuncs=(),
        value=value,
        exact=None,
        range=reached,
        error=largest_error,
        lowering=methods.Reduction(join),
    )


# Its operand is its value in the first row, which says nothing of its range in later ones.
PREVIOUS = Operator(
    name="previous",
    operands=1,
    calls=(),
    sign=None,
    ufuncs=(),
    value=lambda start: start,
    exact=None,
    range=lambda ranges, same: (-math.inf, math.inf),
    error=largest_error,
    lowering=methods.Carried(),
)
