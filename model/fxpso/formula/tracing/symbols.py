"""Symbols, which stand in for numbers in Python and NumPy and record what is done to them as formula text."""

import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from fxpso.errors import shown
from fxpso.formula.tracing.extents import Extent, extent_of
from fxpso.formula.tracing.ledger import MAX_PATHS, Ledger, PastLimit, Untraceable
from fxpso.formula.tracing.selection import Picked, unpicked

# Longer text becomes a term, so that a value used many times is not written out each time.
_LONGEST = 120
_MAX_STEPS = 200_000
ADD, SUBTRACT, WHERE = "({} + {})", "({} - {})", "where({}, {}, {})"
AND, OR, NOT = "({} and {})", "({} or {})", "(not {})"
COMPARISONS = {
    "less": "({} < {})",
    "less_equal": "({} <= {})",
    "greater": "({} > {})",
    "greater_equal": "({} >= {})",
    "equal": "({} == {})",
    "not_equal": "({} != {})",
}
_CONDITIONS = {*COMPARISONS.values(), AND, OR, NOT}
# What stands in for NumPy's ufuncs, by name, and for its other functions. numpy_rules.py fills them in.
UFUNC_RULES: dict[str, Callable[..., Any]] = {}
FUNCTION_RULES: dict[Callable[..., Any], Callable[..., Any]] = {}


class Escape(NamedTuple):
    """Where `condition` holds, the true value is `value`, which is not finite."""

    condition: "Symbol"
    value: float


def _refusing(message: str) -> Callable[..., NoReturn]:
    return lambda self, *_: self.ledger.refuse(Untraceable(message))


def _binary(template: str, ufunc: np.ufunc) -> tuple[Callable[..., Any], Callable[..., Any]]:
    def apply(*operands: Any) -> Any:
        if all(isinstance(operand, Symbol | numbers.Number | np.bool_) for operand in operands):
            return combine(template, *operands)
        if isinstance(operands[-1], Picked):
            return NotImplemented
        if any(isinstance(operand, list | tuple) or hasattr(operand, "__array__") for operand in operands):
            return _apply_ufunc(None, ufunc, "__call__", *operands)
        return NotImplemented

    return apply, lambda self, other: apply(other, self)


def _unary(template: str) -> Callable[..., Any]:
    return lambda self: combine(template, self)


