"""The functions that a formula can call, on the values of their arguments."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from fxpso.errors import FxpsoError
from fxpso.formula import complexes
from fxpso.formula.builder import GraphBuilder
from fxpso.formula.complexes import OF_COMPLEX, Complex, Scalar
from fxpso.formula.composites import COMPOSITES
from fxpso.formula.conditions import truth
from fxpso.formula.loops import Loop
from fxpso.formula.operators import CALLS
from fxpso.formula.real import Real, check_exponent, reduce
from fxpso.formula.rows import as_rows, count_of, product_of_rows, reduce_rows, row_number
from fxpso.formula.tables import interpolate
from fxpso.formula.values import Filtered, KindError, Rows, Value, choose, real, scalar, vector


class Callee(NamedTuple):
    """`build` takes the builder and then the arguments. With no `most`, one argument is a vector of them.

    A function works on each element of a vector if it is `by_element`, and takes a loop as it is if it `takes_rows`.
    """

    build: Callable[..., Value]
    least: int
    most: int | None
    by_element: bool = False
    takes_rows: bool = False


def whole(value: Value) -> int:
    constant = real(value).constant
    if constant is None or constant.denominator != 1:
        raise KindError("must be a constant whole number")
    return int(constant)


def _number(builder: GraphBuilder, value: int) -> Real:
    return Real(builder, builder.constant(value))


def _plain(name: str, builder: GraphBuilder, *arguments: Value) -> Value:
    """An operator, a composite or a part of a complex value."""
    first = scalar(arguments[0])
    if name in OF_COMPLEX and (isinstance(first, Complex) or name not in CALLS):
        return OF_COMPLEX[name](complexes.pair(first))
    operands = list(map(real, arguments))
    return COMPOSITES[name](*operands) if name in COMPOSITES else operands[0].apply(CALLS[name].name, *operands[1:])


def _elements(builder: GraphBuilder, arguments: Sequence[Value], neutral: int | None = None) -> list[Scalar]:
    """The arguments, or the elements of the only one. `neutral` stands for an element that is filtered out."""
    values = vector(arguments[0], filtered=neutral is not None) if len(arguments) == 1 else arguments
    if not values and neutral is None:
        raise KindError("needs at least one value")
    return [
        scalar(
            choose(element.kept, element.value, element.kept.of(neutral or 0))
            if isinstance(element, Filtered)
            else element
        )
        for element in values or [_number(builder, neutral or 0)]
    ]


def _reduced(
    builder: GraphBuilder,
    arguments: Sequence[Value],
    neutral: int | None,
    of_loop: Callable[[Loop, Scalar], Scalar],
    of_list: Callable[[list[Scalar]], Scalar],
) -> Scalar:
    """In a loop if it can be, and otherwise written out."""
    if len(arguments) == 1 and (rows := as_rows(builder, arguments[0])):
        try:
            return of_loop(rows.loop, _elements(builder, [(rows.element,)], neutral)[0])
        except FxpsoError:
            if rows.loop.count is not None:
                raise
    return of_list(_elements(builder, arguments, neutral))


def _sum_of_rows(loop: Loop, term: Scalar) -> Scalar:
    if isinstance(term, Real):
        return reduce_rows("row_sum", loop, term)
    return Complex(reduce_rows("row_sum", loop, term.real), reduce_rows("row_sum", loop, term.imag))


def _sum(builder: GraphBuilder, *arguments: Value) -> Scalar:
    return _reduced(builder, arguments, 0, _sum_of_rows, complexes.total)


def _product(builder: GraphBuilder, *arguments: Value) -> Value:
    return _reduced(builder, arguments, 1, lambda loop, factor: product_of_rows(loop, real(factor)), complexes.product)


def _extreme(op: str, builder: GraphBuilder, *arguments: Value) -> Value:
    return _reduced(
        builder,
        arguments,
        None,
        lambda loop, term: reduce_rows(f"row_{op}", loop, real(term)),
        lambda values: reduce(op, list(map(real, values))),
    )


def _mean(builder: GraphBuilder, *arguments: Value) -> Value:
    return _reduced(
        builder,
        arguments,
        None,
        lambda loop, term: complexes.divide(_sum_of_rows(loop, term), count_of(builder, loop)),
        lambda values: complexes.divide(complexes.total(values), _number(builder, len(values))),
    )


def _quantifier(neutral: int, builder: GraphBuilder, *arguments: Value) -> Value:
    op = "min" if neutral else "max"
    return _reduced(
        builder,
        arguments,
        neutral,
        lambda loop, term: reduce_rows(f"row_{op}", loop, truth(real(term))),
        lambda values: reduce(op, [truth(real(value)) for value in values]),
    )


def _length(builder: GraphBuilder, values: Value) -> Value:
    if isinstance(values, Rows) and not isinstance(values.element, Filtered):
        return count_of(builder, values.loop)
    return _number(builder, len(vector(values)))


def _side_by_side(builder: GraphBuilder, arguments: Sequence[Value]) -> tuple[Loop, tuple[Value, ...]] | None:
    """The elements of vectors that can share one loop."""
    rows = [one for argument in arguments if (one := as_rows(builder, argument))]
    loops = {one.loop for one in rows}
    if len(rows) < len(arguments) or len(loops) != 1 or any(isinstance(one.element, Filtered) for one in rows):
        return None
    return loops.pop(), tuple(one.element for one in rows)


def dot(builder: GraphBuilder, a: Value, b: Value) -> Value:
    """Of vectors or matrices, as numpy.dot."""
    match _side_by_side(builder, (a, b)):
        case (loop, (Real() | Complex() as x, Real() | Complex() as y)):
            return _sum_of_rows(loop, complexes.multiply(x, y))
    a, b = vector(a), vector(b)
    if a and isinstance(a[0], tuple):
        return tuple(dot(builder, row, b) for row in a)
    builder.spend(len(a) + 1)
    if len(a) != len(b) or not a:
        raise FxpsoError(f"dot has vectors of {len(a)} and {len(b)} values: expected one length, from 1")
    if isinstance(b[0], tuple):
        return tuple(dot(builder, a, column) for column in _zipped(builder, *b))
    return complexes.total([complexes.multiply(scalar(x), scalar(y)) for x, y in zip(a, b, strict=True)])


def _zip(builder: GraphBuilder, *arguments: Value) -> Value:
    if any(isinstance(argument, Rows) for argument in arguments) and (shared := _side_by_side(builder, arguments)):
        return Rows(*shared, partial(_zipped, builder, *arguments))
    return _zipped(builder, *arguments)


def _zipped(builder: GraphBuilder, *arguments: Value) -> tuple[Value, ...]:
    """It stops with the shortest, as in Python, so that zip(x, x[1:]) gives the neighbours."""
    rows = tuple(zip(*map(vector, arguments), strict=False))
    builder.spend(len(rows))
    return rows


def _enumerate(builder: GraphBuilder, values: Value, start: Value | None = None) -> Value:
    first = 0 if start is None else whole(start)

    def elements() -> tuple[Value, ...]:
        builder.spend(len(vector(values)))
        return tuple((_number(builder, n), element) for n, element in enumerate(vector(values), first))

    if isinstance(values, Rows) and not isinstance(values.element, Filtered):
        return Rows(values.loop, (row_number(builder, values.loop) + first, values.element), elements)
    return elements()


def _range(builder: GraphBuilder, *arguments: Value) -> Value:
    ends = list(map(whole, arguments))
    if ends[2:] == [0]:
        raise FxpsoError("the step of range must not be 0")
    numbers = range(*ends)
    builder.spend(max(0, (numbers.stop - numbers.start) // numbers.step))
    return tuple(_number(builder, n) for n in numbers)


def _round(builder: GraphBuilder, value: Value, digits: Value | None = None) -> Value:
    check_exponent(places := 0 if digits is None else whole(digits))
    scale = Fraction(10) ** places
    return COMPOSITES["round"](real(value) * scale) / scale


def _interp(builder: GraphBuilder, x: Value, places: Value, heights: Value) -> Value:
    return interpolate(real(x), list(map(real, vector(places))), list(map(real, vector(heights))))


_OPERANDS = dict.fromkeys(OF_COMPLEX, 1) | {name: function.operands for name, function in (CALLS | COMPOSITES).items()}
_FUNCTIONS = {name: Callee(partial(_plain, name), count, count) for name, count in _OPERANDS.items()} | {
    "ln": Callee(partial(_plain, "log"), 1, 1),
    "pow": Callee(lambda builder, a, b: complexes.power(scalar(a), scalar(b)), 2, 2),
    "round": Callee(_round, 1, 2),
    "where": Callee(lambda builder, condition, a, b: choose(truth(real(condition)), a, b), 3, 3),
    "interp": Callee(_interp, 3, 3),
    "sum": Callee(_sum, 0, None),
    "prod": Callee(_product, 0, None),
    "min": Callee(partial(_extreme, "min"), 0, None),
    "max": Callee(partial(_extreme, "max"), 0, None),
    "mean": Callee(_mean, 0, None),
    "any": Callee(partial(_quantifier, 0), 0, None),
    "all": Callee(partial(_quantifier, 1), 0, None),
    "dot": Callee(dot, 2, 2),
    "len": Callee(_length, 1, 1),
    "range": Callee(_range, 1, 3),
    "zip": Callee(_zip, 1, 16),
    "enumerate": Callee(_enumerate, 1, 2),
}
_BY_ELEMENT = (*_OPERANDS, "ln", "pow", "round")
_TAKE_ROWS = ("sum", "prod", "min", "max", "mean", "any", "all", "dot", "len", "zip", "enumerate")
FUNCTIONS = {
    name: callee._replace(by_element=name in _BY_ELEMENT and name not in _TAKE_ROWS, takes_rows=name in _TAKE_ROWS)
    for name, callee in sorted(_FUNCTIONS.items())
}
