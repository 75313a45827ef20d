"""Runs the float64 reference of a search without nesting."""

import functools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from fxpso.arrays import Floats, Ints
from fxpso.fixed.rounding import exact
from fxpso.kernel.generator import new_streams
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Meter
from fxpso.reference.adaptive_inertia import AdaptiveInertia
from fxpso.reference.differences import DifferenceMoves
from fxpso.reference.fused import can_fuse, fused_search
from fxpso.reference.niching import NichingSwarm
from fxpso.reference.penalty_weight import PenaltyWeight
from fxpso.reference.restarts import Restarts
from fxpso.reference.swarm import FloatSwarm, column
from fxpso.reference.tolerance import Tolerance
from fxpso.reference.unified import Unified
from fxpso.reference.update import Space
from fxpso.results.outcome import Outcome
from fxpso.sizing.lattice import Lattice


def _swarm_class(plan: Plan) -> type[FloatSwarm]:
    """The canonical swarm with the overrides of each part in the plan. With no discrete variable it has no weight."""
    rule, stage = plan.update, plan.stages[0]
    parts = {
        NichingSwarm: stage.niching,
        Restarts: stage.idle_limit and not stage.niching,
        Tolerance: stage.tolerance,
        DifferenceMoves: rule.differences,
        Unified: rule.blend,
        AdaptiveInertia: rule.adaptive,
        PenaltyWeight: plan.weighting,
    }
    return type("Combined", (*(part for part, constants in parts.items() if constants), FloatSwarm), {})


def _bounds(lattice: Lattice) -> tuple[Fraction | int, Fraction | int]:
    """A continuous variable moves in its coordinate, and any other in units of one value."""
    if lattice.continuous:
        return lattice.ends
    return 0, lattice.last >> lattice.relaxed if lattice.relaxed else lattice.points


def _value(lattice: Lattice, position: Floats) -> Floats:
    if lattice.continuous:
        return lattice.values_at(position)
    if lattice.relaxed:
        return lattice.values(position * 2**lattice.relaxed)
    return lattice.values(np.minimum(position.astype(np.int64), lattice.last))


def _position(lattice: Lattice, value: float) -> float:
    if lattice.continuous:
        return float(lattice.coordinates(np.array(value, np.float64)))
    index = lattice.nearest(exact(value))
    return index / 2**lattice.relaxed if lattice.relaxed else index + 0.5


def run_single(
    plan: Plan, seed: int, trials: Ints, meter: Meter | None = None, checkpoints: Sequence[int] = ()
) -> Outcome:
    return search_single(plan, seed, trials, meter, checkpoints)[0]


def search_single(
    plan: Plan,
    seed: int,
    trials: Ints,
    meter: Meter | None = None,
    checkpoints: Sequence[int] = (),
    *,
    bests: Floats | None = None,
) -> tuple[Outcome, Floats]:
    """Also gives the `bests` that make a later start warm."""
    lattices, update = plan.lattices, plan.update
    low, high = map(column, zip(*map(_bounds, lattices), strict=True))
    space = Space(low, high, update.velocity_limit * (high - low) / 2, lattice=False)

    plain = all(lattice.continuous and not lattice.log for lattice in lattices)

    def values(x: Floats) -> Floats:
        return x if plain else np.array(list(map(_value, lattices, x)))

    start = np.array([[_position(lattice, point[lattice.name]) for lattice in lattices] for point in plan.start])
    streams = new_streams(seed, trials, np.zeros_like(trials), len(lattices), update.blend is not None)
    swarm = _swarm_class(plan)(
        plan=plan,
        stage=plan.stages[0],
        space=space,
        values=values,
        streams=streams,
        start=start,
        meter=meter,
        bests=bests,
    )
    goal = plan.target
    target = -np.inf if goal is None else -goal if plan.maximize else goal
    outcome, rows = Outcome.empty(plan, len(trials), len(checkpoints)), np.arange(len(trials))
    value = None if plain else lambda k, x: _value(lattices[k], x)
    if bests is None and can_fuse(plan) and (seen := fused_search(swarm, value, target, checkpoints)):
        if checkpoints:
            outcome.add_checkpoints(plan, rows, 0 * rows, slice(None), x=values(seen[0]), stillness=seen[1])
    else:
        note = functools.partial(outcome.add_checkpoint, plan, rows, 0 * rows)
        note = functools.partial(outcome.add_list, plan, rows) if plan.niching else note
        swarm.search(lambda cost: cost <= target, checkpoints, note)
    swarm.add_costs(outcome, rows)
    swarm.add_solutions(outcome, rows, np.zeros_like(rows))
    return outcome, np.repeat(swarm.g[:, None], plan.particles, axis=1) if plan.keeps_answer else swarm.p
