import runpy

import numpy as np
from scipy.signal import find_peaks

import fxpso
from helpers import ROOT, assert_verified, cli_json

SOLAR = ROOT / "examples/solar"


def test_the_solar_tracker_finds_the_global_peak_twice():
    panel, tracker = runpy.run_path(SOLAR / "panel.py"), fxpso.load(SOLAR / "tracker.toml")
    duty = np.linspace(0.0625, 0.9375, 900)
    places = []
    for sun, iterations in ((panel["MORNING"], panel["SHADE_MOVES_AT"] // 6 - 1), (panel["NOON"], 60)):
        curve = np.array([panel["power_in"](sun, one) for one in duty])
        assert len(find_peaks(curve)[0]) == 3
        (solution,) = assert_verified(tracker.replace({"swarm.iterations": iterations}), plant=panel["power"]).solutions
        assert panel["power_in"](sun, solution.x["duty"]) > 0.995 * curve.max()
        places.append(solution.x["duty"])
    assert abs(places[0] - places[1]) > 0.2


def test_flow_with_a_plant():
    document = cli_json("flow", SOLAR / "tracker.toml", "--plant", f"{SOLAR / 'panel.py'}:power", "--trials", 3)
    assert document["passed"]
    assert document["verify"]["solutions"] == document["run"]["trials"][0]["solutions"]
