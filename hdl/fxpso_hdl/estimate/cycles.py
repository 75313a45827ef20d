"""How long a run takes in the core, from the passes that the model makes."""

import collections

import numpy as np

from fxpso import run, trace
from fxpso.arrays import Ints
from fxpso.plan.plan import CHECK_MOVES, Plan
from fxpso_hdl.core.control import seeding_cycles
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.niching import FOLLOW_CYCLES
from fxpso_hdl.core.solutions import REVIEW_CYCLES
from fxpso_hdl.datapath.cost import evaluator_cost
from fxpso_hdl.datapath.evaluator import is_scheduled
from fxpso_hdl.datapath.timing import batch_cycles, busy_cycles
from fxpso_hdl.top import pass_cycles

# The recorder's cycles for a pass, and for each point that passes the threshold.
_RECORDING, _EACH_FIND = 3, 6


def _pass(layout: Layout) -> tuple[int, int]:
    """The cycles of a swarm's pass with its probe, alone; and those for which it keeps the other swarms waiting."""
    plan, alone, issue = layout.plan, pass_cycles(layout), layout.particles * layout.interval
    if not is_scheduled(plan):
        return alone, issue
    busy = max(issue, busy_cycles(plan, plan.particles))
    if plan.weighting is None:
        return alone, busy
    if plan.stages[0].target is not None or plan.stages[0].stagnation is not None:
        return alone + _lone_probe(layout), busy + busy_cycles(plan, 1)
    probe = busy_cycles(plan, plan.particles + 1) - busy_cycles(plan, plan.particles)
    return alone + probe, busy + probe


def _lone_probe(layout: Layout) -> int:
    plan = layout.plan
    return pass_cycles(layout) - batch_cycles(plan, plan.particles, layout.interval) + batch_cycles(plan, 1, 1) - 3


def multiplier_share(plan: Plan) -> float:
    """The share of cycles in which the evaluator's multipliers work, while every swarm is at work. 0 with none."""
    layout, cost = Layout(plan), evaluator_cost(plan)
    alone, busy = _pass(layout)
    offered = cost.multipliers * max(alone, layout.engines * busy)
    return cost.tiles * plan.particles * layout.engines / offered if offered else 0.0


def _cycles_of_passes(passes: Ints, layout: Layout) -> int:
    """For swarms that start together, and each make this many passes."""
    plan, (alone, busy) = layout.plan, _pass(layout)
    if not is_scheduled(plan):
        return int(max(passes.max() * alone, passes.sum() * busy))
    # Between one swarm's end and the next, the same swarms are at work.
    spans = np.diff(np.sort(passes), prepend=0)
    cycles = sum(int(span) * max(alone, busy * (len(passes) - ended)) for ended, span in enumerate(spans))
    # The swarms end one after another.
    cycles += min(alone - busy, busy * (int((passes == passes.max()).sum()) - 1))
    if plan.weighting is not None and plan.stages[0].target is None and plan.stages[0].stagnation is None:
        cycles += _lone_probe(layout)
    return cycles


def _review_cycles(plan: Plan, passes: int, listed: int) -> int:
    """About what a niching search spends between its passes."""
    return passes * FOLLOW_CYCLES + passes * (REVIEW_CYCLES + listed) // CHECK_MOVES if plan.niching else 0


def cycles_and_evaluations(plan: Plan) -> tuple[int, int]:
    """Of the run that starts at trial 0 of seed 0."""
    layout = Layout(plan)
    (alone, issue), seeding = _pass(layout), seeding_cycles(layout) + 4
    if plan.nesting is None:
        result = run(plan.design, trials=layout.engines)
        passes = result.iterations[:, 0] + 1
        for trial in range(layout.engines if plan.stages[0].start_attempts > 1 else 0):
            passes[trial] += (
                next((n for n, step in enumerate(trace(plan.design, trial=trial)) if step.iteration), 1) - 1
            )
        reviews = _review_cycles(plan, int(passes[0]), int(np.isfinite(result.objective).sum()))
        return seeding + _cycles_of_passes(passes, layout) + reviews, int(result.evaluations.sum())
    cycles, evaluations, threshold = (
        collections.Counter[int](),
        {},
        plan.ranking.of_feasible(plan.nesting.threshold.raw),
    )
    for step in trace(plan.design):
        finds = sum(rank <= threshold for rank in step.rank)
        cycles[step.swarm] += alone + (_RECORDING + _EACH_FIND * finds) * (step.kind == "move" and not step.swarm)
        evaluations[step.swarm] = step.evaluations
    regions = [seeding + cycles[swarm] for swarm in cycles if swarm]
    fine = max(sum(regions[engine :: layout.engines]) for engine in range(layout.engines))
    return seeding + cycles[0] + max(fine, sum(regions) * issue // alone), sum(evaluations.values())


def most_cycles(plan: Plan) -> int:
    """Of a solve that takes every iteration. It needs no run of the model, and leaves out ndpso's recorder."""
    layout, passes = Layout(plan), [stage.iterations + 1 for stage in plan.stages]
    seeding = seeding_cycles(layout) + 4
    if plan.nesting is None:
        reviews = _review_cycles(plan, passes[0], plan.solutions)
        return seeding + _cycles_of_passes(np.full(layout.engines, passes[0]), layout) + reviews
    alone, busy = _pass(layout)
    rounds = -(-plan.solutions // layout.engines)
    fine = max(rounds * alone, plan.solutions * busy)
    return seeding * (1 + rounds) + passes[0] * alone + passes[1] * fine
