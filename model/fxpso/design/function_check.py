"""Holds a traced formula against the function that it came from."""

import contextlib
import random
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fxpso.arrays import Floats
from fxpso.design.expand import Expanded
from fxpso.design.schema import Variable
from fxpso.formula.float_error import float_error
from fxpso.formula.tracing.failures import explain
from fxpso.formula.tracing.tracer import Traced, Tracer

POINTS = 128
_CAUSES = (
    "A function must give the same value whenever it gets the same point, so it may not draw random numbers, "
    "keep state, test the type of a variable or catch an error that tracing raises"
)


def _samples(variable: Variable, generator: np.random.Generator) -> Floats:
    """Both bounds, then corners, points near a bound on every scale, and points anywhere."""
    unit, quarter = generator.random(POINTS), POINTS // 4
    near = np.concatenate([np.zeros(quarter // 2), 10 ** generator.uniform(-8, 0, quarter)])
    unit[: len(near)] = np.abs(generator.integers(2, size=len(near)) - near)
    unit[:2] = 0, 1
    low, high = map(float, variable.bounds)
    if variable.values:
        values = np.sort(np.array(variable.values, np.float64))
        return np.array([values[round(share * (len(values) - 1))] for share in unit.tolist()])
    offset = np.rint(unit * variable.steps) * variable.step if variable.step else unit * (high - low)
    return np.minimum(low + offset, high)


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
    def __init__(self, problem: Expanded, tracer: Tracer) -> None:
        generator = np.random.default_rng(0)
        self._problem, self._tracer = problem, tracer
        self._x = np.array([_samples(variable, generator) for variable in problem.variables.values()])

    def fault(
        self, function: Traced, operations: Sequence[int], escapes: Sequence[int], at: Floats | None = None
    ) -> str | None:
        """Why these operations do not stand for the values that the function returns, if they do not.

        Where one of the `escapes` is 1, the function may return infinity. With `at`, only that point is tried.
        """
        if at is not None:
            self._x[:, 0] = at
        graph = self._problem.graph
        advice = f"It catches an error that tracing raised: {function.hidden}" if function.hidden else _CAUSES
        if function.layout != "point" and not function.hidden:
            advice += ". A particle's value may not depend on the rest of the swarm"
        traced, escaped = graph.values(self._x, operations), np.asarray(graph.values(self._x, escapes).any(axis=0))
        points = np.flatnonzero(np.isfinite(traced).all(axis=0)).tolist()
        with _quietly(function.draws):
            # The function may round differently, as it adds in another order.
            errors = np.nan_to_num(float_error(graph, self._x, operations, jumps=True), nan=np.inf)
            allowed = 1000 * errors + 1e-6 * np.array([[_spread_of_best(row)] for row in traced])
            for point in points if at is None else {0} & set(points):
                # Two more particles show a function that mixes up the swarm's.
                swarm = [point] if function.layout == "point" else [point, points[-1], points[len(points) // 2]]
                if found := self._difference(function, swarm, traced[:, point], allowed[:, point], escaped[swarm]):
                    reason = found if found.startswith("raises") else f"{found}. {advice}"
                    return f"at {self._place(point)}, {function.source.name} {reason}"
        if not points:
            return f"the formula of {function.source.name} is undefined at all {POINTS} points that were tried"
        # No sample can show that what it does in place of the failed step is the same everywhere.
        return f"{function.source.name} may differ from its formula. {advice}" if function.hidden else None

    def _difference(
        self, function: Traced, swarm: list[int], traced: Floats, allowed: Floats, escaped: Any
    ) -> str | None:
        try:
            values, again = (self._tracer.values(function, self._x[:, swarm].T) for _ in range(2))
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

    def lost_points(self, function: Traced, operations: Sequence[int]) -> str | None:
        """A note if the function guards a part of the box in which the formula is undefined."""
        traced, guarded = self._problem.graph.values(self._x, operations), list[int]()
        with _quietly(function.draws):
            # Only the points that lie anywhere, since a pole on a bound is no part of the box.
            for point in (n for n in range(POINTS // 2, POINTS) if not np.isfinite(traced[:, n]).all()):
                with contextlib.suppress(Exception):
                    if np.isfinite(self._tracer.values(function, self._x[:, [point]].T)).all():
                        guarded.append(point)
        if not guarded:
            return None
        return (
            f"at {self._place(guarded[0])}, {function.source.name} has a value, but its traced formula meets a pole, "
            "overflows or leaves its domain; no such point can win"
        )

    def _place(self, point: int) -> str:
        pairs = [
            f"{name} = {value:.6g}" for name, value in zip(self._problem.variables, self._x[:, point], strict=True)
        ]
        return ", ".join(pairs[:6]) + (", ..." if len(pairs) > 6 else "")


def _spread_of_best(values: Floats) -> float:
    """How much the tenth of the values that are nearest to 0 differ; the worst corners must not loosen the check."""
    sizes = np.unique(np.abs(values[np.isfinite(values)]))
    return float(sizes[len(sizes) // 10] - sizes[0]) if len(sizes) else 0.0


def _listed(values: Floats) -> str:
    return ", ".join(map(repr, values[:6].tolist()))
