import csv
import re

import numpy as np
import pytest

from fxpso_sim import compare
from fxpso_sim.cli.text import of_comparison
from fxpso_sim.report.tables import as_csv
from fxpso_sim.stats.scores import difference
from helpers import design

NAME = '</title><script>document.body.remove()</script>"$\\bad$'


@pytest.fixture
def bowl():
    made = design("(x - 1.3)**2 + 5*(y + 0.7)**2 + 1", {"x": (-5, 5), "y": (-5, 5)}, constraints=["x + y <= 0.3"])
    return made.replace({"problem.name": NAME, "swarm.iterations": 60})


@pytest.mark.parametrize(
    ("shift", "trials", "verdict"),
    [(0, 400, "equivalent"), (1, 400, "worse"), (-1, 400, "better"), (0, 12, "undecided")],
)
def test_equivalence(shift, trials, verdict):
    fixed, real = np.random.default_rng(3).normal(size=(2, trials))
    assert difference(fixed + shift, real, 0.3).verdict == verdict


def test_a_good_median_does_not_hide_lost_successes():
    real = np.zeros(500)
    fixed = np.where(np.arange(500) % 5, real, 9)
    assert (difference(fixed, real, 0.1).verdict, difference(fixed, real, 0.1, 1).verdict) == ("equivalent", "worse")


def test_it_says_why_a_width_fails(bowl):
    result = compare(bowl, bits=[6, 24], rounding=["floor", "half-even"], trials=40)
    floor, _, even, wide = result.widths
    for cause in ("fitness moves in steps", "lattice of", "rounding is biased"):
        assert cause in " ".join(floor.causes)
    assert "biased" not in " ".join(even.causes)
    assert (wide.verdict, wide.causes) == ("equivalent", ())
    assert [row.algorithm for row in result.baselines] == ["pso", "upso", "hlpso", "random"]
    assert all(row.evaluations == pytest.approx(result.reference.evaluations, rel=0.02) for row in result.baselines)
    assert result.unsafe


def test_saturation_is_counted(bowl):
    result = compare(bowl.replace({"formats.objective": "u12/10"}), bits=[16], trials=10)
    (use,) = [use for use in result.nodes if use.name == "objective"]
    assert use.provided_high < 4 < use.used_high
    assert 0 < use.saturated < use.visited


def test_users_text_stays_text(bowl):
    page, *_ = compare(bowl, bits=[12], trials=10).save("out")
    assert "&lt;script&gt;" in page.read_text()
    assert not re.search(r"<script|(src|href)=\"(?!data:)", page.read_text())
    assert list(csv.reader(as_csv([{"=a": "=1+1", "b": -1}]).splitlines())) == [["'=a", "b"], ["'=1+1", "-1"]]


@pytest.mark.parametrize(
    ("changes", "reasons"),
    [
        ({}, ["Each seeks one optimum, where ndpso lists up to 4", "stops once it reaches 0.04"]),
        ({"swarm": {"algorithm": "pso", "iterations": 10}}, []),
    ],
)
def test_baselines_stand_apart_and_say_why_they_differ(himmelblau, changes, reasons):
    result = compare(himmelblau.replace(changes), bits=[16], trials=10)
    for text in (of_comparison(result), result.save("out")[0].read_text()):
        before, after = text.split("Baselines are other ways to search")
        assert "float upso" not in before
        assert "float upso" in after
        assert "16 bits, half-even" not in after
        assert [reason for reason in reasons if reason not in after] == []
        assert ("not comparable" in after) == bool(reasons)


def test_baselines_do_not_follow_a_plant_that_changes():
    made = design("external", {"x": (0, 1)}, swarm={"algorithm": "pso", "particles": 4, "iterations": 5, "restart": 1})
    result = compare(made, bits=[12], trials=2, plant=lambda x: x)
    assert "a baseline keeps a best that is out of date" in of_comparison(result)


def test_the_arithmetic_is_not_blamed_where_float_finds_nothing(bowl):
    result = compare(bowl.replace({"problem.constraints": ["x*y >= 30"], "swarm.iterations": 5}), bits=[8], trials=10)
    assert of_comparison(result).startswith("No trial found an answer")
    assert [row.causes for row in result.tried if row.causes] == []
