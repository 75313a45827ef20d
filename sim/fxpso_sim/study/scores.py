"""How good each trial of a run was, and whether two runs are as good as each other."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fxpso import FxpsoError, RunResult
from fxpso.design.expand import expand
from fxpso.errors import shown
from fxpso.jit import Floats
from fxpso.plan.model import Plan
from fxpso.plan.pilot import Pilot

Verdict = Literal["equivalent", "better", "worse", "undecided"]

SUCCESS_MARGIN = 0.05
_RESAMPLES, _ONE_SIDED = 999, 1.645


def sign_of(plan: Plan) -> int:
    return -1 if plan.maximize else 1


def costs_of(plan: Plan, result: RunResult) -> Floats:
    """Each trial's worst solution, negated when maximising; infinite if one is missing or infeasible."""
    worst: Floats = np.where(result.feasible, sign_of(plan) * result.objective, np.inf).max(axis=1)
    return worst


def middle(costs: Floats) -> float:
    """The upper median, which is one of the costs and so is defined among infinite ones."""
    return float(np.sort(costs)[len(costs) // 2])


def target_of(plan: Plan) -> float | None:
    return plan.design.swarm.fine_threshold if plan.nesting else plan.design.swarm.target


def margin_of(plan: Plan, costs: Floats, text: str | float, field: str) -> float:
    """An absolute margin, or one such as "1%" of the float median.

    A share of a median near 0 would be nothing, so it is at least the room up to the design's target, and
    the change that a small step from the optimum makes.
    """
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*(%?)\s*", str(text), re.IGNORECASE)
    if not match or not 0 < float(match[1]) < 1e100:
        raise FxpsoError(
            f'{field} = {shown(text)}: expected a share such as "1%", or an amount of the objective, above 0'
        )
    if not match[2]:
        return float(match[1])
    finite = costs[np.isfinite(costs)]
    median, target = middle(finite) if len(finite) else 0.0, target_of(plan)
    least = float(plan.fitness.lsb) if plan.external else Pilot(expand(plan.design)).tolerances[0]
    room = 0.0 if target is None else sign_of(plan) * target - median
    return max(float(match[1]) / 100 * abs(median), room, least if np.isfinite(least) else 0.0)


@dataclass(frozen=True)
class Difference:
    """Fixed median less float median, as a loss, with its 90% interval. None stands for infinite."""

    value: float | None
    low: float | None
    high: float | None
    verdict: Verdict


def difference(costs: Floats, reference: Floats, margin: float, target: float | None = None) -> Difference:
    """Two one-sided tests at 5%, by resampling the pairs: equivalent if the interval lies within ± margin.

    A median hides a minority of failures, so with a `target` the success rate must hold up too.
    """
    random, half = np.random.default_rng(0), len(costs) // 2
    losses = np.empty(_RESAMPLES)
    rows = max(1, 2_000_000 // len(costs))
    with np.errstate(invalid="ignore"):
        for at in range(0, _RESAMPLES, rows):
            picks = random.integers(len(costs), size=(min(rows, _RESAMPLES - at), len(costs)))
            fixed, real = (np.partition(one[picks], half, axis=1)[:, half] for one in (costs, reference))
            losses[at : at + rows] = fixed - real
        value = middle(costs) - middle(reference)
    # Where both medians fail, the loss could be anything.
    low = float(np.quantile(np.where(np.isnan(losses), -np.inf, losses), 0.05, method="lower"))
    high = float(np.quantile(np.where(np.isnan(losses), np.inf, losses), 0.95, method="higher"))
    verdict: Verdict = "worse" if low > margin else "better" if high < -margin else "undecided"
    # A handful of trials resample to intervals that are far too narrow.
    verdict = "undecided" if len(costs) < 10 else "equivalent" if -margin <= low and high <= margin else verdict
    if target is not None and len(costs) >= 10:
        lost = (reference <= target) * 1.0 - (costs <= target)
        reach = _ONE_SIDED * lost.std(ddof=1) / len(lost) ** 0.5
        if lost.mean() + reach > SUCCESS_MARGIN and verdict != "worse":
            verdict = "worse" if lost.mean() - reach > SUCCESS_MARGIN else "undecided"
    value_, low_, high_ = (one if np.isfinite(one) else None for one in (value, low, high))
    return Difference(value_, low_, high_, verdict)
