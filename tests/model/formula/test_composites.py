"""Functions that are built from the operators, against NumPy and mpmath."""

import mpmath
import numpy as np
import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso.design.expand import expand
from fxpso.formula.composites import COMPOSITES
from fxpso.kernel.assembly import evaluate_indices
from fxpso.sizing.error_bound import error_bounds
from fxpso_sim.cosim.stimulus import evaluator_vectors
from helpers import assert_verified, design
from random_designs import JUMPS, SMOOTH

UFUNCS = {name: record for record in COMPOSITES.values() for name in record.ufuncs}
SPECIAL = [0, 1, -1, 0.5, -0.5, 1.5, 2.5, -2.5, 2, 1e-9, -1e-9]


def call(record):
    return f"{record.calls[-1]}({', '.join('xyz'[: record.operands])})"


@pytest.mark.parametrize("name", UFUNCS)
@pytest.mark.parametrize("bounds", [(-30, 30), (-1, 1), (0, 4), (1.5, 9), (-9, -0.5)])
def test_the_float_value_is_numpys(name, bounds):
    record, random = UFUNCS[name], np.random.default_rng(0)
    special = random.choice([*bounds, *(one for one in SPECIAL if bounds[0] <= one <= bounds[1])], (3, 300))
    points = np.hstack([random.uniform(*bounds, (3, 300)), special])
    if name == "remainder":
        points = points[:, np.abs(points[1]) != 1e-9]
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(*points[: record.operands])
    got = expand(design(call(record), dict.fromkeys("xyz", bounds))).graph.evaluate(points)
    slack = 1e-14 * (name in ("arccos", "remainder"))
    np.testing.assert_allclose(got, np.where(np.isfinite(expected), expected, np.nan), rtol=1e-13, atol=slack)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *[("log10(1000)", 3), ("log2(2**29)", 29), ("floor(0.3/0.1)", 3), ("ceil(-0.5)", 0), ("0.3 % 0.1", 0)],
        *[("-7 % 3", 2), ("7 % -3", -2), ("-7 // 2", -4), ("round(2.5)", 2), ("round(-3.5)", -4), ("hypot(3, 4)", 5)],
        *[("round(1.256, 2)", 1.26), ("degrees(pi)", 180), ("sign(-1e-50)", -1), ("pow(2, 10)", 1024), ("ln(1)", 0)],
    ],
)
def test_constants_fold_exactly(text, expected):
    assert design("k*x", {"x": (0, 1)}, constants={"k": text}).constants["k"] == expected


@pytest.mark.parametrize(
    ("formula", "function", "bounds", "lsbs"),
    [
        ("tan(x)", mpmath.tan, (-1, 1), 4),
        ("atan(x)", mpmath.atan, (-1, 1), 1),
        ("atan(x)", mpmath.atan, (-64, 64), 4),
        ("atan2(1.5, x)", lambda x: mpmath.atan2(1.5, x), (-4, 4), 4),
        ("asin(x)", mpmath.asin, (-0.875, 0.875), 4),
        ("acos(x)", mpmath.acos, (-0.875, 0.875), 4),
        ("sinh(x)", mpmath.sinh, (-4, 4), 4),
        ("cosh(x)", mpmath.cosh, (-4, 4), 4),
        ("log10(x)", mpmath.log10, (0.125, 64), 4),
        ("log2(x)", lambda x: mpmath.log(x, 2), (0.125, 64), 4),
        ("hypot(x, 3)", lambda x: mpmath.hypot(x, 3), (-4, 4), 4),
        ("radians(x)", mpmath.radians, (-256, 256), 4),
        ("degrees(x)", mpmath.degrees, (-4, 4), 4),
        ("floor(x)", mpmath.floor, (-4, 4), 0),
        ("ceil(x)", mpmath.ceil, (-3, 3), 0),
        ("sign(x)", mpmath.sign, (-4, 4), 0),
        ("clip(x, -1, 2)", lambda x: min(max(x, -1), 2), (-4, 4), 0),
    ],
)
@pytest.mark.parametrize("bits", [12, 24, 40])
def test_the_model_is_within_a_few_lsbs_and_its_bound(formula, function, bounds, lsbs, bits):
    plan = plan_of(design(formula, {"x": bounds}, arithmetic={"bits": bits}))
    (lattice,), lsb = plan.lattices, plan.fitness.lsb
    index = evaluator_vectors(np.random.default_rng(bits), plan.lattices, 200)[:, 60:]
    result = evaluate_indices(plan.evaluator, index)
    with mpmath.workprec(150):
        errors = [
            float(abs(function(mpmath.mpmathify(lattice.first + i * lattice.step)) - mpmath.mpmathify(raw * lsb)))
            for i, raw in zip(index[0].tolist(), result.outputs["fitness"], strict=True)
        ]
    (bound,) = error_bounds(plan.evaluator, plan.lattices, index, [plan.evaluator.outputs["fitness"]])
    assert not result.undefined.any()
    assert max(errors) <= lsbs * lsb
    assert (errors <= bound).all()
    assert np.median(bound) < 32 * 2.0**-bits * max(plan.graph.evaluate(plan.values(index)).max(), 1)


