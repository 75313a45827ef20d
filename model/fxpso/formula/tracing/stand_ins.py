"""What a traced function gets in place of Python's built-in functions, `math`, and the functions of libraries."""

import builtins
import cmath
import functools
import math
import operator
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fxpso.formula.tracing.ledger import Untraceable
from fxpso.formula.tracing.numpy_rules import array_of, norm
from fxpso.formula.tracing.selection import Picked
from fxpso.formula.tracing.symbols import Array, Symbol, combine, has_symbols, lifted, objects, plain, truth


def _single(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value


class _Conversion(type):
    """A type such as `float`, which lets symbols through and still serves in `isinstance` and as a dtype."""

    real_type: type
    rule: Callable[..., Any]

    def __call__(cls, *args: Any, **options: Any) -> Any:
        return cls.rule(*map(_single, args)) if has_symbols(args) else cls.real_type(*plain(args), **options)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, cls.real_type) or (isinstance(value, Symbol) and issubclass(cls.real_type, float))

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.real_type, name)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is cls.real_type

    __hash__ = type.__hash__


def _conversion(kind: type, rule: Callable[..., Any]) -> type:
    return _Conversion(kind.__name__, (), {"real_type": kind, "rule": staticmethod(rule), "dtype": np.dtype(kind)})


def _as_float(value: Any) -> Any:
    return value + 0 if isinstance(value, Symbol) and value.is_condition else value


def _extreme(built_in: Callable[..., Any]) -> Callable[..., Any]:
    def choose(*given: Any, **options: Any) -> Any:
        values = tuple(given[0]) if len(given) == 1 else given
        if options.get("key") or len(values) < 2 or not any(isinstance(_single(value), Symbol) for value in values):
            return built_in(values, **options)
        name, endless = built_in.__name__, math.inf if built_in is min else -math.inf
        kept = [_single(value) for value in values if not (isinstance(value, float) and value == endless)]
        result = combine(f"{name}({', '.join(['{}'] * len(kept))})", *kept) if len(kept) > 1 else kept[0]
        # A swarm of one particle gives arrays of one value.
        shape = max((value.shape for value in values if isinstance(value, np.ndarray)), default=(), key=len)
        return array_of(result).reshape(shape) if shape else result

    return choose


def _of_all(join: Callable[..., Any], deciding: bool) -> Callable[..., Any]:
    def decide(values: Any) -> Any:
        conditions = []
        for condition in (truth(_single(value)) for value in values):
            if isinstance(condition, Symbol):
                conditions.append(condition)
            elif condition == deciding:
                return deciding
        return functools.reduce(join, conditions) if conditions else not deciding

    return decide


def _sorted(values: Any, *, key: Any = None, reverse: bool = False) -> list[Any]:
    values = list(values)
    if key or not any(isinstance(value, Symbol) for value in values):
        return sorted(values, key=key, reverse=reverse)
    return list(np.sort(array_of(values))[:: -1 if reverse else 1])


def _either_way(real: Callable[..., Any], rule: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        args = tuple(list(value) if isinstance(value, Iterator) else value for value in args)
        return rule(*args, **options) if has_symbols([args, *options.values()]) else real(*plain(args), **options)

    return call


def _of_numbers(rule: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **options: rule(*map(_single, args), **options)


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0) -> Any:
    return abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)


def _complex_if_negative(z: Any) -> Any:
    """`cmath` takes the root of a negative number, where the formula of a real one is undefined."""
    z = _single(z)
    return z if z.extent.low >= 0 else z + 0j


def _masked(data: Any, mask: Any = False) -> Picked:
    return Picked(array_of(data), np.logical_not(array_of(np.broadcast_to(mask, np.shape(data)))))


_AS_IN_NUMPY = "sqrt cbrt exp exp2 expm1 log2 log10 log1p sin cos tan sinh cosh tanh fabs floor ceil trunc copysign"
_MATH: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in f"{_AS_IN_NUMPY} fmod degrees radians isnan isinf isfinite".split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "pow": operator.pow,
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "hypot": lambda *sides: np.hypot(*sides) if len(sides) == 2 else norm(sides),
    "isclose": _isclose,
}
_RULES: dict[Callable[..., Any], Callable[..., Any]] = {
    **{getattr(math, name): _of_numbers(rule) for name, rule in _MATH.items()},
    cmath.exp: np.exp,
    cmath.log: lambda z: np.log(_complex_if_negative(z)),
    cmath.sqrt: lambda z: np.sqrt(_complex_if_negative(z)),
    cmath.phase: np.angle,
    math.fsum: sum,
    math.dist: lambda a, b: norm(array_of(a) - b),
    **dict.fromkeys((statistics.mean, statistics.fmean), lambda values: np.mean(array_of(values))),
    statistics.median: lambda values: np.median(array_of(values)),
    statistics.pvariance: lambda values: np.var(array_of(values)),
    statistics.variance: lambda values: np.var(array_of(values), ddof=1),
    statistics.pstdev: lambda values: np.std(array_of(values)),
    statistics.stdev: lambda values: np.std(array_of(values), ddof=1),
    np.isscalar: lambda value: isinstance(value, Symbol),
}
# By the identity of what they stand in for.
STAND_INS: dict[int, Any] = {
    **{id(real): _either_way(real, rule) for real, rule in _RULES.items()},
    **{id(kind): _conversion(kind, _as_float) for kind in (float, np.float64, np.float32)},
    **{id(kind): _conversion(kind, math.trunc) for kind in (int, np.int64, np.int32)},
    id(complex): _conversion(complex, lambda real, imag=0: real + imag * 1j),
    id(min): _extreme(min),
    id(max): _extreme(max),
    id(all): _of_all(operator.and_, False),
    id(any): _of_all(operator.or_, True),
    id(sorted): _sorted,
    id(print): lambda *args, **options: None,
    **{id(make): _either_way(make, _masked) for make in (np.ma.array, np.ma.masked_array)},
    id(sum): lambda values, start=0: start + values.sum() if isinstance(values, Picked) else sum(values, start),
    id(np.vectorize): lambda function, *args, **options: _vectorized(function),
}
BUILT_INS = {name: STAND_INS.get(id(value), value) for name, value in vars(builtins).items()}


