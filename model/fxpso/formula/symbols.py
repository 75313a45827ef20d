"""Symbols, which stand in for numbers in Python and NumPy and record what is done to them as formula text."""

import numbers
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fxpso.errors import shown
from fxpso.formula.composites import COMPOSITES
from fxpso.formula.operators import UFUNCS
from fxpso.formula.operators.record import Operator

# Longer text becomes a term, so that a value used many times is not written out each time.
_LONGEST = 120
_COMPARISONS = {
    "less": "({} < {})",
    "less_equal": "({} <= {})",
    "greater": "({} > {})",
    "greater_equal": "({} >= {})",
    "equal": "({} == {})",
    "not_equal": "({} != {})",
}
_LOGIC = {"and": "({} and {})", "or": "({} or {})", "not": "(not {})"}
_HARMLESS = {"dtype": None, "where": True}


class Refusal(NamedTuple):
    reason: str
    remedy: str
    branches: bool


_BRANCH = Refusal(
    "a variable cannot be compared to choose a branch", "Use numpy.where, and join its conditions with & and |", True
)
_CONVERSION = Refusal(
    "a variable cannot be converted to a number", "Take functions such as sqrt from NumPy, not from math", False
)


@dataclass
class Ledger:
    """What the symbols of one tracer share. A refusal is noted, since the function's own `except` may hide it."""

    terms: dict[str, str] = field(default_factory=dict)
    refusals: list[Refusal] = field(default_factory=list)


def _refusing(refusal: Refusal) -> Callable[..., NoReturn]:
    def refuse(self: "Symbol", *_: object) -> NoReturn:
        self.record.refusals.append(refusal)
        raise TypeError(f"{refusal.reason}. {refusal.remedy}")

    return refuse


