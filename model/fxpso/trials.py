"""Runs blocks of trials, in fixed point or in float."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from fxpso.arrays import Ints
from fxpso.errors import check_whole
from fxpso.formula.emitter import SLOTS
from fxpso.kernel.generator import SEED_BITS, TRIAL_BITS
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Plant, meter_for
from fxpso.reference.fused import can_fuse
from fxpso.reference.nesting import run_nested
from fxpso.reference.single import run_single
from fxpso.results.outcome import Outcome
from fxpso.results.run_result import RunResult
from fxpso.swarm.model import Model, lanes_for

MAX_TRIALS = 10**7
# Sees what a plant gave for each pass of a fixed-point trial.
Watch = Callable[[Sequence[float]], None]


def check_trials(seed: int, first_trial: int, trials: int) -> None:
    check_whole("seed", seed, 0, 2**SEED_BITS - 1)
    check_whole("trials", trials, 1, MAX_TRIALS)
    check_whole("first_trial", first_trial, 0, 2**TRIAL_BITS - trials)


def _measured_trial(
    plan: Plan, seed: int, fixed: bool, plant: Plant | None, watch: Watch | None, trials: Ints
) -> Outcome:
    meter = meter_for(plan, plant)
    assert meter is not None
    if not fixed:
        return (run_nested if plan.nesting else run_single)(plan, seed, trials, meter)
    outcome = Outcome.empty(plan, 1)
    for block in Model(plan, seed).blocks(trials, outcome):
        while not block.done:
            measured = meter(block.propose())
            block.accept(measured)
            if watch:
                watch(measured)
    return outcome


def block_runner(
    plan: Plan, seed: int, fixed: bool, plant: Plant | None, checkpoints: Sequence[int] = (), watch: Watch | None = None
) -> Callable[[Ints], Outcome]:
    """What runs one block of consecutive trials. A plant's trials have no checkpoints."""
    if meter_for(plan, plant):
        return functools.partial(_measured_trial, plan, seed, fixed, plant, watch)
    if fixed:
        return functools.partial(Model(plan, seed).run, checkpoints=checkpoints)
    return functools.partial(run_nested if plan.nesting else run_single, plan, seed, checkpoints=checkpoints)


def _float_width(plan: Plan) -> int:
    """Few enough for NumPy's arrays to stay in the cache. Compiled code takes whole vectors, even in half a block."""
    width = max(1, 16384 // (plan.particles * len(plan.lattices)))
    return -(-width // (2 * SLOTS)) * 2 * SLOTS if can_fuse(plan) else width


def split_trials(plan: Plan, fixed: bool, first_trial: int, trials: int) -> list[Ints]:
    width = lanes_for(plan) if fixed or plan.external else _float_width(plan)
    end = first_trial + trials
    return [np.arange(at, min(at + width, end)) for at in range(first_trial, end, width)]


def run_trials(plan: Plan, trials: int, *, fixed: bool) -> RunResult:
    """The first trials of seed 0, for a design with a formula."""
    parts = map(block_runner(plan, 0, fixed, None), split_trials(plan, fixed, 0, trials))
    return RunResult(plan, 0, 0, fixed, Outcome.join(list(parts)))
