"""Finds how a function takes its variables, and calls it in that way with symbols or with numbers."""

import contextlib
import functools
import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fxpso.arrays import Floats
from fxpso.errors import FxpsoError, shown
from fxpso.formula.tracing.copies import Copier
from fxpso.formula.tracing.extents import Extent
from fxpso.formula.tracing.failures import explain
from fxpso.formula.tracing.goals import Goal, goals_of
from fxpso.formula.tracing.ledger import Branch, Ledger, PastLimit, Untraceable
from fxpso.formula.tracing.selection import Picked
from fxpso.formula.tracing.symbols import AND, NOT, OR, Symbol, is_endless, objects, text_of, vector_of

# One point; a swarm with a row for each particle, as in pyswarms; or with a column for each, as in SciPy.
Layout = Literal["point", "rows", "columns"]
_LONGEST_CONDITION = 4000


class _Number(np.float64):
    """Like a symbol, it may be taken as a vector of one."""

    def __getitem__(self, index: Any) -> Any:
        return (self,)[index]


def name_of(function: Callable[..., Any]) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)


@dataclass(frozen=True)
class UserFunction:
    """A function, with the arguments that follow its variables."""

    function: Callable[..., Any]
    args: tuple[Any, ...] = ()
    kwargs: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return name_of(self.function)

    def shared_with(self, other: Callable[..., Any], variables: Iterable[str]) -> "UserFunction":
        """Another function, with these arguments if it has room for them.

        They never go to a parameter that is named as a variable, or that has a default of its own, as `k=k` has.
        """
        names, count = _parameters(self)
        taken = {*variables, *(list(inspect.signature(self.function).parameters)[:count] if names else ())}
        for skipped in (1, count):
            with contextlib.suppress(TypeError, ValueError):
                signature = inspect.signature(other)
                signature.bind(*[None] * skipped, *self.args, **self.kwargs)
                filled = list(signature.parameters.values())[skipped : skipped + len(self.args)]
                if not any(p.name in taken or (p.default is not p.empty and p.name not in names) for p in filled):
                    return UserFunction(other, self.args, self.kwargs)
        return UserFunction(other)


@dataclass(frozen=True)
class Traced:
    """`outputs` are symbols or numbers. `hidden` explains an error of tracing that the function caught."""

    source: UserFunction
    layout: Layout
    outputs: list[Any]
    hidden: str | None
    draws: bool
    branches: list[Branch[Symbol]]


def _flat(result: Any) -> list[Any]:
    if hasattr(type(result), "to_numpy"):
        result = result.to_numpy()
    if isinstance(result, Picked):
        result = result.elements()
    if isinstance(result, np.ma.MaskedArray):
        result = result.filled(np.nan)
    if isinstance(result, np.ndarray):
        return _flat(list(objects(result).flat))
    return [value for part in result for value in _flat(part)] if isinstance(result, list | tuple) else [result]


def condition_text(condition: Any) -> str:
    """With its comparisons in sight and not in terms, so that a constraint can tell how far off a point is."""
    if not isinstance(condition, Symbol):
        return "(0 <= 1)" if condition else "(1 <= 0)"
    inner = condition_text if condition.template in (AND, OR, NOT) else text_of
    text = condition.template.format(*map(inner, condition.operands))
    return text if len(text) <= _LONGEST_CONDITION else f"({condition.text} >= 1)"


