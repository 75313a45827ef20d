"""One line of a comparison."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from fxpso import RunResult
from fxpso.arrays import Floats
from fxpso.fixed.format import FloatFormat
from fxpso.plan.plan import Plan
from fxpso.results.outcome import Outcome
from fxpso.results.run_result import costs_of
from fxpso_sim.stats.estimates import Estimate, quantile, share
from fxpso_sim.stats.scores import Verdict

Kind = Literal["float", "fixed", "unsafe", "variant", "random", "small-float"]
Numbers = Literal["fixed", "mixed", "float"]

# What a multiplier is worth, in bits of the datapath and in LUTs.
MULTIPLIER_COST, _DSP_LUTS = 18, 500


@dataclass(frozen=True)
class Row:
    """One arithmetic or baseline in a comparison. A field that does not apply is None.

    A trial's score is the float64 objective of its worst solution. Trials with no solution are left out of `best` to
    `worst`, and count as infinitely bad in `loss`.

    Attributes:
        kind: "float" for float64, "fixed", "small-float", "unsafe" for fixed point without safe constraints, and for
            the baselines "variant" or "random".
        algorithm: The algorithm that ran.
        bits: The word length.
        rounding: The rounding mode.
        total_bits: The bits of all the datapath's words together.
        widest_word: The bits of the longest word.
        own_formats: Whether each node has a format of its own.
        best: The best score.
        lower_quartile: The score that a quarter of the trials reach.
        median: The median score.
        median_low: The lower end of its 95% interval.
        median_high: The upper end of that interval.
        upper_quartile: The score that three quarters of the trials reach.
        worst: The worst score.
        success: The share of trials that reach the goal.
        success_low: The lower end of its 95% interval.
        success_high: The upper end of that interval.
        feasible: The share of trials whose best answer meets the constraints.
        feasible_low: The lower end of its 95% interval.
        feasible_high: The upper end of that interval.
        iterations: The median of the iterations that the successful trials took to reach the goal.
        iterations_low: The lower end of its 95% interval.
        iterations_high: The upper end of that interval.
        solutions: The mean number of solutions in a trial.
        evaluations: The mean number of evaluations in a trial.
        overflows: The mean number of overflows in a trial.
        loss: How much worse the median is than float's. Over several cases, it is that of the worst case.
        loss_low: The lower end of its 95% interval.
        loss_high: The upper end of that interval.
        verdict: "equivalent", "better", "worse" or "undecided", which follows from the interval of the loss.
        luts: The core's LUTs, if a part was named.
        ffs: Its flip-flops.
        dsps: Its DSP blocks.
        brams: Its block RAMs.
        causes: The likely reasons why the row falls short.
        refused: Why the design cannot be built with this arithmetic.
        numbers: "fixed", "mixed" or "float", for the kinds of format that the nodes have.
        format: The format of a small-float row.
        position_bits: The bits of that row's positions.
        multipliers: The 18 × 18 multipliers that the evaluator takes.
        case: Over several cases, the number of the one that fares worst.
        passed: Whether the row is as good as float64.
        label: The row's name in tables and plots.
    """

    kind: Kind
    algorithm: str
    bits: int | None = None
    rounding: str | None = None
    total_bits: int | None = None
    widest_word: int | None = None
    own_formats: bool = False
    best: float | None = None
    lower_quartile: float | None = None
    median: float | None = None
    median_low: float | None = None
    median_high: float | None = None
    upper_quartile: float | None = None
    worst: float | None = None
    success: float | None = None
    success_low: float | None = None
    success_high: float | None = None
    feasible: float | None = None
    feasible_low: float | None = None
    feasible_high: float | None = None
    iterations: float | None = None
    iterations_low: float | None = None
    iterations_high: float | None = None
    solutions: float | None = None
    evaluations: float | None = None
    overflows: float | None = None
    loss: float | None = None
    loss_low: float | None = None
    loss_high: float | None = None
    verdict: Verdict | None = None
    luts: int | None = None
    ffs: int | None = None
    dsps: int | None = None
    brams: int | None = None
    causes: tuple[str, ...] = ()
    refused: str | None = None
    numbers: Numbers | None = None
    format: str | None = None
    position_bits: int | None = None
    multipliers: int | None = None
    case: int | None = None

    @property
    def passed(self) -> bool:
        return self.verdict in ("equivalent", "better")

    @property
    def cost(self) -> int:
        """For ordering the rows of one comparison."""
        if self.luts is not None:
            return self.luts + _DSP_LUTS * (self.dsps or 0)
        return (self.total_bits or 0) + MULTIPLIER_COST * (self.multipliers or 0)

    @property
    def label(self) -> str:
        if self.bits is None:
            return {"float": "float", "random": "random search"}.get(self.kind, f"float {self.algorithm}")
        if self.kind == "small-float":
            return f"{self.format} floats"
        if self.own_formats:
            return f"own formats, {self.numbers}, up to {self.widest_word} bits"
        return f"{self.bits} bits, {self.rounding}" + (", unsafe" if self.kind == "unsafe" else "")


def total_bits(plan: Plan) -> int:
    """The datapath's words: every node, and a position and a velocity for each variable."""
    formats = (*(node.format for node in plan.evaluator.nodes), *plan.update.positions, *plan.update.velocities)
    return sum(format.bits for format in formats)


