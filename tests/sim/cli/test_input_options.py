"""The commands on a design with inputs, and on one with many rows."""

import csv
from pathlib import Path

import numpy as np
import pytest

import fxpso
from fxpso.accuracy.screening import passes_on_a_sample
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_sim import compare
from helpers import cli, cli_json, design

BOWL = """
[problem]
minimize = "(x - goal)**2"
[inputs]
goal = { min = -2, max = 2, value = 1 }
[variables]
x = { min = -3, max = 3 }
[swarm]
iterations = 40
"""


@pytest.fixture
def bowl():
    Path("bowl.toml").write_text(BOWL)
    return "bowl.toml"


def test_run_takes_an_input_and_refuses_one_out_of_range(bowl):
    (trial,) = cli_json("run", bowl, "--input", "goal=-1.5")["trials"]
    assert trial["solutions"][0]["x"]["x"] == pytest.approx(-1.5, abs=0.01)
    refusal = cli("run", bowl, "--input", "goal=2.5", code=2).stderr
    assert all(word in refusal for word in ("goal", "2.5", "-2", " 2"))


def test_compare_is_judged_by_its_worst_case(bowl):
    """Twelve bits come within 1% of an optimum of 100, and nowhere near one of 0."""
    raised = BOWL.replace("**2", "**2 + 100*goal")
    Path(bowl).write_text(raised)
    (easy,) = compare(fxpso.load(bowl), bits=[12], trials=40, inputs={"goal": 1}).widths
    assert easy.verdict == "equivalent"
    Path(bowl).write_text(f"{raised}[[cases]]\ngoal = 1\n[[cases]]\ngoal = 0\n")
    both = compare(fxpso.load(bowl), bits=[12], trials=40)
    assert [(row.verdict, row.case) for row in both.widths] == [("worse", 1)]
    both.save(".")
    assert {row["case"] for row in csv.DictReader(Path("compare-cases.csv").read_text().splitlines())} == {"0", "1"}


def fit(rows, **sections):
    t = np.linspace(0, 4, rows)
    y = 1.5 + 0.5 * t + 0.1 * np.sin(37 * t)
    data = {"points": {"t": t.round(4).tolist(), "y": y.round(4).tolist()}}
    return design("sum((a + b*row.t - row.y)**2 for row in points)", {"a": (0, 3), "b": (-1, 1)}, data=data, **sections)


def test_the_logic_does_not_grow_with_the_rows():
    few, many = (generate(fit(rows, arithmetic={"bits": 24}), str(rows)).verilog.read_text() for rows in (20, 2000))
    assert many.count("\n") < 1.2 * few.count("\n")


def test_a_sample_of_the_rows_passes_only_good_formats():
    assert passes_on_a_sample(plan_of(fit(600)))
    coarse = fit(600, arithmetic={"bits": 8})
    assert not passes_on_a_sample(plan_of(coarse))
    assert generate(coarse, ".").accurate is False


def test_ndpsos_defaults_serve_every_value_of_an_input():
    inputs = {"c": {"min": 2, "max": 4, "value": 2}}
    made = design(
        "(x*x - c)**2",
        {"x": (-4, 4)},
        inputs=inputs,
        swarm={"algorithm": "ndpso", "coarse_points": 64},
        arithmetic={"bits": 28},
    )
    for c in (2, 2.9, 4):
        found = np.sort(fxpso.run(made, trials=40, inputs={"c": c}).x[:, :2, 0], axis=1)
        assert (np.abs(found - [-(c**0.5), c**0.5]).max(axis=1) < 0.05).mean() >= 0.9


@pytest.mark.parametrize("formula", ["(x*x - 4)**2 + 50*c", "(x*x - c)**2"])
def test_ndpso_says_when_no_threshold_suits_every_input(formula):
    inputs = {"c": {"min": 1, "max": 9, "value": 1}}
    made = design(formula, {"x": (-4, 4)}, inputs=inputs, swarm={"algorithm": "ndpso", "coarse_points": 64})
    assert any("no swarm.coarse_threshold suits them all" in note for note in plan_of(made).notes)
