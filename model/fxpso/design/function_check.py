"""Holds a traced formula against the function that it came from."""

import contextlib
import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fxpso.arrays import Floats
from fxpso.design.check_points import ANYWHERE, POINTS, sampled_points
from fxpso.design.expand import Expanded
from fxpso.formula.float_error import float_error
from fxpso.formula.tracing.failures import explain
from fxpso.formula.tracing.tracer import Traced, Tracer

_CAUSES = (
    "A function must give the same value whenever it gets the same point, so it may not draw random numbers, "
    "keep state, test the type of a variable or catch an error that tracing raises. Nor may it add two of NumPy's "
    "comparisons without float(), or change an array to which a branch gave a second name"
)


@contextlib.contextmanager
def _quietly(draws: bool) -> Iterator[None]:
    """These calls are ours, so they leave the user's global random numbers as they were.

    The generators are left alone unless the function can reach them, since another thread may be drawing.
    """
    states = random.getstate(), np.random.get_state()
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        if draws:
            random.setstate(states[0])
            np.random.set_state(states[1])


class FunctionCheck:
    """Whether the `operations` stand for the values that the function returns.

    Where one of the `escapes` is 1, the function may return infinity.
    """

    def __init__(
        self, problem: Expanded, tracer: Tracer, function: Traced, operations: Sequence[int], escapes: Sequence[int]
    ) -> None:
        self._problem, self._tracer, self._function = problem, tracer, function
        self._operations, self._escapes = operations, escapes
        self._sampled = sampled_points(problem)

    def fault(self, sought: Floats) -> str | None:
        """How they differ at the sampled points or at these, if they do."""
        name, x = self._function.source.name, np.hstack([self._sampled, sought])
        if not np.isfinite(self._problem.graph.values(x, self._operations)).all(axis=0).any():
            return f"the formula of {name} is undefined at all {x.shape[1]} points that were tried"
        if found := self._first_difference(x, first=0):
            return found
        # No sample can show that what it does in place of the failed step is the same everywhere.
        return f"{name} may differ from its formula. {self._advice}" if self._function.hidden else None

    def fault_at(self, point: Floats) -> str | None:
        return self._first_difference(np.column_stack([self._sampled, point]), first=POINTS)

    def lost_points(self, sought: Floats) -> str | None:
        """A note if the function guards a part of the box in which the formula is undefined."""
        # Not the samples near the bounds, since a pole on a bound is no part of the box.
        x = np.hstack([self._sampled[:, ANYWHERE], sought])
        is_defined = np.isfinite(self._problem.graph.values(x, self._operations)).all(axis=0)
        with _quietly(self._function.draws):
            for point in x.T[~is_defined]:
                with contextlib.suppress(Exception):
                    if np.isfinite(self._tracer.values(self._function, point[None])).all():
                        return (
                            f"at {self._place(point)}, {self._function.source.name} has a value, but its traced "
                            "formula meets a pole, overflows or leaves its domain; no such point can win"
                        )
        return None

    @property
    def _advice(self) -> str:
        if self._function.hidden:
            return f"It catches an error that tracing raised: {self._function.hidden}"
        if self._function.layout == "point":
            return _CAUSES
        return f"{_CAUSES}. A particle's value may not depend on the rest of the swarm"

    def _first_difference(self, x: Floats, first: int) -> str | None:
        """The points before `first` only show the scale of the values."""
        graph, function = self._problem.graph, self._function
        traced, escaped = graph.values(x, self._operations), np.asarray(graph.values(x, self._escapes).any(axis=0))
        points = np.flatnonzero(np.isfinite(traced).all(axis=0)).tolist()
        with _quietly(function.draws):
            # The function may round differently, as it adds in another order.
            errors = np.nan_to_num(float_error(graph, x, self._operations, jumps=True), nan=np.inf)
            allowed = 1000 * errors + 1e-6 * np.array([[_spread_of_best(row)] for row in traced])
            for point in (point for point in points if point >= first):
                # Two more particles show a function that mixes up the swarm's.
                swarm = [point] if function.layout == "point" else [point, points[-1], points[len(points) // 2]]
                if found := self._difference(x[:, swarm].T, traced[:, point], allowed[:, point], escaped[swarm]):
                    reason = found if found.startswith("raises") else f"{found}. {self._advice}"
                    return f"at {self._place(x[:, point])}, {function.source.name} {reason}"
        return None

    def _difference(self, swarm: Floats, traced: Floats, allowed: Floats, escaped: Any) -> str | None:
        try:
            values, again = (self._tracer.values(self._function, swarm) for _ in range(2))
        except Exception as error:
            if escaped.any():
                return None
            return f"raises an error, though its traced formula has a value: {explain(error)}"
        if not np.array_equal(values, again, equal_nan=True):
            return f"gives {_listed(values)} and then {_listed(again)}"
        if escaped[0] and not np.isfinite(values).all():
            return None
        if values.shape != traced.shape or not (np.abs(values - traced) <= allowed).all():
            return f"gives {_listed(values)}, but its traced formula gives {_listed(traced)}"
        return None

    def _place(self, point: Floats) -> str:
        pairs = [f"{name} = {value:.6g}" for name, value in zip(self._problem.variables, point, strict=True)]
        return ", ".join(pairs[:6]) + (", ..." if len(pairs) > 6 else "")


def _spread_of_best(values: Floats) -> float:
    """How much the tenth of the values that are nearest to 0 differ; the worst corners must not loosen the check."""
    sizes = np.unique(np.abs(values[np.isfinite(values)]))
    return float(sizes[len(sizes) // 10] - sizes[0]) if len(sizes) else 0.0


def _listed(values: Floats) -> str:
    return ", ".join(map(repr, values[:6].tolist()))