def numbers_of(plan: Plan) -> Numbers:
    """Variables and constants start as fixed-point words in any design, so they do not make it mixed."""
    floats = {
        number
        for number, node in plan.evaluator.operations.items()
        if isinstance(plan.evaluator.nodes[node].format, FloatFormat)
    }
    computed = {number for number in plan.evaluator.operations if plan.graph.operations[number].operands}
    return "fixed" if not floats else "float" if computed <= floats else "mixed"


def history_of(plan: Plan, outcome: Outcome) -> Floats:
    """Each trial's cost at each checkpoint."""
    costs = np.where(np.isnan(outcome.history), np.inf, plan.sign * outcome.history)
    worst: Floats = np.sort(costs, axis=1)[:, plan.judged_solutions - 1]
    return worst


def _named(name: str, estimate: Estimate, sign: int = 1) -> dict[str, Any]:
    if estimate.value is None:
        return {}
    if estimate.low is None or estimate.high is None:
        return {name: sign * estimate.value}
    low, high = sorted((sign * estimate.low, sign * estimate.high))
    return {name: sign * estimate.value, f"{name}_low": low, f"{name}_high": high}


def figures(plan: Plan, results: Sequence[RunResult], goals: Sequence[float] | None) -> dict[str, Any]:
    """The columns that runs give by themselves. Each run has a goal, the cost at or under which a trial succeeds."""
    sign, costs = plan.sign, np.concatenate([costs_of(plan, result) for result in results])
    feasible, at_edge, evaluations = (
        np.concatenate([getattr(result, name) for result in results])
        for name in ("feasible", "at_region_edge", "evaluations")
    )
    scored = costs[np.isfinite(costs)]
    columns: dict[str, Any] = _named("median", quantile(scored, 0.5), sign) | _named("feasible", share(feasible[:, 0]))
    if len(scored):
        names = ("best", "lower_quartile", "upper_quartile", "worst")
        columns |= zip(names, (sign * np.quantile(scored, [0, 0.25, 0.75, 1])).tolist(), strict=True)
    if goals is not None:
        columns |= _named("success", share(costs <= np.repeat(goals, [len(result.evaluations) for result in results])))
    solutions = (feasible & ~at_edge).sum(axis=1)
    return columns | {"solutions": float(solutions.mean()), "evaluations": float(evaluations.mean())}


def iterations_to(plan: Plan, result: RunResult, outcome: Outcome, checkpoints: tuple[int, ...], goal: float) -> Floats:
    """Of the trials that reached the goal. It is empty if nothing tells when they did."""
    if outcome.history.size:
        first = np.array(checkpoints)[(history_of(plan, outcome) <= goal).argmax(axis=1)]
        taken = np.minimum(first, result.iterations.max(axis=1))
    elif plan.stages[-1].target:
        taken = result.iterations.max(axis=1)
    else:
        return np.zeros(0)
    return np.array(taken + (plan.stages[0].iterations if plan.nesting else 0), np.float64)[
        costs_of(plan, result) <= goal
    ]


def speed(iterations: Floats) -> dict[str, Any]:
    return _named("iterations", quantile(iterations, 0.5))
