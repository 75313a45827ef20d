"""Works out a velocity rule's coefficients and rounding from moves that were seen."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fxpso.arrays import Floats
from fxpso.fixed.rounding import ROUNDINGS, Direction, Rounding
from fxpso.reference.update import TO_WHOLE

Weights = tuple[Fraction, ...]
_Mode = tuple[Rounding, bool, Direction | None]
# The likeliest come first.
_DENOMINATORS = (1, 2, 4, 8, 10, 16, 20, 32, 3, 100, 64, 128, 256, 1000, 1024, 10_000)
# Three roundings move a velocity by less than this many LSBs.
_NEAR = 3.0
FEWEST_MOVES = 8


@dataclass(frozen=True)
class Inferred:
    weights: Weights
    rounding: Rounding
    each_term: bool
    w_rounding: Direction | None = None

    def share(self, terms: Floats, velocities: Floats) -> float:
        """Of the moves that it gives exactly."""
        scaled = terms * np.array(self.weights, float)
        return float(np.mean(_whole(scaled, self.rounding, self.each_term, self.w_rounding) == velocities))


def linear_fit(terms: Floats, velocities: Floats) -> tuple[Floats, float]:
    """The weights of the three terms, and the share of moves that lie near them. A bug's moves do not pull on it."""
    random, best = np.random.default_rng(0), np.ones(len(velocities), bool)
    best_count = 0
    for size in (len(velocities), *[4] * 60):
        some = random.choice(len(velocities), min(size, len(velocities)), replace=False)
        for _ in range(3):
            weights = np.linalg.lstsq(terms[some], velocities[some], rcond=None)[0]
            some = np.flatnonzero(near := np.abs(terms @ weights - velocities) < _NEAR)
        if near.sum() > best_count:
            best, best_count = near, int(near.sum())
        if best_count == len(velocities):
            break
    return np.linalg.lstsq(terms[best], velocities[best], rcond=None)[0].astype(float), best_count / len(velocities)


def _simple_fractions(middle: float, reach: float) -> list[Fraction]:
    found = (
        Fraction(numerator, denominator)
        for denominator in _DENOMINATORS
        for numerator in range(round(middle * denominator) - 8, round(middle * denominator) + 9)
    )
    return [one for one in dict.fromkeys(found) if abs(one - middle) <= reach] or [Fraction(middle).limit_denominator()]


def _oddness(weights: Floats) -> float:
    return sum(0.01 * math.log2(Fraction(weight).limit_denominator(10_000).denominator) for weight in weights)


def _climb(choices: Sequence[list[Fraction]], start: Floats, merit: Callable[[Floats], float]) -> tuple[float, Weights]:
    """One weight at a time. Of equally good ones, the simplest wins."""
    weights, chosen = start.copy(), [options[0] for options in choices]
    for k in (2, 1, 0) * 3:
        merits = [merit(np.where(np.arange(3) == k, float(option), weights)) for option in choices[k]]
        chosen[k] = choices[k][int(np.argmax(merits))]
        weights[k] = float(chosen[k])
    return merit(weights), tuple(chosen)


def _whole(terms: Floats, rounding: Rounding, each_term: bool, w_rounding: Direction | None = None) -> Floats:
    if w_rounding:
        first = (
            -_whole(-terms[:, :1], "floor", True) if w_rounding == "ceiling" else _whole(terms[:, :1], w_rounding, True)
        )
        return first + _whole(terms[:, 1:], rounding, True)
    # float64 may leave an exact whole number or tie a little to one side.
    parts = terms if each_term else terms.sum(axis=1, keepdims=True)
    total: Floats = TO_WHOLE[rounding](np.round(parts, 7)).sum(axis=1)
    return total


def infer_exact(terms: Floats, velocities: Floats) -> Inferred:
    """`terms` has a row for each move: v, r1 (p - x) and r2 (g - x), in LSBs of the velocity. No move met a limit."""
    rough, _ = linear_fit(terms, velocities)
    sizes = np.sqrt((terms**2).mean(axis=0))
    choices = [
        _simple_fractions(weight, 3 / size) if size else [Fraction(0)]
        for weight, size in zip(rough, sizes, strict=True)
    ]
    simplest = np.array([float(options[0]) for options in choices])
    found = []
    # The last is v - (v >>> 2) beside plain shifts, which is how an inertia is often built.
    modes: list[_Mode] = [(rounding, each_term, None) for each_term in (False, True) for rounding in ROUNDINGS]
    for mode in (*modes, ("floor", True, "ceiling")):

        def merit(weights: Floats, mode: _Mode = mode) -> float:
            """An odd weight must account for every move, or for many more, so that it does not bend to a bug."""
            share = float(np.mean(_whole(terms * weights, *mode) == velocities))
            return share + (share == 1) - _oddness(weights)

        for score, weights in (_climb(choices, start, merit) for start in (simplest, rough)):
            found.append((score, Inferred(weights, *mode)))
        # Where the terms rise and fall together, no one weight can be mended alone.
        for weights in (tuple(Fraction(round(weight * d), d) for weight in rough) for d in _DENOMINATORS):
            found.append((merit(np.array(weights, float)), Inferred(weights, *mode)))
    return max(found, key=lambda one: one[0])[1]


def infer_bounds(terms: Floats, velocities: Floats) -> Inferred:
    """For draws that were not seen, and so count as 1 in `terms`: the least weights that allow nearly every move."""
    mean = np.linalg.lstsq(terms, velocities, rcond=None)[0]
    steps = sorted({Fraction(n, d) for d in (16, 20) for n in range(4 * d + 1)}, key=lambda one: one.denominator)

    def room(weights: Floats, rounding: Rounding = "half-up", each_term: bool = False) -> tuple[Floats, Floats]:
        scaled = terms * weights
        low, high = (np.column_stack([scaled[:, 0], pick(scaled[:, 1:], 0)]) for pick in (np.minimum, np.maximum))
        return _whole(low, rounding, each_term), _whole(high, rounding, each_term)

    def likelihood(weights: Floats, slack: int, *mode: object) -> float:
        low, high = room(weights, *mode)  # type: ignore[arg-type]
        inside = (low - slack <= velocities) & (velocities <= high + slack)
        # The largest draws are rare, so a round weight a little above the least is the likelier one.
        return float(np.where(inside, -np.log(high - low + 1 + 2 * slack), -40).mean()) - _oddness(weights) * 3

    start = np.clip(mean * (1, 2.5, 2.5), 0, 4)
    _, weights = _climb([steps] * 3, start, lambda weights: likelihood(weights, 2))
    found = []
    for each_term, rounding in itertools.product((False, True), ROUNDINGS):
        near = [[step for step in steps if abs(step - weight) <= 0.26] for weight in weights]
        mode = rounding, each_term
        merit, better = _climb(near, np.array(weights, float), lambda trial, mode=mode: likelihood(trial, 0, *mode))  # type: ignore[misc]
        found.append((merit, Inferred(better, *mode)))
    return max(found, key=lambda one: one[0])[1]


def as_written(weight: Fraction) -> str:
    """As a bench file would have it."""
    text = f"{float(weight):.10g}"
    return text if Fraction(text) == weight else f'"{weight}"'
