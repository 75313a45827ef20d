"""The default: a ring whose particles mostly move as in differential evolution, with a tolerance and restarts."""

from dataclasses import replace

from fxpso.design.expand import Expanded
from fxpso.plan.algorithms.record import Algorithm
from fxpso.plan.options import Options
from fxpso.plan.parts import DIFFERENCES, RESTARTS, TOLERANCE


def _defaults(problem: Expanded) -> Options:
    variables, graph = len(problem.variables), problem.graph
    options = Options(
        particles=48,
        iterations=min(max(1000, 500 * variables) if graph.constraints else 150 * variables, 4000),
        inertia=(0.729, 0.729),
        c1=1.49445,
        c2=1.49445,
        wall="midpoint",
        velocity_limit=2,
        # A move in one variable nearly always breaks an equality.
        whole_moves=6 if problem.has_equality else 4,
    )
    if graph.constraints or variables > 4:
        return options
    # On so small a problem this settles twice as soon, and its restarts make up for the smaller swarm.
    return replace(options, particles=28, iterations=max(200, 100 * variables), usual_moves=3)


HYBRID = Algorithm(name="hybrid", parts=(DIFFERENCES, TOLERANCE, RESTARTS), defaults=_defaults, listed_at=0)
