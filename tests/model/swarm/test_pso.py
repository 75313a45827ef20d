import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso.design.schema import WALLS
from fxpso.kernel.assembly import evaluate_indices
from fxpso.plan.plan import Axis
from fxpso.reference.update import Space, travel
from fxpso_sim.cosim.update_bounds import model_update
from helpers import HIMMELBLAU, design

BOX = {"x": (-6, 6), "y": (-6, 6)}
both = pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "float"])
# Ripples from a triangle wave: many local minima, from the operators of plain arithmetic.
RUGGED = "x**2/9 + y**2/9 + abs(abs(abs(x) - 3) - 1.5) + abs(abs(abs(y) - 2) - 1)"


@pytest.mark.parametrize(
    ("wall", "expected"),
    [
        ("clamp", [(0, -1), (0, -5), (99, 7), (57, 7)]),
        ("wrap", [(99, -1), (98, -5), (2, 7), (57, 7)]),
        ("reflect", [(1, 1), (2, 5), (96, -7), (57, 7)]),
        ("midpoint", [(0, 0), (1, -2), (97, 2), (57, 7)]),
        ("redraw", [(25, -1), (25, -5), (25, 7), (57, 7)]),
    ],
)
def test_wall_rules(wall, expected):
    x, v = np.array([0, 3, 95, 50]), np.array([-1, -5, 7, 7])
    rule = plan_of(design("x", {"x": (0, 99)}, swarm={"wall": wall})).update
    lane = {"x": x, "v": v, "p": x, "g": x, "r1": 0 * x, "r2": 0 * x, "place": np.full(4, 2**14)}
    assert list(zip(*model_update(rule, Axis(100, 50), np.full(4, 4096), lane), strict=True)) == expected
    assert list(zip(*travel(Space(0.0, 99.0, 50.0, lattice=True), wall, x, v, 0.25), strict=True)) == expected


def test_one_update_by_hand():
    """0.5 × 10 + 1 × (130 − 100) + 0.5 × (60 − 100) = 15, and the position moves by that new velocity."""
    rule = plan_of(design("x", {"x": (0, 99)}, swarm={"c1": 2, "c2": 2})).update
    lane = {
        name: np.array([value])
        for name, value in zip(
            ("x", "v", "p", "g", "r1", "r2", "place"), (100, 10, 130, 60, 2**15, 2**14, 0), strict=True
        )
    }
    assert np.ravel(model_update(rule, Axis(256, 99), np.array([2048]), lane)).tolist() == [115, 15]
    assert np.ravel(model_update(rule, Axis(256, 12), np.array([2048]), lane)).tolist() == [112, 12]


@pytest.mark.parametrize(("topology", "wall"), list(itertools.product(["star", "ring"], WALLS)))
def test_invariants_of_a_wild_swarm(topology, wall):
    swarm = {
        "inertia": 0.99,
        "c1": 2,
        "c2": 2,
        "velocity_limit": 1,
        "topology": topology,
        "wall": wall,
        "iterations": 40,
    }
    made = design(RUGGED, BOX, swarm=swarm, arithmetic={"bits": 18})
    steps = list(fxpso.trace(made))
    assert [step.iteration for step in steps] == list(range(41))
    for before, step in itertools.pairwise(steps):
        assert np.abs(step.x).max() <= 6
        assert np.abs(step.velocity).max() <= 6 * 2**14
        assert step.best_fitness == tuple(map(min, before.best_fitness, step.fitness))
        assert step.swarm_best_fitness == min(step.best_fitness) <= before.swarm_best_fitness
        for particle, guide in enumerate(step.guide):
            seen = range(20) if topology == "star" else [(particle + side) % 20 for side in (-1, 0, 1)]
            least = min(before.best_fitness[other] for other in seen)
            assert any(before.best_fitness[other] == least and (before.best[other] == guide).all() for other in seen)