@pytest.mark.parametrize("form", [*SMOOTH, *JUMPS])
@pytest.mark.parametrize("bits", [9, 64])
def test_no_bound_is_on_the_wrong_side(form, bits):
    """The limit is a variable, so points fall on both sides of it."""
    text = "0 + " + form.format(a="(x/3)", b="(y - 0.3)")
    made = design(
        text,
        {"x": (-3, 3), "y": (-1, 2, 0.1), "z": (-6, 6)},
        constraints=[f"{text} <= z", f"{text} >= z - 3"],
        arithmetic={"bits": bits},
    )
    plan = plan_of(made)
    index = evaluator_vectors(np.random.default_rng(0), plan.lattices, 3000)
    result, (objective, constraints) = evaluate_indices(plan.evaluator, index), plan.graph.assess(plan.values(index))
    defined, violation = result.undefined == 0, plan.evaluator.format("violation")
    seen = np.array(list(map(violation.real, result.outputs["violation"])))
    assert (seen >= np.maximum(constraints, 0).sum(axis=0) * (1 - 1e-12))[defined].all()
    assert np.isfinite(objective[defined]).all()
    assert (defined & (seen == 0)).any()
    (bound,) = error_bounds(plan.evaluator, plan.lattices, index, [plan.evaluator.outputs["fitness"]])
    assert (np.abs(list(map(plan.fitness.real, result.outputs["fitness"])) - objective) <= bound)[defined].all()


@pytest.mark.parametrize(
    "forms",
    [
        pytest.param(("atan({a})", "floor({a})", JUMPS[-3], JUMPS[-6]), id="each operator"),
        *(pytest.param([form], id=form, marks=pytest.mark.full) for form in (*SMOOTH, *JUMPS)),
    ],
)
def test_verilog_in_an_objective_and_in_a_constraint(forms):
    text = "0 + " + " + ".join(form.format(a="(x/1.5)", b="y") for form in forms)
    options = {"swarm": {"particles": 4, "iterations": 2}, "arithmetic": {"bits": 14}}
    assert_verified(design(text, {"x": (-3, 3), "y": (-1, 2)}, constraints=[f"{text} <= 1"], **options), vectors=60)


@pytest.mark.parametrize(
    "function",
    [
        *(lambda v, name=name: np.sum(getattr(np, name)(*[v, 0.7, v[0]][: UFUNCS[name].operands])) for name in UFUNCS),
        lambda v: np.sum(np.where((v > 0.3) & ~(v[0] >= 0.8) | (v == 0.5), np.log(v), -v)),
        lambda v: np.where(v[0] < v[1], v[0], 2) + np.clip(v[0], 0.3, None) + round(v[1], 1) + np.round(v[0]),
        lambda v: v[0] % 0.3 + 2 // v[1] + np.mean(v) + np.dot(v, [1, 2]) + np.polyval([1, 2], v[0]),
        lambda v: np.sum(np.interp(v, [0, 0.5, 1], [1, 3, 2])),
        lambda v: abs(np.sum(np.exp(1j * v))) + np.angle(v[0] + 2j) + np.sum((np.conj(v + 1j) ** 2).imag),
    ],
)
def test_numpy_traces(function):
    made = fxpso.Design.from_function(function, {"v": {"min": 0.1, "max": 0.9, "count": 2}})
    points = np.random.default_rng(1).uniform(0.1, 0.9, (2, 20))
    assert expand(made).graph.evaluate(points) == pytest.approx([function(point) for point in points.T])


def test_a_traced_comparison_is_not_taken_for_an_excess():
    with pytest.raises(fxpso.FxpsoError, match="Return the difference"):
        fxpso.Design.from_function(lambda x: x, {"x": (0, 1)}, constraints={"type": "ineq", "fun": lambda x: x <= 0.5})
