"""Why a width falls short: what each node does with its bits, and what the rounding does to the swarm."""

import itertools
from collections.abc import Iterator

import numpy as np

from fxpso import trace
from fxpso.accuracy.blame import rounding_error
from fxpso.arrays import Floats
from fxpso.design.expand import node_names
from fxpso.fixed.format import FloatFormat, Format
from fxpso.plan.plan import Plan
from fxpso_sim.cosim.stimulus import update_vectors
from fxpso_sim.cosim.update_bounds import float_update, model_update
from fxpso_sim.stats.findings import NodeUse
from fxpso_sim.study.sensitivity import Sensitivity, extremes

_PASSES = 40
# An error worth naming uses this share of the margin.
_NOTABLE = 0.25


def visited_points(plan: Plan, seed: int, trial: int) -> tuple[Floats, list[int]]:
    """The positions of the first passes of a trial, as [variable, point], and each one's iteration."""
    moves = (step for step in trace(plan.design, seed=seed, trial=trial) if step.kind != "retry")
    steps = list(itertools.islice(moves, _PASSES))
    return np.concatenate([step.x for step in steps]).T, [step.iteration for step in steps for _ in step.x]


def by_name(names: list[str]) -> dict[str, list[int]]:
    """The operations that each key of [formats] sizes."""
    numbers: dict[str, list[int]] = {}
    for number, name in enumerate(names):
        numbers.setdefault(name, []).append(number)
    return numbers


def node_uses(plan: Plan, sensitivity: Sensitivity, plain_names: list[str], visited: Floats) -> tuple[NodeUse, ...]:
    """`plain_names` are those of the graph that `sensitivity` is for, which has no formats in it."""
    graph, names = plan.graph, node_names(plan.design, plan.names, plan.graph)
    alike, numbers = by_name(names), by_name(plain_names)
    values, uses = extremes(graph, visited), []
    for n, name in enumerate(names):
        # The elements of a vector share a name and a format, so they are shown once.
        if n not in plan.evaluator.operations or name not in numbers or n != alike[name][-1]:
            continue
        node = plan.evaluator.nodes[plan.evaluator.operations[n]]
        reached = np.concatenate(values[alike[name]])
        format, seen, final = node.format, reached[np.isfinite(reached)], sensitivity.values[numbers[name]]
        size = float(np.abs(final).max())
        (low, high), lsb, error = format.limits, format.step_at(size), rounding_error(plan, n, size)
        used = (float(seen.min()), float(seen.max())) if len(seen) else (0.0, 0.0)
        saturated = int(((reached < low - lsb) | (reached > high + lsb)).any(axis=0, where=np.isfinite(reached)).sum())
        share = min(max(sensitivity.share(number, error) for number in numbers[name]), 1e9)
        uses.append(
            NodeUse(
                name=name,
                format=str(format),
                provided_low=low,
                provided_high=high,
                used_low=used[0],
                used_high=used[1],
                final_low=float(final.min()),
                final_high=float(final.max()),
                saturated=saturated,
                visited=visited.shape[1],
                error=error,
                share=share,
            )
        )
    return tuple(uses)


def _drift(plan: Plan) -> float:
    """The mean error of a new velocity against the float reference, in LSBs, over moves of a few LSBs."""
    rule, stage = plan.update, plan.stages[-1]
    axis = max(stage.axes, key=lambda axis: axis.points)
    random, count = np.random.default_rng(0), 300
    vectors = {name: column[-count:] for name, column in update_vectors(random, rule, axis, 4 * count).items()}
    reach, x = min(4, axis.last // 4), np.full(count, axis.last // 2)
    near = {name: x + random.integers(-reach, reach + 1, count) for name in ("p", "g", "leader")}
    draws = {name: random.integers(2**16, size=count) for name in ("r1", "r2", "r3", "r4")}
    vectors |= near | draws | {"x": x, "v": np.clip(near["p"][::-1] - x, -axis.velocity_limit, axis.velocity_limit)}
    # The usual move, since all kinds share one rounding.
    vectors |= dict.fromkeys(("choice", "scale", "forced"), 0 * x)
    w = np.full(count, stage.inertia.at(0))
    real = float_update(rule, axis, w / 2**rule.coefficient_bits, vectors)[1][0]
    return float((model_update(rule, axis, w, vectors)[1] - real).mean())


def causes(plan: Plan, uses: tuple[NodeUse, ...], margin: float, stillness: float, feasible: float) -> Iterator[str]:
    """`stillness` is the share of velocities at 0 by half time, and `feasible` that of trials that ended so."""
    objective = [max(abs(use.final_low), abs(use.final_high)) for use in uses if use.name == "objective"]
    if (lsb := plan.fitness.step_at(max([margin, *objective]))) > margin:
        yield f"the fitness moves in steps of {lsb:.3g}, which hides differences of the margin's size, {margin:.3g}"
    variables = {*plan.names, *plan.design.variables}
    notable = sorted((use for use in uses if use.share >= _NOTABLE), key=lambda use: -use.share)
    for use in [use for use in notable if use.name in variables][:2]:
        yield (
            f"the lattice of {use.name} is too coarse: half a step ({use.error:.3g}) "
            f"can worsen the objective by about {use.share * margin:.2g}"
        )
    for use in [use for use in notable if use.name not in (*variables, "objective")][:3]:
        needed = max(abs(use.final_low), abs(use.final_high))
        reason = (
            f"near the optimum this value is up to {needed:.3g}, and is rounded by {use.error:.3g}"
            if isinstance(Format.parse(use.format), FloatFormat)
            else f"the format reaches {max(-use.provided_low, use.provided_high):.3g}, "
            f"but near the optimum this value is at most {needed:.3g}"
        )
        harm = f"can worsen the objective by about {use.share * margin:.2g}"
        yield f"rounding {use.name} in {use.format} {harm}: {reason}"
    for use in sorted(uses, key=lambda use: -use.saturated)[:2]:
        if (
            not use.provided_low - use.error <= use.final_low <= use.final_high <= use.provided_high + 2 * use.error
            and use.saturated
        ):
            yield (
                f"{use.name} overflows {use.format} near the optimum, "
                f"and at {use.saturated} of {use.visited} points visited"
            )
    if feasible < 0.5 and plan.graph.constraints:
        yield (
            f"only {feasible:.0%} of trials ended feasible"
            + (": rounding to the safe side leaves too little room" if plan.scoring.safe else "")
        )
    if abs(drift := _drift(plan)) > 0.2:
        yield f"{plan.update.rounding} rounding is biased: every move drifts by {drift:+.2f} LSB"
    if stillness > 0.8:
        yield f"velocities collapse: {stillness:.0%} are 0 by half time"
