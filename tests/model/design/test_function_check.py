"""A traced formula is the function's own, or the function is refused."""

import itertools
import math
import random

import numpy as np
import pytest

from fxpso import Design, FxpsoError
from fxpso.defaults.planning import plan_of

BOX = {"x": (0, 5)}


def guarded(x):
    try:
        return x + math.lgamma(1 + x)
    except Exception:
        return x + 1000


def unsupported(x):
    try:
        return x + np.spacing(1e15 * x)
    except TypeError:
        return x


def narrow_branch(x):
    try:
        return -1 if 0 < math.lgamma(x + 2) - 1 < 1e-7 else x
    except TypeError:
        return x


def falls_back(x):
    try:
        return math.sqrt(x)
    except TypeError:
        return np.sqrt(x)


def counting():
    calls = itertools.count()
    return lambda x: x + next(calls)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (guarded, "but its traced formula gives.*needs a plain number"),
        (unsupported, "but its traced formula gives"),
        (narrow_branch, "may differ from its formula"),
        (lambda x: x + random.random(), "and then.*random"),
        (lambda x: x + np.random.default_rng().normal(0, 1e-12), "and then"),
        (counting(), "and then.*state"),
        (lambda x: x * (2 if isinstance(x, np.generic) else 1), "type of a variable"),
        (lambda x: np.exp(40 * x) + unsupported(x), "but its traced formula gives"),
    ],
)
def test_another_formula_is_refused_or_if_pinned_noted(function, message):
    with pytest.raises(FxpsoError, match=message):
        Design.from_function(function, BOX)
    with pytest.raises(FxpsoError, match=message):
        Design.from_function(lambda x: x, BOX, constraints=[lambda x: [x - 9, -x], function])
    pinned = Design.from_function(function, {"x": (0, 0.5)}, version=1, arithmetic={"bits": 16})
    assert function.__name__ in plan_of(pinned).notes[0]


@pytest.mark.parametrize(
    "function",
    [
        falls_back,
        lambda x: (x[0] - 1) ** 2 + sum(one for one in x),
        lambda x: np.log(x - 1) + 1 / x,
        lambda x: (x + 1e6) - 1e6,
        lambda x: np.sin(1e6 * x) + (x - 2) ** 7 + 2**x + x**0.3,
        lambda x: x * np.random.default_rng(1).random(),
        lambda x: np.sum((np.float32([0.1, 0.7]) - x) ** 2),
    ],
)
def test_a_sound_function_passes(function):
    made = Design.from_function(function, BOX, problem={"constraints": ["0 <= x <= 4"]}, constraints=[function])
    assert not any("traced" in note for note in plan_of(made).notes)


def test_a_function_that_writes_to_its_vector_leaves_the_next_alone():
    def shifted(x):
        x[0] = x[0] - 1
        return x[0] * x[1]

    made = Design.from_function(shifted, {"x": {"min": 0, "max": 5, "count": 2}}, constraints=[lambda x: x[0] - 3])
    assert made.problem.constraints == ("(x[0] - 3) <= 0",)


def test_a_guarded_domain_gets_a_note():
    made = Design.from_function(lambda x: x + max(0, np.sqrt(x - 3)), BOX)
    assert "no such point can win" in plan_of(made).notes[0]


def test_the_global_random_state_moves_as_for_one_call():
    def noisy(x):
        return x + 0 * random.random() * np.random.rand()

    def draws_after(action):
        random.seed(1)
        np.random.seed(1)
        action()
        return random.random(), np.random.rand()

    assert draws_after(lambda: Design.from_function(noisy, BOX)) == draws_after(lambda: noisy(1))
