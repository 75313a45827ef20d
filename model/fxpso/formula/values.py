"""What a part of a formula can stand for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from fxpso.errors import FxpsoError
from fxpso.formula.complexes import Complex, Scalar, pair
from fxpso.formula.conditions import select
from fxpso.formula.loops import Loop
from fxpso.formula.real import Real

Row = dict[str, float]


@dataclass(frozen=True)
class ChosenRow:
    """The row of a data table that a variable picks."""

    rows: tuple[Row, ...]
    index: Real


@dataclass(frozen=True)
class Filtered:
    """An element of a loop whose filter depends on a variable."""

    value: "Value"
    kept: Real


@dataclass(frozen=True, eq=False)
class LoopRow:
    """A row whose cells change with the row of a loop, or come from a recurrence."""

    cells: Mapping[str, "Value"]


@dataclass(frozen=True, eq=False)
class Rows:
    """A vector that stays a loop: its `element` in each row. `elements` writes it out, unless it is an input's."""

    loop: Loop
    element: "Value"
    elements: Callable[[], tuple["Value", ...]]


Value: TypeAlias = Scalar | Row | ChosenRow | Filtered | LoopRow | Rows | tuple["Value", ...]
Scope = Mapping[str, Value]


class KindError(FxpsoError):
    """A value of the wrong kind. The message lacks its subject, which only the formula's text can give."""


def scalar(value: Value) -> Scalar:
    if isinstance(value, Real | Complex):
        return value
    first = value[0] if isinstance(value, tuple) and value else value.element if isinstance(value, Rows) else value
    first = dict.fromkeys(first.cells, 0.0) if isinstance(first, LoopRow) else first
    if isinstance(first := first.rows[0] if isinstance(first, ChosenRow) else first, dict):
        raise KindError(f"is data: take a column of each row, as in sum(row.{next(iter(first))} for row in ...)")
    raise KindError("is a vector: pick an element, as in {}[0], or reduce it with sum, min or max")


def real(value: Value) -> Real:
    if isinstance(value := scalar(value), Real):
        return value
    if value.imag.constant != 0:
        raise KindError("is complex: take its abs, real, imag or angle")
    return value.real


def vector(value: Value, filtered: bool = False) -> tuple[Value, ...]:
    if isinstance(value, Rows) and value.loop.count is not None:
        raise KindError(
            "has as many rows as it is given at run time: use it in a sum, mean, prod, min or max over its rows, "
            "which no other loop over an input may hold"
        )
    if not isinstance(value := value.elements() if isinstance(value, Rows) else value, tuple):
        raise KindError("is not a vector; write, say, sum(x[i]**2 for i in range(n))")
    if not filtered and any(isinstance(element, Filtered) for element in value):
        raise KindError("has a filter that depends on a variable, which only sum, prod, any and all can take")
    return value


def choose(condition: Real, a: Value, b: Value) -> Value:
    condition.builder.spend(1)
    if isinstance(a, Real) and isinstance(b, Real):
        return select(condition, a, b)
    if isinstance(a, Real | Complex) and isinstance(b, Real | Complex):
        a, b = pair(a), pair(b)
        return Complex(select(condition, a.real, b.real), select(condition, a.imag, b.imag))
    if isinstance(a, tuple) and isinstance(b, tuple) and len(a) == len(b):
        return tuple(choose(condition, first, other) for first, other in zip(a, b, strict=True))
    raise FxpsoError("a condition on a variable must choose between two numbers, or two vectors of one length")
