"""What `run` returns."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fxpso.jit import Floats, Ints
from fxpso.outcome import Outcome
from fxpso.plan.model import Plan

# Of every JSON document that fxpso prints or stores.
RESULT_VERSION = 1


@dataclass(frozen=True)
class Solution:
    """`objective` and `feasible` are judged in float64; the `_fixed` pair is what the hardware sees."""

    x: dict[str, float]
    objective: float
    feasible: bool
    objective_fixed: float | None
    feasible_fixed: bool | None
    iterations: int


@dataclass(frozen=True)
class Trial:
    """`solutions` are best first. `overflows` counts the node results that saturated or wrapped."""

    trial: int
    evaluations: int
    overflows: int
    solutions: tuple[Solution, ...]


class RunResult:
    """The trials of a run, as objects (`trials`) and as arrays, which cost far less for many trials.

    Arrays are indexed [trial, solution], best first, with NaN where ndpso found fewer solutions.
    """

    def __init__(self, plan: Plan, seed: int, first_trial: int, fixed: bool, outcome: Outcome) -> None:
        self._plan, self._first_trial, self._outcome = plan, first_trial, outcome
        self.seed = seed
        self.bits = plan.bits if fixed else None
        order = np.argsort(-outcome.objective if plan.maximize else outcome.objective, axis=1, kind="stable")
        rows = np.arange(len(order))[:, None]
        self.x: Floats = outcome.x[rows, order]
        self.objective: Floats = outcome.objective[rows, order]
        self.objective_fixed: Floats = outcome.objective_fixed[rows, order]
        self.iterations: Ints = outcome.iterations[rows, order]
        self.evaluations: Ints = outcome.evaluations

    @cached_property
    def trials(self) -> tuple[Trial, ...]:
        return tuple(map(self._trial, range(len(self.evaluations))))

    @cached_property
    def best_trial(self) -> Trial | None:
        """Of the trials with the most solutions, the one with the best; None if no trial has any."""
        costs = -self.objective[:, 0] if self._plan.maximize else self.objective[:, 0]
        trial = self._trial(int(np.lexsort((costs, np.isnan(self.objective).sum(axis=1)))[0]))
        return trial if trial.solutions else None

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the design and about this run."""
        plan, outcome, notes = self._plan, self._outcome, list(self._plan.notes)
        empty = np.isnan(self.objective[:, 0])
        if plan.nesting and empty.any():
            closest = (np.max if plan.maximize else np.min)(outcome.coarse_best[empty])
            notes.append(
                f"{empty.sum()} of {len(empty)} trials found no candidate for swarm.coarse_threshold = "
                f"{plan.nesting.threshold.value:.6g}; the best that they saw was {closest:.6g}. "
                "Loosen the threshold, or raise swarm.iterations"
            )
        if overflows := int(outcome.overflows.sum()):
            notes.append(f"{overflows:,} results overflowed a format in [formats]")
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": RESULT_VERSION,
            "design": self._plan.design.name,
            "algorithm": self._plan.design.swarm.algorithm,
            "bits": self.bits,
            "seed": self.seed,
            "notes": list(self.notes),
            "trials": [{**vars(trial), "solutions": list(map(asdict, trial.solutions))} for trial in self.trials],
        }

    def _trial(self, row: int) -> Trial:
        names, fixed = list(self._plan.design.variables), self.bits is not None
        solutions = tuple(
            Solution(
                x=dict(zip(names, self.x[row, number].tolist(), strict=True)),
                objective=objective,
                feasible=True,
                objective_fixed=float(self.objective_fixed[row, number]) if fixed else None,
                feasible_fixed=True if fixed else None,
                iterations=int(self.iterations[row, number]),
            )
            for number, objective in enumerate(self.objective[row].tolist())
            if not math.isnan(objective)
        )
        overflows = int(self._outcome.overflows[row])
        return Trial(self._first_trial + row, int(self.evaluations[row]), overflows, solutions)
