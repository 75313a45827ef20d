"""The compiled float64 code gives every number that NumPy does."""

import contextlib

import numpy as np
import pytest

from fxpso.defaults.planning import plan_of
from fxpso.design.expand import expand
from fxpso.formula import emitter, fusion
from fxpso.formula.graph import Graph
from fxpso.formula.operation import Operation
from fxpso.formula.operators import OPERATORS
from fxpso.formula.unrolling import thinned
from fxpso.plan.algorithms import ALGORITHMS
from fxpso.plan.cost import plain_score, score
from fxpso.plan.survey import Survey
from fxpso.reference import fused, fused_pass
from fxpso.reference.nesting import run_nested
from fxpso.reference.single import search_single
from fxpso.sizing.outputs import Scoring
from helpers import design
from random_designs import random_design
from random_loops import random_looped

BITS = {"bits": 24}
ODD = [0.0, -0.0, 0.5, -0.5, 1, -1, 2.5, 710, -750, 1e-310, 1e22, 1e308, -1e308, np.inf, -np.inf, np.nan]
FIT = design(
    "sum((a*exp(-b*k/9) - 1/(k + 1))**2 for k in range(300))", {"a": (0, 2), "b": (0, 3)}, arithmetic=BITS
).replace({"swarm.iterations": 12})


@contextlib.contextmanager
def compiling(always):
    """Yields the kernels that are made."""
    made, finish = [], emitter.Emitter.finish
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fusion, "repays", lambda seconds, operations: always)
        patch.setattr(fused, "_CALLS", 10**4)
        patch.setattr(emitter.Emitter, "finish", lambda code: made.append(finish(code)) or made[-1])
        fusion.fusion_of.cache_clear()
        yield made
    fusion.fusion_of.cache_clear()


def same(these, those):
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(these, those, strict=True))


def scores_agree(graph, scoring, x):
    with compiling(True) as made, np.errstate(all="ignore"):
        found, expected = score(graph, scoring, x), plain_score(graph, scoring, x)
    assert len(made) == 1
    return same(found, expected)


def searched(plan, trials):
    checkpoints = (0, 1, 2, 7, 30, 10**6)
    if plan.nesting:
        return list(vars(run_nested(plan, 3, trials, checkpoints=checkpoints)).values())
    outcome, bests = search_single(plan, 3, trials, checkpoints=checkpoints)
    return [*vars(outcome).values(), bests.T]


def searches_agree(plan):
    with compiling(False):
        expected = searched(plan, np.arange(5, 16))
    with compiling(True) as made:
        found = searched(plan, np.arange(5, 16))
    assert len(made) == 1 + fused.can_fuse(plan)
    return same(found, expected)


@pytest.mark.parametrize("name", OPERATORS)
def test_every_operator(name):
    operands = tuple(range(OPERATORS[name].operands))
    operation = Operation(name, operands, {"pow": 1.7, "floor": 0.25, "step": 0.25}.get(name, 0))
    graph = Graph((Operation("variable", value=0), Operation("variable", value=1), operation), {}, 2)
    drawn = np.random.default_rng(0).normal(0, 3, (2, 5001))
    assert scores_agree(graph, Scoring(False), np.hstack([np.reshape(np.meshgrid(ODD, ODD), (2, -1)), drawn]))


@pytest.mark.parametrize(("make", "seed"), [(make, n) for n in range(150) for make in (random_design, random_looped)])
@pytest.mark.every(61)
def test_random_designs(make, seed):
    plan = plan_of(made := make(seed))
    x = Survey(expand(made)).values(np.random.default_rng(seed).uniform(-0.1, 1.1, (len(plan.lattices), 203)))
    assert scores_agree(plan.graph, plan.scoring, x)
    assert searches_agree(plan)


def test_a_sample_of_rows_keeps_its_weight():
    graph, x = expand(design("sum(abs(a + k) for k in range(300))", {"a": (-1, 1)})).graph, np.linspace([0], [1], 20).T
    assert scores_agree(sample := thinned(graph), Scoring(False), x)
    assert sample.work < graph.work / 4
    assert sample.evaluate(x) == pytest.approx(300 * (x[0] + 149.5), rel=0.05)


def constrained(algorithm, **swarm):
    variables = {"x": (-2, 3), "y": (0.1, 9), "n": (1, 6)}
    made = design("abs(x - 1) + log(y + x)**2 + n", variables, constraints=["x*n >= 3.5", "y <= 4"], arithmetic=BITS)
    changes = {"variables.y.scale": "log", "variables.n.step": 1, "swarm.algorithm": algorithm}
    return plan_of(made.replace(changes | {f"swarm.{key}": value for key, value in swarm.items()}))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_preset(algorithm):
    assert searches_agree(constrained(algorithm, particles=9, iterations=40))


@pytest.mark.parametrize("schedule", ["ramp", "printed"])
def test_a_penalty_on_several_kinds_of_grid(schedule):
    made = design("w*d", {"w": (0, 3), "d": (1, 9)}, arithmetic=BITS)
    changes = {"variables.w.count": 6, "variables.w.step": 0.25, "variables.d": {"values": [0.3, 1.7, 2.2, 9]}}
    changes["problem.minimize"] = "sum((w[k] - k/3)**2 for k in range(6))*(1 + abs(d - 2))"
    swarm = {"algorithm": "penalty", "schedule": schedule, "particles": 6, "iterations": 60, "stagnation": 30}
    assert searches_agree(plan_of(made.replace(changes | {"swarm": swarm})))


@pytest.mark.parametrize("swarm", [{}, {"target": 2.8}, {"stagnation": 25, "topology": "star"}])
def test_a_search_that_starts_again_or_stops_early_in_several_calls(swarm, monkeypatch):
    monkeypatch.setattr(fused, "_SECONDS_AT_ONCE", 0.7)
    assert searches_agree(constrained("hybrid", particles=5, iterations=250, **swarm))


@pytest.mark.parametrize("always", [False, True])
def test_a_trial_does_not_depend_on_the_others_in_its_batch(always):
    for plan in (plan_of(FIT), constrained("pso", particles=4, iterations=40, stagnation=3)):
        with compiling(always):
            whole, lone = searched(plan, np.arange(20)), searched(plan, np.array([13]))
        assert same([field[13:14] for field in whole], lone)


def test_numpy_does_the_work_if_it_will_not_give_its_loops(monkeypatch):
    graph, x = expand(FIT).graph, np.random.default_rng(0).random((2, 20))
    monkeypatch.setattr(emitter, "_inner_loop", lambda function, real=emitter._inner_loop: real(len))
    with compiling(True) as made:
        assert same(score(graph, Scoring(False), x), plain_score(graph, Scoring(False), x))
    assert not made


def test_compiling_waits_until_the_work_repays_it():
    work, write = fusion.Fusion(), emitter.Emitter
    assert [work.kernel(write, 10, seconds) is not None for seconds in (1e-4, 1e-4, 1, 1e-4)] == [0, 0, 1, 1]


def test_a_kernel_that_is_off_by_one_rounding_is_caught(monkeypatch):
    def reordered(w, k1, k2, *, x, v, p, g):
        return w * v + (k1 * (p - x) + k2 * (g - x))

    monkeypatch.setattr(fused_pass, "accelerate", reordered)
    assert not searches_agree(plan_of(FIT))
