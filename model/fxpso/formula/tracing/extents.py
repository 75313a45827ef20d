"""What is known of a symbol's value inside the bounds. It settles branches such as a check of those bounds."""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple


class Extent(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    is_whole: bool = False


# Each has its extremes at the ends of its operands' extents, or where one of them is 0.
# The flag says whether whole numbers stay whole.
_RULES: dict[str, tuple[Callable[..., float], bool]] = {
    "({} + {})": (operator.add, True),
    "({} - {})": (operator.sub, True),
    "({} * {})": (operator.mul, True),
    "({} / {})": (operator.truediv, False),
    "({} // {})": (operator.floordiv, True),
    "({} ** {})": (math.pow, False),
    "(-{})": (operator.neg, True),
    "abs({})": (abs, True),
    "min({}, {})": (min, True),
    "max({}, {})": (max, True),
    "sqrt({})": (math.sqrt, False),
    "exp({})": (math.exp, False),
    "floor({})": (math.floor, True),
    "ceil({})": (math.ceil, True),
    "round({})": (round, True),
    "round({}, {})": (lambda x, digits: round(x, int(digits)), True),
}


def _truth(always: bool, never: bool) -> Extent:
    return Extent(float(always), float(not never), True)


def extent_of(template: str, operands: Sequence[Extent]) -> Extent:
    a, b = operands[0], operands[-1]
    match template:
        case "({} < {})":
            return _truth(a.high < b.low, a.low >= b.high)
        case "({} <= {})":
            return _truth(a.high <= b.low, a.low > b.high)
        case "({} > {})":
            return extent_of("({} < {})", (b, a))
        case "({} >= {})":
            return extent_of("({} <= {})", (b, a))
        case "({} == {})":
            return _truth(a.low == a.high == b.low == b.high, a.high < b.low or a.low > b.high)
        case "({} != {})":
            return extent_of("(not {})", [extent_of("({} == {})", operands)])
        case "(not {})":
            return _truth(a.high == 0, a.low == 1)
        case "({} and {})":
            return _truth(a.low == b.low == 1, 0 in (a.high, b.high))
        case "({} or {})":
            return _truth(1 in (a.low, b.low), a.high == b.high == 0)
        case "where({}, {}, {})":
            a = operands[1]
            return Extent(min(a.low, b.low), max(a.high, b.high), a.is_whole and b.is_whole)
        case "({} % {})" if b.low > 0 and a.is_whole and b.is_whole:
            return Extent(0, b.high - 1, True)
        case "({} ** {})" if a.low < 0 and b.low != b.high:
            return Extent()
    return _at_the_ends(template, operands) if template in _RULES else Extent()


def _at_the_ends(template: str, operands: Sequence[Extent]) -> Extent:
    rule, keeps_whole = _RULES[template]
    rounds = template in ("floor({})", "ceil({})", "round({})", "({} // {})") or (
        template == "round({}, {})" and operands[1].high <= 0
    )
    is_whole = rounds or (keeps_whole and all(extent.is_whole for extent in operands))
    ends = [(extent.low, extent.high, 0.0) if extent.low < 0 < extent.high else extent[:2] for extent in operands]
    try:
        values = [float(rule(*corner)) for corner in itertools.product(*ends)]
    except (ArithmeticError, ValueError):
        return Extent(is_whole=is_whole)
    return Extent(is_whole=is_whole) if any(map(math.isnan, values)) else Extent(min(values), max(values), is_whole)
