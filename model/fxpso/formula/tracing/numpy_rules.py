"""NumPy's functions on symbols, where NumPy's own code would need numbers."""

import functools
import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fxpso.formula.composites import COMPOSITES
from fxpso.formula.operators import UFUNCS
from fxpso.formula.operators.record import Operator
from fxpso.formula.tracing.ledger import Untraceable
from fxpso.formula.tracing.symbols import (
    AND,
    COMPARISONS,
    FUNCTION_RULES,
    NOT,
    OR,
    UFUNC_RULES,
    Symbol,
    combine,
    each,
    has_symbols,
    lifted,
    objects,
    plain,
    truth,
    where,
)


def _call_template(name: str, operands: int) -> str:
    return f"{name}({', '.join(['{}'] * operands)})"


def _template(record: Operator) -> str:
    return f"({{}} {record.sign.strip()} {{}})" if record.sign else _call_template(record.calls[0], record.operands)


def _traced(template: str, on_numbers: Callable[..., Any]) -> Callable[..., Any]:
    def apply(*operands: Any) -> Any:
        return combine(template, *operands) if has_symbols(operands) else np.asarray(on_numbers(*operands)).item()

    return apply


def _logical(template: str, on_numbers: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: _traced(template, on_numbers)(*map(truth, operands))


def _is_finite(x: Any) -> Any:
    """A point at which the formula is undefined never wins, whatever the function would have done there."""
    if isinstance(x, Symbol):
        return ~x.escape.condition if x.escape else True
    return math.isfinite(x)


UFUNC_RULES |= {
    **{name: _traced(_template(record), record.value) for name, record in UFUNCS.items()},
    **{
        name: _traced(_call_template(record.calls[0], record.operands), getattr(np, name))
        for record in COMPOSITES.values()
        for name in record.ufuncs
        if hasattr(np, name)
    },
    **{name: _traced(template, getattr(np, name)) for name, template in COMPARISONS.items()},
    "logical_and": _logical(AND, np.logical_and),
    "logical_or": _logical(OR, np.logical_or),
    "logical_not": _logical(NOT, np.logical_not),
    "logical_xor": lambda a, b: truth(a) != truth(b),
    "bitwise_and": _traced(AND, np.bitwise_and),
    "bitwise_or": _traced(OR, np.bitwise_or),
    "invert": _traced(NOT, np.invert),
    "conjugate": _traced("conj({})", np.conjugate),
    "floor_divide": operator.floordiv,
    # The parser turns these into other operators.
    "power": operator.pow,
    "float_power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "square": lambda a: a**2,
}
UFUNC_RULES |= {
    "fabs": abs,
    "fmin": np.minimum,
    "fmax": np.maximum,
    "trunc": math.trunc,
    "reciprocal": lambda a: 1 / a,
    "exp2": lambda a: 2.0**a,
    "expm1": lambda a: np.tanh(a / 2) * (np.exp(a) + 1),
    "log1p": lambda a: np.log(1 + a),
    "cbrt": lambda a: np.sign(a) * abs(a) ** (1 / 3),
    "arcsinh": lambda a: np.sign(a) * np.log(abs(a) + np.sqrt(a**2 + 1)),
    "arccosh": lambda a: np.log(a + np.sqrt(a**2 - 1)),
    "arctanh": lambda a: np.log((1 + a) / (1 - a)) / 2,
    "logaddexp": lambda a, b: np.maximum(a, b) + np.log(1 + np.exp(-abs(a - b))),
    "copysign": lambda a, b: where(b < 0, -abs(a), abs(a)),
    "fmod": lambda a, b: a - b * math.trunc(a / b),
    "heaviside": lambda a, middle: where(a == 0, middle, a > 0),
    "expit": lambda a: (1 + np.tanh(a / 2)) / 2,
    "isfinite": _is_finite,
    "isinf": lambda a: np.logical_not(_is_finite(a)) if isinstance(a, Symbol) else math.isinf(a),
    "isnan": lambda a: not isinstance(a, Symbol) and math.isnan(a),
}


def array_of(value: object) -> Any:
    return lifted(objects(value))


def _interp(x: object, xp: Iterable[object], fp: Iterable[object], left: Any = None, right: Any = None) -> Any:
    places, heights = list(xp), list(fp)
    template = f"interp({{}}, [{', '.join(['{}'] * len(places))}], [{', '.join(['{}'] * len(heights))}])"
    traced = _traced(template, lambda x, *table: np.interp(x, table[: len(places)], table[len(places) :]))
    result = each(lambda x: traced(x, *places, *heights), x)
    result = result if left is None else each(where, array_of(x) < places[0], left, result)
    return result if right is None else each(where, array_of(x) > places[-1], right, result)


def _where(condition: Any, *sides: Any) -> Any:
    return each(where, condition, *sides) if sides else np.nonzero(objects(condition).astype(bool))


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for extreme, limit in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        a = a if limit is None else extreme(array_of(a), limit, out=out)
    return a


def _mean(a: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
    total = array_of(a).sum(axis=axis, keepdims=keepdims)
    return total / (np.size(a) // np.size(total))


def _var(a: Any, axis: Any = None, dtype: Any = None, ddof: int = 0, keepdims: bool = False) -> Any:
    total = ((array_of(a) - _mean(a, axis, keepdims=True)) ** 2).sum(axis=axis, keepdims=keepdims)
    return total / (np.size(a) // np.size(total) - ddof)


def _average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    if np.shape(weights) == np.shape(a):
        return (array_of(a) * weights).sum(axis=axis) / array_of(weights).sum(axis=axis)
    return np.moveaxis(array_of(a), axis, -1) @ weights / array_of(weights).sum()


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, along = array_of(x), {"axis": axis, "keepdims": keepdims}
    if ord not in (None, "fro") and x.ndim > 1 and not isinstance(axis, int):
        raise Untraceable(f"the matrix norm ord={ord} has no formula. Give an axis, or flatten the matrix")
    if ord in (None, "fro", 2):
        is_real = not any(v.ledger.has_complex if isinstance(v, Symbol) else np.iscomplex(v) for v in x.flat)
        return np.sqrt((x * x if is_real else abs(x) ** 2).sum(**along))
    if ord in (np.inf, -np.inf):
        return abs(x).max(**along) if ord > 0 else abs(x).min(**along)
    return abs(x).sum(**along) if ord == 1 else (abs(x) ** ord).sum(**along) ** (1 / ord)


def _sort(a: Any, axis: int | None = -1, kind: object = None) -> Any:
    """By a network of minima and maxima, which needs no branch."""
    rows = list(np.moveaxis(array_of(a), axis, 0) if axis is not None else array_of(a).ravel())
    for turn in range(len(rows)):
        for k in range(turn % 2, len(rows) - 1, 2):
            rows[k : k + 2] = np.minimum(*rows[k : k + 2]), np.maximum(*rows[k : k + 2])
    return np.moveaxis(objects(rows), 0, axis or 0)


def _quantile(a: Any, q: float, axis: int | None = None) -> Any:
    rows = np.moveaxis(array_of(_sort(a, axis)), axis or 0, 0)
    place = q * (len(rows) - 1)
    below, above = rows[math.floor(place)], rows[math.ceil(place)]
    return below + (above - below) * (place % 1) if place % 1 else below


def _place_of(beats: Callable[..., Any], extreme: np.ufunc, a: Any, axis: int | None = None) -> Any:
    rows = array_of(a).ravel() if axis is None else np.moveaxis(array_of(a), axis, 0)
    best, place = rows[0], 0
    for k in range(1, len(rows)):
        best, place = extreme(best, rows[k]), each(where, beats(rows[k], best), k, place)
    return place


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = each(where, condition, choice, default)
    return default


def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    values = [value(x) if callable(value) else value for value in funclist]
    return _select(condlist[::-1], values[: len(condlist)][::-1], *values[len(condlist) :])


def _polyval(p: Any, x: Any) -> Any:
    x = x if isinstance(x, Symbol) else array_of(x)
    return functools.reduce(lambda total, coefficient: total * x + coefficient, p, 0)


def _det(a: Any) -> Any:
    a = objects(a)
    if len(a) > 4:
        raise Untraceable("a matrix that depends on a variable may have 4 rows at most. Solve it by hand")
    return sum((-1) ** k * a[0, k] * _det(np.delete(a[1:], k, 1)) for k in range(len(a))) if len(a) else 1


def _inv(a: Any) -> Any:
    if not has_symbols(a):
        return np.linalg.inv(plain(a))
    places = range(len(a))
    minors = [[(-1) ** (i + j) * _det(np.delete(np.delete(objects(a), j, 0), i, 1)) for j in places] for i in places]
    return array_of(minors) / _det(a)


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(array_of(a) - b) <= atol + rtol * np.abs(b)


def _round(a: Any, decimals: int = 0) -> Any:
    return each(_traced("round({}, {})", np.round), a, decimals)


def _cov(m: Any, y: Any = None, ddof: int = 1) -> Any:
    rows = array_of(np.vstack([objects(part) for part in (m, y) if part is not None]))
    rows = rows - _mean(rows, 1, keepdims=True)
    return np.squeeze(rows @ rows.T / (rows.shape[1] - ddof))


def _corrcoef(x: Any, y: Any = None) -> Any:
    covariance = _cov(x, y)
    spread = np.sqrt(np.diag(covariance))
    return covariance / np.outer(spread, spread)


def _transform(function: Callable[..., Any]) -> Callable[..., Any]:
    """A linear transform along the last axis, as the product with its matrix."""
    return lambda a, n=None: array_of(a) @ function(np.eye(np.shape(a)[-1]), n)


def _on_objects(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *operands: function(*map(objects, operands))


FUNCTION_RULES |= {
    np.where: _where,
    np.select: _select,
    np.piecewise: _piecewise,
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.real: lambda z: each(_traced("real({})", np.real), z),
    np.imag: lambda z: each(_traced("imag({})", np.imag), z),
    np.angle: lambda z, deg=False: (np.degrees if deg else operator.pos)(each(_traced("angle({})", np.angle), z)),
    np.interp: _interp,
    np.sinc: lambda x: each(lambda a: where(a == 0, 1, np.sin(np.pi * a) / (np.pi * a)), x),
    np.nan_to_num: lambda x, *args, **options: x,
    np.isclose: _isclose,
    np.allclose: lambda *args, **options: np.all(_isclose(*args, **options)),
    np.count_nonzero: lambda a, axis=None: array_of(each(truth, a)).sum(axis=axis) + 0,
    np.mean: _mean,
    np.nanmean: _mean,
    np.nansum: lambda a, axis=None: array_of(a).sum(axis=axis),
    np.average: _average,
    np.var: _var,
    np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
    np.sort: _sort,
    np.median: lambda a, axis=None: _quantile(a, 0.5, axis),
    np.quantile: _quantile,
    np.percentile: lambda a, q, axis=None: _quantile(a, q / 100, axis),
    np.nanmin: lambda a, axis=None: array_of(a).min(axis=axis),
    np.nanmax: lambda a, axis=None: array_of(a).max(axis=axis),
    np.argmin: functools.partial(_place_of, operator.lt, np.minimum),
    np.argmax: functools.partial(_place_of, operator.gt, np.maximum),
    np.cov: _cov,
    np.corrcoef: _corrcoef,
    np.fft.fft: _transform(np.fft.fft),
    np.fft.rfft: _transform(np.fft.rfft),
    np.fft.ifft: _transform(np.fft.ifft),
    np.polyval: _polyval,
    np.dot: _on_objects(np.dot),
    np.linalg.norm: norm,
    np.linalg.det: _det,
    np.linalg.inv: _inv,
    np.linalg.solve: lambda a, b: array_of(_inv(a)) @ b,
    np.linspace: lambda start, stop, num=50, endpoint=True: (
        start + (stop - start) * array_of(np.linspace(0, 1, num, endpoint))
    ),
}
