"""Parsing, tracing, range analysis and the error bound."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import fxpso
from fxpso import Design, FxpsoError
from fxpso.defaults.planning import plan_of
from fxpso.design.expand import expand
from fxpso.kernel.assembly import evaluate_indices
from fxpso.sizing.error_bound import error_bounds
from fxpso_sim.cosim.stimulus import evaluator_vectors
from helpers import HIMMELBLAU, design, fixed_values
from random_designs import random_design

BOX = {"x": (-4, 4), "y": (-4, 4)}


def value_at(made, *point):
    return expand(made).graph.evaluate(np.array(point, float)[:, None])[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x - y - 1 - -x", 7),
        ("-x**2", -9),
        ("2**3**2 * x", 1536),
        ("x*y^2 + 1", 13),
        ("x / 4 / 2 + y**0 + y**1", -0.625),
        ("min(x, y, 0) + max(x, 10) + abs(y)", 10),
        ("pi*x + e", 3 * math.pi + math.e),
        ("2**-2 * x + 1e1 + 1.5E-1", 10.9),
        ("x / y + x**-2 + x**1.5 + 2**y + x**0.3", -1.5 + 1 / 9 + 3**1.5 + 0.25 + 3**0.3),
        (
            "sqrt(x) + sin(x) * cos(y) - exp(y) * log(x)",
            3**0.5 + math.sin(3) * math.cos(2) - math.exp(-2) * math.log(3),
        ),
        ("sum(i*x for i in range(1, 4)) + prod(y + i for i in range(2))", 20),
        ("x +  # first\n y  # second", 1),
    ],
)
def test_formulas(formula, expected):
    assert value_at(design(formula, BOX), 3, -2) == pytest.approx(expected, rel=1e-15)


def test_terms_come_in_any_order_and_names_may_be_keywords():
    made = design("a + e", {"lambda": (0, 9), "e": (0, 9)}, terms={"a": "2*τ", "τ": "lambda*k"}, constants={"k": 0.5})
    assert value_at(made, 3, 4) == 7


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + z", "unknown name z; Allowed: pi, π, e, x, y"),
        ("2x", "Write products with *"),
        ("x / (1 - 1)", "it divides by 0"),
        ("tann(x)", "unknown function tann; did you mean tan"),
        ("abs(x, y)", "abs takes one argument, not 2"),
        ("x < y", "x < y is not allowed"),
        ("__import__('os').system('touch hacked')", "is not allowed"),
        ("x * 9**9**9", "is too large: the limit is 64"),
        ("(" * 10000 + "x" + ")" * 10000, "too many nested parentheses"),
        ("x + sqrt(-1)", "sqrt(-1) has no finite real value"),
        ("sum(x for i in range(10**9))", "the limit is 100,000 parts"),
        ("x[0]", "x is not a vector"),
        ("sum([x, y], 2)", "give it no dimension"),
        ("3", "must use a variable"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_formulas(formula, message):
    with pytest.raises(FxpsoError) as error:
        design(formula, BOX)
    assert str(error.value).startswith("problem.minimize = ")
    assert message in str(error.value)


def test_a_circular_term():
    with pytest.raises(FxpsoError, match=r"may not depend on itself \((a -> b -> a|b -> a -> b)\)"):
        design("a", BOX, terms={"a": "b + x", "b": "a"})


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y: (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2,
        lambda y, x: abs(x - 2 * y) / 3 + min(x, y, 1) - max([x, -y]) + (-2) ** 2 * x,
        lambda a, b: np.maximum(a, 0.5) * np.float64(2.5) + np.abs(b) + np.square(1 - a),
    ],
)
def test_python_functions_by_name_or_order(function):
    made = Design.from_function(function, BOX)
    by_name = "x" in function.__code__.co_varnames
    assert value_at(made, 1.5, -2.25) == pytest.approx(function(x=1.5, y=-2.25) if by_name else function(1.5, -2.25))


def test_a_vector_function_with_heavy_reuse():
    def nested(x):
        total = np.sum(np.array([1.0, 2.0, 3.0]) * np.minimum(x, 0.4) ** 2) / 7
        for _ in range(30):
            total = (total + total) / 2
        return total

    made = Design.from_function(nested, dict.fromkeys("abc", (0, 1)), maximize=True)
    assert value_at(made, 0.1, 0.5, 0.3) == pytest.approx(nested(np.array([0.1, 0.5, 0.3])))
    assert len(made.to_toml()) < 10_000
    assert made.problem.maximize


def test_a_function_and_its_formula_run_alike():
    traced = Design.from_function(lambda x, y: (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2, BOX)
    assert fxpso.run(traced).trials == fxpso.run(design(HIMMELBLAU, BOX)).trials


def errors_and_bounds(plan, index):
    result = evaluate_indices(plan.evaluator, index)
    fixed = np.array(list(map(plan.fitness.real, result.outputs["fitness"])))
    (bound,) = error_bounds(plan.evaluator, plan.lattices, index, [plan.evaluator.outputs["fitness"]])
    return np.abs(fixed - plan.graph.evaluate(plan.values(index))), bound, result


@pytest.mark.parametrize("seed", range(1000, 1150))
@pytest.mark.every(4)
def test_random_formulas_stay_in_range_and_within_their_bound(seed):
    made = random_design(seed)
    # The design's own threshold may be out of reach once the penalty is gone.
    passed_by_all = -1e100 if made.problem.maximize else 1e100
    plan = plan_of(made.replace({"swarm.constraint_rule": None, "swarm.coarse_threshold": passed_by_all}))
    index = evaluator_vectors(np.random.default_rng(seed), plan.lattices, 200)
    error, bound, result = errors_and_bounds(plan, index)
    defined = result.undefined == 0
    assert (error <= bound)[defined].all()
    if "violation" in result.outputs and plan.scoring.safe:
        called_feasible = defined & (np.array(result.outputs["violation"]) == 0)
        assert (plan.graph.assess(plan.values(index))[1][:, called_feasible] <= 0).all()
    for n, node in enumerate(plan.evaluator.nodes):
        raws = evaluate_indices(replace(plan.evaluator, outputs={"fitness": n}), index[:, ::4]).outputs["fitness"]
        values, (least, most) = [node.format.exact(raw) for raw in set(raws)], node.format.limits
        assert node.span[0] <= min(values) <= max(values) <= node.span[1]
        assert least <= float(node.span[0]) <= float(node.span[1]) <= most


def test_the_error_bound_is_not_slack():
    plan = plan_of(design(HIMMELBLAU, BOX, arithmetic={"bits": 16}))
    error, bound, _ = errors_and_bounds(plan, evaluator_vectors(np.random.default_rng(0), plan.lattices, 5000))
    assert 0.7 < (error / bound).max() <= 1


def test_vector_variables():
    sections = {
        "problem": {"minimize": "sum((x[i] - i)**2 for i in range(n)) + max(x) * 0 + abs(x[-1] - len(x) + 1)"},
        "variables": {"x": {"min": -9, "max": 9, "count": "n"}},
        "constants": {"n": 3},
        "swarm": {"start": [{"x": [0, 1, 2]}], "iterations": 0},
    }
    assert fxpso.run(Design.from_dict(sections)).trials[0].solutions[0].x == {"x[0]": 0, "x[1]": 1, "x[2]": 2}


def test_a_python_problem_with_constraints_and_a_vector():
    made = Design.from_function(
        lambda x: np.sum(np.exp(x)), {"x": {"min": -2, "max": 2, "count": 2}}, constraints=[lambda x: [1 - x[0] - x[1]]]
    )
    assert fxpso.run(made).objective[0, 0] == pytest.approx(2 * math.exp(0.5), rel=1e-3)


def test_formats_are_as_fine_as_the_range_allows():
    plan = plan_of(design("x**2 - 11", {"x": (-6, 6)}, arithmetic={"bits": 16}))
    assert [str(node.format) for node in plan.evaluator.nodes if node.operands] == ["s16/12", "u16/10", "s16/10"]


def test_formats_can_be_overridden_per_variable_and_per_term():
    made = design("t + y", BOX, terms={"t": "x*y"}, formats={"x": "s8/2", "t": "s6/1"}, arithmetic={"bits": 20})
    assert plan_of(made).lattices[0].step == Fraction(1, 4)
    assert fixed_values(made, [[1.25, 1.5], [4, 4]]) == ([2 + 1.5, 15.5 + 4], [0, 1])


def test_a_format_too_small_for_its_bounds():
    with pytest.raises(
        FxpsoError, match=r'formats.x = "s16/11" covers \[-16, 16\), which cannot hold x from -20 to 20'
    ):
        fxpso.run(design("x", {"x": (-20, 20)}, formats={"x": "s16/11"}))


def test_very_different_scales_add():
    made = design("1e-70*x + y**8 - (-1e-60*x)", {"x": (0, 1), "y": (0, 1000)}, arithmetic={"bits": 64})
    assert fixed_values(made, [[1, 512]])[0] == [2**72]


def test_a_range_past_float64_is_refused():
    with pytest.raises(FxpsoError, match="in objective: a value reaches about 1e"):
        fxpso.run(design("x**64", {"x": (0, 1e9)}, arithmetic={"bits": 32}))
