import functools
import re
import runpy
import sys

import numpy as np
import pytest
from scipy.optimize import curve_fit, differential_evolution
from scipy.signal import find_peaks

import fxpso
from helpers import ROOT, assert_verified, cli_json, sh

SOLAR = ROOT / "examples/solar"


def test_the_solar_tracker_finds_the_global_peak_twice_in_95_of_100_trials():
    panel, tracker = runpy.run_path(SOLAR / "panel.py"), fxpso.load(SOLAR / "tracker.toml")
    power, duty = functools.cache(panel["power_in"]), np.linspace(0.0625, 0.9375, 900)
    panel["power"].__globals__["power_in"] = power
    places, found = [], []
    for sun, iterations in ((panel["MORNING"], panel["SHADE_MOVES_AT"] // 6 - 1), (panel["NOON"], 60)):
        curve = np.array([power(sun, one) for one in duty])
        assert len(find_peaks(curve)[0]) == 3
        made = tracker.replace({"swarm.iterations": iterations})
        result = fxpso.run(made, trials=100, plant=panel["power"])
        assert assert_verified(made, plant=panel["power"]).solutions == result.trials[0].solutions
        found.append([power(sun, one) > 0.995 * curve.max() for one in result.x[:, 0, 0]])
        places.append(duty[curve.argmax()])
    assert np.all(found, axis=0).mean() >= 0.95
    assert abs(places[0] - places[1]) > 0.2


@pytest.mark.full
def test_flow_with_a_plant():
    document = cli_json("flow", SOLAR / "tracker.toml", "--plant", f"{SOLAR / 'panel.py'}:power", "--trials", 3)
    assert document["passed"]
    assert document["verify"]["solutions"] == document["run"]["trials"][0]["solutions"]


def flow_of(name, *options):
    """The solutions of trial 0, whose start at least the Verilog has matched."""
    document = cli_json("flow", ROOT / "examples" / name, "--trials", 4, *options)
    assert document["passed"]
    assert document["verify"]["verilog_simulated"]
    return [list(one["x"].values()) for one in document["run"]["trials"][0]["solutions"]]


@pytest.mark.full
def test_the_inverter_has_two_sets_of_angles():
    solutions, phase = flow_of("inverter.toml"), (np.arange(100_000) + 0.5) * np.pi / 200_000
    assert np.abs(np.subtract(*solutions)).max() > 0.3
    for angles in solutions:
        wave = np.where(np.searchsorted(angles, phase) % 2, 1, -1)
        harmonics = [2 * np.mean(wave * np.sin(n * phase)) for n in (1, 5, 7)]
        assert harmonics == pytest.approx([0.8, 0, 0], abs=2e-3)


@pytest.mark.full
def test_pid_gains_rival_scipys():
    error = runpy.run_path(ROOT / "examples/pid/loop.py")["step_error"]
    (gains,) = flow_of("pid/gains.toml", "--plant", f"{ROOT / 'examples/pid/loop.py'}:step_error")
    best = differential_evolution(lambda k: error(*k), [(0, 6), (0, 3), (0, 4)], rng=0)
    assert error(*gains) < 1.15 * best.fun


@pytest.mark.full
def test_the_cooling_curve_is_scipys_fit():
    time, temperature = np.loadtxt(ROOT / "examples/cooling/readings.csv", delimiter=",", skiprows=2).T
    expected, _ = curve_fit(lambda t, a, b, k: a + b * np.exp(-k * t), time, temperature, (20, 50, 0.1))
    assert flow_of("cooling/fit.toml")[0] == pytest.approx(expected, rel=0.01)


def tip_of(angles):
    return np.array([0.4, 0.3, 0.2]) @ np.exp(1j * np.cumsum(angles))


@pytest.mark.full
def test_the_arm_reaches_its_goal():
    (angles,) = flow_of("arm.toml")
    assert abs(tip_of(angles) - (0.5 + 0.4j)) < 0.0011


def test_the_arm_follows_a_circle_three_times_as_quickly_when_warm():
    arm, goals = fxpso.load(ROOT / "examples/arm.toml"), 0.4j + 0.15 * np.exp(2j * np.pi * np.arange(200) / 200)
    evaluations = {}
    for warm in (True, False):
        solver = fxpso.Solver(arm)
        results = [solver.solve({"goal_x": goal.real, "goal_y": goal.imag}, warm=warm) for goal in goals]
        assert np.mean(np.abs([tip_of(result.x[0, 0]) for result in results] - goals) < 0.0011) >= 0.97
        evaluations[warm] = sum(result.evaluations[0] for result in results)
    assert evaluations[False] >= 3 * evaluations[True]


@pytest.mark.full
def test_the_controller_brings_the_cart_to_rest_at_its_goal():
    (forces,) = flow_of("cart/controller.toml")
    assert forces[0] > 0
    steps = re.findall(r"position +(\S+), speed +(\S+)", sh(sys.executable, ROOT / "examples/cart/closed_loop.py"))
    assert len(steps) == 24
    assert list(map(float, steps[-1])) == pytest.approx([1, 0], abs=0.05)
