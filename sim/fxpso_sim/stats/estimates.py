"""Figures from a sample of trials, with 95% confidence intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from fxpso.arrays import Flags, Floats

_RESAMPLES = 1999
_Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval.

    Attributes:
        value: The figure, or None for an empty sample.
        low: The lower end of the interval. A best or a worst has none.
        high: Its upper end.
    """

    value: float | None
    low: float | None = None
    high: float | None = None


def share(successes: Flags, scale: float = 1) -> Estimate:
    """With Wilson's interval."""
    if not len(successes):
        return Estimate(None)
    rate, pull = float(successes.mean()), _Z**2 / len(successes)
    centre, reach = (rate + pull / 2) / (1 + pull), math.sqrt(pull * (rate * (1 - rate) + pull / 4)) / (1 + pull)
    low, high = 0.0 if rate == 0 else centre - reach, 1.0 if rate == 1 else centre + reach
    return Estimate(scale * rate, scale * low, scale * high)


def resampled(sample: Floats, statistic: Callable[..., Any]) -> Estimate:
    """With a percentile bootstrap, since a swarm's results are far from normal."""
    if len(sample) < 2:
        return extreme(sample, statistic)
    from scipy.stats import bootstrap  # slow to import, so `compare` and `tune` do without it

    interval = bootstrap(
        (sample,), statistic, n_resamples=_RESAMPLES, batch=200, method="percentile", rng=np.random.default_rng(0)
    ).confidence_interval
    return Estimate(float(statistic(sample)), float(interval.low), float(interval.high))


def quantile(sample: Floats, level: float) -> Estimate:
    """With the interval between order statistics, which assumes nothing of the distribution."""
    if not len(sample):
        return Estimate(None)
    low, high = _binomial_interval(len(sample), level)
    ordered, value = np.sort(sample), float(np.quantile(sample, level))
    # With too few trials, under 6 for a median, even the extremes hold it less often than that.
    if low < 1 or high >= len(sample):
        return Estimate(value)
    return Estimate(value, float(ordered[low - 1]), float(ordered[high]))


def _binomial_interval(trials: int, chance: float) -> list[int]:
    """The counts at which the distribution reaches 2.5% and 97.5%."""
    counts = np.arange(1, trials + 1)
    # Each count's probability is its predecessor's times this ratio.
    logs = np.append(0, np.log((trials + 1 - counts) / counts * chance / (1 - chance)).cumsum())
    below = np.exp(logs - logs.max()).cumsum()
    return list(map(int, np.searchsorted(below / below[-1], [0.025, 0.975])))


def extreme(sample: Floats, statistic: Callable[..., Any]) -> Estimate:
    return Estimate(float(statistic(sample)) if len(sample) else None)
