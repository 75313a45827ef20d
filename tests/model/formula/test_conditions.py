"""Conditions, tables, loops and complex values mean what they mean in Python."""

import cmath
import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

import fxpso
from fxpso import FxpsoError
from fxpso.defaults.planning import plan_of
from fxpso.design.expand import expand
from fxpso.kernel.assembly import evaluate_indices
from helpers import design

CONSTANTS = {"c": [3, -1, 0.5, 7], "M": [[1, 2, 3], [4, 5, 6.5]], "t": [-2, -1, 0, 0.25, 1, 1.5, 3]}
GRID = {"x": (-2, 2, 0.25), "n": (0, 2, 1), "m": (0, 1, 1)}
PYTHON = {
    **CONSTANTS,
    **{"sqrt": math.sqrt, "log": math.log, "exp": cmath.exp, "e": math.e, "floor": math.floor},
    **{name: getattr(np, name) for name in ("interp", "dot", "real", "imag", "conj", "angle", "mean")},
}


def everywhere(made):
    """Each point; its float value, the model's, and whether each finds the point feasible."""
    plan = plan_of(made)
    index = np.array(list(itertools.product(*(range(one.points) for one in plan.lattices)))).T
    result, points = evaluate_indices(plan.evaluator, index), np.array(plan.values(index))
    objective, constraints = plan.graph.assess(points)
    fixed = np.where(result.undefined, np.nan, list(map(plan.fitness.real, result.outputs["fitness"])))
    feasible = (np.array(result.outputs.get("violation", 0)) == 0) & (result.undefined == 0)
    return points.T.tolist(), objective, fixed, (constraints <= 0).all(axis=0) & ~np.isnan(objective), feasible


@pytest.mark.parametrize(
    "text",
    [
        "x if x < 0.5 else 1 - x",
        "(x < n) + 2*(x <= n) + 4*(x == n) + 8*(x != m) + 16*(0 < x <= n) + 32*(not x)",
        "(x or 3) + (n and x) + (x > 0 and n > 0 or not m)",
        "sqrt(x) if x >= 0 else log(-x) if n else 1/x",
        "1/x + x**0.3 if x > 0 else 5",
        "1 if x > 0 and log(x) < 0.1 else 2 if x == 0 or 1/x < -1 else 3",
        "c[n] + c[n + m] + c[-n] + M[m][n] + M[1][n] + M[m][0] + [x, 2*x, 5][n]",
        "c[n + 2] if n < 2 else x",
        "[sqrt(x), x][m] if x > 0 else [1/(n - 3), 2][m]",
        "c[floor(x) % 4]",
        "interp(x, t, [1, 4, 2, 2, -3, 0, 5]) + interp(x, [0, 1], [n, 3]) + interp(x, range(-3, 3), t[1:])",
        "sum(x*i*j for i in range(3) for j in range(i, 9, 2) if j != 2)",
        "sum(a*x**k for k, a in enumerate(c)) + sum((a - b)*x for a, b in zip(c, c[1:])) + c[::-1][0]",
        "sum(log(x - a) for a in t if x > a) + all(x > a for a in c[1:3]) + any([n > 1, m > 0])",
        "sum(c[i + 1]*x if i < 3 else 0 for i in range(4))",
        "mean([x, n, 1]) + dot(c[:2], [x, m]) + dot(M, [x, n, m])[1] + dot([x, n], M)[2] + len(M[0])",
        "abs(sum(a*exp(-1j*k*x) for k, a in enumerate(c))) + abs(x + 1j*n)**2",
        "real((x + 2j)**3/(n - 1j)) + imag(conj(x + 1j)**-2) + angle(x + 1j*m) + (e**(1j*x)).imag",
        "real((x + 1j)**0.3) + imag(x*1j if m else 2)",
    ],
)
def test_float_and_model_agree_with_python(text):
    points, floats, fixed, *_ = everywhere(design(text, GRID, constants=CONSTANTS, arithmetic={"bits": 32}))
    expected = [eval(text, PYTHON | {"x": x, "n": int(n), "m": int(m)}) for x, n, m in points]
    assert floats == pytest.approx(expected, abs=1e-12)
    assert fixed == pytest.approx(expected, abs=2e-3)


