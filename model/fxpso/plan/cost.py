"""The rule for comparing two points, in float64."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fxpso.arrays import Flags, Floats
from fxpso.formula.graph import Graph
from fxpso.sizing.outputs import Scoring

# No objective is this large, so scaling a violation past it lets one number order every point.
INFEASIBLE = 1e150
_VIOLATION_SCALE = 1e50


class Score(NamedTuple):
    """Lower is better for both. `value` is the objective, with its penalty under that rule; undefined is infinite."""

    cost: Floats
    value: Floats
    feasible: Flags


UNDEFINED = Score(np.array(np.inf), np.array(np.inf), np.array(False))


def choose(where: Flags, a: Score, b: Score) -> Score:
    return Score(*(np.where(where, first, other) for first, other in zip(a, b, strict=True)))


def violation_of(cost: Floats) -> Floats:
    """Under the feasibility rule. It is infinite for an undefined point."""
    return np.maximum(cost / INFEASIBLE - 1, 0) / _VIOLATION_SCALE


def score(graph: Graph, scoring: Scoring, x: Sequence[Floats] | Floats) -> Score:
    objective, constraints = graph.assess(x)
    defined = ~np.isnan(objective)
    value = np.where(defined, np.clip(-objective if scoring.maximize else objective, -1e140, 1e140), np.inf)
    if not graph.constraints:
        return Score(value, value, defined)
    excess = np.fmax(constraints, 0)
    if scoring.safe:
        # Exactly 0 is a grid point on the boundary. Just under 0 may be rounding, which a swarm would find.
        margins = np.reshape(scoring.margins, (-1, *[1] * objective.ndim))
        excess = np.where(constraints == 0, 0, np.fmax(constraints + margins, 0))
    violation = np.minimum(
        scoring.sum_weight * excess.sum(axis=0) + scoring.count_weight * (excess > 0).sum(axis=0), 1e100
    )
    feasible = defined & (violation == 0)
    if scoring.rule == "penalty":
        return Score(value + violation, value + violation, feasible)
    return Score(np.where(feasible | ~defined, value, INFEASIBLE * (1 + _VIOLATION_SCALE * violation)), value, feasible)
