"""What an algorithm may add to the canonical swarm.

A part's name is that of its file in reference/, swarm/ and the HDL.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class SwarmPart:
    """`keys` of [swarm] have a use only with this part. The part settles `fixed_keys` itself, so a design cannot."""

    name: str
    keys: tuple[str, ...] = ()
    fixed_keys: tuple[str, ...] = ()


# A coarse swarm over the whole box, then a fine swarm in each region.
NESTING = SwarmPart(
    "nesting",
    keys=(
        *("solutions", "coarse_points", "coarse_threshold", "fine_points", "fine_threshold"),
        *("fine_iterations", "exclusion", "region", "candidates"),
    ),
    fixed_keys=("topology", "radius", "target", "start_attempts", "restart", "random_start_velocity"),
)
# A blend of the velocities toward the swarm's best and toward the ring's.
UNIFIED = SwarmPart(
    "unified", keys=("unification", "mutation", "mutation_mean", "mutation_deviation"), fixed_keys=("topology",)
)
# An inertia for each particle, which follows its progress.
ADAPTIVE_INERTIA = SwarmPart("adaptive_inertia")
# Discrete variables move between their values, at a penalty whose weight grows.
PENALTY_WEIGHT = SwarmPart("penalty_weight", keys=("schedule", "weight_limit", "epsilon"))
# Most moves are made of differences of personal bests, and an equal point replaces a personal best.
DIFFERENCES = SwarmPart("differences", fixed_keys=("restart", "start_attempts"))
# A small violation counts as none, until the swarm has settled.
TOLERANCE = SwarmPart("tolerance", fixed_keys=("topology", "restart", "start_attempts"))
# A swarm that has stopped improving starts again.
RESTARTS = SwarmPart("restarts", fixed_keys=("topology", "restart", "start_attempts"))
# The swarm searches one region after another, and lists the optima that it finds.
NICHING = SwarmPart(
    "niching", keys=("solutions",), fixed_keys=("topology", "radius", "target", "restart", "start_attempts")
)

PARTS = (NESTING, UNIFIED, ADAPTIVE_INERTIA, PENALTY_WEIGHT, DIFFERENCES, TOLERANCE, RESTARTS, NICHING)
# With these, a personal best may give way to a point that is no better, so the swarm best is kept apart from them.
FORGETFUL = (DIFFERENCES, TOLERANCE, RESTARTS, NICHING)

# The pairs that the model and the hardware cannot build, and why.
CLASHES = {
    (NESTING, UNIFIED): "the fine swarm has no ring",
    (NESTING, ADAPTIVE_INERTIA): "a respawned particle would keep its old inertia",
    (NESTING, PENALTY_WEIGHT): "the coarse and fine lattices have no points between a discrete variable's values",
    (ADAPTIVE_INERTIA, PENALTY_WEIGHT): "each needs the one word that a personal best keeps beside its rank",
    (DIFFERENCES, UNIFIED): "each has its own rule for the velocity",
    (NICHING, UNIFIED): "the swarm of a region has no ring",
    (NICHING, RESTARTS): "each has its own rule for starting again",
    **{(part, NESTING): "a nested search sends particles away by rules of its own" for part in FORGETFUL},
    **{(part, ADAPTIVE_INERTIA): "the inertia follows personal bests that only improve" for part in FORGETFUL},
    **{(part, PENALTY_WEIGHT): "the weight follows a swarm best that is a personal best" for part in FORGETFUL},
}
