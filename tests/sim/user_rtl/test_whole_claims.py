"""What the manual says of a whole design's verdict, its plant and its bench file."""

import json
import re
import shlex
from pathlib import Path

import pytest
import pywellen

from fxpso import FxpsoError
from fxpso_sim import BenchFile, check
from helpers import cli
from user_designs import user_design, with_bug


def on_a_hill(bench, changes):
    return check(BenchFile(bench, changes), landscape="hill")


def test_a_failure_has_a_waveform_with_the_arrays_and_a_command_that_replays_it():
    first = json.loads(
        cli("check", with_bug("climber:no-lower-wall"), "--set", "plant.delay=1", "--json", code=1).stdout
    )
    failure = first["first_mismatch"]
    particle, cycle = map(int, re.search(r"particle (\d), cycle (\d+)", failure["where"]).groups())
    assert (first["landscape"], failure["expected"]["x_next"]) == ("low-wall", 16)
    signals = {one.full_name: one.signal for one in pywellen.Waveform(first["waveform"]).all_vars()}
    duty = signals[f"climber.duty.[{particle}]"]
    assert (duty.value_at(10 * cycle - 1), duty.value_at(10 * cycle)) == (
        failure["inputs"]["x"],
        failure["got"]["x_next"],
    )
    assert "--set=plant.delay=1" in first["replay"]
    again = json.loads(cli(*shlex.split(first["replay"])[1:], "--json", code=1).stdout)
    assert again["first_mismatch"] == failure


def test_how_often_it_reaches_the_optimum_beside_float():
    def reached(bench, changes):
        (row,) = check(BenchFile(bench, changes), landscape="low-wall", trials=4).quality
        return row.reached, row.float_reached

    assert reached(user_design("pwm_tracker"), {}) == (1, 1)
    # With no pull toward the swarm best, no particle gets as far as the wall.
    user_design("lanes", "13 * v + 6 * own_gap + 10 * team_gap", "3 * v + 6 * own_gap")
    assert reached("lanes.toml", {"update.w": "3/16", "update.c2": 0}) == (0, 0)


def test_a_users_own_plant_brings_out_a_bug_that_a_hill_does_not():
    Path("panel.py").write_text("def volts(duty, evaluation):\n    return 251.9 if evaluation == 7 else duty / 2\n")
    own = {"plant.function": "panel.py:volts"}
    assert check(BenchFile(user_design("pwm_tracker"), own), landscape="function").passed
    bench = BenchFile(user_design("pwm_tracker", "power = vpv * ipv;", "power = vpv == 251 ? 0 : vpv * ipv;"), own)
    assert [check(bench, landscape=name).passed for name in ("hill", "function")] == [True, False]


def test_a_plant_that_fails_is_named():
    Path("panel.py").write_text("def volts(duty):\n    return float('nan')\n")
    with pytest.raises(FxpsoError, match=r"plant.function gave nan at \[40.0\]"):
        check(BenchFile(user_design("pwm_tracker"), {"plant.function": "panel.py:volts"}), landscape="function")


def test_unseen_draws_are_held_to_what_any_draw_allows():
    unseen = {"state.r1": None, "state.r2": None}
    result = on_a_hill(user_design("asker"), unseen)
    assert result.passed
    assert "some draw from 0 to 1" in result.notes[0]
    assert not on_a_hill(with_bug("asker:signed-draw"), unseen).passed
    assert not on_a_hill(user_design("asker"), unseen | {"update.draws": "none"}).passed


def test_a_smaller_coefficient_is_not_taken_for_a_draw():
    result = on_a_hill(user_design("pwm_tracker", "9 * to_all", "7 * to_all"), {})
    assert result.diagnosis.explanation == "it computes with c2 = 0.7, not 0.9"


@pytest.mark.parametrize(
    ("plant", "passes"),
    [
        ({}, True),
        ({"candidate": "trial", "fitness": {"name": "fit", "format": "u22/0"}, "valid": "state == SCORE"}, False),
        ({"candidate": "trial", "fitness": {"name": "fit", "format": "u22/0"}}, False),
        ({"objective": "(x0 - 100)**2 + 2*(x1 + 37)**2 + (x2 - 500)**2"}, False),
    ],
    ids=["unseen", "valid", "watched", "formula"],
)
def test_an_objective_inside(plant, passes):
    """With nothing but the stored bests, a better point that is passed over cannot show, and a note says so."""
    assert check(BenchFile(user_design("ram_swarm"), {"plant": plant})).passed
    user_design("ram_swarm", "first || fit < pbest_fit[part])", "first || iter[0] && fit < pbest_fit[part])")
    user = Path("ram_swarm.v")
    user.write_text(user.read_text().replace("|| fit < gbest_fit)", "|| iter[0] && fit < gbest_fit)"))
    result = check(BenchFile("ram_swarm.toml", {"plant": plant}))
    assert result.passed == passes
    assert not passes or any("can go unseen" in note for note in result.notes)


def test_a_design_that_is_held_in_reset_is_no_pass():
    result = check(BenchFile(user_design("asker"), {"rtl.reset_active": "low", "rtl.timeout": 5}))
    assert not result.passed
    assert "reset" in result.diagnosis.explanation


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state.x.name": "pos"}, "state.x: asker has no signal 'pos'; did you mean pos_"),
        ({"state.v.format": "s11/4"}, "vel_a[1] is 12 bits wide in asker, but the bench file gives it 11"),
        ({"state.g": None}, "state.g is missing"),
        ({"swarm.exempt": [0]}, "swarm.exempt has 0: expected particles from 1 to 5"),
        ({"swarm.particles": 6}, "state.x has room for 5 particles"),
        ({"swarm.restart": "state =="}, "swarm.restart = 'state ==': expected signals"),
        ({"plant.candidate": "cand_a"}, "plant.candidate is 1 words: expected 2"),
        ({"plant.request": None}, "give request and acknowledge together"),
        ({"plant": None}, "[state] needs [plant]"),
        ({"rtl.reset": None}, "nothing drives the input rst"),
    ],
)
def test_a_bad_bench_file(changes, message):
    with pytest.raises(FxpsoError, match=re.escape(message)):
        check(BenchFile(user_design("asker"), changes))
