"""What results show in a notebook."""

import dataclasses
from xml.etree import ElementTree

import pytest

import fxpso
import fxpso_sim
from fxpso_sim.cosim.mismatch import Mismatch

SHORT = {"swarm.iterations": 5, "swarm.algorithm": "pso"}


def shown(result):
    page = ElementTree.fromstring(result._repr_html_())
    return page, " ".join(page.itertext())


def test_a_run_has_its_best_point_and_a_dot_for_each_trial():
    design = fxpso.Design.from_function(lambda x: (x - 1) ** 2, {"x": (0, 4)}, problem={"name": "<b>&"})
    result = fxpso.run(design.replace(SHORT), trials=7, fixed=False)
    page, text = shown(result)
    assert f"{result.objective.min():.7g}" in text and "<b>&" in text
    assert len(page.findall("svg/circle")) == 7


def test_an_infeasible_minimum_says_so_first():
    with pytest.warns(RuntimeWarning):
        result = fxpso.minimize(lambda x: x[0], [(0, 1)], constraints=lambda x: x[0] >= 2, fixed=False)
    assert shown(result)[1].startswith("The point is infeasible")


def test_a_failed_verification_names_its_mismatch():
    passed = fxpso_sim.verify(fxpso.load("himmelblau", {"swarm.iterations": 1}), simulator="myhdl", vectors=1)
    assert "no RTL" in shown(passed)[1]
    failed = dataclasses.replace(passed, passed=False, first_mismatches=(Mismatch("core", 12, "gbest", "X", 3),))
    assert shown(failed)[1].startswith("FAILED") and "core 12 gbest X 3" in shown(failed)[1]


def test_a_comparison_has_a_row_for_each_width_and_a_plot():
    page, text = shown(fxpso_sim.compare(fxpso.load("himmelblau", SHORT), bits=[8, 12], trials=10))
    assert "8 bits" in text and "12 bits" in text
    assert page.find("img").get("src").startswith("data:image/png;base64,iVBOR")


@pytest.mark.full
def test_tune_and_flow_lead_with_their_verdicts():
    design = fxpso.load("himmelblau", SHORT)
    tuned, flowed = fxpso_sim.tune(design, trials=30), fxpso_sim.flow(design, "out", trials=10)
    assert shown(tuned)[1].startswith(tuned.headline)
    assert shown(flowed)[1].startswith(flowed.verdict)
