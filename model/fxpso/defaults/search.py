"""Chooses a design's formats: the cheapest of a few choices whose short runs are as good as float's."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fxpso.arrays import Floats
from fxpso.defaults.choice import Chooser, Effort
from fxpso.defaults.needs import needs_of, strictest
from fxpso.defaults.samples import Samples, samples_of
from fxpso.design.design import Design
from fxpso.design.expand import expand
from fxpso.errors import FxpsoError
from fxpso.evidence.margin import STRICT, cost_of_a_step, good_points, offset_of, small_steps
from fxpso.evidence.paired import Evidence, shortened
from fxpso.formula.unrolling import thinned
from fxpso.kernel.assembly import evaluate_indices
from fxpso.plan.cost import INFEASIBLE, score
from fxpso.plan.plan import Plan
from fxpso.plan.resolve import resolve, resolve_for_float
from fxpso.plan.survey import Survey
from fxpso.results.run_result import RunResult
from fxpso.sizing.operands import Chosen
from fxpso.trials import run_trials

_TRIALS = 12
# Operations that the float trials may take, and their most passes: about a second.
_WORK, _MOST_PASSES = 200_000_000, 700
# The error allowed in an objective that is not near 0, as a share of it.
_SHARE = 2e-5
# In standard deviations of a rank test. A choice that is as good as float is widened once in forty times,
# which takes a little more where several cases are tried.
_BEHIND = 2.0
# How many times smaller the steps are that `finer` formats resolve.
_FINER = 16
# An optimum in a narrow corner between constraints lies several steps from the nearest point that is safely feasible.
_AT_A_CONSTRAINT = 8
_MOST_OPTIMA, _MOST_EXTRA_BITS = 16, 10


class _Probe:
    """Float runs on one case of the inputs, and what they ask of the formats."""

    def __init__(self, design: Design, survey: Survey, goal: float | None, work: int, fineness: int) -> None:
        self._work, self._case = work, survey.problem.graph.case
        plan = shortened(resolve_for_float(design, survey), _TRIALS, work, _MOST_PASSES)
        self._reference = reference = run_trials(plan, _TRIALS, fixed=False)
        optima, answers = _optima(plan, survey, reference), good_points(plan, reference)
        self.steps = np.min([small_steps(plan, x, STRICT) for x in (optima[:, :1], answers) if x.size], axis=0)
        self._tolerance = _tolerance(plan, reference, optima[:, 0], self.steps, goal) / fineness**2
        self.steps /= fineness
        if plan.graph.constraints:
            self._tolerance, self.steps = self._tolerance / _AT_A_CONSTRAINT, self.steps / _AT_A_CONSTRAINT
        self._samples = samples_of(plan, survey, optima, self.steps, self._tolerance)
        self.needs = needs_of(plan.graph, self._samples)

    def judge(self, plan: Plan) -> tuple[float, float]:
        """By how many standard deviations float leads; and how often the hardware's objective misleads the swarm."""
        plan = shortened(replace(plan, graph=replace(plan.graph, case=self._case)), _TRIALS, self._work, _MOST_PASSES)
        evidence = Evidence(plan, run_trials(plan, _TRIALS, fixed=True), self._reference, 10 * self._tolerance)
        return evidence.lead, evidence.misled(evidence.fixed).mean() + _misranks(plan, self._samples)


