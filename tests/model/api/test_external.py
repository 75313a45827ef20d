"""External objectives in the model."""

import numpy as np
import pytest

import fxpso
from helpers import HIMMELBLAU_MINIMA, all_found, design

BOX = {"x": (-6, 6), "y": (-6, 6)}
both = pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "float"])


def himmelblau(x, y):
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


@pytest.mark.parametrize("algorithm", ["pso", "upso", "hlpso", "ndpso"])
def test_ask_and_tell_equal_a_run_with_a_plant(algorithm):
    made = design(
        "external", BOX, swarm={"algorithm": algorithm, "iterations": 50, "solutions": 4, "coarse_threshold": 5}
    )
    optimiser, asked = fxpso.AskTell(made, seed=3, trial=2), 0
    while not optimiser.done:
        points = optimiser.ask()
        assert points == optimiser.ask() != []
        optimiser.tell(himmelblau(**point) for point in points)
        asked += len(points)
    (trial,) = optimiser.result().trials
    assert (trial,) == fxpso.run(made, seed=3, first_trial=2, plant=himmelblau).trials
    assert (trial.evaluations, optimiser.ask()) == (asked, [])
    assert trial.solutions[0].objective < 0.1


@both
def test_ndpso_on_a_plant(fixed):
    made = design(
        "external", BOX, swarm={"algorithm": "ndpso", "solutions": 4, "coarse_threshold": 5, "fine_threshold": 0.04}
    )
    assert all_found(fxpso.run(made, trials=3, fixed=fixed, plant=himmelblau), HIMMELBLAU_MINIMA, 0.1).all()


@both
@pytest.mark.parametrize("algorithm", ["pso", "hlpso"])
def test_a_restart_follows_an_optimum_that_moves(algorithm, fixed):
    def drifting(x, evaluation):
        return (x - 2) ** 2 if evaluation < 500 else (x + 3) ** 2 + 1

    made = design("external", {"x": (-6, 6)}, swarm={"algorithm": algorithm, "particles": 10, "iterations": 120})
    assert all_found(fxpso.run(made, trials=10, fixed=fixed, plant=drifting), [(2,)], 0.1).mean() >= 0.8
    following = fxpso.run(made.replace({"swarm.restart": 0.5}), trials=10, fixed=fixed, plant=drifting)
    assert all_found(following, [(-3,)], 0.1).mean() >= 0.8
    assert set(following.evaluations) == {1210}


def test_measurements_saturate_and_are_counted():
    made = design("external", {"x": (0, 1)}, goal="maximize", external={"format": "u4/0"}, swarm={"iterations": 0})
    (trial,) = fxpso.run(made, plant=lambda x: np.inf).trials
    assert (trial.overflows, trial.solutions[0].objective) == (28, 15)


def test_bad_answers():
    made = design("external", {"x": (0, 1)})
    optimiser = fxpso.AskTell(made)
    with pytest.raises(fxpso.FxpsoError, match="tell got 1 values: expected 28"):
        optimiser.tell([1])
    with pytest.raises(fxpso.FxpsoError, match="tell gave nan"):
        optimiser.tell([np.nan] * 28)
    with pytest.raises(fxpso.FxpsoError, match=r"failed at \{'x': .*ZeroDivisionError"):
        fxpso.run(made, plant=lambda x: 1 / 0)
