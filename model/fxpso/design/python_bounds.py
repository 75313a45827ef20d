"""Bounds as Python's optimisers take them, turned into a design's [variables]."""

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fxpso.errors import FxpsoError, shown

_FORMS = (
    "expected (min, max) pairs, two arrays of minima and maxima, scipy.optimize.Bounds, "
    "or a mapping such as {'x': (0, 1)}"
)


class Box(NamedTuple):
    """`groups` has each variable of the function, with the design's variables that it was split into, if it was.

    `doubt` says how bounds with two readings were read.
    """

    tables: dict[str, Any]
    groups: dict[str, list[str] | None]
    doubt: str | None = None


def box_of(bounds: Any, integrality: Any = None) -> Box:
    if not isinstance(bounds, Mapping):
        pairs, doubt = pairs_of(bounds)
        return _vector("x", [{"min": low, "max": high} for low, high in pairs], integrality)._replace(doubt=doubt)
    if integrality is not None:
        raise FxpsoError("integrality needs bounds in a list; in a mapping, give the variable step = 1")
    box = Box({}, {})
    for name, table in bounds.items():
        if isinstance(table, tuple | list | np.ndarray) and len(table) == 2:
            table = {"min": table[0], "max": table[1]}
        part = Box({name: table}, {name: None})
        if isinstance(table, Mapping) and any(np.ndim(table.get(key, 0)) for key in ("min", "max", "step")):
            part = _vector(name, _elements(name, table), None)
        if taken := set(part.tables) & set(bounds) - {name}:
            raise FxpsoError(f"variables.{min(taken)}: the name is taken by an element of {name}; choose another")
        box.tables.update(part.tables)
        box.groups.update(part.groups)
    return box


def _elements(name: str, table: Mapping[str, Any]) -> list[dict[str, Any]]:
    lists = {key: np.ravel(table[key]).tolist() for key in ("min", "max", "step") if np.ndim(table.get(key, 0))}
    count = len(next(iter(lists.values())))
    if any(len(values) != count for values in lists.values()) or table.get("count", count) != count:
        raise FxpsoError(f"variables.{name} = {shown(table)}: its lists and its count must have one length")
    shared = {key: value for key, value in table.items() if key != "count"}
    return [shared | {key: values[k] for key, values in lists.items()} for k in range(count)]


def _vector(name: str, elements: list[dict[str, Any]], integrality: Any) -> Box:
    if integrality is not None:
        flags = np.ravel(integrality).tolist()
        if len(flags) not in (1, len(elements)) or not set(flags) <= {0, 1}:
            raise FxpsoError(
                f"integrality = {shown(integrality)}: expected True or False for each of {len(elements)} variables"
            )
        for k, element in enumerate(elements):
            if flags[k % len(flags)]:
                low, high = math.ceil(element["min"]), math.floor(element["max"])
                if low > high:
                    raise FxpsoError(f"bounds[{k}] = {tuple(element.values())}: integrality needs a whole number there")
                element.update(min=low, max=high, step=1)
    if elements and all(element == elements[0] for element in elements):
        return Box({name: elements[0] | {"count": len(elements)}}, {name: None})
    tables = {f"{name}_{k}": element for k, element in enumerate(elements)}
    return Box(tables, {name: list(tables)})


def pairs_of(bounds: Any) -> tuple[list[tuple[float, float]], str | None]:
    """Each variable's minimum and maximum, and any doubt about them."""
    is_object = hasattr(bounds, "lb") and hasattr(bounds, "ub")
    try:
        given = np.broadcast_arrays(bounds.lb, bounds.ub) if is_object else list(bounds)
        rows = [list(row) for row in ([given] if isinstance(given[0], numbers.Real) else given)]
        table = np.array(rows, dtype=float)
    except (TypeError, ValueError, IndexError):
        raise FxpsoError(f"bounds = {shown(bounds)}: {_FORMS}") from None
    if table.ndim != 2 or 2 not in table.shape:
        raise FxpsoError(f"bounds = {shown(bounds)}: {_FORMS}")
    doubt, as_arrays = None, is_object or table.shape[1] != 2
    if table.shape == (2, 2) and not is_object:
        as_arrays, doubt = _reading(bounds, table)
    pairs = [(low, high) for low, high in (table.T if as_arrays else table).tolist()]
    for k, (low, high) in enumerate(pairs):
        if not (math.isfinite(low) and math.isfinite(high) and low <= high):
            raise FxpsoError(
                f"the bounds of x[{k}] are {_written(low)} and {_written(high)}: expected a finite minimum, then a "
                "finite maximum that is no lower, since the hardware's words must hold the range"
            )
    return pairs, doubt


def _written(bound: float) -> str:
    """SciPy's None, for no bound, has become NaN."""
    return "None" if math.isnan(bound) else f"{bound:g}"


def _reading(bounds: Any, table: Any) -> tuple[bool, str | None]:
    """Whether two rows of two are pyswarms' minima and maxima rather than SciPy's pairs, and any doubt about it."""
    pairs_fit, arrays_fit = (table[:, 0] < table[:, 1]).all(), (table[0] < table[1]).all()
    if isinstance(bounds, list) and isinstance(bounds[0], tuple):
        as_arrays = False
    elif isinstance(bounds, tuple) and isinstance(bounds[0], np.ndarray):
        as_arrays = bool(arrays_fit or not pairs_fit)
    elif pairs_fit != arrays_fit:
        as_arrays = bool(arrays_fit)
    else:
        as_arrays = isinstance(bounds, tuple) and isinstance(bounds[0], list)
    taken, other = (table.T, table) if as_arrays else (table, table.T)
    if (taken == other).all() or (other[:, 0] > other[:, 1]).any():
        return as_arrays, None
    if (other[:, 0] == other[:, 1]).any() and (taken[:, 0] < taken[:, 1]).all():
        return as_arrays, None
    (a, b), (c, d) = taken.tolist()
    return as_arrays, (
        f"the bounds have two readings, and were read as x[0] from {a:g} to {b:g} and x[1] from {c:g} to {d:g}. "
        "To leave no doubt, pass scipy.optimize.Bounds(minima, maxima)"
    )
