import pytest

from helpers import assert_verified, design
from random_designs import random_design, random_external
from random_loops import random_looped

QUICK = 8


@pytest.mark.parametrize(
    "seed", [*range(QUICK), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(QUICK, 200))]
)
@pytest.mark.every(3)
def test_the_verilog_matches_the_model(seed):
    assert_verified(random_design(seed), seed=seed * 0x9E3779B97F4A7C15 % 2**64, trials=2)


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(3, 30))])
@pytest.mark.every(3)
def test_with_an_external_objective(seed):
    made, plant = random_external(seed)
    assert_verified(made, seed=seed, plant=plant)


@pytest.mark.parametrize("seed", [*range(2), *(pytest.param(seed, marks=pytest.mark.full) for seed in range(2, 60))])
def test_with_inputs_loops_recurrences_and_intervals(seed):
    assert_verified(random_looped(seed), seed=seed, vectors=60)


def test_hybrid_with_a_constraint_that_always_holds():
    swarm = {"algorithm": "hybrid", "particles": 4, "iterations": 3}
    made = design("(x - 1)**2", {"x": (0, 3)}, swarm=swarm).replace({"problem.constraints": ["x <= 5"]})
    assert_verified(made, vectors=20)
