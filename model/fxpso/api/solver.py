"""`Solver`: one solve after another, as a core does them."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fxpso.accuracy.readings import Readings
from fxpso.accuracy.verdict import accuracy_of
from fxpso.arrays import Floats, Ints
from fxpso.defaults.planning import plan_of
from fxpso.design.design import Design, reading_notes
from fxpso.errors import FxpsoError, shown
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Meter, Plant, meter_for
from fxpso.plan.warm_start import warm_shifts
from fxpso.reference.nesting import run_nested
from fxpso.reference.single import search_single
from fxpso.results.outcome import Outcome
from fxpso.results.run_result import RunResult
from fxpso.swarm.model import Model
from fxpso.swarm.warm_start import bests_to_keep
from fxpso.trials import check_trials


class Solver:
    """Solves one design again and again, and keeps the swarm's bests from each solve for a warm start.

    Args:
        design: The design, which usually has [inputs].
        seed: The seed of the random numbers.
        fixed: Whether to use the hardware's arithmetic. False uses float64.

    Attributes:
        trial: The trial number of the next solve. It counts up from 0, and you may set it.
    """

    def __init__(self, design: Design, *, seed: int = 0, fixed: bool = True) -> None:
        check_trials(seed, 0, 1)
        self._plan, self._seed, self._fixed = plan_of(design), int(seed), fixed
        self._notes = self._plan.notes[len(reading_notes(design)) :]
        self._bests: Ints | None = None
        self._float_bests: Floats | None = None
        self.trial = 0

    def solve(
        self, inputs: Mapping[str, Any] | None = None, *, warm: bool = True, plant: Plant | None = None
    ) -> RunResult:
        """Run one trial, and return its result.

        Args:
            inputs: Values for the design's inputs, as in `run`. One that is left out has the design's value.
            warm: Whether to start from the bests of the solve before. The first solve is always cold.
            plant: For an external objective, the function that measures it.
        """
        check_trials(self._seed, self.trial, 1)
        if not isinstance(warm, bool | np.bool_):
            raise FxpsoError(f"warm = {shown(warm)}: expected True or False")
        if warm:
            warm_shifts(self._plan)
        plan = self._plan.at({} if inputs is None else inputs)
        plan = replace(plan, notes=(*reading_notes(plan.design), *self._notes))
        meter, readings, trial = meter_for(plan, plant), Readings(plan), int(self.trial)
        if self._fixed:
            outcome = self._in_fixed_point(plan, warm, meter, readings)
        else:
            outcome = self._in_float(plan, warm, meter)
        self.trial = trial + 1
        assess = readings.accuracy if plan.external else functools.partial(accuracy_of, plan)
        return RunResult(plan, self._seed, trial, self._fixed, outcome=outcome, assess=assess if self._fixed else None)

    def _in_fixed_point(self, plan: Plan, warm: bool, meter: Meter | None, readings: Readings) -> Outcome:
        outcome, bests = Outcome.empty(plan, 1), self._bests if warm else None
        for block in Model(plan, self._seed).blocks(np.array([self.trial]), outcome, bests):
            while meter and not block.done:
                measured = meter(block.propose())
                block.accept(measured)
                readings.add(measured)
            block.run_to(plan.stages[block.stage].iterations)
            self._bests = bests_to_keep(plan, block.swarm.best, block.swarm.swarm_best)
        return outcome

    def _in_float(self, plan: Plan, warm: bool, meter: Meter | None) -> Outcome:
        trials = np.array([self.trial])
        if plan.nesting:
            return run_nested(plan, self._seed, trials, meter)
        bests = self._float_bests if warm else None
        outcome, self._float_bests = search_single(plan, self._seed, trials, meter, bests=bests)
        return outcome