def test_the_best_fitness_belongs_to_the_best_position():
    made = design(RUGGED, BOX, swarm={"iterations": 30}, arithmetic={"bits": 16})
    plan, result = plan_of(made), fxpso.run(made, trials=100)
    index = np.rint((result.x[:, 0].T + 6) * 2**12).astype(np.int64)
    assert (
        list(map(plan.fitness.real, evaluate_indices(plan.evaluator, index).outputs["fitness"]))
        == result.objective_fixed[:, 0].tolist()
    )


@both
@pytest.mark.parametrize("algorithm", ["pso", "ndpso", "upso", "hlpso", "penalty"])
def test_a_trial_depends_only_on_design_seed_and_number(himmelblau, algorithm, fixed):
    made = himmelblau.replace({"swarm.algorithm": algorithm, "swarm.stagnation": 4})
    made = made.replace({"problem.constraints": ["x*y >= 1"], "variables.y.step": 0.125})
    batch = fxpso.run(made, trials=500, seed=7, fixed=fixed, jobs=2).trials
    for number in (0, 127, 128, 499):
        assert fxpso.run(made, first_trial=number, seed=7, fixed=fixed).trials == (batch[number],)
    assert fxpso.run(made, seed=8, fixed=fixed).trials[0] != batch[0]


def test_interleaved_traces_equal_their_solo_runs():
    made = design(HIMMELBLAU, BOX, swarm={"iterations": 20})
    *_, finals = zip(fxpso.trace(made, seed=1), fxpso.trace(made, seed=2), strict=True)
    for seed, step in zip((1, 2), finals, strict=True):
        assert plan_of(made).values(step.answer_index).tolist() == fxpso.run(made, seed=seed).x[0, 0].tolist()


@both
def test_a_given_start_is_kept(fixed):
    made = design(HIMMELBLAU, {"x": (-6, 6), "y": [-1, 2, 5]}, swarm={"start": [{"x": 3, "y": 2}], "iterations": 1})
    (solution,) = fxpso.run(made, fixed=fixed).trials[0].solutions
    assert (solution.x, solution.objective) == ({"x": 3, "y": 2}, 0)


@both
@pytest.mark.parametrize("wall", ["clamp", "midpoint"])
def test_an_optimum_on_a_bound_is_reached(wall, fixed):
    made = design("x - y", {"x": (0.1, 2), "y": (-5, -1.3)}, swarm={"wall": wall})
    assert np.median(fxpso.run(made, trials=21, fixed=fixed).x[:, 0], axis=0) == pytest.approx([0.1, -1.3], abs=1e-12)


def test_a_velocity_limit_under_one_step_is_refused():
    with pytest.raises(fxpso.FxpsoError, match=r"swarm.velocity_limit = 0.001 is under one step of x"):
        fxpso.run(design("x", {"x": (0, 1)}, swarm={"velocity_limit": 0.001}, arithmetic={"bits": 8}))


@both
def test_stopping_rules(fixed):
    def stopped(**swarm):
        return fxpso.run(design(HIMMELBLAU, BOX, swarm={"algorithm": "pso", **swarm}), trials=20, fixed=fixed)

    assert stopped(iterations=7).evaluations.tolist() == [160] * 20
    early = stopped(target=0.01)
    assert (early.objective < 0.0101).all()
    assert (early.evaluations == 20 * (early.iterations[:, 0] + 1)).all()
    assert stopped(iterations=int(early.iterations[0, 0]) - 1).objective[0, 0] > 0.01
    flat = design("max(x, 9)", BOX, swarm={"stagnation": 5})
    assert fxpso.run(flat, fixed=fixed).iterations.tolist() == [[5]]


def test_falling_inertia_follows_its_line():
    stage = plan_of(design("x", BOX, swarm={"inertia": [0.9, 0.4], "iterations": 500})).stages[0]
    assert max(abs(stage.inertia.at(k) - 4096 * (0.9 - 0.5 * k / 500)) for k in range(500)) <= 0.75


def test_constants_are_rounded_once_to_even():
    rule = plan_of(design("x", BOX, swarm={"c1": 1.5 / 16, "c2": 2.5 / 16}, arithmetic={"coefficient_bits": 4})).update
    assert replace(rule, c1_raw=2, c2_raw=2) == rule


