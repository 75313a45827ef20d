"""Whether two runs are as good as each other."""

import functools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from fxpso import FxpsoError, RunResult
from fxpso.arrays import Floats, Ints
from fxpso.errors import shown
from fxpso.evidence.margin import STRICT, margin_of
from fxpso.plan.plan import Plan
from fxpso.results.run_result import middle

Verdict = Literal["equivalent", "better", "worse", "undecided"]

SUCCESS_MARGIN = 0.05
_RESAMPLES, _ONE_SIDED = 1999, 1.645
_PICKS_AT_ONCE = 2_000_000
# A handful of trials resample to intervals that are far too narrow.
FEWEST_TRIALS = 10


def read_margin(text: str | float, field: str) -> tuple[float, bool]:
    """The number, and whether it is a percentage."""
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*(%?)\s*", str(text), re.IGNORECASE)
    if not match or not 0 < float(match[1]) < 1e100:
        raise FxpsoError(
            f'{field} = {shown(text)}: expected a share such as "1%", or an amount of the objective, above 0'
        )
    return float(match[1]), bool(match[2])


def given_margin(plan: Plan, reference: RunResult, text: str | float) -> float:
    """An amount of the objective, from one or from a share such as "1%" of the float median."""
    number, is_percentage = read_margin(text, "margin")
    return margin_of(plan, reference, replace(STRICT, share=number / 100)) if is_percentage else number


@dataclass(frozen=True)
class Difference:
    """Fixed median less float median, as a loss, with its 95% interval. None stands for infinite, or too few trials."""

    value: float | None
    low: float | None
    high: float | None
    verdict: Verdict


def difference(costs: Floats, reference: Floats, margin: float, target: float | Floats | None = None) -> Difference:
    """Equivalent if the interval of the loss lies within ± margin.

    A median hides a minority of failures, so with a `target` the success rate must hold up too.
    """
    low, high = _loss_interval(costs, reference)
    verdict: Verdict = "worse" if low > margin else "better" if high < -margin else "undecided"
    verdict = "equivalent" if -margin <= low and high <= margin else verdict
    if target is not None and verdict != "worse":
        met, met_in_float = costs <= target, reference <= target
        success = success_verdict(int((met_in_float & ~met).sum()), int((met & ~met_in_float).sum()), len(costs))
        verdict = verdict if success == "equivalent" else success
    value, low_, high_ = (gap if math.isfinite(gap) else None for gap in (middle(costs) - middle(reference), low, high))
    if len(costs) < FEWEST_TRIALS:
        return Difference(value, None, None, "undecided")
    return Difference(value, low_, high_, verdict)


class Paired(NamedTuple):
    """The costs of one case's trials, and of float's."""

    costs: Floats
    reference: Floats
    margin: float
    target: float | None

    @property
    def shortfall(self) -> float:
        """The loss of the median, in margins. There is none where float has no median either."""
        if not math.isfinite(middle(self.reference)):
            return -math.inf
        return (middle(self.costs) - middle(self.reference)) / max(self.margin, 1e-300)


def over_cases(cases: Sequence[Paired]) -> tuple[Verdict, list[Difference]]:
    """The verdict, and each case's own difference. Good cases never make up for a bad one.

    Objectives of different cases are not comparable. So the trials are pooled as distances from float's median on
    their own case, in that case's margins.
    """
    each = [difference(*case) for case in cases]
    scored = [case for case in cases if math.isfinite(middle(case.reference))]
    if any(found.verdict == "worse" for found in each):
        return "worse", each
    if len(cases) == 1 or not scored:
        return (each[0].verdict if len(cases) == 1 else "undecided"), each
    with np.errstate(over="ignore"):
        costs, reference, target = np.hstack(
            [
                (
                    np.array([case.costs, case.reference, np.full(len(case.costs), case.target or 0)])
                    - middle(case.reference)
                )
                / max(case.margin, 1e-300)
                for case in scored
            ]
        )
    verdict = difference(costs, reference, 1, None if cases[0].target is None else target).verdict
    return ("undecided" if verdict != "worse" and max(case.shortfall for case in cases) > 1 else verdict), each


def _picks(trials: int) -> Iterator[Ints]:
    """The trials in each resample, for some resamples at a time."""
    random, rows = np.random.default_rng(0), max(1, _PICKS_AT_ONCE // trials)
    for at in range(0, _RESAMPLES, rows):
        yield random.integers(trials, size=(min(rows, _RESAMPLES - at), trials))


@functools.lru_cache(maxsize=2)
def _kept_picks(trials: int) -> list[Ints]:
    return list(_picks(trials))


def _resampled_medians(samples: Floats) -> Floats:
    """As [sample, resample]. Ranks are much quicker to partition than the scores themselves."""
    trials, ranks, middles = samples.shape[1], samples.argsort().argsort().astype(np.int32), []
    for picks in _kept_picks(trials) if trials * _RESAMPLES <= _PICKS_AT_ONCE else _picks(trials):
        picked = ranks.take(picks, axis=1)
        picked.partition(trials // 2)
        middles.append(picked[:, :, trials // 2].copy())
    return np.take_along_axis(np.sort(samples), np.hstack(middles), axis=1)


def _loss_interval(costs: Floats, reference: Floats) -> tuple[float, float]:
    """By resampling the pairs. Where scores take few values its tails are light, so only 1.5% is cut off each."""
    with np.errstate(invalid="ignore"):
        losses = np.subtract(*_resampled_medians(np.array([costs, reference])))
    # Where both medians fail, the loss could be anything.
    low = float(np.quantile(np.where(np.isnan(losses), -np.inf, losses), 0.015, method="lower"))
    high = float(np.quantile(np.where(np.isnan(losses), np.inf, losses), 0.985, method="higher"))
    return low, high


def success_verdict(lost: int, gained: int, trials: int) -> Verdict:
    """Is the loss of success rate under `SUCCESS_MARGIN`? Of the pairs, float alone met the target in `lost`.

    This is Tango's score test (Statistics in Medicine 17, 1998), one-sided at 5% each way. Its variance is that of a
    loss of exactly the margin, so it has a width even when no pair differs. The counts are whole and their
    distribution is skewed, so it takes half a trial of correction below, and one above, to keep the errors under 5%.
    """
    margin = SUCCESS_MARGIN
    # The likeliest share of pairs gained, given that loss, is the root of a quadratic.
    linear = (2 * trials - lost + gained) * margin - lost - gained
    constant = -gained * margin * (1 - margin)
    share_gained = (math.sqrt(linear**2 - 8 * trials * constant) - linear) / (4 * trials)
    reach = _ONE_SIDED * math.sqrt(trials * (2 * share_gained + margin * (1 - margin))) + 0.5
    excess = lost - gained - trials * margin
    return "equivalent" if excess < -reach else "worse" if excess > reach + 0.5 else "undecided"
