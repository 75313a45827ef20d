"""Constraints as Python's optimisers take them: functions, and SciPy's dictionaries and objects."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fxpso.errors import FxpsoError, choices, shown
from fxpso.formula.tracing.symbols import is_truth, text_of
from fxpso.formula.tracing.tracer import UserFunction, condition_text

_KEYS = ("type", "fun", "args", "jac")


class FunctionLimit(NamedTuple):
    """Each value of the function must lie from `low` to `high`. A bare function may return comparisons instead."""

    source: UserFunction
    low: Any = -math.inf
    high: Any = 0
    is_bare: bool = False

    def formulas(self, outputs: Sequence[Any]) -> Iterator[str]:
        try:
            lows, highs = (np.broadcast_to(np.ravel(side), len(outputs)).tolist() for side in (self.low, self.high))
        except ValueError:
            raise FxpsoError(
                f"the constraint {self.source.name} returns {len(outputs)} values, but has {np.size(self.low)} lower "
                f"and {np.size(self.high)} upper limits: expected one of each, or one for each value"
            ) from None
        for output, low, high in zip(outputs, lows, highs, strict=True):
            if is_truth(output) and not self.is_bare:
                raise FxpsoError(
                    f"the constraint {self.source.name} returns a comparison, but SciPy's forms need a number. "
                    "Return the difference of the two sides, or pass the function by itself"
                )
            if is_truth(output):
                yield condition_text(output)
            elif low == high:
                yield f"{text_of(output)} == {text_of(high)}"
            else:
                yield from [f"{text_of(output)} >= {text_of(low)}"] if low != -math.inf else []
                yield from [f"{text_of(output)} <= {text_of(high)}"] if high != math.inf else []


def as_args(args: Any) -> tuple[Any, ...]:
    """As in SciPy's `differential_evolution`, a list is spread too."""
    return tuple(args) if isinstance(args, tuple | list) else (args,)


def limits_of(constraints: Any, objective: UserFunction, variables: Sequence[str]) -> list[FunctionLimit]:
    if constraints is None:
        return []
    is_several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    return [
        _limit(f"constraints[{k}]", given, objective, variables)
        for k, given in enumerate(constraints if is_several else [constraints])
    ]


def _limit(field: str, given: Any, objective: UserFunction, variables: Sequence[str]) -> FunctionLimit:
    if isinstance(given, Mapping):
        for key in set(given) - set(_KEYS):
            raise FxpsoError(f"{field} has the key {shown(key)}: {choices(str(key), _KEYS)}")
        kind = str(given.get("type")).lower()
        if kind not in ("eq", "ineq") or not callable(given.get("fun")):
            raise FxpsoError(f"{field} = {shown(given)}: expected a 'type' of 'eq' or 'ineq', and a function as 'fun'")
        return FunctionLimit(
            UserFunction(given["fun"], as_args(given.get("args", ()))), 0, 0 if kind == "eq" else math.inf
        )
    if hasattr(given, "lb") and hasattr(given, "ub"):
        if hasattr(given, "fun"):
            return FunctionLimit(UserFunction(given.fun), given.lb, given.ub)
        return FunctionLimit(_linear(field, getattr(given, "A", None)), given.lb, given.ub)
    if not callable(given):
        raise FxpsoError(
            f"{field} = {shown(given)}: expected a function, a dictionary as in SciPy, "
            "a LinearConstraint or a NonlinearConstraint"
        )
    # As in pyswarm, a constraint may share the objective's further arguments.
    return FunctionLimit(objective.shared_with(given, variables), is_bare=True)


def _linear(field: str, matrix: Any) -> UserFunction:
    """With no matrix, the limits are on the variables themselves."""
    rows = None if matrix is None else np.atleast_2d(matrix.toarray() if hasattr(matrix, "toarray") else matrix)

    def linear(variables: Any, /) -> Any:
        x = list(np.ravel(variables))
        if rows is None:
            return x
        if rows.shape[1] != len(x):
            raise ValueError(f"its matrix has {rows.shape[1]} columns, but there are {len(x)} variables")
        return [sum(a * value for a, value in zip(row, x, strict=True) if a) for row in rows.tolist()]

    linear.__name__ = field
    return UserFunction(linear)