class Tracer:
    """Traces functions that take the variables by name, in order, as one vector, or as a whole swarm."""

    def __init__(self, variables: Mapping[str, Sequence[str] | None], extents: Mapping[str, Extent]) -> None:
        """A vector variable comes with the names of its elements. `extents` has the bounds of every single one."""
        self._variables, self._extents, self._ledger = variables, extents, Ledger[Symbol]()
        self._singles = [single for name, elements in variables.items() for single in elements or [name]]

    def terms(self, formulas: Iterable[str]) -> dict[str, str]:
        """The terms that these formulas use."""
        needed, used = set(re.findall(r"_term\d+", " ".join(formulas))), {}
        for text, name in reversed(self._ledger.terms.items()):
            if name in needed:
                used[name] = text
                needed.update(re.findall(r"_term\d+", text))
        return dict(reversed(used.items()))

    def trace(self, source: UserFunction, *, several: bool = False, likely: Layout = "point") -> Traced:
        """`likely` is the objective's layout, which a constraint takes if it too gives a value for each particle."""
        if not callable(source.function):
            raise FxpsoError(f"{shown(source.function)} is not a function")
        layouts: list[Layout] = ["point", "rows", "columns"]
        if likely != "point" and self._takes_swarm(source, likely):
            layouts = [likely]
        failures = list[tuple[tuple[bool, bool], str]]()
        for layout in layouts:
            self._ledger.steps, self._ledger.refusals, self._ledger.branches = 0, [], []
            try:
                traced = self._trace(source, layout, several)
                # A function of one point may trace as a swarm of one by chance, and would then fail on a real swarm.
                if not (failures and self._takes_point(source) and not self._takes_swarm(source, layout)):
                    return traced
            except (Exception, PastLimit) as error:
                # The layout that the function was written for is the one in which it gets furthest.
                misshapen = isinstance(error, IndexError) or "unpack" in str(error)
                failures.append(((not misshapen, self._ledger.steps > 0), explain(error)))
                if self._ledger.refusals or isinstance(error, PastLimit):
                    failures = failures[-1:]
                    break
        raise FxpsoError(f"cannot trace {source.name}: {max(failures, key=lambda failure: failure[0])[1]}")

    def goals(self, functions: Sequence[Traced]) -> list[Goal]:
        self._ledger.steps = 0
        branches = [branch for traced in functions for branch in traced.branches]
        return goals_of(branches, [output for traced in functions for output in traced.outputs])

    def values(self, traced: Traced, points: Floats) -> Floats:
        """What the function itself returns at the first of the points. A function of a swarm gets them all."""
        source, count = traced.source, len(points)
        if traced.layout == "point":
            singles = list(map(_Number, points[0]))
            return np.array(_flat(self._call(source, source, singles, np.array)), dtype=float)
        swarm = points.copy() if traced.layout == "rows" else points.T.copy()
        result = source.function(swarm, *source.args, **source.kwargs)
        values = np.array(_flat(result), dtype=float)
        if len(values) != count * len(traced.outputs):
            raise ValueError(f"a swarm of {count} particles needs a value for each, and it returns {len(values)}")
        return values[: len(traced.outputs)] if len(result) == count else values[::count]

    def _takes_point(self, source: UserFunction) -> bool:
        middle = [_Number((extent.low + extent.high) / 2) for extent in self._extents.values()]
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            return len(_flat(self._call(source, source, middle, np.array))) == 1
        return False

    def _takes_swarm(self, source: UserFunction, layout: Layout) -> bool:
        count = len(self._singles) + 2
        swarm = np.array([[(extent.low + extent.high) / 2 for extent in self._extents.values()]] * count)
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            result = source.function(swarm if layout == "rows" else swarm.T, *source.args, **source.kwargs)
            return count in np.shape(result)
        return False

    def _call(self, source: UserFunction, call: UserFunction, singles: list[Any], vector: Callable[..., Any]) -> Any:
        """Each call has vectors of its own, since a function may write to them. `call` is `source` or its copy."""
        remaining = iter(singles)
        arguments = {
            name: next(remaining) if elements is None else vector([next(remaining) for _ in elements])
            for name, elements in self._variables.items()
        }
        names, required = _parameters(source)
        if not source.args and set(arguments) <= set(names) and required <= len(arguments):
            return call.function(**arguments, **call.kwargs)
        if set(names[:required]) == set(arguments):
            given = [arguments[name] for name in names[:required]]
        elif required == 1 and len(arguments) > 1:
            given = [vector(singles)]
        else:
            given = singles if required == len(singles) > len(arguments) else list(arguments.values())
        return call.function(*given, *call.args, **call.kwargs)

    def _trace(self, source: UserFunction, layout: Layout, several: bool) -> Traced:
        copier = Copier(self._ledger)
        copy = UserFunction(*map(copier.copy, (source.function, source.args, dict(source.kwargs))))
        symbols = [Symbol(name, self._ledger, self._extents[name]) for name in self._singles]

        def call() -> Any:
            if layout == "point":
                outputs = _flat(self._call(source, copy, symbols, vector_of))
            else:
                swarm = vector_of(symbols).reshape((1, -1) if layout == "rows" else (-1, 1))
                outputs = _flat(copy.function(swarm, *copy.args, **copy.kwargs))
            if any(output is None for output in outputs):
                raise Untraceable("it returns None. End each of its branches with a return")
            if len(outputs) != 1 and not several:
                raise Untraceable(f"it returns {len(outputs)} values. Return one, such as numpy.sum(residuals**2)")
            return outputs[0] if len(outputs) == 1 else outputs

        with np.errstate(all="ignore"):
            outputs = _flat(copier.paths.whole(call))
        for refusal in self._ledger.refusals:
            if isinstance(refusal, PastLimit):
                raise refusal
        for output in outputs:
            if is_endless(output) and not several:
                raise Untraceable(f"it gives {'no value' if math.isnan(output) else output} at every point")
            text_of(output)
        hidden = explain(self._ledger.refusals[0]) if self._ledger.refusals else None
        return Traced(source, layout, outputs, hidden, copier.draws, self._ledger.branches)


def _parameters(source: UserFunction) -> tuple[list[str], int]:
    """The names that a function takes, and how many arguments it needs before `args`."""
    try:
        parameters = inspect.signature(source.function).parameters.values()
    except ValueError:
        return [], 1
    required = [
        parameter
        for parameter in parameters
        if parameter.default is parameter.empty
        and parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        and parameter.name not in source.kwargs
    ]
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return names, max(len(required) - len(source.args), 1 if required else 0)
