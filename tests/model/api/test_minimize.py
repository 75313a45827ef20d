import numpy as np
import pytest

import fxpso

BOX = [(-4, 4), (-4, 4)]


def bowl(x, centre=(1, 2)):
    return np.sum((x - centre) ** 2)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_constrained_minimum_and_its_design():
    limit = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}
    result = fxpso.minimize(bowl, BOX, constraints=limit, seed=3)
    assert result.success and result.maxcv == 0
    assert result["x"] == pytest.approx([0, 1], abs=0.02)
    assert result.fun == pytest.approx(bowl(result.x))
    assert result.nfev > result.nit > 0
    assert fxpso.run(result.design, seed=3).x[0, 0].tolist() == result.x.tolist()
    assert "generate(result.design" in repr(result)


def test_integrality_and_args():
    result = fxpso.minimize(bowl, [(-3.5, 4), (-4, 4)], ([1.4, 2.5],), integrality=[True, False])
    assert result.x[0] == 1
    assert result.x[1] == pytest.approx(2.5, abs=0.01)


def test_a_particle_starts_at_x0():
    result = fxpso.minimize(bowl, [(-4, 4)], x0=[1, 2], options={"particles": 5}, maxiter=0, fixed=False)
    assert result.x == pytest.approx([1, 2])
    assert (result.nit, result.nfev) == (0, 5)


def test_an_infeasible_point_warns():
    with pytest.warns(RuntimeWarning, match="infeasible"):
        result = fxpso.minimize(bowl, BOX, constraints=lambda x: x[0] ** 2 + x[1] >= 21, fixed=False)
    assert not result.success
    assert result.maxcv == pytest.approx(1, abs=0.01)


def test_spoilt_arithmetic_warns():
    with pytest.warns(RuntimeWarning, match="arithmetic spoils"):
        result = fxpso.minimize(bowl, [(-400, 400)] * 2, options={"bits": 6, "maxiter": 40})
    assert not result.success


def test_bounds_with_two_readings_warn():
    with pytest.warns(RuntimeWarning, match=r"x\[0\] from 0 to 2 and x\[1\] from 1 to 3"):
        fxpso.minimize(bowl, ([0, 1], [2, 3]), fixed=False)


def test_corners_that_are_read_as_pairs_warn():
    with pytest.warns(RuntimeWarning, match=r"x\[0\] from -5 to -5 and x\[1\] from 5 to 5"):
        fxpso.minimize(bowl, [(-5, -5), (5, 5)], fixed=False)


NAMED = {"a": (-4, 4), "b": (-4, 4)}


@pytest.mark.parametrize(
    ("function", "bounds", "constraints", "expected"),
    [
        (lambda x, c: bowl(x, c), BOX, [lambda x, top=top: x[0] - top for top in (1, 2)], [1, 3]),
        (lambda x, c: bowl(x, c), BOX, lambda x, c=0: x[0] - c + 1, [2, 3]),
        (lambda x, /, c: bowl(x, c), BOX, lambda x, c: x[0] - c + 1, [2, 3]),
        (lambda x, c: bowl(x, c), BOX, lambda x, top: x[0] - top + 1, [2, 3]),
        (lambda x, c: bowl(x, c), BOX, lambda x, *more: x[0] - more[0] + 1, [2, 3]),
        (lambda x, c: bowl(x, c), NAMED, lambda a, b: a + b - 4, [2, 2]),
        (lambda a, b, c: (a - c) ** 2 + (b - c) ** 2, BOX, lambda a, b: a + b - 4, [2, 2]),
        (lambda a, b, c: (a - c) ** 2 + (b - c) ** 2, BOX, lambda a, b, c: a + b - c, [1.5, 1.5]),
        (lambda b, a, c: (a - 1) ** 2 + (b - c) ** 2, NAMED, (), [1, 3]),
    ],
)
def test_args_take_the_place_of_no_variable_and_no_default(function, bounds, constraints, expected):
    result = fxpso.minimize(function, bounds, (3,), constraints=constraints, fixed=False, maxiter=200)
    assert result.x == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"options": {"maxitr": 3}}, "did you mean maxiter"), ({"x0": [1, 2, 3]}, "expected 2 values")],
)
def test_bad_arguments(options, message):
    with pytest.raises(fxpso.FxpsoError, match=message):
        fxpso.minimize(bowl, BOX, **options)


@pytest.mark.parametrize(
    ("function", "bounds", "args", "message"),
    [
        (bowl, [(0, None)], (), "are 0 and None: expected a finite"),
        (lambda x, gain: gain * x[0], BOX, (1, 2), "<lambda>: it takes 2 positional arguments but 3 were given"),
        (lambda x, gain: gain * x[0], [(0, 1)] * 3, (), "<lambda>: it lacks 1 required positional argument: 'gain'"),
    ],
)
def test_a_mistaken_call_is_described_as_it_was_written(function, bounds, args, message):
    with pytest.raises(fxpso.FxpsoError, match=message):
        fxpso.minimize(function, bounds, args)


def test_an_answer_at_which_the_formula_differs_is_not_trusted():
    def notched(x):
        """Only NumPy's own numbers get the notch, and the formula has no branch to lead the check there."""
        gap = np.abs(x[0] - 1.2345)
        return gap - (isinstance(gap, np.generic) and gap < 1e-3)

    with pytest.warns(RuntimeWarning, match="cannot be trusted"):
        assert not fxpso.minimize(notched, [(-4, 4)], maxiter=60).success
