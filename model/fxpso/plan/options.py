"""The settings of a swarm, once an algorithm has given its defaults."""

from dataclasses import dataclass

from fxpso.design.schema import Mutation, Schedule, Topology, Wall
from fxpso.fixed.rounding import Rounding
from fxpso.sizing.outputs import ConstraintRule

# With the papers' coefficients a velocity stays under 12 ranges, so a limit of 16 ranges is none.
_NO_LIMIT = 32


@dataclass(frozen=True, kw_only=True)
class Options:
    """`[swarm]` with the algorithm's defaults filled in, but for the keys of nesting, which depend on a survey."""

    particles: int
    iterations: int
    inertia: tuple[float, float]
    c1: float
    c2: float
    wall: Wall
    constriction: float = 1
    velocity_limit: float = _NO_LIMIT
    topology: Topology = "star"
    radius: int = 1
    constraint_rule: ConstraintRule = "feasibility"
    count_weight: float = 0
    sum_weight: float = 1
    start_attempts: int = 1
    unification: float = 0.2
    mutation: Mutation = "none"
    mutation_mean: float = 0
    mutation_deviation: float = 0.01
    schedule: Schedule = "ramp"
    epsilon: float = 1e-5
    restart: float | None = None
    random_start_velocity: bool = False
    # These have no key in [swarm].
    penalty_rule_weight: float = 1e8  # the default `sum_weight` under constraint_rule = "penalty"
    rounding: Rounding | None = None
    shared_draws: bool = False
    usual_moves: int = 1  # as in `Differences`
    whole_moves: int = 4
