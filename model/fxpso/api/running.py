"""`run`: many trials, in fixed point or in float."""

import functools
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fxpso.accuracy.readings import Readings
from fxpso.accuracy.verdict import accuracy_of
from fxpso.arrays import Ints
from fxpso.defaults.planning import plan_of
from fxpso.design.design import Design, with_inputs
from fxpso.errors import FxpsoError, check_whole
from fxpso.plan.plant import Plant
from fxpso.progress import working
from fxpso.results.outcome import Outcome
from fxpso.results.run_result import RunResult
from fxpso.trials import block_runner, check_trials, split_trials

_MAX_RESULT_VALUES = 2 * 10**8


def run(
    design: Design,
    *,
    trials: int = 1,
    seed: int = 0,
    first_trial: int = 0,
    fixed: bool = True,
    jobs: int = 1,
    plant: Plant | None = None,
    inputs: Mapping[str, Any] | None = None,
) -> RunResult:
    """Optimise with the bit-accurate model or, with `fixed=False`, the float64 reference.

    A trial depends only on the design, its inputs, the seed and its own number.

    Args:
        design: The design, as `fxpso.load` or `Design.from_function` gives it.
        trials: How many independent searches to run.
        seed: The seed of the random numbers, from 0 to 2**64 - 1.
        first_trial: The number of the first trial, so that a later run can carry on or repeat one.
        fixed: Whether to use the hardware's arithmetic. False uses float64, with the same random numbers.
        jobs: How many threads to use. Results do not depend on it.
        plant: For an external objective, the function that measures it.
        inputs: Values for the design's inputs, by name: a number, a list, or for a table its file or a list for each
            column.
    """
    check_trials(seed, first_trial, trials)
    check_whole("jobs", jobs, 1, 1024)
    plan = plan_of(with_inputs(design, inputs))
    most = _MAX_RESULT_VALUES // (plan.solutions * (len(plan.lattices) + 3))
    if trials > most:
        raise FxpsoError(f"trials = {trials}: the results would not fit in memory; expected at most {most:,}")
    readings = Readings(plan)
    work = block_runner(plan, seed, fixed, plant, watch=readings.add)
    blocks = split_trials(plan, fixed, first_trial, trials)
    jobs = 1 if plant else jobs
    # The kernels release the interpreter's lock, so threads are enough.
    with working("Running trials", trials) as running, ThreadPoolExecutor(jobs) as pool:

        def counted(block: Ints) -> Outcome:
            part = work(block)
            running.done += len(block)
            return part

        parts = list(map(counted, blocks) if jobs == 1 else pool.map(counted, blocks))
    assess = readings.accuracy if plan.external else functools.partial(accuracy_of, plan)
    outcome = Outcome.join(parts)
    return RunResult(plan, int(seed), int(first_trial), fixed, outcome=outcome, assess=assess if fixed else None)
