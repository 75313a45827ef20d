"""The names that spreadsheets, MATLAB and NumPy have for functions, each with the meaning that it has there."""

from collections.abc import Callable
from fractions import Fraction

from fxpso.formula import complexes
from fxpso.formula.builder import GraphBuilder
from fxpso.formula.calls import FUNCTIONS, Callee, whole
from fxpso.formula.complexes import Complex, Scalar
from fxpso.formula.composites import COMPOSITES
from fxpso.formula.elements import each, is_vector
from fxpso.formula.real import PI, Real, check_exponent
from fxpso.formula.values import KindError, Value, real, scalar, vector


def _call(name: str, builder: GraphBuilder, *arguments: Value) -> Value:
    return FUNCTIONS[name].build(builder, *arguments)


def _rounding(of_size: Callable[[Real], Real], most: int = 2) -> Callee:
    """It treats both signs alike."""

    def build(builder: GraphBuilder, value: Value, digits: Value | None = None) -> Value:
        check_exponent(places := 0 if digits is None else whole(digits))
        x, scale = real(value), Fraction(10) ** places
        return (of_size(x * scale) if x.low >= 0 else COMPOSITES["sign"](x) * of_size(abs(x) * scale)) / scale

    return Callee(build, 1, most, by_element=True)


def _to_multiple(name: str) -> Callee:
    def build(builder: GraphBuilder, value: Value, step: Value | None = None) -> Value:
        size = real(value).of(1) if step is None else real(step)
        return COMPOSITES[name](real(value) / size) * size

    return Callee(build, 1, 2, by_element=True)


def _pooled(name: str) -> Callee:
    """A spreadsheet takes the elements of all its arguments together."""

    def build(builder: GraphBuilder, *arguments: Value) -> Value:
        if len(arguments) == 1 and is_vector(arguments[0]):
            return _call(name, builder, *arguments)
        parts = (vector(argument) if is_vector(argument) else (argument,) for argument in arguments)
        return _call(name, builder, tuple(element for part in parts for element in part))

    return Callee(build, 0, None, takes_rows=True)


def _sum_over(term: Callable[..., Scalar], builder: GraphBuilder, *arguments: Value) -> Value:
    terms = each(builder, lambda *elements: term(*map(scalar, elements)), arguments, as_loop=True)
    return _call("sum", builder, terms) if is_vector(terms) else terms


def _squared_size(z: Scalar) -> Real:
    return complexes.squared_size(z) if isinstance(z, Complex) else z * z


def _sum_of_squares(builder: GraphBuilder, *arguments: Value) -> Value:
    return _call("sum", builder, tuple(_sum_over(_squared_size, builder, argument) for argument in arguments))


def _sum_of_products(builder: GraphBuilder, *arguments: Value) -> Value:
    return _sum_over(lambda *factors: complexes.product(list(factors)), builder, *arguments)


def _squared_distance(builder: GraphBuilder, a: Value, b: Value) -> Value:
    return _sum_over(lambda x, y: _squared_size(real(x) - real(y)), builder, a, b)


def _norm(builder: GraphBuilder, values: Value) -> Value:
    return _call("sqrt", builder, _sum_of_squares(builder, values))


def _count(builder: GraphBuilder, values: Value) -> Value:
    if isinstance(values, tuple) and any(map(is_vector, values)):
        raise KindError("is a matrix: write len({}) for its rows, and len({}[0]) for its columns")
    return _call("len", builder, values)


def _in_degrees(name: str) -> Callee:
    return Callee(lambda builder, x: _call(name, builder, _call("radians", builder, x)), 1, 1, by_element=True)


def _logarithm(builder: GraphBuilder, x: Value, base: Value) -> Value:
    return real(_call("log", builder, x)) / real(_call("log", builder, base))


_TOWARD_ZERO = _rounding(Real.floor)
LOGARITHM = Callee(_logarithm, 2, 2, by_element=True)

# A spreadsheet takes its names in any letter case.
_OF_SPREADSHEETS = {
    "AND": _pooled("all"),
    "AVERAGE": _pooled("mean"),
    "CEILING": _to_multiple("ceil"),
    "FLOOR": _to_multiple("floor"),
    "IF": FUNCTIONS["where"],
    "INT": FUNCTIONS["floor"],
    "MAX": _pooled("max"),
    "MIN": _pooled("min"),
    "NOT": Callee(lambda builder, x: 1 - real(_call("any", builder, (x,))), 1, 1, by_element=True),
    "OR": _pooled("any"),
    "PI": Callee(lambda builder: Real(builder, builder.constant(PI)), 0, 0),
    "POWER": FUNCTIONS["pow"],
    "PRODUCT": _pooled("prod"),
    "ROUND": _rounding(lambda size: (size + Fraction(1, 2)).floor()),
    "ROUNDDOWN": _TOWARD_ZERO,
    "ROUNDUP": _rounding(COMPOSITES["ceil"]),
    "SUM": _pooled("sum"),
    "SUMPRODUCT": Callee(_sum_of_products, 1, 16, takes_rows=True),
    "SUMSQ": Callee(_sum_of_squares, 1, 255, takes_rows=True),
    "SUMXMY2": Callee(_squared_distance, 2, 2, takes_rows=True),
    "TRUNC": _TOWARD_ZERO,
}
_OF_OTHERS = {
    "cosd": _in_degrees("cos"),
    "deg2rad": FUNCTIONS["radians"],
    "fabs": FUNCTIONS["abs"],
    "fix": _rounding(Real.floor, most=1),
    "int": _rounding(Real.floor, most=1),
    "length": Callee(_count, 1, 1, takes_rows=True),
    "norm": Callee(_norm, 1, 1, takes_rows=True),
    "numel": Callee(_count, 1, 1, takes_rows=True),
    "rad2deg": FUNCTIONS["degrees"],
    "rint": FUNCTIONS["round"]._replace(most=1),
    "sind": _in_degrees("sin"),
    "tand": _in_degrees("tan"),
}


def function_named(name: str) -> Callee | None:
    own = FUNCTIONS.get(name) or _OF_OTHERS.get(name)
    return own or _OF_SPREADSHEETS.get(name.upper()) or FUNCTIONS.get(name.lower())


def is_of_a_spreadsheet(name: str) -> bool:
    return name.isupper() and function_named(name) is not None


def two_readings(name: str, arguments: list[str], from_matlab: bool, from_spreadsheet: bool) -> str | None:
    """The question to ask about a call that means one thing in Python and another where the formula comes from."""
    foreign = from_spreadsheet or not name.islower()
    match name.lower(), arguments:
        case "log", [x] if foreign:
            return f"{name} has base 10 in a spreadsheet and base e elsewhere; write log10({x}) or ln({x})"
        case "atan2", [a, b] if foreign:
            return (
                f"{name} takes x first in a spreadsheet and y first elsewhere; write arctan2({b}, {a}) for the "
                f"spreadsheet's angle, or arctan2({a}, {b}) for the other"
            )
        case "round", [x, *digits] if name != "ROUND" and (foreign or from_matlab):
            return (
                f"{name} takes a half away from 0 in MATLAB and spreadsheets, and to the even neighbour in Python; "
                f"write ROUND({', '.join(arguments)}) for the first"
                + ("" if digits else f", or rint({x}) for the second")
            )
        case "int", [x] if name != "INT" and foreign:
            return f"{name} rounds down in a spreadsheet and toward 0 in Python; write floor({x}) or trunc({x})"
    return None
