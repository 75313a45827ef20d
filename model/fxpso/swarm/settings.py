"""One stage of a plan, in the form that kernels take."""

from typing import NamedTuple

import numpy as np

from fxpso.arrays import Ints
from fxpso.kernel.wide import narrow
from fxpso.plan.plan import Plan, Stage, quorum_of, tolerant_moves
from fxpso.plan.ranking import Ranking
from fxpso.swarm.update import rule_of
from fxpso.swarm.velocity import KernelRule


class Order(NamedTuple):
    """A `Ranking`. key = (fitness XOR `flip`) AND `mask`, after a negative float's `negative_flip`."""

    flip: int
    negative_flip: int
    mask: int
    key_shift: int  # 1 where the infeasible bit lies below the key
    infeasible_bit: int
    worst: int
    reserves_worst: bool


class Weights(NamedTuple):
    """A `Weighting`. The penalty is s × φ << `left` >> `right`."""

    growth: Ints
    used: bool = False
    printed: bool = False
    left: int = 0
    right: int = 0
    start: int = 0
    limit: int = 0
    settled: int = 0
    zero_key: int = 0


class Settings(NamedTuple):
    """Arrays have an entry for each variable."""

    rule: KernelRule
    order: Order
    weights: Weights
    shared_draws: bool
    random_start_velocity: bool
    on_lattice: bool  # a position is a lattice index with fraction bits
    last: Ints
    velocity_limit: Ints
    fraction: Ints
    stride: Ints
    last_index: Ints
    relaxed: Ints
    start: Ints  # [particle, variable]
    start_attempts: int
    inertia: tuple[int, int, int]
    least_inertia: int
    iterations: int
    radius: int  # 0 for a star
    has_target: bool
    target: int
    stagnation: int
    restart: int  # -1 for never
    keeps_answer: bool
    differs: bool
    usual_moves: int  # the first so many are all of the usual kind
    quorum: int  # 0 for no tolerance
    tolerant_moves: int
    idle_limit: int  # 0 for no restarts
    niche: Ints  # the radius of a niching search, and otherwise empty
    # The coarse stage of a nested search only
    nested: bool
    threshold: int
    exclusion: Ints  # empty for the tabu list


def bias_of(ranking: Ranking) -> int:
    """Kernels hold rank - bias, which keeps a 64-bit rank in order inside int64."""
    return 1 << 63 if ranking.bits == 64 else 0


def _order_of(ranking: Ranking) -> Order:
    bias = bias_of(ranking)
    return Order(
        flip=narrow(ranking.flip ^ bias),
        negative_flip=ranking.negative_flip,
        mask=narrow(ranking.mask),
        key_shift=int(ranking.flag_is_lowest),
        infeasible_bit=ranking.infeasible_bit,
        worst=ranking.worst - bias,
        reserves_worst=ranking.reserves_worst,
    )


def _weights_of(plan: Plan) -> Weights:
    if (weighting := plan.weighting) is None:
        return Weights(growth=np.zeros(0, np.int64))
    return Weights(
        growth=np.array(weighting.growth, np.int64),
        used=True,
        printed=weighting.printed,
        left=max(-weighting.shift, 0),
        right=max(weighting.shift, 0),
        start=weighting.start,
        limit=weighting.limit,
        settled=weighting.settled,
        zero_key=plan.ranking.key(0),
    )


def settings_of(plan: Plan, stage: Stage) -> Settings:
    def each(name: str, source: tuple[object, ...] = stage.axes) -> Ints:
        return np.array([getattr(entry, name) for entry in source], np.int64)

    ranking, bias = plan.ranking, bias_of(plan.ranking)
    nesting = plan.nesting if stage is plan.stages[0] else None
    return Settings(
        rule=rule_of(plan.update),
        order=_order_of(ranking),
        weights=_weights_of(plan),
        shared_draws=plan.update.shared_draws,
        random_start_velocity=plan.update.random_start_velocity,
        on_lattice=plan.nesting is None,
        last=each("last"),
        velocity_limit=each("velocity_limit"),
        fraction=each("fraction"),
        stride=each("stride"),
        last_index=each("last", plan.lattices),
        relaxed=each("relaxed", plan.lattices),
        start=np.array(stage.start, np.int64).reshape(-1, len(stage.axes)),
        start_attempts=stage.start_attempts,
        inertia=(stage.inertia.start, stage.inertia.step, stage.inertia.shift),
        least_inertia=plan.update.adaptive[0] if plan.update.adaptive else 0,
        iterations=stage.iterations,
        radius=stage.radius if stage.topology == "ring" else 0,
        has_target=stage.target is not None,
        target=ranking.of_feasible(stage.target.raw) - bias if stage.target else 0,
        stagnation=stage.stagnation or stage.iterations + 1,
        restart=-1 if stage.restart is None else stage.restart,
        keeps_answer=plan.keeps_answer,
        differs=plan.update.differences is not None,
        usual_moves=0,
        quorum=quorum_of(plan.particles) if stage.tolerance else 0,
        tolerant_moves=tolerant_moves(stage),
        idle_limit=stage.idle_limit or 0,
        niche=np.array(stage.niching.radius if stage.niching else (), np.int64),
        nested=nesting is not None,
        threshold=ranking.of_feasible(nesting.threshold.raw) - bias if nesting else 0,
        exclusion=np.array(nesting.exclusion or () if nesting else (), np.int64),
    )
