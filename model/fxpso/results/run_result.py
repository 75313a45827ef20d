"""What `run` returns."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.design.cases import Values, values_of
from fxpso.formula.intervals import may_be_undefined
from fxpso.plan.plan import Plan
from fxpso.results import notebook
from fxpso.results.niching_notes import niching_notes
from fxpso.results.outcome import Outcome

# Of every JSON document that fxpso prints or stores.
RESULT_VERSION = 1


@dataclass(frozen=True)
class Solution:
    """A point that a trial found.

    Attributes:
        x: The value of each variable, by name. A vector's elements have names such as `x[0]`.
        objective: The objective at `x`, worked out in float64.
        feasible: Whether `x` meets every constraint in float64.
        objective_fixed: The objective as the hardware computes it. It is None in a float run.
        feasible_fixed: Whether the hardware finds `x` feasible. It is None in a float run.
        iterations: How many iterations its swarm ran.
        violation: The sum of the amounts by which `x` misses its constraints.
        at_region_edge: True for an ndpso result that is only the best of its region, with better points just outside.
    """

    x: dict[str, float]
    objective: float
    feasible: bool
    objective_fixed: float | None
    feasible_fixed: bool | None
    iterations: int
    violation: float = 0.0
    at_region_edge: bool = False


@dataclass(frozen=True)
class Trial:
    """One search from start to end.

    Attributes:
        trial: Its number, which together with the seed fixes its random numbers.
        evaluations: How many points it evaluated.
        overflows: How many results lay outside a format that you chose.
        undefined: How many evaluations met a pole or a domain error.
        solutions: What it found, best first. It is empty if it found nothing.
    """

    trial: int
    evaluations: int
    overflows: int
    undefined: int
    solutions: tuple[Solution, ...]


@dataclass(frozen=True)
class Accuracy:
    """Whether the arithmetic leaves the answer sound. The warning takes more runs to write, so it waits until asked."""

    accurate: bool
    explain: Callable[[], str] | None = None

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (self.explain(),) if self.explain else ()


def judge(plan: Plan, x: Floats) -> tuple[Floats, Floats]:
    """The objective and the violation in float64, with variables along the first axis of `x`."""
    objective, constraints = plan.graph.assess(x)
    return objective, np.fmax(constraints, 0).sum(axis=0)


class RunResult:
    """The trials of a run, as objects (`trials`) and as arrays, which cost far less for many trials.

    Arrays are indexed [trial, solution], best first. `objective` is NaN where there is no solution.
    In a notebook, the result shows as a table and a plot.

    Attributes:
        seed: The seed of the run.
        bits: The word length, or None for a float run.
        x: The points, indexed [trial, solution, variable].
        objective: The objective at each point, worked out in float64.
        violation: The sum of the amounts by which each point misses its constraints.
        feasible: Whether each point meets every constraint in float64.
        objective_fixed: The objective as the hardware computes it.
        feasible_fixed: Whether the hardware finds each point feasible.
        at_region_edge: Whether an ndpso result is only the best of its region.
        region_centre: The centre of each result's region in ndpso, indexed as `x` is.
        iterations: How many iterations each solution's swarm ran.
        evaluations: How many points each trial evaluated, indexed [trial].
    """

    def __init__(
        self,
        plan: Plan,
        seed: int,
        first_trial: int,
        fixed: bool,
        outcome: Outcome,
        assess: Callable[["RunResult"], Accuracy] | None = None,
    ) -> None:
        self._plan, self._first_trial, self._outcome, self._assess = plan, first_trial, outcome, assess
        self.seed: int = seed
        self.bits: int | None = plan.bits if fixed else None
        if plan.external:
            objective, violation = outcome.objective_fixed.copy(), np.zeros(outcome.found.shape)
        else:
            objective, violation = judge(plan, np.moveaxis(outcome.x, -1, 0))
        objective[~outcome.found] = violation[~outcome.found | np.isnan(objective)] = np.nan
        order = np.lexsort((-objective if plan.maximize else objective, violation))
        self._pick = np.arange(len(order))[:, None], order
        self.x: Floats = outcome.x[self._pick]
        self.objective: Floats = objective[self._pick]
        self.violation: Floats = violation[self._pick]
        self.feasible: Flags = self.violation == 0
        self.objective_fixed: Floats = outcome.objective_fixed[self._pick]
        self.feasible_fixed: Flags = (outcome.feasible_fixed & outcome.found)[self._pick]
        self.at_region_edge: Flags = outcome.at_region_edge[self._pick]
        self.region_centre: Floats = outcome.centre[self._pick]
        self.iterations: Ints = outcome.iterations[self._pick]
        self.evaluations: Ints = outcome.evaluations

    @property
    def inputs(self) -> Values:
        """The values of the design's inputs in this run."""
        return values_of(self._plan.design)

    @cached_property
    def trials(self) -> tuple[Trial, ...]:
        """Each trial, with its solutions by name."""
        return tuple(map(self._trial, range(len(self.evaluations))))

    @cached_property
    def best_trial(self) -> Trial | None:
        """Of the trials with the most feasible solutions, the one with the best; None if no trial has any."""
        costs = -self.objective[:, 0] if self._plan.maximize else self.objective[:, 0]
        missing = (~self.feasible | self.at_region_edge).sum(axis=1)
        trial = self._trial(int(np.lexsort((costs, self.violation[:, 0], missing))[0]))
        return trial if trial.solutions else None

    @cached_property
    def _accuracy(self) -> Accuracy:
        return self._assess(self) if self._assess else Accuracy(True)

    @property
    def accurate(self) -> bool:
        """False when the arithmetic, and not the search, spoils the answer. Finding out takes some short runs."""
        return self._accuracy.accurate

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the design and about this run. If it is not `accurate`, the first says why."""
        return (*self._accuracy.warnings, *self._plan.notes, *self._run_notes())

    def _repr_html_(self) -> str:
        plan, best = self._plan, self.best_trial
        numbers = "float64" if self.bits is None else "the hardware's arithmetic"
        heading = f"{plan.design.name}: {plan.design.swarm.algorithm} in {numbers}, seed {self.seed}"
        parts = [notebook.paragraph(heading, strong=True), *map(notebook.note, self.notes)]
        if best:
            of = f"Trial {best.trial}" + (f", the best of {len(self.x):,}," if len(self.x) > 1 else "")
            parts.append(notebook.paragraph(f"{of} took {best.evaluations:,} evaluations."))
            bounds = [(float(lattice.low), float(lattice.high)) for lattice in plan.lattices]
            parts.append(solutions_html(best.solutions, bounds))
        return notebook.block(*parts, notebook.spread(self.objective[self.feasible[:, 0], 0]))

    def to_dict(self) -> dict[str, Any]:
        """The document of `fxpso run --json`."""
        return {
            "version": RESULT_VERSION,
            "design": self._plan.design.name,
            "algorithm": self._plan.design.swarm.algorithm,
            "bits": self.bits,
            "seed": self.seed,
            "inputs": self.inputs,
            "accurate": self.accurate,
            "notes": list(self.notes),
            "trials": [{**vars(trial), "solutions": list(map(asdict, trial.solutions))} for trial in self.trials],
        }

    def _run_notes(self) -> Iterator[str]:
        plan, outcome = self._plan, self._outcome
        empty, infeasible = np.isnan(self.objective[:, 0]), self.violation[:, 0] > 0

        def share(trials: Flags) -> str:
            return f"{trials.sum():,} of {len(trials):,} trials" if len(trials) > 1 else "the trial"

        if plan.nesting and empty.any():
            closest = (np.fmax if plan.maximize else np.fmin).reduce(outcome.coarse_best[empty])
            yield (
                f"{share(empty)} found no {('feasible ' if plan.graph.constraints else '')}candidate for "
                f"swarm.coarse_threshold = {plan.nesting.threshold.value:.6g}; the best point seen gave "
                f"{closest:.6g}. Loosen the threshold, or raise swarm.iterations"
            )
        elif plan.niching and empty.any():
            doubt = "feasible" if plan.graph.constraints else "defined" if outcome.undefined.any() else ""
            yield f"{share(empty)} ended before any search had settled" + (
                f" on a {doubt} point. There may be none; otherwise raise swarm.evaluations"
                if doubt
                else "; raise swarm.evaluations"
            )
        elif empty.any():
            yield f"{share(empty)} found no point at which the formulas are defined"
        if plan.niching:
            costs, left_out = plan.sign * self.objective, plan.sign * outcome.left_out
            yield from niching_notes(
                plan.niching, costs, outcome.visits[self._pick], left_out, sign=plan.sign, share=share
            )
        if infeasible.any():
            least = self.violation[infeasible, 0].min()
            yield f"{share(infeasible)} found no feasible point; the least violation is {least:.6g}"
        if edges := int(self.at_region_edge.sum()):
            yield (
                f"{edges:,} results lie on the edge of their region, so they are not optima. "
                "Tighten swarm.coarse_threshold, widen swarm.region, or ask for fewer solutions"
            )
        if overflows := int(outcome.overflows.sum()):
            yield f"{overflows:,} results overflowed {'external.format' if plan.external else 'a format in [formats]'}"
        undefined = int(outcome.undefined.sum())
        # Default formats give up far points that overflow a constraint, by design.
        bounds = [(float(lattice.low), float(lattice.high)) for lattice in plan.lattices]
        if undefined and (not plan.chosen or may_be_undefined(plan.graph, bounds)):
            yield (
                f"{undefined:,} evaluations met a pole or a domain error, or overflowed in a constraint; "
                "such a point never wins"
            )

    def _trial(self, row: int) -> Trial:
        fixed, outcome = self.bits is not None, self._outcome
        solutions = tuple(
            Solution(
                x=dict(zip(self._plan.names, self.x[row, number].tolist(), strict=True)),
                objective=objective,
                feasible=bool(self.feasible[row, number]),
                objective_fixed=float(self.objective_fixed[row, number]) if fixed else None,
                feasible_fixed=bool(self.feasible_fixed[row, number]) if fixed else None,
                iterations=int(self.iterations[row, number]),
                violation=float(self.violation[row, number]),
                at_region_edge=bool(self.at_region_edge[row, number]),
            )
            for number, objective in enumerate(self.objective[row].tolist())
            if not math.isnan(objective)
        )
        counts = int(outcome.evaluations[row]), int(outcome.overflows[row]), int(outcome.undefined[row])
        return Trial(self._first_trial + row, *counts, solutions)


def solutions_html(solutions: Sequence[Solution], bounds: Sequence[tuple[float, float]] = ()) -> str:
    """A column for each solution. With `bounds`, a bar shows where each value lies between them."""
    if not solutions:
        return ""
    names = ["value"] if len(solutions) == 1 else [f"solution {k + 1}" for k in range(len(solutions))]
    rows: list[Sequence[object]] = [
        ["objective", *(solution.objective for solution in solutions)],
        ["feasible", *(solution.feasible for solution in solutions)],
    ]
    for k, name in enumerate(solutions[0].x):
        values = [solution.x[name] for solution in solutions]
        rows.append(
            [name, *values, *([bounds[k][0], notebook.bar(values, *bounds[k]), bounds[k][1]] if bounds else ())]
        )
    return notebook.table(["", *names, *(["min", "", "max"] if bounds else ())], rows)


def costs_of(plan: Plan, result: RunResult) -> Floats:
    """Each trial's worst solution, negated when maximising; infinite if one is missing or infeasible."""
    worst: Floats = np.where(result.feasible, plan.sign * result.objective, np.inf)[:, : plan.judged_solutions].max(
        axis=1
    )
    return worst


def middle(costs: Floats) -> float:
    """The upper median, which is one of the costs and so is defined among infinite ones."""
    return float(np.sort(costs)[len(costs) // 2])
