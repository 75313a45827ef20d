"""The points at which a formula is measured, and the error that each of its outputs may have there."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fxpso.arrays import Flags, Floats
from fxpso.design.schema import CANONICAL_ALGORITHM
from fxpso.plan.algorithms import ALGORITHMS
from fxpso.plan.cost import score
from fxpso.plan.plan import Plan
from fxpso.plan.survey import Survey

# Values that one pass over the graph may hold.
_MOST_VALUES = 4_000_000
# The share of its distance from the optimum that a value may be off by: near an optimum, where the swarm creeps
# along valleys, and elsewhere in the box, where it only has to tell good from bad.
_NEAR_ERROR, _FAR_ERROR = 2.0**-9, 2.0**-5
# The swarm must rank the part of the box that holds this many of its starts. One trial in 200 has none there.
_STARTS_RANKED = 5
# As a share of each range. Points this close to an optimum are ranked even if they are infeasible.
_CLOSE = 2.0**-12
# One point in this many has half of its variables on a bound, where extremes lie. A swarm seldom visits those.
_ON_BOUNDS = 8


@dataclass(frozen=True, eq=False)
class Samples:
    """`x` is [variable, point]: first the points `near` an optimum, at every distance, then points all over the box.

    `allowed` is [output, point], for the objective and then each constraint. It is infinite where a point says
    nothing. The swarm must rank the `ranked` points; the rest need only look worse than those.
    """

    x: Floats
    cost: Floats
    allowed: Floats
    near: Flags
    ranked: Flags


def samples_of(plan: Plan, survey: Survey, optima: Floats, steps: Floats, tolerance: float) -> Samples:
    """`optima` are columns, best first. `steps` are small steps, and `tolerance` is the objective's at an optimum."""
    graph, random = plan.graph, np.random.default_rng(0)
    count = min(max(_MOST_VALUES // (2 * graph.work), 192), 768)
    centres = optima[:, np.arange(count) % optima.shape[1]]
    x = np.hstack(
        [
            survey.values(survey.unit_of(centres) + _moves(random, plan, count)),
            survey.values(_spread(random, plan, count)),
        ]
    )
    near = np.arange(2 * count) < count
    outputs = graph.values(x, (graph.objective, *graph.constraints))
    cost = score(graph, plan.scoring, x).cost
    offset = np.abs(survey.unit_of(x) - survey.unit_of(np.hstack([centres, centres]))).max(axis=0)
    # The formats serve any algorithm, and the canonical swarm has fewer particles than the default.
    particles = ALGORITHMS[CANONICAL_ALGORITHM].defaults(survey.problem).particles
    ranked = (cost <= np.quantile(cost[~near], _STARTS_RANKED / particles, method="lower")) | (near & (offset < _CLOSE))
    ranked &= cost < np.inf
    least = np.append(tolerance, _constraint_tolerances(plan, survey, optima[:, :1], steps, tolerance))
    distance = np.abs(outputs)
    distance[0] = np.abs(outputs[0] - graph.values(optima[:, :1], [graph.objective])[0])
    allowed = np.maximum(least[:, None], distance * np.where(near, _NEAR_ERROR, _FAR_ERROR))
    # Around a narrow peak the swarm climbs a tail that differs very little from the worst value.
    defined = cost < np.inf
    rise = np.where(defined, cost[defined].max() - cost, 0) if defined.any() and not graph.constraints else 0 * near
    allowed[0] = np.where(rise > 0, np.minimum(allowed[0], rise * _FAR_ERROR), allowed[0])
    # Right at an optimum a slope may be 0 or infinite, so it is measured where the tolerance has been used up.
    telling = (
        ranked & np.isfinite(outputs).all(axis=0) & (near | (np.arange(2 * count) % _ON_BOUNDS != count % _ON_BOUNDS))
    )
    moved = telling & (distance[0] >= tolerance)
    allowed[0, ~(moved if (moved & near).any() else telling)] = np.inf
    allowed[1:, ~telling] = np.inf
    return Samples(x, cost, np.nan_to_num(allowed, nan=np.inf, posinf=np.inf), near, ranked)


def _moves(random: np.random.Generator, plan: Plan, count: int) -> Floats:
    """As shares of each range: of every size, half of them along one axis."""
    variables = len(plan.lattices)
    moves = random.uniform(-1, 1, (variables, count)) * 2.0 ** -random.uniform(1, 52, count)
    moves[:, ::2] *= np.arange(variables)[:, None] == random.integers(variables, size=moves[:, ::2].shape[1])
    cells = np.array([[0 if lattice.continuous else 2**lattice.relaxed / lattice.points] for lattice in plan.lattices])
    return np.asarray(moves + cells * random.choice([-1, 0, 0, 1], moves.shape))


def _spread(random: np.random.Generator, plan: Plan, count: int) -> Floats:
    unit = random.random((len(plan.lattices), count))
    on_bound = (np.arange(count) % _ON_BOUNDS == 0) & (random.random(unit.shape) < 0.5)
    return np.where(on_bound, np.rint(unit), unit)


def _constraint_tolerances(plan: Plan, survey: Survey, best: Floats, steps: Floats, tolerance: float) -> Floats:
    """An error moves a constraint's boundary, which costs objective at about the ratio of their slopes."""
    graph, steps = plan.graph, steps.copy()
    for k, lattice in enumerate(plan.lattices):
        if not lattice.continuous and lattice.points > 1:
            at = min(lattice.nearest(Fraction(best[k, 0])), lattice.last - (1 << lattice.relaxed))
            steps[k] = np.ptp(lattice.values(np.array([at, at + (1 << lattice.relaxed)])))
    wanted, free = (graph.objective, *graph.constraints), np.array([lattice.continuous for lattice in plan.lattices])
    there = graph.values(best, wanted)
    changes = np.nan_to_num(
        np.fmin(*(np.abs(graph.values(best + sign * np.diag(steps), wanted) - there) for sign in (1, -1)))
    )
    objective_change = changes[0, free].sum()
    tolerances = []
    for number, change in zip(graph.constraints, changes[1:], strict=True):
        by_slope = change[free].sum() * min(1.0, tolerance / objective_change if objective_change else 1.0)
        by_step = change[~free & (change > 0)].min(initial=np.inf) / 256
        found = min(by_slope or np.inf, by_step, (graph.band(number) or np.inf) / 16)
        tolerances.append(found if found < np.inf else tolerance)
    return np.array(tolerances)
