"""Small floats in emitted Verilog. The model that they are held to is itself held to APyTypes."""

import numpy as np
import pytest

from fxpso import Format
from fxpso.defaults.planning import plan_of
from fxpso.kernel.assembly import evaluate_indices
from fxpso_hdl.core.modules import EVALUATOR
from helpers import assert_verified, design, run_vectors

QUICK = {"particles": 4, "iterations": 3}


def values_of(text):
    format = Format.parse(text)
    return sorted({format.real(word) for word in range(2**format.bits)})


@pytest.mark.parametrize(
    "rounding",
    [
        "half-even",
        *(pytest.param(one, marks=pytest.mark.full) for one in ("floor", "toward-zero", "half-up", "half-away")),
    ],
)
@pytest.mark.parametrize("formula", ["a + b", "a*b", "a/b", "sqrt(abs(min(a, b)))"])
def test_every_pair_of_a_small_format(formula, rounding):
    values = values_of("e3m2")
    made = design(
        formula,
        {"a": values, "b": values},
        formats=dict.fromkeys(("a", "b", "objective"), "e3m2"),
        arithmetic={"bits": 16, "rounding": rounding},
    )
    index = np.indices((len(values), len(values))).reshape(2, -1)
    want = evaluate_indices(plan_of(made).evaluator, index).outputs["fitness"]
    assert len(set(want)) > 10
    assert run_vectors(made, EVALUATOR, {"index_a": index[0].tolist(), "index_b": index[1].tolist()}, "fitness") == want


@pytest.mark.parametrize("goal", ["minimize", "maximize"])
def test_a_float_fitness_of_either_sign_is_ranked_and_meets_a_target(goal):
    swarm = {"particles": 4, "iterations": 12, "target": -5.5 if goal == "minimize" else 0.9}
    sections = {"arithmetic": {"numbers": "float", "bits": 14}, "hardware": {"bus": "axi-lite"}, "swarm": swarm}
    assert_verified(design("x*y - 1", {"x": (-3, 2), "y": (-1, 2)}, goal=goal, **sections), vectors=40)


@pytest.mark.full
def test_every_function_in_float_with_safe_constraints():
    made = design(
        "exp(9*x) + log(y) + sin(x*y) - y**0.3/x + tanh(x)",
        {"x": (-12, 12), "y": (-0.5, 40)},
        constraints=["exp(-x)*sqrt(y) - cos(x*x) <= y**1.7 + log(y*y)"],
        arithmetic={"numbers": "float", "bits": 18},
        swarm=QUICK,
    )
    assert_verified(made, vectors=100)


@pytest.mark.parametrize("algorithm", ["ndpso", "hlpso"])
@pytest.mark.every(2)
def test_default_formats_with_floats_among_them(algorithm):
    swarm = (
        QUICK | {"algorithm": algorithm} | ({"fine_iterations": 2, "iterations": 10} if algorithm == "ndpso" else {})
    )
    made = design("(p*exp(30*r) - 200)**2 + (p - 50)**2", {"p": (0, 100), "r": (0, 1.5)}, swarm=swarm)
    assert any(node.op == "pack" for node in plan_of(made).evaluator.nodes)
    assert_verified(made, vectors=60)
