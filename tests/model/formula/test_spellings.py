"""Formulas from MATLAB and spreadsheets mean what they mean there, and a wrong one gets advice that fits."""

import contextlib
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fxpso import Design, FxpsoError
from fxpso.design.expand import expand
from helpers import fixed_values

A, B, X = -2.5, 1.5, np.array([0.5, -1.25, 3.0])
M = np.array([[1, 2, 3], [4, 5, 6], [7, 8, 10]])


def made(formula, count=3, constraints=(), **sections):
    box = {"min": -4, "max": 4}
    return Design.from_dict(
        {
            "problem": {"minimize": formula, "constraints": constraints},
            "variables": {"a": box, "b": box, "x": box | {"count": count}},
            "constants": {"M": M.tolist(), "n": count},
            **sections,
        }
    )


def value_of(design, x=X):
    return expand(design).graph.evaluate(np.array([A, B, *x])[:, None])[0]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("x(1).^2 + x(2).^2", 0.25 + 1.5625),
        ("f = @(x) x(end) - x(end-1)./x(1);  % a note", 3 + 2.5),
        ("a + ...\n  b.*2.5.*1e-1.*a", -2.5 - 0.9375),
        ("sum(100*(x(2:end) - x(1:end-1).^2).^2 + (1 - x(1:end-1)).^2)", 225.25 + 206.640625 + 5.0625),
        ("sum(x(end:-2:1).*[1, 10]) + sum(x(:))", 8 + 2.25),
        ("sum((1:n).*x.^2) + prod(cos(x./sqrt(1:n)))", 30.375 + np.prod(np.cos(X / np.sqrt([1, 2, 3])))),
        ("M(2,3)*a + sum(M(end,:).*x) + sum(M(:,1))", -15 + 23.5 + 12),
        ("sum(x(i)*i for i in range(1, n + 1))", 7),
        ("sum(2.^x.*x) + norm(x) + numel(x)", np.sum(2**X * X) + np.linalg.norm(X) + 3),
        ("sum(max(x, 0).^2) + sum((x > 0).*x) + max(abs(x))", 9.25 + 3.5 + 3),
        ("sum((M @ x - 1)**2)", np.sum((M @ X - 1) ** 2)),
        ("(a ~= b && b) + 2*(a > 0 || b > 2)", 1),
        ("fix(a) + sind(30) + -a.^2", -2 + 0.5 - 6.25),
        ("=SQRT(POWER(a; 2) + 6) + PI()", 3.5 + math.pi),
        ("=+IF(AND(a<>b, NOT(b=1)), LN(b), 0) + IF(OR(a>0, b>2), 5, 7)", math.log(1.5) + 7),
        ("SUMSQ(x, a) + SUMPRODUCT(x, x) + SUMXMY2(x, M[0])", 2 * 10.8125 + 6.25 + 10.8125),
        ("{=SUM(x*x, 1) + AVERAGE(a, b) + MAX(x, 4) + PRODUCT(a, b)}", 11.8125 - 0.5 + 4 - 3.75),
        ("=ROUND(a, 0) + 10*INT(a) + 100*TRUNC(a) + 1000*ROUNDUP(a, 0)", -3 - 30 - 200 - 3000),
        ("=FLOOR(b, 0.4) + CEILING(b, 0.4) + MOD(a, 2) + LOG(8, 2)", 1.2 + 1.6 + 1.5 + 3),
        ("=a*5% + b*(1 - 10%) - (a^2) + (-a)^2", -0.125 + 1.35),
        ("a*5%", -0.125),
        ("NOT(x(1) > 5)*5 + 2*(not(a > 0) and b > 0)", 7),
        # These are Python's, and stay so.
        ("round(a) + 7%-3 + 2.*b + -a^2 + log(b) + (b and a)", -2 - 2 + 3 - 6.25 + math.log(1.5) - 2.5),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_formula_means_what_it_means_at_home(formula, expected):
    assert value_of(made(formula)) == pytest.approx(expected, rel=1e-12)


T = np.arange(12) / 4
LONG = np.sin(np.arange(12))


@pytest.mark.parametrize(
    ("formula", "expected", "loops"),
    [
        ("sum((a*points.t - x).^2)", np.sum((A * T - LONG) ** 2), 1),
        ("sum((x - mean(x)).^2)", 12 * np.var(LONG), 2),
        ("sum((x(2:end) - x(1:end-1)).^2) + points.t(2)", np.sum(np.diff(LONG) ** 2) + 0.25, 1),
        # The inner vector has as many elements as the outer loop has rows, and is not that loop.
        ("sum(sum((x - row.t).^2) for row in points)", np.sum((LONG - T[:, None]) ** 2), 1),
        ("sum(SUMXMY2(x, row.t) for row in points)", np.sum((LONG - T[:, None]) ** 2), 1),
        ("sum(row.t*norm(x) for row in points)", T.sum() * np.linalg.norm(LONG), 2),
        ("sum((a*given.u - b).^2) + given.u(end)", 4**2 + 6.5**2 + 2, 1),
    ],
)
def test_long_vectors_stay_loops(formula, expected, loops):
    inputs = {"given": {"rows": 12, "columns": {"u": [0, 5]}, "value": {"u": [1, 2]}}}
    design = made(formula, 12, data={"points": {"t": T.tolist()}}, inputs=inputs)
    assert value_of(design, LONG) == pytest.approx(expected, rel=1e-12)
    assert len(expand(design).graph.loops) == loops


