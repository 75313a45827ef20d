"""Nesting discrete PSO (Kubota and Saito), which finds several solutions.

A design that sets any of the paper's keys gets the paper's two stages. Any other gets a niching search, which needs no
threshold or grid, and keeps only the idea of a fine search in each region that a coarse look has picked.
"""

from dataclasses import replace

from fxpso.design.contents import Contents
from fxpso.design.expand import Expanded
from fxpso.plan.algorithms.record import Algorithm
from fxpso.plan.options import Options
from fxpso.plan.parts import DIFFERENCES, NESTING, NICHING, TOLERANCE

# The last two count the steps of one stage.
_PAPERS_KEYS = {*NESTING.keys, "iterations", "stagnation"} - {"solutions"}


def _papers_defaults(problem: Expanded) -> Options:
    options = Options(particles=20, iterations=50, inertia=(0.7, 0.7), c1=1.4, c2=1.4, wall="reflect", topology="ring")
    if problem.design.swarm.exclusion == 0:
        # The paper's move. It misses optima in corners, and stalls in more than its two dimensions.
        return replace(options, wall="wrap", rounding="toward-zero", shared_draws=True)
    return replace(options, rounding="half-even")


def _niching_defaults(problem: Expanded) -> Options:
    """A small swarm that settles quickly. Its iterations follow from the number of solutions."""
    options = Options(
        particles=max(8, 2 * len(problem.variables) + 3),
        iterations=0,
        inertia=(0.55, 0.55),
        c1=1.5,
        c2=1.5,
        wall="midpoint",
        velocity_limit=2,
        usual_moves=4,
    )
    if not problem.has_equality:
        return options
    # To follow a thin, curved band takes a tolerance, and a ring that does not settle on the first point inside it.
    return replace(options, particles=options.particles + 16, topology="ring", usual_moves=1, whole_moves=7)


def _variant(design: Contents) -> Algorithm | None:
    if design.pinned or design.swarm.model_fields_set & _PAPERS_KEYS:
        return None
    return Algorithm(name="ndpso", parts=(DIFFERENCES, TOLERANCE, NICHING), defaults=_niching_defaults)


NDPSO = Algorithm(name="ndpso", parts=(NESTING,), defaults=_papers_defaults, variant=_variant, listed_at=2)
