"""Arithmetic on each element of vectors, as in sum((x - 1).^2)."""

import functools
from collections.abc import Callable, Sequence

from fxpso.errors import FxpsoError
from fxpso.formula.builder import GraphBuilder
from fxpso.formula.rows import as_rows, changes_by_row
from fxpso.formula.values import Filtered, Rows, Value, scalar, vector


def is_vector(value: Value) -> bool:
    return isinstance(value, tuple | Rows)


def each(builder: GraphBuilder, function: Callable[..., Value], operands: Sequence[Value], as_loop: bool) -> Value:
    """`function` of the operands' elements. A single value goes with every element."""
    if not any(map(is_vector, operands)):
        return function(*operands)

    @functools.cache
    def elements() -> tuple[Value, ...]:
        return tuple(function(*row) for row in side_by_side(builder, operands))

    # Loops do not nest, so what changes with another loop's row is written out.
    if not (as_loop and builder.keeps_loops) or any(map(changes_by_row, operands)):
        return elements()
    rows = {n: as_rows(builder, operand) for n, operand in enumerate(operands) if is_vector(operand)}
    loops = {one.loop if one and not isinstance(one.element, Filtered) else None for one in rows.values()}
    if len(loops) > 1 or (loop := loops.pop()) is None:
        return elements()
    row = [one.element if (one := rows.get(n)) else operand for n, operand in enumerate(operands)]
    try:
        return Rows(loop, function(*map(_single, row)), elements)
    except FxpsoError:
        if loop.count is not None:
            raise
        return elements()


def side_by_side(builder: GraphBuilder, operands: Sequence[Value]) -> list[tuple[Value, ...]]:
    """The operands for each element in turn."""
    vectors = {n: vector(operand) for n, operand in enumerate(operands) if is_vector(operand)}
    lengths = list(dict.fromkeys(map(len, vectors.values())))
    if len(lengths) > 1:
        raise FxpsoError(f"it combines vectors of {lengths[0]} and {lengths[1]} elements: expected one length")
    builder.spend(lengths[0] * len(operands))
    return [
        tuple(_single(vectors[n][k]) if n in vectors else operand for n, operand in enumerate(operands))
        for k in range(lengths[0])
    ]


def _single(element: Value) -> Value:
    if is_vector(element):
        raise FxpsoError("arithmetic takes numbers and vectors, not a matrix; write a product as A @ x, or use a loop")
    return scalar(element)