def test_the_model_computes_the_same_words_as_for_the_loop():
    typed, plain = (made(text, arithmetic={"bits": 24}) for text in ("sum(x.^2);", "sum(v**2 for v in x)"))
    assert fixed_values(typed, [(A, B, *X)]) == fixed_values(plain, [(A, B, *X)])


def test_a_term_may_be_indexed_before_it_is_defined():
    assert value_of(made("first", terms={"first": "v(1)", "v": "x.^2 + 1"})) == 1.25


def test_a_constraint_on_a_vector_holds_for_each_element():
    by_hand = [f"x[{k}] <= b" for k in range(3)]
    assert len(expand(made("a", constraints=["x <= b"])).graph.constraints) == 3
    graphs = [expand(made("a", constraints=texts)).graph for texts in (["x <= b"], by_hand)]
    assert graphs[0].operations == graphs[1].operations


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("LOG(b)", "write log10(b) or ln(b)"),
        ("=log(b)", "write log10(b) or ln(b)"),
        ("=ATAN2(a, b)", "write arctan2(b, a) for the spreadsheet's angle"),
        ("EXP(-a^2)", "as (-a)^2, and others read it as -(a^2)"),
        ("a.^2.^3", "a^(2^3) or (a^2)^3"),
        ("round(x(1))", "write ROUND(x(1)) for the first, or rint(x(1))"),
        ("=int(a)", "write floor(a) or trunc(a)"),
        ("a*5% + b", "write 5/100 for a percentage"),
        ("=a%+1", "% is a percentage in a spreadsheet"),
        ("=(a + b)% - 1", "% is a percentage in a spreadsheet"),
        ("=not(a > 0)*5", "write NOT(...) for the first, or not ((a > 0) * 5) for the second"),
        ("not(x(1) > 5) + 1", "write NOT(...) for the first"),
        ("x(1)^2 % b", "% is a comment in MATLAB"),
        ("sum(x*x)", "write x.*x for each element, or x @ x"),
        ("sum([a]*3)", "repeats a list in Python"),
        ("sum([a] + [b])", "+ joins lists in Python"),
        ("x(1) + x[1]", "x(1) counts from 1 and x[1] counts from 0"),
        ("norm([x(1) -x(2)])", "write [x(1), -x(2)] or [x(1) - x(2)]"),
        ("a*numel(M)", "M is a matrix"),
        ("2,5*a", "write 2.5"),
        ("sum((a - 2,5)^2)", "write 2.5"),
        ("=POWER(a;2,5)", "write 2.5"),
        ("sqrt(1,000*a)", "write 1.000, or 1000"),
        ("x(0)", "count from x(1) to x(3)"),
        ("x(floor(b))", "count from x(1) to x(3)"),
        ("sum(x(2:4))", "count from x(1) to x(3)"),
        ("a*M(2)", "two for a matrix"),
        ("sum(M.^2)", "not a matrix"),
        ("sum(x - [1, 2])", "vectors of 3 and 2 elements"),
        ("x'*M*x", "write x @ M @ x"),
        ("x[0] + ...\n + x[2]", "for terms that are left out"),
        ("a => 1", "write >= in place of =>"),
        ("a > 0 AND b > 0", "write AND in lower case"),
        ("a > 0 & b > 0", "write and in place of &"),
        ("a and", "a value is missing after the last and"),
        ("(a + 1))", "one ) too many"),
        ("sqrt((a + 1)", "is never closed"),
        ("(" * 300 + "a" + ")" * 300, "the limit is 200"),
        ("a * / b", "between * and /"),
        ("|a - 1|", "abs(a - 1)"),
        ("a > 0 ? a : b", "a if c else b"),
        ("sin a", "sin(a)"),
        ("np.linalg.norm(x)", "write norm(x)"),
        ("f(a) = a^2", "leave out f(a) ="),
        ("=SUM(A1:A9)", "a spreadsheet's cells"),
        ("x1 + x2", "the first element of x is x[0], or x(1)"),
        ("cot(a)", "write it as cos(x)/sin(x)"),
        ("median(x)", "unknown function median; Allowed"),
        ("erf(a)", "unknown function erf; Allowed"),
    ],
    ids=lambda text: text[:20],
)
def test_a_doubt_or_a_mistake_gets_its_own_advice(formula, advice):
    with pytest.raises(FxpsoError, match=re.escape(advice)) as error:
        made(formula)
    assert "Write products" not in str(error.value)


@pytest.mark.parametrize(
    ("formula", "rewrite"), [("2a", "2*a"), ("a b", "a*b"), ("2(a + 1)", "2*(a + 1)"), ("a(b + 1)", "a*(b + 1)")]
)
def test_a_missing_product_is_written_out(formula, rewrite):
    with pytest.raises(FxpsoError, match=re.escape(f"Write products with *, as in {rewrite}")):
        made(formula)


def test_brackets_may_not_be_mixed_between_formulas():
    with pytest.raises(FxpsoError, match="use one kind of bracket"):
        made("x(1)", constraints=["x[1] <= 2"])


def test_a_vector_with_the_name_of_a_function_is_asked_about():
    with pytest.raises(FxpsoError, match="both a function and a vector"):
        made("a*angle(1)", constants={"angle": [3, 4]})


PIECES = re.split(" ", "a x M ( ( ) ) [ ] , ; : end 1 2. .* .^ ^ * - % = ... @ ' && ~ < SUM( IF( PI( max( x( M( \n .t")


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join))
def test_any_text_is_read_or_refused(text):
    design = None
    with contextlib.suppress(FxpsoError):
        design = made(text)
    assert design is None or expand(design).graph.variables_used()
