"""The points at which a traced formula is held against its function."""

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.design.expand import Expanded
from fxpso.design.schema import Variable

POINTS = 128
# The samples that are spread evenly over the box.
ANYWHERE = slice(POINTS // 2, None)
_MOST_GOALS, _TRIES, _ROUNDS, _PATIENCE = 32, 64, 1000, 30
# Operations evaluated over all rounds, each on every try. A large formula gets fewer rounds.
_WORK = 200_000


def sampled_points(problem: Expanded) -> Floats:
    """Both bounds, then corners, points near a bound on every scale, and points anywhere. Each is a column."""
    return _placed(problem, _sampled_shares(len(problem.variables)))


def sought_points(goals: Expanded) -> Floats:
    """A point for each goal that the evenly spread samples miss, if a short search finds one.

    The constraints of `goals` come in pairs: whether a goal is reached, and the distance to it.
    """
    shares, generator = _sampled_shares(len(goals.variables)), np.random.default_rng(1)
    pairs = np.reshape(goals.graph.constraints, (-1, 2))
    reached, distances = _measured(goals, pairs, shares)
    near_bounds = {int(row.argmax()) for row in reached if row.any() and not row[ANYWHERE].any()}
    found = [shares[:, point] for point in sorted(near_bounds)]
    missed = np.flatnonzero(~reached.any(axis=1))
    missed = missed[:: len(missed) // _MOST_GOALS + 1]
    pairs, distances = pairs[missed], distances[missed]
    nearest, idle = shares[:, distances.argmin(axis=1)], np.zeros(len(pairs))
    for _ in range(min(_ROUNDS, _WORK // (len(goals.graph.operations) + 4 * len(goals.variables)))):
        if not len(pairs):
            break
        shares, before = _around(nearest, generator), distances.min(axis=1)
        reached, distances = _measured(goals, pairs, shares)
        found += [shares[:, row.argmax()] for row in reached if row.any()]
        # Many goals cannot be reached at all, and their distance soon stops falling.
        idle = np.where(distances.min(axis=1) < 0.999 * before, 0, idle + 1)
        is_open = ~reached.any(axis=1) & (idle < _PATIENCE)
        pairs, distances, idle = pairs[is_open], distances[is_open], idle[is_open]
        nearest = shares[:, distances.argmin(axis=1)]
    return _placed(goals, np.reshape(found, (-1, len(goals.variables))).T)


def _sampled_shares(variables: int) -> Floats:
    generator, quarter = np.random.default_rng(0), POINTS // 4
    shares = np.empty((variables, POINTS))
    for row in shares:
        row[:] = generator.random(POINTS)
        near = np.concatenate([np.zeros(quarter // 2), 10 ** generator.uniform(-8, 0, quarter)])
        row[: len(near)] = np.abs(generator.integers(2, size=len(near)) - near)
    shares[:, :2] = 0, 1
    return shares


def _around(centres: Floats, generator: np.random.Generator) -> Floats:
    """Steps on every scale, in one variable or in many. The centres come last, so that a tie moves on."""
    starts = np.repeat(centres, _TRIES, axis=1)
    variables, count = starts.shape
    moves = generator.random(starts.shape) < generator.choice([0, 0.5, 1], count)
    moves[generator.integers(variables, size=count), np.arange(count)] = True
    sizes = 10 ** -(12 * generator.random(count) ** 2)
    return np.hstack([np.clip(starts + moves * sizes * generator.normal(size=starts.shape), 0, 1), centres])


def _measured(goals: Expanded, pairs: Ints, shares: Floats) -> tuple[Flags, Floats]:
    values = goals.graph.values(_placed(goals, shares), pairs.ravel().tolist())
    return values[::2] > 0, np.nan_to_num(values[1::2], nan=np.inf)


def _placed(problem: Expanded, shares: Floats) -> Floats:
    return np.array([_values(*pair) for pair in zip(problem.variables.values(), shares, strict=True)])


def _values(variable: Variable, shares: Floats) -> Floats:
    """The variable's own values at these shares of its range."""
    low, high = map(float, variable.bounds)
    if variable.values:
        values = np.sort(np.array(variable.values, np.float64))
        return np.asarray(values[np.rint(shares * (len(values) - 1)).astype(int)])
    offset = np.rint(shares * variable.steps) * variable.step if variable.step else shares * (high - low)
    return np.minimum(low + offset, high)