@pytest.mark.parametrize(
    ("inertia", "c", "limit", "low", "high"),
    [(0.8, 2, 1, 3e-7, 3e-5), (1, 2, 0.1, 3e-4, 3e-3), (1.2, 2, 1, 0.04, 0.4), (0.729, 1.49445, 0.5, 3e-21, 3e-17)],
)
def test_the_reference_converges_as_biswas_and_panjas_settings_should(inertia, c, limit, low, high):
    """Medians of an independent implementation: 3e-6, 9e-4, 0.12 and 3e-19."""
    made = design(
        HIMMELBLAU, BOX, swarm={"inertia": inertia, "c1": c, "c2": c, "velocity_limit": limit, "wall": "clamp"}
    )
    assert low < np.median(fxpso.run(made, trials=200, fixed=False).objective) < high


@pytest.mark.parametrize(("topology", "wall"), [("star", wall) for wall in WALLS] + [("ring", "clamp")])
def test_fixed_and_float_agree_over_paired_seeds(topology, wall):
    made = design(HIMMELBLAU, BOX, swarm={"iterations": 25, "topology": topology, "wall": wall, "inertia": [0.9, 0.4]})
    fixed, real = (fxpso.run(made, trials=2000, fixed=one).objective[:, 0] for one in (True, False))
    assert stats.ks_2samp(fixed, real).statistic < 0.04
    assert stats.spearmanr(fixed, real).statistic > 0.5


@both
def test_mixed_variables_and_maximising(fixed):
    variables = {"a": (0, 1e7), "b": (0, 1, 0.1), "c": [7, -2, 0.3, 11], "d": (2.5, 2.5)}
    made = design("d - ((a - 4e6)/1e6)**2 - (b - 0.31)**2 - (c - 1)**2", variables, goal="maximize")
    best = fxpso.run(made, trials=5, fixed=fixed).best_trial.solutions[0]
    assert best.x == {"a": pytest.approx(4e6, rel=1e-3), "b": 0.3, "c": 0.3, "d": 2.5}


@pytest.mark.parametrize(
    ("formula", "variables", "optimum", "tolerance"),
    [
        (
            "(1 + (x+y+1)**2*(19-14*x+3*x**2-14*y+6*x*y+3*y**2))"
            " * (30 + (2*x-3*y)**2*(18-32*x+12*x**2+48*y-36*x*y+27*y**2))",
            {"x": (-2, 2), "y": (-2, 2)},
            3,
            1e-4,
        ),
        ("(x - 1000.0004)**2", {"x": (1000, 1000.001)}, 0, 1e-13),
        ("(x - 3)**2 + (y - 0.5)**2", {"x": (0, 1e6), "y": (0, 1)}, 0, 1e-5),
        ("x + y + 1e9*max(0, 1 - x*y)", {"x": (0, 10), "y": (0, 10)}, 2, 1e-2),
        ("1e6 + (x - 1)**2", {"x": (-50, 50)}, 1e6, 1e-3),
        (" + ".join(f"(x{n} - {n})**2" for n in range(12)), {f"x{n}": (-100, 100) for n in range(12)}, 0, 1e-2),
    ],
    ids=["goldstein-price", "narrow range", "wide range", "steep penalty", "large offset", "twelve variables"],
)
def test_default_widths_suit_the_problem(formula, variables, optimum, tolerance):
    assert np.median(fxpso.run(design(formula, variables), trials=15).objective) - optimum < tolerance


def test_the_whole_range_of_an_unsigned_64_bit_fitness():
    for goal, best in (("minimize", 0), ("maximize", 1.75)):
        made = design("x", {"x": (0, 1.75)}, goal=goal, formats={"objective": "u64/63"}, swarm={"wall": "clamp"})
        assert fxpso.run(made).objective_fixed[0, 0] == best


def test_the_default_width_suits_the_target():
    made = design("(x - 0.3)**2", {"x": (-10, 10)}, swarm={"target": 1e-10})
    assert np.median(fxpso.run(made, trials=21).objective) < 1.1e-10
