"""A traced formula is the function's own, or the function is refused."""

import cmath
import itertools
import math
import random

import numpy as np
import pytest

from fxpso import Design, FxpsoError
from fxpso.defaults.planning import plan_of
from fxpso.design.design import reading_notes
from fxpso.design.expand import expand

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


def is_near(x):
    return np.sum((x - 1.2345) ** 2) < 1e-6


def aliased(x):
    """The second name is lost when the branches are joined."""
    a, b = np.array([x[0], 1.0]), np.zeros(2)
    if is_near(x):
        b = a
    b[0] += 5
    return a[0]


def aliased_in_two_branches(x):
    a, b = [x[0]], [0.0]
    if 1 < x[0] < 1.01:
        b = a if abs(x[1] + 2) < 1e-4 else b
    b[0] += 5
    return a[0]


def aliased_at_one_value(x):
    a, b = [x[0]], [0.0]
    if int(1000 * x[0]) == 1234 and not x[1] > -3.99:
        b = a
    b[0] += 5
    return a[0]


def notched(x):
    """NumPy adds its own booleans as `or`, so the notch is 1 deep. The formula makes it 2."""
    gap = np.abs(x - 1.2345)
    return np.sum(gap) - 1.0 * ((gap < 1e-3) + (gap < 2e-3))[0]


def caught_root(x):
    try:
        return math.sqrt(np.sum((x - 1.2345) ** 2) - 1e-4)
    except ValueError:
        return -1


def caught_in_a_corner(x):
    try:
        return math.sqrt(x[0] + x[1] + 7.9)
    except ValueError:
        return -1


def caught_angle(x):
    try:
        return math.acos(1.0001 / (1 + np.sum((x - 1.2345) ** 2)))
    except ValueError:
        return -1


@pytest.mark.parametrize("variables", [2, 12])
@pytest.mark.parametrize("function", [aliased, aliased_in_two_branches, aliased_at_one_value, notched])
def test_a_narrow_branch_is_sought_out(function, variables):
    with pytest.raises(FxpsoError, match="but its traced formula gives"):
        Design.from_function(function, [(-4, 4)] * variables)
    with pytest.raises(FxpsoError, match="but its traced formula gives"):
        Design.from_function(np.sum, [(-4, 4)] * variables, constraints=function)


@pytest.mark.parametrize("function", [caught_root, caught_angle, caught_in_a_corner])
def test_a_narrow_guarded_domain_gets_a_note(function):
    assert "no such point can win" in reading_notes(Design.from_function(function, [(-4, 4)] * 3))[0]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: -5 if is_near(x) else np.linalg.norm(x - 1),
        lambda x: 1e6 if np.mean(x**2) - np.mean(x) ** 2 < 0 else x[0],
        lambda x: 7 if np.sum(x) == 1 or np.std(x) < 1e-14 else np.sqrt(np.mean(x**2) - np.mean(x) ** 2),
        lambda x: 8 if np.linalg.det(np.outer(x, x)) > 0 else 3 if math.isclose(3 * x[0], x[1] / 7) else x[0],
        lambda x: 2 if round(x[0], 3) == 1.234 else 1 if x[0] % 0.1 == 0 else 4 if math.tanh(20 * x[0]) == 1 else 0,
    ],
)
def test_a_branch_that_rounding_decides_is_no_fault(function):
    assert not reading_notes(Design.from_function(function, [(-4, 4)] * 3))


@pytest.mark.parametrize("function", [cmath.sqrt, cmath.log])
def test_cmath_takes_a_negative_number(function):
    def pole(x):
        z = function(x[0] * x[1] - 3)
        return z.real - 2 * z.imag

    made = Design.from_function(pole, [(0, 4)] * 2)
    assert not reading_notes(made)
    assert expand(made).graph.assess(np.array([[1.0], [0.5]]))[0] == pytest.approx([pole([1, 0.5])])


def test_a_variance_that_rounds_below_zero_is_no_guarded_domain():
    made = Design.from_function(lambda x: np.sqrt(np.mean(x**2) - np.mean(x) ** 2), [(1e4, 2e4)] * 10)
    assert not reading_notes(made)


def test_a_function_of_one_point_is_not_blamed_for_failing_on_a_swarm():
    def sentinel(x):
        best = math.inf
        if x[1] > 0.2:
            best = x[0]
        return 10 if best == math.inf else best

    with pytest.raises(FxpsoError, match="Use a large number"):
        Design.from_function(sentinel, [(0, 1)] * 2)


def test_the_global_random_state_moves_as_for_one_call():
    def noisy(x):
        return x + 0 * random.random() * np.random.rand()

    def draws_after(action):
        random.seed(1)
        np.random.seed(1)
        action()
        return random.random(), np.random.rand()

    assert draws_after(lambda: Design.from_function(noisy, BOX)) == draws_after(lambda: noisy(1))
