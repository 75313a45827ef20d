"""`swarm.evaluations` is a limit that no algorithm passes, and that each spends."""

import pytest

import fxpso
from helpers import design

SWARMS = [
    *({"algorithm": name} for name in ("hybrid", "pso", "upso", "hlpso", "penalty", "ndpso")),
    {"algorithm": "ndpso", "solutions": 2, "coarse_threshold": 3},
    {"algorithm": "ndpso", "solutions": 2, "coarse_threshold": 3, "exclusion": 0},
]


def wells(**swarm):
    variables = {"x": (-2, 3), "n": (1, 9, 1)}
    return design("(x*x - 1)**2 + (n - 4)**2", variables, constraints=["n >= 3"], swarm=swarm, arithmetic={"bits": 24})


@pytest.mark.parametrize("swarm", SWARMS, ids=str)
@pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "float"])
def test_every_algorithm_keeps_to_it(swarm, fixed):
    spent = fxpso.run(wells(**swarm, evaluations=4321), trials=5, fixed=fixed).evaluations
    assert 0.6 * 4321 < spent.mean() <= spent.max() <= 4321


def test_the_tighter_of_two_limits_holds():
    spent = [fxpso.run(wells(particles=10, evaluations=105, iterations=most)).evaluations[0] for most in (3, 50)]
    assert spent == [40, 100]


@pytest.mark.parametrize(
    ("evaluations", "message"),
    [(47, "swarm.evaluations = 47: expected at least 48"), (0, "swarm.evaluations = 0"), ("many", "swarm.evaluations")],
)
def test_a_budget_that_cannot_work_is_refused(evaluations, message):
    with pytest.raises(fxpso.FxpsoError, match=message):
        fxpso.run(wells(evaluations=evaluations))
