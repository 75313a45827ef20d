import csv
import re
from pathlib import Path

import numpy as np
import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl.export.convert import modules_in
from fxpso_sim import compare
from fxpso_sim.cli.text import of_comparison
from fxpso_sim.study.area import multipliers_of
from helpers import design

FLOATS = ["e5m10", "e8m11", "e8m17", "e8m23"]


def steep(**sections):
    """It spans 36 decades, which no word does."""
    return design("(x**3 - 8)**2 + 1", {"x": (0, 1e6)}, version=2, swarm={"iterations": 150}, **sections)


def bowl(**sections):
    return design("(x - 1.3)**2 + 1", {"x": (-5, 5)}, version=2, swarm={"iterations": 30}, **sections)


def test_a_steep_objective_needs_floats():
    result = compare(steep(), bits=[16, 32], trials=30)
    document = result.to_dict()
    assert document["numbers"] in ("float", "mixed")
    assert [(row["bits"], row["numbers"], row["verdict"]) for row in document["fixed"]] == [
        (16, "fixed", "worse"),
        (32, "fixed", "worse"),
    ]
    assert [row["format"] for row in document["floats"]] == FLOATS
    single = result.floats[-1]
    assert single.passed
    assert re.search(r"\nUse floats.* takes \d+ multipliers", of_comparison(result))
    result.save(".")
    assert "Use floats" in Path("report.html").read_text("utf-8")
    rows = list(csv.DictReader(Path("compare.csv").read_text().splitlines()))
    assert [row["format"] for row in rows if row["kind"] == "small-float"] == FLOATS
    assert [float(row["median"]) for row in rows if row["kind"] == "own"] == [result.own.median]
    # A row says how to get it.
    settings = {"numbers": "float", "bits": single.bits, "position_bits": single.position_bits}
    assert fxpso.run(steep(arithmetic=settings), trials=30).objective.max() == single.worst


def test_an_easy_objective_stays_fixed_and_its_own_formats_are_no_uniform_width():
    bits = plan_of(bowl()).bits
    result = compare(bowl(), bits=[bits, 12], trials=30)
    assert "\nUse fixed point" in of_comparison(result)
    assert result.own.label.startswith("own formats")
    assert not any(row.own_formats for row in result.widths)
    (row,) = [row for row in result.widths if row.bits == bits]
    assert np.max(fxpso.run(bowl(arithmetic={"bits": bits}), trials=30).objective) == row.worst


@pytest.mark.parametrize(
    "sections",
    [{"arithmetic": {"bits": 20, "numbers": "float"}}, {"arithmetic": {"bits": 20}, "formats": {"objective": "e6m9"}}],
)
def test_the_uniform_rows_of_a_design_with_floats_are_fixed(sections):
    result = compare(bowl(**sections), bits=[20], trials=10)
    assert result.own.numbers != "fixed"
    assert [(row.label, row.numbers) for row in result.widths] == [("20 bits, half-even", "fixed")]
    assert result.save(".")


def test_an_external_objective_has_no_floats():
    made = design("external", {"x": (0, 1)}, swarm={"iterations": 3, "particles": 4})
    result = compare(made, bits=[8], trials=2, plant=lambda x: x)
    assert result.to_dict()["floats"] == []
    assert "Use " not in of_comparison(result)


@pytest.mark.parametrize("arithmetic", [{"bits": 12}, {"bits": 38}, {"bits": 32, "numbers": "float"}])
def test_the_multipliers_are_those_in_the_verilog(arithmetic):
    formula = "x*y + 0.7391*x + 5*y + x**2 + exp(y)"
    made = design(formula, {"x": (-2, 2), "y": (0, 1)}, arithmetic=arithmetic, hardware={"top": "core"})
    text = Path(generate(made.replace({"swarm.iterations": 1}), ".").verilog).read_text("utf-8")
    modules = modules_in(re.sub(r"//.*", "", text))

    def products(name):
        instances = re.findall(r"(?m)^ +(core_\w+) \w+ \(", modules[name])
        return len(re.findall(r"<= [^;]*\s\*\s", modules[name])) + sum(map(products, instances))

    assert multipliers_of(plan_of(made)) == products("core_evaluator") > 3
    assert multipliers_of(plan_of(made.replace({"hardware.multipliers": "logic"}))) == 0
