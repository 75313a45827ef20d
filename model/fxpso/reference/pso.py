"""Canonical PSO (Biswas and Panja) in float64."""

import numpy as np

from fxpso.fixed.rounding import exact
from fxpso.jit import Floats, Ints
from fxpso.outcome import Outcome
from fxpso.plan.model import Plan
from fxpso.reference.swarm import FloatSwarm, column
from fxpso.reference.update import Space
from fxpso.swarm.generator import new_streams


def run_pso(plan: Plan, seed: int, trials: Ints) -> Outcome:
    """A continuous variable moves in its own units; a discrete one over 0 to n, a unit for each value."""
    lattices, swarm_options = plan.lattices, plan.design.swarm
    low = column([one.low if one.continuous else 0 for one in lattices])
    high = column([one.high if one.continuous else one.points for one in lattices])
    space = Space(low, high, plan.update.velocity_limit * (high - low) / 2, lattice=False)
    sign = -1 if plan.maximize else 1

    def values(x: Floats) -> list[Floats]:
        return [
            row if one.continuous else one.values(np.minimum(row.astype(np.int64), one.last))
            for one, row in zip(lattices, x, strict=True)
        ]

    start = [
        [point[one.name] if one.continuous else one.nearest(exact(point[one.name])) + 0.5 for one in lattices]
        for point in swarm_options.start
    ]
    streams = new_streams(seed, trials, np.zeros_like(trials), len(lattices))
    swarm = FloatSwarm(
        plan, plan.stages[0], space, lambda x: sign * plan.graph.evaluate(values(x)), streams, np.array(start)
    )
    target = -np.inf if swarm_options.target is None else sign * swarm_options.target
    swarm.search(lambda cost: cost <= target)

    outcome = Outcome.empty(plan, len(trials))
    outcome.x[:, 0] = np.transpose(values(swarm.g))
    outcome.objective[:, 0] = sign * swarm.g_cost
    outcome.iterations[:, 0] = swarm.iterations
    outcome.evaluations[:] = swarm.evaluations
    return outcome
