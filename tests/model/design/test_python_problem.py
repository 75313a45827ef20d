"""Bounds, further arguments and constraints, in the forms of SciPy and pyswarms."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from fxpso import Design, FxpsoError
from fxpso.design.design import reading_notes
from fxpso.design.expand import expand
from fxpso.formula import builder
from fxpso.formula.tracing import symbols


def total(x):
    return np.sum(x**2)


@pytest.mark.parametrize(
    ("bounds", "expected", "doubt"),
    [
        ([(0, 1), (2, 3), (4, 5)], [(0, 1), (2, 3), (4, 5)], False),
        ((np.zeros(3), [1, 2, 3]), [(0, 1), (0, 2), (0, 3)], False),
        (Bounds([0, 1], [2, 3]), [(0, 2), (1, 3)], False),
        (Bounds([0, 1], 3), [(0, 3), (1, 3)], False),
        (zip([0, 0], [1, 1], strict=True), [(0, 1), (0, 1)], False),
        (([-5, -5], [5, 5]), [(-5, 5), (-5, 5)], False),
        ([[-5, 5], [-5, 5]], [(-5, 5), (-5, 5)], False),
        ([(0, 1), (2, 3)], [(0, 1), (2, 3)], True),
        ((np.array([0, 1]), np.array([2, 3])), [(0, 2), (1, 3)], True),
        (np.array([[-2, -1], [1, 2]]), [(-2, -1), (1, 2)], True),
        ({"x": {"min": [1, 0], "max": 3}}, [(1, 3), (0, 3)], False),
    ],
)
def test_bounds(bounds, expected, doubt):
    design = Design.from_function(total, bounds)
    assert [variable.bounds for variable in expand(design).variables.values()] == expected
    assert any("two readings" in note for note in reading_notes(design)) == doubt


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variables": [(0, None)]}, "finite maximum"),
        ({"variables": [(0, 1), (3, 2)]}, r"x\[1\] are 3 and 2"),
        ({"variables": [(0, 1, 2)] * 3}, "expected .min, max. pairs"),
        ({"variables": None}, "expected .min, max. pairs"),
        ({"integrality": [True] * 3}, "each of 2 variables"),
        ({"constraints": {"type": "less", "fun": total}}, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq", "func": total}}, "did you mean fun"),
        ({"constraints": [3]}, r"constraints\[0\] = 3"),
        ({"constraints": LinearConstraint([1, 2, 3], 0, 1)}, "3 columns, but there are 2"),
        ({"constraints": NonlinearConstraint(total, [0, 0], 1)}, "returns 1 values, but has 2 lower"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(FxpsoError, match=message):
        Design.from_function(total, **{"variables": [(0, 1)] * 2} | options)


def test_a_formula_past_its_limit_is_not_blamed_on_a_term(monkeypatch):
    monkeypatch.setattr(builder, "MAX_OPERATIONS", 50)
    with pytest.raises(FxpsoError, match=r"^cannot trace <lambda>: the formula is too large.*\[data\]"):
        Design.from_function(lambda x: np.sum(np.sin(x[0] * np.arange(60))), [(0, 1)])


def test_further_arguments():
    design = Design.from_function(
        lambda x, a, *, b: a * x[0] + b, [(0, 1)], args=2, kwargs={"b": 5}, constraints=lambda x, a, b: x[0] - a
    )
    assert design.problem.minimize == "((2 * x[0]) + 5)"
    assert design.problem.constraints == ("(x[0] - 2) <= 0",)


@pytest.mark.parametrize(
    ("constraints", "holds"),
    [
        (lambda x: x[0] + x[1] <= 1, lambda a, b: a + b <= 1),
        (lambda x: -1 < x[0] < 1 or x[1] > 1, lambda a, b: -1 < a < 1 or b > 1),
        (lambda x: x[0] == x[1], lambda a, b: a == b),
        (lambda x: x >= 0, lambda a, b: min(a, b) >= 0),
        (lambda x: [x[0] - 1, -x[1]], lambda a, b: a <= 1 and b >= 0),
        ({"type": "ineq", "fun": lambda x, c: x - c, "args": (1,)}, lambda a, b: min(a, b) >= 1),
        (({"type": "eq", "fun": lambda x: x[0] + x[1]},), lambda a, b: a == -b),
        (LinearConstraint([[1, 2], [1, 0]], [-np.inf, 1], [2, 1]), lambda a, b: a + 2 * b <= 2 and a == 1),
        (NonlinearConstraint(total, 1, 4), lambda a, b: 1 <= a * a + b * b <= 4),
        (Bounds([0, -1], [np.inf, 1]), lambda a, b: a >= 0 and abs(b) <= 1),
    ],
)
def test_constraints_hold_where_they_should(constraints, holds):
    graph = expand(Design.from_function(total, [(-2, 2)] * 2, constraints=constraints)).graph
    points = np.mgrid[-2:2.1:0.5, -2:2.1:0.5].reshape(2, -1)
    assert (graph.assess(points)[1] <= 0).all(axis=0).tolist() == [holds(*point) for point in points.T]


def test_a_swarms_constraint_may_take_the_swarm_or_a_point():
    limits = [lambda swarm: [np.sum(p) - 1 for p in swarm], lambda x: x[0] - 1]
    design = Design.from_function(lambda x: x[:, 0], [(0, 2)] * 2, constraints=limits)
    assert design.problem.constraints == ("((x[0] + x[1]) - 1) <= 0", "(x[0] - 1) <= 0")


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: abs(x[0]) - 1,
        lambda x: abs(x[0]) <= 1,
        lambda x: abs(x[0]) == 1.3,
        NonlinearConstraint(lambda x: abs(x[0]), 1, 1),
    ],
)
def test_a_planted_fault_of_the_tracer_is_caught(constraint, monkeypatch):
    monkeypatch.setattr(symbols.Symbol, "__abs__", lambda self: self)
    with pytest.raises(FxpsoError, match="but its traced formula gives"):
        Design.from_function(total, [(-2, 2)] * 2, constraints=constraint)
