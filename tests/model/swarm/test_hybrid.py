"""The default swarm: its rule, its choice as the default, and how well it searches."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso.kernel.generator import fill_words, new_streams
from helpers import design

both = pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "float"])
BOX = {"x": (-3, 4), "y": (-2, 5), "z": (0, 9)}
# Rastrigin's function with its minimum of 0 off the centre.
RIPPLES = "sum((x[i] - 0.3*i + 1)**2 + 10 - 10*cos(2*pi*(x[i] - 0.3*i + 1)) for i in range(6))"


def ripples(**swarm):
    sections = {"problem": {"minimize": RIPPLES}, "variables": {"x": {"min": -5, "max": 5, "count": 6}}}
    return fxpso.Design.from_dict({**sections, "swarm": swarm})


def tilted(**swarm):
    """Coarse enough to settle, and to restart, within a short run."""
    formula, equality = "(x - 1)**2 + abs(y - z)", "x*y + z == 2"
    made = design(formula, BOX, constraints=[equality], swarm=swarm, arithmetic={"bits": 12})
    return made.replace({"problem.tolerance": 0.2})


def passes_of(made, seed):
    """Each pass with its words, as [particle][variable] lists of the four draws."""
    particles, streams = plan_of(made).particles, new_streams(seed, np.zeros(1, int), np.zeros(1, int), 3)
    for step in fxpso.trace(made, seed=seed):
        words = np.zeros((3, particles), np.uint64)
        fill_words(streams, words)
        yield step, [[[word >> low & 0xFFFF for low in (48, 32, 16, 0)] for word in row] for row in words.T.tolist()]


def expected_move(plan, before, last_draws, i, draws):
    """Particle i's next position, from the manual's rule, in exact fractions."""
    count, one, p = plan.particles, 2**plan.update.coefficient_bits, before.best.tolist()
    guide = p[min((i, (i - 1) % count, (i + 1) % count), key=lambda n: before.best_rank[n])]
    a = (i + (last_draws[0] * count >> 16)) % count
    b = (a + 1 + (last_draws[1] * (count - 1) >> 16)) % count
    forced, kind = (i + (last_draws[2] * 3 >> 16)) % 3, draws[0][3] >> 13
    scale = Fraction(one // 2 + draws[0][1] * one // 2**17, one)
    for k, (axis, (r1, r2, _, _)) in enumerate(zip(plan.stages[0].axes, draws, strict=True)):
        x, apart = p[i][k], p[a][k] - p[b][k]
        if kind == 0:
            x, k1, k2 = int(before.position[i, k]), *(r * (plan.update.c1_raw + 1) >> 16 for r in (r1, r2))
            inertial = plan.stages[0].inertia.start * int(before.velocity[i, k])
            step = Fraction(inertial + k1 * (p[i][k] - x) + k2 * (guide[k] - x), one)
        else:
            step = scale * (guide[k] - x + apart) if kind < 7 else apart * (k == forced or r1 % 16 == 0)
        new = x + max(-axis.velocity_limit, min(round(step), axis.velocity_limit))
        yield x // 2 if new < 0 else (x + axis.last + 1) // 2 if new > axis.last else new


@given(seed=st.integers(0, 2**64 - 1), particles=st.integers(3, 9))
@settings(max_examples=8, deadline=None)
def test_each_move_follows_the_manual(seed, particles):
    made = tilted(particles=particles, iterations=25)
    passes, compared = list(passes_of(made, seed)), 0
    for (before, old), (step, draws) in pairwise(passes):
        for i in range(particles if step.kind == "move" else 0):
            assert step.position[i].tolist() == list(expected_move(plan_of(made), before, old[-1][-1], i, draws[i]))
            compared += 1
    assert compared > 20 * particles


def test_the_tolerance_the_restarts_and_the_answer_follow_the_manual():
    made, seen = tilted(particles=16, iterations=600), set()
    flag, level, idle, answer, bests = plan_of(made).ranking.infeasible_bit, 0, 0, None, []
    key = plan_of(made).ranking.key
    for step in fxpso.trace(made, seed=3):
        assert (step.kind == "start") == (step.iteration == 0 or idle == 400 // 16)
        points = list(zip(step.violation, map(key, step.fitness), strict=True))
        level *= step.kind == "move" and step.iteration <= 450

        def rank(point, level=level):
            return point[1] if point[0] <= level else flag + point[0]

        bests = points if step.kind == "start" else bests
        gained = step.kind == "start" or any(rank(new) < rank(old) for new, old in zip(points, bests, strict=True))
        bests = [min(pair, key=rank) for pair in zip(points, bests, strict=True)]
        assert list(step.best_rank) == list(map(rank, bests))
        answer = min(rank(point, 0) for point in points) if answer is None else min(answer, *step.rank)
        assert step.answer_rank == answer
        idle, within = 0 if gained else idle + 1, sum(rank(best) < flag for best in bests)
        seen |= {(step.kind, step.iteration > 0, level > 0, "all" if within == 16 else within >= 14)}
        if step.kind == "start":
            level = min(step.violation[:4])
        elif within >= 14:
            level = level // 2 if within == 16 else 3 * level // 4
    assert {("move", True, True, quorum) for quorum in ("all", True, False)} <= seen
    assert any(kind == "start" and later for kind, later, *_ in seen)


def test_float_and_the_model_make_the_same_first_moves():
    made = tilted(iterations=5).replace({"arithmetic": {"bits": 40, "coefficient_bits": 16}})
    real, fixed = (fxpso.run(made, trials=50, fixed=fixed).x for fixed in (False, True))
    assert np.mean(np.abs(real - fixed).max(axis=(1, 2)) < 2e-3) >= 0.9


@both
def test_a_trial_does_not_depend_on_its_neighbours(fixed):
    made = tilted(iterations=300, target=1e-6)
    together = fxpso.run(made, trials=70, fixed=fixed)
    assert len(set(together.evaluations.tolist())) > 1
    for trial in (0, 17, 69):
        alone = fxpso.run(made, first_trial=trial, fixed=fixed)
        assert (alone.x.tolist(), alone.evaluations[0]) == ([together.x[trial].tolist()], together.evaluations[trial])


def test_it_solves_what_the_canonical_swarm_does_not():
    hybrid, pso = (fxpso.run(ripples(algorithm=name, evaluations=30_000), trials=40) for name in ("hybrid", "pso"))
    assert np.mean(hybrid.objective < 0.01) >= 0.9
    assert np.mean(pso.objective < 0.01) <= 0.5


@both
def test_it_follows_a_curved_equality_and_ends_feasible(fixed):
    """The box of least area for its volume is a cube."""
    made = design("a*b + b*c + a*c", dict.fromkeys("abc", (1, 50)), constraints=["a*b*c == 1000"])
    result = fxpso.run(made, trials=30, fixed=fixed)
    assert result.feasible.all()
    assert np.mean(result.objective < 300.03) >= 0.9


@both
def test_stepped_and_listed_variables(fixed):
    variables = {"a": (12, 60, 1), "b": (12, 60, 1), "r": [1, 1.5, 2.2, 3.3, 4.7, 6.8]}
    result = fxpso.run(design("abs(r*a/b - 3.3*17/41) + abs(a + b - 58)/1000", variables), trials=40, fixed=fixed)
    assert np.mean((result.x[:, 0] == [17, 41, 3.3]).all(axis=1)) >= 0.9


def test_an_external_objective():
    made = design("external", {"x": (-3, 4), "y": (-2, 5)}, swarm={"evaluations": 3000})
    result = fxpso.run(made, trials=10, plant=lambda x, y: abs(x - 1) + abs(x + y))
    assert made.swarm.algorithm == "hybrid"
    assert np.mean(result.objective < 0.01) >= 0.9


@both
def test_a_warm_start_keeps_the_answer_that_a_restart_has_left(fixed):
    inputs = {"c": {"min": -1, "max": 1, "value": 0.2}}
    solver = fxpso.Solver(design("abs(x - c) + abs(y)", {"x": (-3, 4), "y": (-2, 5)}, inputs=inputs), fixed=fixed)
    objectives = [solver.solve().objective[0, 0] for _ in range(4)]
    assert objectives == sorted(objectives, reverse=True)
    assert objectives[0] < 1e-3


@pytest.mark.parametrize(
    ("sections", "algorithm"),
    [
        ({}, "hybrid"),
        ({"swarm": {"particles": 9, "iterations": 5, "target": 1}, "arithmetic": {"bits": 16}}, "hybrid"),
        ({"swarm": {"algorithm": "hybrid", "c1": 1}}, "hybrid"),
        ({"swarm": {"c1": 1}}, "pso"),
        ({"swarm": {"topology": "star"}}, "pso"),
        ({"shortcuts": {"random": "lfsr"}}, "pso"),
        ({"version": 1}, "pso"),
        ({"formats": {"x": "s16/8"}}, "pso"),
        ({"swarm": {"algorithm": "pso"}}, "pso"),
    ],
    ids=str,
)
def test_which_is_the_default(sections, algorithm, tmp_path):
    made = design("x + y + z", BOX, **sections)
    (tmp_path / "saved.toml").write_text(made.to_toml())
    copies = (made, fxpso.load(tmp_path / "saved.toml"), made.replace({"swarm.particles": 5}))
    assert [copy.swarm.algorithm for copy in copies] == [algorithm] * 3


def test_a_change_chooses_the_default_again_unless_one_is_stated():
    plain, stated = (design("x + y + z", BOX, swarm=swarm) for swarm in ({}, {"algorithm": "hybrid"}))
    assert plain.replace({"swarm.c1": 1}).swarm.algorithm == "pso"
    assert plain.replace({"swarm.c1": 1}).replace({"swarm.c1": None}).swarm.algorithm == "hybrid"
    assert stated.replace({"swarm.c1": 1}).swarm.algorithm == "hybrid"