def has_symbols(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and Symbol in set(map(type, np.asarray(value).flat))
    if isinstance(value, list | tuple):
        return any(map(has_symbols, value))
    return isinstance(value, Symbol | Picked)


def plain(value: Any) -> Any:
    """A value that has no symbols, as NumPy would have had it."""
    if isinstance(value, Array):
        return np.array(value.tolist()).reshape(value.shape) if value.dtype == object else np.asarray(value)
    return type(value)(map(plain, value)) if type(value) in (list, tuple) else value


def lifted(value: Any) -> Any:
    """Arrays become ones that can hold symbols. Those of integers and flags stay fit to be indices."""
    if type(value) in (np.ndarray, Array) and value.dtype.kind in "fcObiu":
        return (value.astype(object) if value.dtype.kind in "fc" else value).view(Array)
    return type(value)(map(lifted, value)) if type(value) in (list, tuple) else value


def objects(value: object) -> Any:
    """A plain array of objects, on which NumPy calls none of our hooks."""
    return np.asarray(value, dtype=object)


def each(rule: Callable[..., Any], *operands: object) -> Any:
    return lifted(np.frompyfunc(rule, len(operands), 1)(*map(objects, operands)))


def _apply_ufunc(self: object, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None, **options: Any) -> Any:
    if any(isinstance(value, Picked) for value in inputs):
        return NotImplemented
    mask = options.pop("where", True)
    if "dtype" in options and np.dtype(options["dtype"]).kind in "fOb":
        del options["dtype"]
    if mask is not True and method == "reduce":
        options["initial"] = options.get("initial", ufunc.identity)
        inputs, mask = (np.where(mask, inputs[0], options["initial"]),), True
    name = f"numpy.{ufunc.__name__}"
    if not has_symbols(inputs):
        result = getattr(ufunc, method)(*plain(inputs), **options)
    elif unknown := set(options) - {"axis", "keepdims", "initial", "casting", "subok"} or (method == "at" and {"at"}):
        raise Untraceable(f"{name} is not supported with {min(unknown)}. Write the same with a loop")
    elif ufunc is np.matmul:
        result = np.matmul(*map(objects, inputs))
    elif ufunc.__name__ in UFUNC_RULES:
        rule = np.frompyfunc(UFUNC_RULES[ufunc.__name__], ufunc.nin, 1)
        if method == "reduce":
            # NumPy takes several axes at once only from a ufunc with an identity.
            rule = np.frompyfunc(UFUNC_RULES[ufunc.__name__], 2, 1, identity=None)
            options = ({} if np.size(inputs[0]) else {"initial": ufunc.identity}) | options
        result = getattr(rule, method)(*map(objects, inputs), **options)
    else:
        raise Untraceable(f"{ufunc.__name__} has no formula. Use a polynomial, or a table with numpy.interp")
    if out is None:
        return lifted(result)
    result = result if mask is True else np.where(mask, lifted(result), out[0])
    if out[0].dtype != object and has_symbols(result):
        # `a += x` then rebinds its name. Another name for `a` would miss the change, which the check would see.
        return lifted(result)
    np.asarray(out[0])[...] = result
    return out[0]


def _apply_function(self: object, function: Callable[..., Any], kinds: object, args: Any, options: Any, /) -> Any:
    """NumPy's functions that are no ufuncs. Most are built from ufuncs, and are left to NumPy."""
    if not has_symbols([args, list(options.values())]) and function not in _ON_THE_ARRAY_ITSELF:
        return lifted(function(*plain(args), **{key: plain(value) for key, value in options.items()}))
    args = unpicked(args)
    if function in FUNCTION_RULES:
        return lifted(FUNCTION_RULES[function](*args, **options))
    args = [lifted(objects(value)) if isinstance(value, Symbol) else value for value in args]
    return lifted(np.empty(0).__array_function__(function, (np.ndarray,), tuple(args), options))


_ON_THE_ARRAY_ITSELF = {np.fill_diagonal, np.copyto, np.put, np.reshape, np.ravel, np.transpose}


class Symbol:
    """`template` and `operands` are the step that made it."""

    shape, ndim, size, dtype = (), 0, 1, np.dtype(float)

    def __init__(
        self, text: str, ledger: Ledger["Symbol"], extent: Extent, template: str = "", operands: tuple[Any, ...] = ()
    ) -> None:
        self.text, self.ledger, self.extent, self.template, self.operands = text, ledger, extent, template, operands
        self.is_condition = template in _CONDITIONS
        self.escape: Escape | None = None

    __add__, __radd__ = _binary(ADD, np.add)
    __sub__, __rsub__ = _binary(SUBTRACT, np.subtract)
    __mul__, __rmul__ = _binary("({} * {})", np.multiply)
    __truediv__, __rtruediv__ = _binary("({} / {})", np.divide)
    __pow__, __rpow__ = _binary("({} ** {})", np.power)
    __mod__, __rmod__ = _binary("({} % {})", np.remainder)
    __floordiv__, __rfloordiv__ = _binary("({} // {})", np.floor_divide)
    __and__, __rand__ = _binary(AND, np.bitwise_and)
    __or__, __ror__ = _binary(OR, np.bitwise_or)
    __lt__, __le__, __gt__, __ge__, __eq__, __ne__ = (
        _binary(template, getattr(np, name))[0] for name, template in COMPARISONS.items()
    )
    __invert__, __neg__, __abs__ = _unary(NOT), _unary("(-{})"), _unary("abs({})")
    __floor__, __ceil__ = _unary("floor({})"), _unary("ceil({})")
    conjugate = conj = _unary("conj({})")
    real, imag = property(_unary("real({})")), property(_unary("imag({})"))
    __xor__ = __rxor__ = _refusing("^ is not a power in Python. Write ** for a power, or != for an exclusive or")
    __float__ = __int__ = __complex__ = _refusing(
        "this needs a plain number, but the value depends on a variable. "
        "Write the step with arithmetic and the functions of math or NumPy, or as a table with numpy.interp"
    )
    __array_ufunc__ = _apply_ufunc
    __array_function__ = _apply_function

    def __pos__(self) -> "Symbol":
        return self

    def __round__(self, digits: int | None = None) -> Any:
        return combine("round({}, {})", self, digits or 0)

    def __trunc__(self) -> Any:
        if self.extent.is_whole:
            return self + 0 if self.is_condition else self
        return math.floor(self) if self.extent.low >= 0 else where(self < 0, math.ceil(self), math.floor(self))

    def __divmod__(self, other: object) -> tuple[Any, Any]:
        return self // other, self % other

    def __getitem__(self, index: Any) -> Any:
        """A function of one variable may take it as a vector of one."""
        return (self,)[index] if isinstance(index, int) else lifted(objects(self))[index]

    def __getattr__(self, name: str) -> Any:
        """The methods of NumPy's own numbers, and those by which its ufuncs reach into an array of objects."""
        if name in UFUNC_RULES:
            return lambda *others: UFUNC_RULES[name](self, *others)
        if name.startswith("_") or not hasattr(np.float64, name):
            raise AttributeError(f"a number has no attribute {name!r}")
        return self if name == "T" else getattr(lifted(objects(self)), name)

    def __bool__(self) -> bool:
        condition = truth(self)
        if (settled := condition.settled) is not None:
            return bool(settled)
        self.ledger.known[condition.text] = taken = self.ledger.branch_on(condition)
        return taken

    @property
    def settled(self) -> bool | None:
        """Whether a condition holds, if the bounds or the path so far say."""
        return bool(self.extent.low) if self.extent.low == self.extent.high else self.ledger.known.get(self.text)

    def __index__(self) -> int:
        """An index, a key or a count takes a path for each of its values."""
        low, high, is_whole = self.extent
        if not is_whole or not high - low < MAX_PATHS:
            message = (
                f"an index, a key or a count that depends on a variable must be whole, with at most {MAX_PATHS} "
                "values. Write int(...) around it and narrow its bounds, or use numpy.interp. Remove any cache"
            )
            self.ledger.refuse(Untraceable(message))
        value = next((value for value in range(int(low), int(high)) if self == value), int(high))
        self.ledger.known[(self == value).text] = True
        return value

    def __hash__(self) -> int:
        return hash(self.__index__())

    def __deepcopy__(self, memo: object) -> "Symbol":
        return self

    def __format__(self, spec: str) -> str:
        return self.text

    def __repr__(self) -> str:
        return self.text


def _as_function(function: Any) -> Callable[..., Any]:
    return lambda self, *args, **options: function(self, *args, **options)


class Array(np.ndarray[Any, Any]):
    """An array that may hold symbols. NumPy's own `minimum` and `maximum` would compare them."""

    __array_ufunc__ = _apply_ufunc
    __array_function__: Any = _apply_function
    # Those of an array of objects would be the array itself, and zeros.
    real, imag = property(np.real), property(np.imag)
    std, var, mean, clip, round = map(_as_function, (np.std, np.var, np.mean, np.clip, np.round))
    argmin, argmax, dot = map(_as_function, (np.argmin, np.argmax, np.dot))

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        if not has_symbols(self):
            return lifted(plain(self).astype(dtype))
        kind = np.dtype(dtype).kind
        return self.copy() if kind in "fcO" else lifted(objects(each(truth if kind == "b" else math.trunc, self)))

    def sort(self, axis: Any = -1, *args: Any, **options: Any) -> None:
        self[...] = np.sort(self, axis)

    def __getitem__(self, index: Any) -> Any:
        if _is_mask(index) and np.shape(index) == self.shape and self.size > 1:
            return Picked(self.copy(), index)
        return super().__getitem__(_settled_index(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if has_symbols(value) and self.dtype != object:
            raise Untraceable("this array holds integers. Make it one of floats, as numpy.zeros(n) is")
        if _is_mask(index) and np.shape(index) == self.shape and self.dtype == object:
            if isinstance(value, Picked) and value.has_mask(index):
                index, value = ..., np.where(index, value.values, self)
            elif np.ndim(value) == 0:
                index, value = ..., np.where(index, value, self)
        index, value = _settled_index(index), unpicked(value)
        # As an array of floats does, where one of objects would store the array itself.
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        super().__setitem__(index, value)


def _is_mask(index: object) -> bool:
    return isinstance(index, np.ndarray | Symbol) and has_symbols(index) and all(map(is_truth, objects(index).flat))


def _settled_index(index: Any) -> Any:
    if isinstance(index, tuple):
        return tuple(map(_settled_index, index))
    if _is_mask(index):
        return objects(index).astype(bool)
    if isinstance(index, list | np.ndarray) and has_symbols(index):
        return np.reshape([item.__index__() for item in objects(index).flat], np.shape(index))
    return index.__index__() if isinstance(index, Symbol) else plain(index)


def vector_of(symbols: Iterable[Symbol]) -> Any:
    return lifted(objects(list(symbols)))


def text_of(value: object) -> str:
    if isinstance(value, Symbol):
        return value.text
    if isinstance(value, complex | np.complexfloating):
        return f"({text_of(value.real)} + {text_of(value.imag)}*1j)"
    if isinstance(value, np.bool_):
        return str(int(value))
    if not isinstance(value, numbers.Real):
        raise Untraceable(f"{shown(value)} is not a single number")
    if not math.isfinite(value):
        raise Untraceable(f"a formula cannot compute with {value}. Use a large number, or a constraint")
    text = repr(int(value) if isinstance(value, numbers.Integral) else float(value))
    return f"({text})" if value < 0 else text


def _extent(value: Any) -> Extent:
    if isinstance(value, Symbol):
        return value.extent
    is_real = isinstance(value, numbers.Real | np.bool_)
    return Extent(float(value), float(value), float(value).is_integer()) if is_real else Extent()


def is_truth(value: object) -> bool:
    return value.is_condition if isinstance(value, Symbol) else isinstance(value, bool | np.bool_)


def is_endless(value: object) -> bool:
    return isinstance(value, float | np.floating) and not math.isfinite(value)


def truth(value: Any) -> Any:
    if isinstance(value, Symbol):
        return value if value.is_condition else value != 0
    return bool(value)


def combine(template: str, *operands: Any) -> Any:
    """One step of a formula. At least one operand is a symbol."""
    symbols = [operand for operand in operands if isinstance(operand, Symbol)]
    if any(map(is_endless, operands)) and (result := _with_infinity(template, operands)) is not None:
        return result
    if template in (AND, OR, NOT) and not all(symbol.is_condition for symbol in symbols):
        raise Untraceable("&, | and ~ join comparisons, each in brackets, as in (x > 0) & (y > 0)")
    result = _step(symbols[0].ledger, template, operands)
    for escape in filter(None, (symbol.escape for symbol in symbols)):
        other = operands[-1] if getattr(operands[0], "escape", None) is escape else operands[0]
        if template in ("(-{})", ADD):
            value = escape.value if template == ADD else -escape.value
        elif template == "({} * {})" and (_extent(other).low > 0 or _extent(other).high < 0):
            value = escape.value if _extent(other).low > 0 else -escape.value
        elif template == SUBTRACT:
            value = escape.value if other is operands[-1] else -escape.value
        else:
            raise Untraceable("this value may be infinite. Use a large number in place of inf, or a constraint")
        result.escape = _either(result.escape, Escape(escape.condition, value))
    return result


def _step(ledger: Ledger[Symbol], template: str, operands: tuple[Any, ...]) -> Symbol:
    text = template.format(*map(text_of, operands))
    ledger.steps += 1
    ledger.has_complex |= "*1j" in text
    if ledger.steps > _MAX_STEPS:
        advice = "Write its branches with numpy.where, or its long loops in a design file"
        ledger.refuse(PastLimit(f"it takes over {_MAX_STEPS:,} steps on all its paths. {advice}"))
    if len(text) > _LONGEST:
        text = ledger.terms.setdefault(text, f"_term{len(ledger.terms)}")
    extents = list(map(_extent, operands))
    # A value of which nothing is known may be complex, and then its square or its exponential need not be positive.
    may_be_complex = ledger.has_complex and template in ("exp({})", "({} ** {})") and Extent() in extents
    return Symbol(text, ledger, Extent() if may_be_complex else extent_of(template, extents), template, operands)


def _with_infinity(template: str, operands: tuple[Any, ...]) -> Any:
    """A comparison, a limit or a sum with infinity needs no formula."""
    values = [0.0 if isinstance(operand, Symbol) else operand for operand in operands]
    if any(isinstance(operand, Symbol) and operand.escape for operand in operands):
        return None
    if template in COMPARISONS.values():
        return bool(extent_of(template, list(map(_extent, values))).low)
    if template in ("min({}, {})", "max({}, {})"):
        return operands[values.index((min if template.startswith("min") else max)(values))]
    return sum(values) if template == ADD else None


def _either(first: Escape | None, second: Escape | None) -> Escape | None:
    if not first or not second:
        return first or second
    if first.value == -second.value:
        raise Untraceable("it gives both inf and -inf. Use large numbers in their place")
    return Escape(first.condition | second.condition, second.value if math.isnan(first.value) else first.value)


def where(condition: Any, a: Any, b: Any) -> Any:
    """`a` where the condition holds, and `b` elsewhere. Either may be infinite."""
    if not isinstance(condition, Symbol):
        return a if condition else b
    if is_endless(a) and is_endless(b) and a != -b:
        return b if math.isnan(a) else a
    sides = [(a, True), (b, False)]
    finite = [value for value, _ in sides if not is_endless(value)]
    if len(finite) == 1:
        result = Symbol(text_of(finite[0]), condition.ledger, _extent(finite[0]))
    else:
        result = _step(condition.ledger, WHERE, (condition, a, b))
    for value, holds in sides:
        if is_endless(value) or (isinstance(value, Symbol) and value.escape):
            taken = truth(condition) if holds else ~truth(condition)
            inner = Escape(taken, value) if is_endless(value) else value.escape
            inner = inner if is_endless(value) else Escape(taken & inner.condition, inner.value)
            result.escape = _either(result.escape, inner)
    return result
