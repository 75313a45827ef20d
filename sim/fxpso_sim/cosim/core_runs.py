"""Which simulator puts the core through which runs."""

import math

from fxpso import FxpsoError
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Plant
from fxpso_hdl.export.convert import cleared_by_reset
from fxpso_hdl.export.expected import few_rows
from fxpso_sim.cosim.budget import affordable_cycles, affordable_passes, is_slow_in_icarus, passes_in
from fxpso_sim.cosim.core_check import CoreCheck
from fxpso_sim.cosim.input_runs import input_runs, unloaded
from fxpso_sim.cosim.runs import Run, cut_short, plan_runs, short_runs
from fxpso_sim.cosim.simulation import Simulation
from fxpso_sim.cosim.verilated import verilator_home

# The share of Icarus's minute that goes to looking for X, beside Verilator's trials.
_X_SHARE = 1 / 15


class CoreRuns:
    """`simulator` and `passes` are as for `verify`. The model runs the trials once, since a plant may have state."""

    def __init__(
        self, plan: Plan, simulator: str | None, seed: int, trials: range, plant: Plant | None, passes: int | None
    ) -> None:
        self._plan, self._simulator, self._seed, self._trials, self._passes = plan, simulator, seed, trials, passes
        self._obstacle = _obstacle_to_verilator()
        longest = simulator or ("icarus" if self._obstacle else "verilator")
        self._runs = plan_runs(plan, seed, trials, plant, self._limit(longest))
        self.notes: list[str] = []

    def simulations(self) -> list[Simulation]:
        """The first runs the trials."""
        if self._simulator or not self._wants_verilator():
            return [self._of_trials(self._simulator or "icarus")]
        if self._obstacle:
            return [self.without_verilator(self._obstacle)]
        few = few_rows(self._plan)
        # A nested search reaches its second stage only after a whole first one.
        cycles = affordable_cycles(self._plan, "icarus") * (1 if few.nesting else _X_SHARE)
        runs = short_runs(few, self._seed, self._trials[0], min(passes_in(few, cycles), self._passes or 10**9))
        return [self._of_trials("verilator"), self._simulation("short_runs", "icarus", runs, cycles)]

    def without_verilator(self, why: str) -> Simulation:
        self.notes.append(f"Icarus ran the trials, because Verilator could not: {why}")
        return self._of_trials("icarus")

    def _is_unlimited(self) -> bool:
        return self._simulator == "verilator"

    def _limit(self, simulator: str) -> int | None:
        if self._passes is not None or self._is_unlimited():
            return self._passes or None
        return affordable_passes(self._plan, simulator)

    def _wants_verilator(self) -> bool:
        most = self._limit("icarus") if self._passes is None else None
        trials = [run for run in self._runs if run.asked_for]
        passes = sum(len(steps) for run in trials for steps in run.steps.values())
        return any(cut_short(run, most) is not run for run in trials) or is_slow_in_icarus(self._plan, passes)

    def _of_trials(self, simulator: str) -> Simulation:
        limit = self._limit(simulator)
        runs = [cut_short(run, limit) if run.asked_for else run for run in self._runs]
        cycles = math.inf if self._is_unlimited() else affordable_cycles(self._plan, simulator)
        return self._simulation("core", simulator, runs, cycles)

    def _simulation(self, name: str, simulator: str, runs: list[Run], cycles: float) -> Simulation:
        plan = self._plan
        runs = [*unloaded(plan), *runs, *input_runs(plan, self._seed, cycles)]
        return Simulation(
            name, CoreCheck(plan, runs, cleared_by_reset(plan) if simulator == "icarus" else ()), simulator
        )


def _obstacle_to_verilator() -> str | None:
    try:
        verilator_home()
    except FxpsoError as error:
        return str(error)
    return None
