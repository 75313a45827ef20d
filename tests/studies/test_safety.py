"""What the hardware calls feasible is feasible in float64."""

import numpy as np
import pytest

import fxpso
from fxpso.formula.evaluate import evaluate_indices
from fxpso.plan.resolve import plan_of

cases = pytest.mark.parametrize(
    ("name", "bits"),
    [(name, bits) for name in ("spring", "welded-beam", "pressure-vessel") for bits in (16, 24, 32, 48)],
)


def feasible(plan, index):
    objective, constraints = plan.graph.assess(plan.values(index))
    return np.isfinite(objective) & (constraints <= 0).all(axis=0)


def points(plan, count):
    """Half are uniform. The others are pairs of neighbours across the boundary, found by bisection."""
    random = np.random.default_rng(0)
    uniform = np.array([random.integers(one.points, size=count // 2) for one in plan.lattices])
    good = feasible(plan, uniform)
    inside, outside = (random.choice(uniform[:, side], count // 4, axis=1) for side in (good, ~good))
    while (np.abs(inside - outside) > 1).any():
        middle = inside + np.sign(outside - inside) * (np.abs(outside - inside) // 2)
        good = feasible(plan, middle)
        inside, outside = np.where(good, middle, inside), np.where(good, outside, middle)
    return np.hstack([uniform, inside, outside])


def calls(name, bits, count, safe=True):
    plan = plan_of(fxpso.load(name, {"arithmetic.bits": bits, "arithmetic.safe_constraints": safe}))
    index = points(plan, count)
    result = evaluate_indices(plan.evaluator, index)
    return (np.array(result.outputs["violation"]) == 0) & (result.undefined == 0), feasible(plan, index)


@cases
@pytest.mark.parametrize("count", [40_000, pytest.param(1_200_000, marks=pytest.mark.full)])
def test_random_and_boundary_points(name, bits, count):
    called, truly = calls(name, bits, count)
    assert not (called & ~truly).any()
    # One width for all its nodes leaves the beam no feasible point below 40 bits.
    assert called.any() or bits == 16 or (name == "welded-beam" and bits < 40)


@pytest.mark.parametrize("name", ["spring", "welded-beam", "pressure-vessel"])
def test_those_points_catch_unsafe_rounding(name):
    called, truly = calls(name, 24, 40_000, safe=False)
    assert (called & ~truly).any()


@pytest.mark.full
@cases
def test_the_results_of_1000_trials(name, bits):
    result = fxpso.run(fxpso.load(name, {"arithmetic.bits": bits}), trials=1000)
    assert result.feasible.shape == (1000, 1)
    assert (result.feasible >= result.feasible_fixed).all()
