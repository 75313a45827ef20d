"""The intervals are those of SciPy, which is too slow to import for them."""

import numpy as np
import pytest
import scipy.stats

from fxpso_sim.stats.estimates import quantile, share


@pytest.mark.parametrize("trials", [1, 2, 7, 20, 1000])
def test_a_share_has_wilsons_interval(trials):
    for wins in {0, 1, trials // 3, trials - 1, trials}:
        found, expected = share(np.arange(trials) < wins), scipy.stats.binomtest(wins, trials)
        assert (found.low, found.high) == pytest.approx(expected.proportion_ci(method="wilson"), rel=1e-12, abs=0)


@pytest.mark.parametrize("level", [0.5, 0.25, 0.9])
def test_a_quantile_lies_between_the_binomial_order_statistics(level):
    for trials in [*range(1, 130), 1000, 100_000]:
        found, (low, high) = (
            quantile(np.arange(1.0, trials + 1), level),
            scipy.stats.binom.interval(0.95, trials, level),
        )
        assert (found.low, found.high) == ((low, high + 1) if low >= 1 and high < trials else (None, None))