def _vectorized(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: lifted(np.frompyfunc(function, len(args), 1)(*map(objects, args)))


def _array(value: Any, dtype: Any = None, *, copy: bool | None = True, ndmin: int = 0, order: Any = None) -> Any:
    array = lifted(np.array(value, dtype=object, copy=copy, ndmin=ndmin))
    return array if dtype is None or np.dtype(dtype).kind in "fcO" else array.astype(dtype)


def _filled(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return array_of(np.broadcast_to(objects(fill_value), shape).copy())


def _shares(weights: Any, axis: int | None) -> Any:
    return weights / weights.sum(axis=axis, keepdims=True)


def _distances(a: Any, b: Any, metric: str = "euclidean") -> Any:
    if metric not in ("euclidean", "sqeuclidean", "cityblock"):
        raise Untraceable(f"the metric {metric} has no formula. Write it with NumPy")
    gaps = array_of(a)[:, None] - array_of(b)[None]
    return (gaps**2).sum(axis=2) if metric == "sqeuclidean" else norm(gaps, 1 if metric == "cityblock" else 2, 2)


# Functions of libraries that would turn symbols into floats. They go by name, so that none is imported here.
_BY_NAME: dict[str, Callable[..., Any]] = {
    "numpy.array": _array,
    **dict.fromkeys(
        ("numpy.asarray", "numpy.asanyarray", "numpy.ascontiguousarray"),
        lambda value, dtype=None: _array(value, dtype, copy=None),
    ),
    "numpy.fromiter": lambda values, dtype, count=-1: _array(values, dtype),
    "numpy.full": _filled,
    "numpy.full_like": lambda a, fill_value, dtype=None: _filled(np.shape(a), fill_value),
    **dict.fromkeys(
        ("numpy.zeros_like", "numpy.empty_like"), lambda a, dtype=float: lifted(np.zeros(np.shape(a), _kind(dtype)))
    ),
    "numpy.ones_like": lambda a, dtype=float: lifted(np.ones(np.shape(a), _kind(dtype))),
    "numpy.apply_along_axis": lambda function, axis, arr, *args, **options: np.apply_along_axis(
        lambda row: objects(function(lifted(row), *args, **options)), axis, objects(arr)
    ),
    "scipy.logsumexp": lambda a: np.max(a) + np.log(np.exp(a - np.max(a)).sum()),
    "scipy.softmax": lambda x, axis=None: _shares(np.exp(x - np.max(x, axis, keepdims=True)), axis),
    "scipy.norm": norm,
    "scipy.euclidean": lambda u, v: norm(array_of(u) - v),
    "scipy.cdist": _distances,
    "scipy.pdist": lambda a, metric="euclidean": _distances(a, a, metric)[np.triu_indices(len(a), 1)],
    "scipy.xp_promote": lambda value, **options: array_of(value),
}


def _normal_logpdf(x: Any, loc: Any = 0, scale: Any = 1) -> Any:
    return -(((array_of(x) - loc) / scale) ** 2) / 2 - np.log(array_of(scale) * math.sqrt(2 * math.pi))


# Methods of SciPy's objects, by the names of their class and of themselves.
_METHODS: dict[tuple[str, str], Callable[..., Any]] = {
    ("norm_gen", "logpdf"): _normal_logpdf,
    ("norm_gen", "pdf"): lambda *args, **options: np.exp(_normal_logpdf(*args, **options)),
}


def _kind(dtype: Any) -> Any:
    return bool if np.dtype(dtype).kind == "b" else float


def _dispatching(value: Any) -> Any:
    """NumPy looks for our hooks on its arguments, but not inside lists."""
    if isinstance(value, list | tuple) and has_symbols(value) and not any(isinstance(v, Array) for v in value):
        try:
            return array_of(value) if all(np.shape(v) == np.shape(value[0]) for v in value) else value
        except ValueError:
            return value
    return lifted(value) if isinstance(value, np.ndarray) and value.dtype == object else value


class LibraryCall:
    """A function of NumPy or SciPy. Its arrays of floats come back able to hold symbols."""

    def __init__(self, function: Any) -> None:
        self._function = function

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._function, name)
        if rule := _METHODS.get((type(self._function).__name__, name)):
            return _either_way(value, rule)
        return LibraryCall(value) if callable(value) else value

    def __call__(self, *args: Any, **options: Any) -> Any:
        function = self._function
        name = f"{(getattr(function, '__module__', None) or '').partition('.')[0]}.{getattr(function, '__name__', '')}"
        args = tuple(list(value) if isinstance(value, Iterator) else value for value in args)
        args = tuple(value.to_numpy() if hasattr(type(value), "to_numpy") else value for value in args)
        if has_symbols([args, list(options.values())]):
            if getattr(function, "_kind", None) == "linear" and type(function).__name__ == "interp1d":
                return np.interp(array_of(args[0]), function.x, function.y)
            return lifted(_BY_NAME.get(name, function)(*map(_dispatching, args), **options))
        if not name.startswith("numpy.") or name in _BY_NAME:
            args, options = plain(args), {key: plain(value) for key, value in options.items()}
        # What `empty` leaves in memory may be NaN, and differs from path to path.
        function = np.zeros if function is np.empty else np.zeros_like if function is np.empty_like else function
        return lifted(function(*args, **options))