def choose_formats(
    probe: Design, goal: float | None, fixed_objective: bool, relaxed_bits: int, finer: bool = False
) -> Chosen:
    """`probe` is the problem with the default swarm, so that the choice serves whatever swarm the design has.

    `goal` is a target that must be resolved. `relaxed_bits` lie between the values of a discrete variable.
    """
    problem = expand(probe)
    # The runs take a sample of the rows, so that their time does not grow with the data.
    survey = Survey(replace(problem, graph=thinned(problem.graph)))
    cases = [_Probe(probe, case, goal, _WORK // len(survey.cases), _FINER if finer else 1) for case in survey.cases]
    needs = [strictest(needs) for needs in zip(*(case.needs for case in cases), strict=True)]
    steps, tried = np.min([case.steps for case in cases], axis=0), list[tuple[float, Chosen]]()
    # No sample shows what other inputs, or the later rows of a recurrence, may give.
    whole_range = bool(probe.inputs) or (bool(problem.graph.carried) and survey.problem.graph is not problem.graph)
    for effort in _efforts(probe.arithmetic.numbers, whole_range):
        chooser = Chooser(problem, needs, steps.tolist(), effort, fixed_objective, relaxed_bits)
        serves = chooser.affordable and not (whole_range and chooser.saturates)
        if not serves and effort.floats == "none" and probe.arithmetic.numbers == "auto":
            continue
        try:
            plan = resolve(probe, (), chooser.chosen, survey)
        except FxpsoError as error:
            refusal = error
            continue
        leads, faults = zip(*(case.judge(plan) for case in cases), strict=True)
        tried.append((max(leads) + 10 * max(faults), chooser.chosen))
        if max(leads) < _BEHIND + math.log10(len(cases)) and not any(faults):
            return chooser.chosen
    if not tried:
        raise refusal
    # The verdict on accuracy will say whether the best of them spoils the answer.
    return min(tried, key=lambda attempt: attempt[0])[1]


def _efforts(numbers: str, whole_range: bool) -> Iterator[Effort]:
    """Cheapest first."""
    floats = {"auto": "some", "fixed": "none", "float": "all"}[numbers]
    if numbers != "float":
        yield Effort(0, saturate=not whole_range, floats="none")
        yield Effort(3, saturate=False, floats="none")
    if numbers != "fixed":
        yield Effort(0, saturate=False, floats=floats)
    yield Effort(5, saturate=False, floats=floats)
    yield Effort(_MOST_EXTRA_BITS, saturate=False, floats=floats)
    if numbers == "auto":
        yield Effort(_MOST_EXTRA_BITS, saturate=False, floats="all")


def _optima(plan: Plan, survey: Survey, reference: RunResult) -> Floats:
    """As columns, best first: the better float answers, and the ends of the survey's descents that are as good."""
    answers = good_points(plan, reference)
    points = np.hstack([answers, survey.values(survey.minima[0][:, :_MOST_OPTIMA])])
    costs = score(plan.graph, plan.scoring, points).cost
    usual = costs[: answers.shape[1]].max() if answers.size else np.inf
    kept = (costs <= usual + 0.01 * abs(costs.min())) & ((costs < INFEASIBLE) | (costs.min() >= INFEASIBLE))
    return points[:, kept][:, np.argsort(costs[kept], kind="stable")[:_MOST_OPTIMA]]


def _tolerance(plan: Plan, reference: RunResult, best: Floats, steps: Floats, goal: float | None) -> float:
    """The error to allow in the objective at the optimum."""
    value = float(np.nan_to_num(plan.graph.evaluate(best[:, None])[0]))
    size = min(abs(value), abs(value - offset_of(plan.graph)))
    tolerance = max(_SHARE * size, cost_of_a_step(plan, reference, best, steps, STRICT) / 8)
    room = math.inf if goal is None else plan.sign * (goal - value)
    return max(min(tolerance, room / 16) if room > 0 else tolerance, 1e-90)


def _misranks(plan: Plan, samples: Samples) -> bool:
    """Whether saturation makes a point that need not be ranked look like one of the better ranked ones."""
    far = ~samples.near
    x, cost, ranked = samples.x[:, far], samples.cost[far], samples.ranked[far]
    index = np.array([lattice.indices(row) for lattice, row in zip(plan.lattices, x, strict=True)])
    seen = evaluate_indices(plan.evaluator, index, plan.graph.case)
    fitness = plan.sign * np.array(list(map(plan.fitness.real, seen.outputs["fitness"])))
    usable = (seen.undefined == 0) & (np.array(seen.outputs.get("violation", 0)) == 0)
    good = cost[ranked & (cost < INFEASIBLE)]
    return bool(len(good) and (usable & (cost > good.max()) & (fitness < np.quantile(good, 0.1))).any())