def test_a_branch_not_taken_may_be_undefined_in_a_term_with_a_format():
    sections = {"terms": {"root": "sqrt(x)", "twice": "2*root"}, "formats": {"root": "u4/2"}, "version": 2}
    made = design("where(x > 0, twice, 7)", {"x": (-2, 2, 1)}, **sections)
    _, floats, fixed, *_ = everywhere(made)
    assert floats == pytest.approx([7, 7, 7, 2, 2 * 2**0.5])
    assert fixed.tolist() == [7, 7, 7, 2, 3]
    assert "root" in expand(made).graph.labels.values()


@pytest.mark.parametrize(
    ("text", "undefined"),
    [("1 if sqrt(n - 1) > 0 else 2", [0]), ("1/(n - 1) if n < 2 else 0", [1]), ("[5, 6][n]", [2]), ("[n, 6][n]", [2])],
)
def test_what_is_taken_stays_undefined(text, undefined):
    _, floats, fixed, *_ = everywhere(design(text, {"n": (0, 2, 1)}))
    assert np.flatnonzero(np.isnan(floats)).tolist() == np.flatnonzero(np.isnan(fixed)).tolist() == undefined


def test_a_chain_of_choices_grows_in_proportion():
    terms = {"y0": "x"} | {f"y{k + 1}": f"sqrt(y{k} - 1) if x > {k}/40 else 1/y{k}" for k in range(40)}
    assert len(expand(design("y40", {"x": (0, 1)}, terms=terms)).graph.operations) < 40 * 20


TENTHS = {"a": (0, 1.2, 0.1), "b": (0.1, 0.9, 0.1), "r": [0.001, 0.3, 1 / 7, 470]}


def exactly(text, points):
    scope = {"floor": math.floor, "ceil": math.ceil, "tenth": Fraction(1, 10)}
    return [eval(text, scope | dict(zip("abr", map(Fraction, map(str, point)), strict=True))) for point in points]


@pytest.mark.parametrize(
    "text",
    [
        *("(a + b == 3*tenth)", "(a >= 3*b)", "(a < 7*tenth)", "(r == 3*tenth)", "(a/b <= 3)", "floor(a/tenth)"),
        *("ceil(a/b)", "round(5*a)", "(a % (3*tenth) == 0)", "a // b"),
    ],
)
def test_a_jump_on_discrete_values_is_exact(text):
    made = design(f"0 + {text}", TENTHS, constants={"tenth": 0.1}, arithmetic={"bits": 24})
    points, floats, fixed, *_ = everywhere(made)
    assert floats.tolist() == fixed.tolist() == exactly(text, points)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("ceil(log2(n))", lambda n: (n - 1).bit_length()),
        ("floor(log10(n))", lambda n: len(str(n)) - 1),
        ("0 + (n**(1/3) == 10)", lambda n: n == 1000),
        ("0 + (log2(n) >= 3)", lambda n: n >= 8),
    ],
)
def test_a_jump_on_a_rounded_function_of_discrete_values_is_exact(text, function):
    _, floats, fixed, *_ = everywhere(design(text, {"n": (1, 1100, 1)}, arithmetic={"bits": 24}))
    assert floats.tolist() == fixed.tolist() == list(map(function, range(1, 1101)))


@pytest.mark.parametrize(
    "text",
    [
        *("(a > b) + (a > 5*tenth) <= 1", "floor(3*a) < 2", "a % (3*tenth) <= 0", "a != b", "a <= b or a > 9*tenth"),
        *("not (a < b <= 5*tenth)", "a > 0 and b/a <= 1", "a <= b if r > 1 else a > b", "any([a > 1, r > 1])"),
    ],
)
def test_a_constraint_with_conditions_keeps_its_boundary(text):
    made = design("a", TENTHS, constraints=[text], constants={"tenth": 0.1}, arithmetic={"bits": 24})
    points, _, _, in_float, in_fixed = everywhere(made)
    assert in_float.tolist() == in_fixed.tolist() == exactly(text, points)


