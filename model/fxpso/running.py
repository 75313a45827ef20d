"""Runs many trials, in fixed point or in float."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from fxpso.design.design import Design
from fxpso.errors import FxpsoError, check_whole
from fxpso.jit import Ints
from fxpso.outcome import Outcome
from fxpso.plan.model import Plan
from fxpso.plan.resolve import plan_of
from fxpso.plant import Plant, meter_for
from fxpso.reference.ndpso import run_ndpso
from fxpso.reference.single import run_single
from fxpso.results import RunResult
from fxpso.swarm.block import Model, lanes_for
from fxpso.swarm.generator import SEED_BITS, TRIAL_BITS

MAX_TRIALS = 10**7
_MAX_RESULT_VALUES = 2 * 10**8


def check_trials(seed: int, first_trial: int, trials: int) -> None:
    check_whole("seed", seed, 0, 2**SEED_BITS - 1)
    check_whole("trials", trials, 1, MAX_TRIALS)
    check_whole("first_trial", first_trial, 0, 2**TRIAL_BITS - trials)


def _measured_trial(plan: Plan, seed: int, fixed: bool, plant: Plant | None, trials: Ints) -> Outcome:
    meter = meter_for(plan, plant)
    assert meter is not None
    if not fixed:
        return (run_ndpso if plan.nesting else run_single)(plan, seed, trials, meter)
    outcome = Outcome.empty(plan, 1)
    for block in Model(plan, seed).blocks(trials, outcome):
        while not block.done:
            block.accept(meter(block.propose()))
    return outcome


def block_runner(
    plan: Plan, seed: int, fixed: bool, plant: Plant | None, checkpoints: Sequence[int] = ()
) -> Callable[[Ints], Outcome]:
    """What runs one block of consecutive trials. A plant's trials have no checkpoints."""
    if meter_for(plan, plant):
        return functools.partial(_measured_trial, plan, seed, fixed, plant)
    if fixed:
        return functools.partial(Model(plan, seed).run, checkpoints=checkpoints)
    return functools.partial(run_ndpso if plan.nesting else run_single, plan, seed, checkpoints=checkpoints)


def split_trials(plan: Plan, fixed: bool, first_trial: int, trials: int) -> list[Ints]:
    width = lanes_for(plan) if fixed or plan.external else max(1, 16384 // (plan.particles * len(plan.lattices)))
    end = first_trial + trials
    return [np.arange(at, min(at + width, end)) for at in range(first_trial, end, width)]


def run(
    design: Design,
    *,
    trials: int = 1,
    seed: int = 0,
    first_trial: int = 0,
    fixed: bool = True,
    jobs: int = 1,
    plant: Plant | None = None,
) -> RunResult:
    """Optimise with the bit-accurate model or, with `fixed=False`, the float64 reference.

    A trial depends only on the design, the seed and its own number. An external objective needs a `plant`.
    """
    check_trials(seed, first_trial, trials)
    check_whole("jobs", jobs, 1, 1024)
    plan = plan_of(design)
    most = _MAX_RESULT_VALUES // (plan.solutions * (len(plan.lattices) + 3))
    if trials > most:
        raise FxpsoError(f"trials = {trials}: the results would not fit in memory; expected at most {most:,}")
    work, blocks = block_runner(plan, seed, fixed, plant), split_trials(plan, fixed, first_trial, trials)
    jobs = 1 if plant else jobs
    if jobs == 1:
        parts = list(map(work, blocks))
    else:
        # The kernels release the interpreter's lock, so threads are enough.
        with ThreadPoolExecutor(jobs) as pool:
            parts = list(pool.map(work, blocks))
    return RunResult(plan, int(seed), int(first_trial), fixed, Outcome.join(parts))