def _binary(template: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def forward(self: "Symbol", other: object) -> Any:
        return NotImplemented if isinstance(other, np.ndarray) else self.combine(template, self, other)

    def reflected(self: "Symbol", other: object) -> Any:
        return self.combine(template, other, self)

    return forward, reflected


def _unary(template: str) -> Callable[..., Any]:
    return lambda self: self.combine(template, self)


def _viewed(result: Any) -> Any:
    return result.view(_Vector) if isinstance(result, np.ndarray) else result


def _apply_ufunc(self: object, ufunc: np.ufunc, method: str, *inputs: object, **options: Any) -> Any:
    arrays = [np.asarray(argument, dtype=object) for argument in inputs]
    others = {key: value for key, value in options.items() if key not in ("axis", "keepdims")}
    if unsupported := [key for key, value in others.items() if value is not _HARMLESS.get(key, key)]:
        raise TypeError(f"numpy.{ufunc.__name__} is not supported with {unsupported[0]}")
    if ufunc is np.matmul:
        result = np.matmul(*arrays)
    elif ufunc.__name__ in _UFUNCS and method in ("__call__", "reduce"):
        axis = (
            {"axis": options.get("axis", 0), "keepdims": options.get("keepdims", False)} if method == "reduce" else {}
        )
        result = getattr(np.frompyfunc(_UFUNCS[ufunc.__name__], ufunc.nin, 1), method)(*arrays, **axis)
    else:
        raise TypeError(f"numpy.{ufunc.__name__} is not supported")
    return _viewed(result)


def _apply_function(self: object, function: Callable[..., Any], kinds: object, args: Any, options: Any, /) -> Any:
    """NumPy's functions that are no ufuncs. Most are built from ufuncs, and are left to NumPy."""
    if function not in _FUNCTIONS:
        return np.empty(0).__array_function__(function, (np.ndarray,), args, options)
    if options:
        raise TypeError(f"numpy.{function.__name__} is not supported with {next(iter(options))}=")
    return _FUNCTIONS[function](*args)


def _each(template: str, *inputs: object, plain: Callable[..., Any]) -> Any:
    """Element by element."""
    result = np.frompyfunc(_traced(template, plain), len(inputs), 1)(
        *(np.asarray(argument, object) for argument in inputs)
    )
    return _viewed(result)


class Symbol:
    def __init__(self, text: str, record: Ledger, is_condition: bool = False) -> None:
        self.text, self.record, self.is_condition = text, record, is_condition

    def combine(self, template: str, *operands: object) -> "Symbol":
        text = template.format(*map(text_of, operands))
        if template in _LOGIC.values() and any(
            isinstance(operand, Symbol) and not operand.is_condition for operand in operands
        ):
            raise TypeError("&, | and ~ join comparisons, each in brackets")
        if len(text) > _LONGEST:
            text = self.record.terms.setdefault(text, f"_term{len(self.record.terms)}")
        return Symbol(text, self.record, template in (*_COMPARISONS.values(), *_LOGIC.values()))

    __add__, __radd__ = _binary("({} + {})")
    __sub__, __rsub__ = _binary("({} - {})")
    __mul__, __rmul__ = _binary("({} * {})")
    __truediv__, __rtruediv__ = _binary("({} / {})")
    __pow__, __rpow__ = _binary("({} ** {})")
    __mod__, __rmod__ = _binary("({} % {})")
    __floordiv__, __rfloordiv__ = _binary("({} // {})")
    __and__, __rand__ = _binary(_LOGIC["and"])
    __or__, __ror__ = _binary(_LOGIC["or"])
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = (_binary(sign)[0] for sign in _COMPARISONS.values())
    __invert__ = _unary(_LOGIC["not"])
    __floor__, __ceil__ = _unary("floor({})"), _unary("ceil({})")
    conjugate = conj = _unary("conj({})")
    real, imag = property(_unary("real({})")), property(_unary("imag({})"))

    def __round__(self, digits: int = 0) -> "Symbol":
        return self.combine("round({}, {})", self, digits)

    def __getitem__(self, index: int) -> "Symbol":
        """A function of one variable may take it as a vector of one."""
        return (self,)[index]

    def __neg__(self) -> "Symbol":
        return self.combine("(-{})", self)

    def __pos__(self) -> "Symbol":
        return self

    def __abs__(self) -> "Symbol":
        return self.combine("abs({})", self)

    __bool__ = _refusing(_BRANCH)
    __float__ = __int__ = _refusing(_CONVERSION)

    __array_ufunc__ = _apply_ufunc
    __array_function__ = _apply_function


class _Vector(np.ndarray[Any, np.dtype[np.object_]]):
    """An array of symbols. NumPy's own `minimum` and `maximum` would compare them."""

    __array_ufunc__ = _apply_ufunc
    __array_function__: Any = _apply_function
    # Those of an array of objects would be the array itself, and zeros.
    real, imag = property(np.real), property(np.imag)


def vector_of(symbols: Iterable[Symbol]) -> Any:
    return np.array(list(symbols), dtype=object).view(_Vector)


def _call_template(name: str, operands: int) -> str:
    return f"{name}({', '.join(['{}'] * operands)})"


def _template(record: Operator) -> str:
    return f"({{}} {record.sign.strip()} {{}})" if record.sign else _call_template(record.calls[0], record.operands)


def _traced(template: str, plain: Callable[..., Any]) -> Callable[..., Any]:
    """What stands in for a NumPy function. `plain` takes operands that are all numbers."""

    def apply(*operands: Any) -> Any:
        symbol = next((operand for operand in operands if isinstance(operand, Symbol)), None)
        return np.asarray(plain(*operands)).item() if symbol is None else symbol.combine(template, *operands)

    return apply


def text_of(value: object) -> str:
    if isinstance(value, Symbol):
        return value.text
    if isinstance(value, complex | np.complexfloating):
        return f"({text_of(value.real)} + {text_of(value.imag)}*1j)"
    if isinstance(value, np.bool_):
        return str(int(value))
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{shown(value)} is not a single number")
    text = repr(int(value) if isinstance(value, numbers.Integral) else float(value))
    return f"({text})" if value < 0 else text


def extreme(built_in: Callable[..., Any]) -> Callable[..., Any]:
    def choose(*values: Any) -> Any:
        values = tuple(values[0]) if len(values) == 1 else values
        symbol = next((value for value in values if isinstance(value, Symbol)), None)
        if symbol is None or len(values) == 1:
            return built_in(values)
        return symbol.combine(f"{built_in.__name__}({', '.join(['{}'] * len(values))})", *values)

    return choose


_UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: _traced(_template(record), record.value) for name, record in UFUNCS.items()},
    **{
        name: _traced(_call_template(record.calls[0], record.operands), getattr(np, name))
        for record in COMPOSITES.values()
        for name in record.ufuncs
    },
    **{name: _traced(template, getattr(np, name)) for name, template in _COMPARISONS.items()},
    **dict.fromkeys(("logical_and", "bitwise_and"), _traced(_LOGIC["and"], np.logical_and)),
    **dict.fromkeys(("logical_or", "bitwise_or"), _traced(_LOGIC["or"], np.logical_or)),
    **dict.fromkeys(("logical_not", "invert"), _traced(_LOGIC["not"], np.logical_not)),
    "conjugate": _traced("conj({})", np.conjugate),
    "floor_divide": operator.floordiv,
    # The parser turns these into other operators.
    "power": operator.pow,
    "negative": operator.neg,
    "square": lambda a: a**2,
}


def _interp(x: object, places: Iterable[object], heights: Iterable[object]) -> Any:
    places, heights = list(places), list(heights)
    template = f"interp({{}}, [{', '.join(['{}'] * len(places))}], [{', '.join(['{}'] * len(heights))}])"
    traced = _traced(template, lambda x, *table: np.interp(x, table[: len(places)], table[len(places) :]))
    result = np.frompyfunc(lambda x: traced(x, *places, *heights), 1, 1)(np.asarray(x, object))
    return _viewed(result)


def _limited(extreme: np.ufunc, x: Any, limit: Any) -> Any:
    return x if limit is None else extreme(x, limit)


_FUNCTIONS: dict[Callable[..., Any], Callable[..., Any]] = {
    np.where: lambda condition, a, b: _each("where({}, {}, {})", condition, a, b, plain=np.where),
    np.clip: lambda x, low, high: _limited(np.minimum, _limited(np.maximum, x, low), high),
    np.round: lambda x, digits=0: _each("round({}, {})", x, digits, plain=np.round),
    np.real: lambda z: _each("real({})", z, plain=np.real),
    np.imag: lambda z: _each("imag({})", z, plain=np.imag),
    np.angle: lambda z: _each("angle({})", z, plain=np.angle),
    np.interp: _interp,
}


NUMPY_NAMES = sorted({*_UFUNCS, *(function.__name__ for function in _FUNCTIONS)})