def test_a_swarm_finds_the_edge_of_either_region():
    made = design("(x - 0.1)**2", {"x": (-9, 9)}, constraints=["x <= -1 or floor(x) >= 1"])
    result = fxpso.run(made, trials=20)
    assert result.feasible.all()
    assert np.median(result.x) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("name", ["if", "else", "and", "or", "not", "in", "j", "mean", "floor", "where", "real"])
def test_a_word_of_the_language_can_name_a_variable(name):
    text = f"{name} - 1 + 2*{name} + ({name} if not ({name} > 2) and {name} else floor(mean({name}, 4)))"
    assert expand(design(text, {name: (0, 9)})).graph.evaluate(np.array([[1.0, 3.0]])).tolist() == [3, 11]


def test_terms_may_be_lists_or_complex_and_be_named_after_their_function():
    terms = {"r": "[x - k for k in range(3)]", "mean": "mean(r)", "z": "mean + 4j"}
    assert expand(design("abs(z) + r[2]", {"x": (0, 9)}, terms=terms)).graph.evaluate(np.array([[4.0]])) == [7]


def test_columns_and_rows_of_data():
    data = {"parts": {"size": [1, 2, 4], "cost": [9, 5, 7]}}
    made = design("parts[n].cost + interp(n + 1, parts.size, parts.cost)", {"n": (0, 2, 1)}, data=data)
    assert everywhere(made)[1].tolist() == [18, 10, 13]


def test_lists_survive_a_file(tmp_path):
    made = design("M[0, 1]*x + sum(M[:, 0])", GRID, constants={"M": np.array([[1, 2], [3, 4.5]]), "c": ["pi", "1,5"]})
    (tmp_path / "a.toml").write_text(made.replace({"problem.name": "a"}).to_toml())
    assert fxpso.load(tmp_path / "a.toml").constants == {"M": ((1, 2), (3, 4.5)), "c": (math.pi, 1.5)}
    assert expand(made).graph.evaluate(np.ones((3, 1))) == [6]


@pytest.mark.parametrize("value", [[], [1, [2]], [["a"]], [True], [[[[[1]]]]], {"a": 1}])
def test_a_bad_list(value):
    with pytest.raises(FxpsoError, match=r"constants\.c = .*expected a"):
        design("x", GRID, constants={"c": value})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c[x]", "the index x must be whole"),
        ("c[:n][0]", "n must be a constant whole number"),
        ("c[1:1][n]", "is empty"),
        ("c*x", r"c \* x is a vector: pick an element, as in \(c \* x\)\[0\]"),
        ("exp(1j*x)", "is complex: take its abs"),
        ("sin(1j*x)", "is complex"),
        ("exp(j*x)", "imaginary unit as 1j"),
        ("interp(x, c, c)", "each above the one before"),
        ("interp(x, t, c)", "lists of 7 and 4"),
        ("dot(c, t)*x", "vectors of 4 and 7"),
        ("mean(a for a in c if a > x)", "filter that depends on a variable"),
        ("sum(a*x for a, b in c)", "a name for each"),
        ("x + asin(2)", r"asin\(2\) has no finite real value"),
        ("x % 0", "divides by 0"),
        ("x + min([])", "min needs at least one value"),
        ("c if x else 1", "two vectors of one length"),
        ("sum(x for i in range(999) for k in range(999) if 0)", "100,000 parts"),
    ],
)
def test_bad_formulas(text, message):
    with pytest.raises(FxpsoError, match=f"problem.minimize = .*{message}"):
        design(text, GRID, constants=CONSTANTS)
