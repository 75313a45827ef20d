"""ndpso with none of the paper's keys: it lists all the optima, and says when it cannot."""

import itertools

import numpy as np
import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso.results.run_result import costs_of
from helpers import HIMMELBLAU, HIMMELBLAU_MINIMA, all_found, design

both = pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "float"])
# Its minima lie where 1/x and 1/y are whole, so the widest basin is 120 times the narrowest in area.
CROWDED, CROWDED_BOX = "sin(pi/x)**2 + sin(pi/y)**2", dict.fromkeys("xy", (0.185, 1.2))
CROWDED_MINIMA = 1 / np.array(list(itertools.product(range(1, 6), repeat=2)))


def niching(formula, variables, *, swarm=None, **sections):
    return design(formula, variables, swarm={"algorithm": "ndpso", **(swarm or {})}, **sections)


def share_found(result, minima, distance):
    return (np.abs(result.x[:, :, None] - np.array(minima)).max(axis=-1) < distance).any(axis=1).mean()


@both
def test_with_no_settings_himmelblaus_minima_come_to_four_decimals(fixed):
    result = fxpso.run(niching(HIMMELBLAU, dict.fromkeys("xy", (-6, 6))), trials=20, fixed=fixed)
    assert result.x.shape == (20, 4, 2)
    assert all_found(result, HIMMELBLAU_MINIMA, 5e-5).mean() >= 0.95
    assert result.notes == ()


@both
def test_optima_of_very_different_sizes(fixed):
    result = fxpso.run(niching(CROWDED, CROWDED_BOX, swarm={"solutions": 25}), trials=8, fixed=fixed)
    assert share_found(result, CROWDED_MINIMA, 1e-4) >= 0.97


def test_the_most_solutions():
    made = niching("sin(pi*x)**2 + sin(pi*y)**2", dict.fromkeys("xy", (0.4, 16.3)), swarm={"solutions": 256})
    result = fxpso.run(made, trials=4)
    share = share_found(result, list(itertools.product(range(1, 17), repeat=2)), 1e-3)
    assert share >= 0.9
    assert share == 1 or "probably missed" in result.notes[0]
    with pytest.raises(fxpso.FxpsoError, match=r"swarm.solutions = 257: .*256"):
        made.replace({"swarm.solutions": 257})


@both
@pytest.mark.parametrize(
    ("formula", "swarm", "note"),
    [
        (CROWDED, {"solutions": 25, "evaluations": 5000}, "so it has probably missed others; raise swarm.evaluations"),
        ("min((x - 1)**2 + (y - 1)**2, 0.01)", {"solutions": 9, "evaluations": 3000}, "only one search reached"),
        (CROWDED, {"solutions": 3}, "met more equally good optima than swarm.solutions = 3 holds"),
        (CROWDED, {"solutions": 3, "evaluations": 40}, "ended before any search had settled"),
        ("(x - 1)**2 + (y - 0.5)**2", {"solutions": 3}, "found only 1 of the 3 solutions at the best objective, and"),
    ],
    ids=["missed", "doubtful", "crowded", "none", "fewer"],
)
def test_it_says_when_the_list_is_not_the_whole_answer(formula, swarm, note, fixed):
    said = fxpso.run(niching(formula, CROWDED_BOX, swarm=swarm), trials=4, fixed=fixed).notes
    assert any(note in one for one in said), said


@both
def test_optima_on_constraints_and_bounds_and_among_listed_values(fixed):
    variables = {"x": (-2, 2), "y": (-1, 1), "r": [1, 2, 4, 8]}
    made = niching("abs(r - 3) - x*x - y*y", variables, constraints=["abs(x) <= 1.5"])
    minima = list(itertools.product((-1.5, 1.5), (-1, 1), (2, 4)))
    result = fxpso.run(made, trials=8, fixed=fixed)
    assert result.x.shape[1] == 8
    assert share_found(result, minima, 1e-3) >= 0.95
    assert (result.feasible | np.isnan(result.objective)).all()


@both
def test_optima_on_an_equality(fixed):
    made = niching("x*y", dict.fromkeys("xy", (-6, 6)), constraints=["x*x + y*y == 4"], swarm={"evaluations": 60_000})
    assert share_found(fxpso.run(made, trials=12, fixed=fixed), np.array([[1, -1], [-1, 1]]) * 2**0.5, 0.01) >= 0.75


@pytest.mark.parametrize(
    ("formula", "variables", "minima"),
    [
        ("(x - 3)**2 + (y - 2)**2", dict.fromkeys("xy", (0, 20, 1)), [[3, 2]]),
        ("((x - 1)*(x - 1.1))**2", {"x": (-5, 5)}, [[1], [1.1]]),
        (HIMMELBLAU, dict.fromkeys("xy", (-200, 200)), HIMMELBLAU_MINIMA),
        ("100*(x - y)**2 + (x + y - 1)**2", dict.fromkeys("xy", (-5, 5)), [[0.5, 0.5]]),
    ],
    ids=["a grid", "close together", "a wide box", "a valley"],
)
def test_the_default_list_holds_the_optima_and_nothing_else(formula, variables, minima):
    result = fxpso.run(niching(formula, variables), trials=10)
    assert result.x.shape[1] == len(minima)
    assert share_found(result, minima, 1e-3) >= 0.95
    assert result.notes == ()


def test_a_study_does_not_count_spare_room_as_failure():
    made = niching(HIMMELBLAU, dict.fromkeys("xy", (-6, 6)), swarm={"solutions": 6, "evaluations": 12_000})
    assert np.median(costs_of(plan_of(made), fxpso.run(made, trials=9))) < 1e-6


def test_one_core_serves_inputs_of_very_different_steepness():
    made = niching("(x*x - c)**2", {"x": (-4, 4)}, inputs={"c": {"min": 0.25, "max": 9, "value": 1}})
    for c in (0.25, 1, 9):
        assert all_found(fxpso.run(made, trials=20, inputs={"c": c}), [[c**0.5], [-(c**0.5)]], 1e-3).mean() >= 0.95


def test_an_external_objective_needs_only_the_number_of_solutions():
    made = niching("external", {"x": (-2, 2)}, swarm={"solutions": 2, "evaluations": 2000})
    assert all_found(fxpso.run(made, trials=5, plant=lambda x: abs(x * x - 1)), [[1], [-1]], 1e-3).all()


@both
def test_a_trial_does_not_depend_on_its_neighbours(fixed):
    made = niching(CROWDED, CROWDED_BOX, swarm={"solutions": 4, "evaluations": 4000})
    together = fxpso.run(made, trials=100, fixed=fixed)
    for trial in (0, 99):
        np.testing.assert_array_equal(fxpso.run(made, first_trial=trial, fixed=fixed).x[0], together.x[trial])


@pytest.mark.parametrize("sections", [{"version": 1}, {"swarm": {"region": 4}}, {"swarm": {"iterations": 50}}], ids=str)
def test_the_papers_keys_keep_the_papers_search(sections):
    plan = plan_of(niching(HIMMELBLAU, dict.fromkeys("xy", (-6, 6)), **sections))
    assert [stage.name for stage in plan.stages] == ["coarse", "fine"]
