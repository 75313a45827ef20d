"""The rule for comparing two points, in float64."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fxpso.arrays import Flags, Floats
from fxpso.formula.emitter import FLOAT, INT, SLOTS, Emitter
from fxpso.formula.fusion import arrays_of, emit_assessment, fusion_of, numpy_seconds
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
    """As `plain_score`, but compiled once that repays the compiling."""
    shape = np.shape(x[0])
    points = math.prod(shape)
    fusion = fusion_of((graph.digest, scoring))
    kernel = points >= SLOTS and fusion.kernel(
        lambda: _score_kernel(graph, scoring), len(graph.operations), numpy_seconds(graph, points)
    )
    if not kernel:
        return plain_score(graph, scoring, x)
    scores = np.empty((3, *shape))
    kernel(x=np.ascontiguousarray(x, np.float64), scores=scores, points=np.array([points]), **arrays_of(graph))
    return Score(scores[0], scores[1], scores[2] > 0)


def plain_score(graph: Graph, scoring: Scoring, x: Sequence[Floats] | Floats) -> Score:
    objective, constraints = graph.assess(x)
    if not graph.constraints:
        return _score_of(scoring, objective)
    excess = _excess(scoring, constraints, np.reshape(scoring.margins, (-1, *[1] * objective.ndim)))
    return _score_of(scoring, objective, (excess.sum(axis=0), (excess > 0).sum(axis=0)))


def emit_score(code: Emitter, graph: Graph, scoring: Scoring, variable: Callable[[Any], Any]) -> Score:
    objective, constraints = emit_assessment(code, graph, variable)
    if not graph.constraints:
        return _score_of(scoring, objective)
    margins = np.broadcast_to(scoring.margins or 0.0, len(constraints))
    excess = [_excess(scoring, *pair) for pair in zip(constraints, margins, strict=True)]
    return _score_of(scoring, objective, (sum(excess[1:], excess[0]), sum(one > 0 for one in excess)))


def _excess(scoring: Scoring, constraints: Floats, margins: Floats) -> Floats:
    if not scoring.safe:
        return np.fmax(constraints, 0)
    # Exactly 0 is a grid point on the boundary. Just under 0 may be rounding, which a swarm would find.
    return np.where(constraints == 0, 0, np.fmax(constraints + margins, 0))


def _score_of(scoring: Scoring, objective: Floats, failing: tuple[Any, Any] | None = None) -> Score:
    """`failing` has the constraints' total excess, and the number that have any."""
    defined = ~np.isnan(objective)
    value = np.where(defined, np.clip(-objective if scoring.maximize else objective, -1e140, 1e140), np.inf)
    if failing is None:
        return Score(value, value, defined)
    violation = np.minimum(scoring.sum_weight * failing[0] + scoring.count_weight * failing[1], 1e100)
    feasible = defined & (violation == 0)
    if scoring.rule == "penalty":
        return Score(value + violation, value + violation, feasible)
    return Score(np.where(feasible | ~defined, value, INFEASIBLE * (1 + _VIOLATION_SCALE * violation)), value, feasible)


def _score_kernel(graph: Graph, scoring: Scoring) -> Emitter:
    code = Emitter()
    points, x, scores = code.given("points", INT).at(0), code.given("x", FLOAT, 1), code.given("scores", FLOAT, 1)
    with code.loop((points + SLOTS - 1) >> SLOTS.bit_length() - 1) as vector:
        # The last vector overlaps the one before it.
        first = np.clip(vector * SLOTS, 0, points - SLOTS)
        for row, field in enumerate(emit_score(code, graph, scoring, lambda k: x[k * points + first])):
            scores[row * points + first] = field
    return code
