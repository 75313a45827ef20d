"""What many moves tell together, where the draws cannot be seen and so one move tells little."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from fxpso_sim.user_rtl.diagnosis import explains
from fxpso_sim.user_rtl.exact_rule import TERMS
from fxpso_sim.user_rtl.expectation import DRAWS, Expectation
from fxpso_sim.user_rtl.update_rule import UpdateRule
from fxpso_sim.user_rtl.words import Pairs

_FEWEST, _MOST, _ERRORS = 60, 1500, 5
# Limits cut off the moves with the largest draws, so a sound design's mean is somewhat below a half.
_MISSING, _LOW = 0.15, 0.33


@dataclass(frozen=True)
class WeakPull:
    """The moves show a pull with a draw of about `mean`. It `is_missing` if no move needs it."""

    term: str
    draw: str
    mean: float
    is_missing: bool


def _without(rule: UpdateRule, term: int) -> UpdateRule:
    other, weights = copy.copy(rule), rule.rule.weights
    other.rule = replace(rule.rule, weights=(*weights[:term], Fraction(0), *weights[term + 1 :]))
    return other


def weak_pulls(rule: Expectation, pairs: Pairs) -> Iterator[WeakPull]:
    """A draw from 0 to 1 has a mean of a half, which least squares can measure."""
    hidden = [k for k, role in enumerate(DRAWS, 1) if role in rule.draws and role not in rule.ranges]
    if not hidden or not isinstance(rule, UpdateRule):
        return
    terms, velocities = rule.free_moves(pairs[:: len(pairs) // _MOST + 1])
    terms = terms * np.array(rule.rule.weights, float)
    spread = np.hypot(terms[:, 1], terms[:, 2])
    terms, velocities, spread = (one[spread >= 8] for one in (terms, velocities - terms[:, 0], spread))
    pulls = terms[:, 1:] / spread[:, None]
    if len(pulls) < _FEWEST:
        return
    inverse = np.linalg.pinv(pulls.T @ pulls)
    means = inverse @ pulls.T @ (velocities / spread)
    errors = np.sqrt(np.diag(inverse) * np.mean((velocities / spread - pulls @ means) ** 2))
    for k in (k for k in hidden if pulls[:, k - 1].any()):
        most = abs(means[k - 1]) + _ERRORS * errors[k - 1]
        if most < _LOW:
            is_missing = most < _MISSING and explains(_without(rule, k).exact, pairs, 0)
            yield WeakPull(TERMS[k], DRAWS[k - 1], float(means[k - 1]), is_missing)
