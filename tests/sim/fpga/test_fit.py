"""The search of `synth --fit`, with a stand-in for synthesis; and the estimate, against the real tools."""

import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl.estimate.area import Area, area_of
from fxpso_hdl.estimate.cycles import most_cycles
from fxpso_sim import synth
from fxpso_sim.fpga.fitting import fastest_fit
from fxpso_sim.fpga.parts import part_named
from helpers import ROOT, assert_verified, cli, cli_json, design
from random_loops import random_looped

PART = part_named("ecp5-25k")


@pytest.fixture(scope="module")
def cubic():
    """As a plain pipeline it takes several times the part's DSPs."""
    variables = dict.fromkeys("abcd", (-2, 2))
    return design("(a*b*c - 1)**2 + (b*c*d + 2)**2 + (a*d - c*c)**2", variables, arithmetic={"bits": 30})


def search(made, part=PART, error=lambda area: area):
    tried = {}

    def synthesise(variant):
        tried[variant.to_toml()] = error(area_of(plan_of(variant)))
        return tried[variant.to_toml()]

    chosen = fastest_fit(made, part, synthesise)
    return chosen, tried[chosen.to_toml()], len(tried)


def test_with_true_estimates_one_synthesis_finds_the_fastest(cubic):
    chosen, area, syntheses = search(cubic)
    assert area_of(plan_of(cubic)).dsps > 28 >= area.dsps
    assert syntheses == 1
    for shape in ("parallel", "serial"):
        for interval in (1, 2, 3, 4, 8):
            plan = plan_of(cubic.replace({"hardware.shape": shape, "hardware.interval": interval}))
            assert area_of(plan).dsps > 28 or most_cycles(plan) > 0.98 * most_cycles(plan_of(chosen))
    assert chosen.replace({"hardware": None}).to_dict() == cubic.to_dict()


@pytest.mark.parametrize("error", [lambda a: a._replace(luts=2 * a.luts), lambda a: a._replace(dsps=a.dsps + 9)])
def test_a_core_that_is_larger_than_its_estimate_gives_way_to_a_slower_one(cubic, error):
    chosen, area, syntheses = search(cubic, error=error)
    assert area.luts <= 0.8 * 24288
    assert area.dsps <= 28
    assert syntheses <= 3
    assert most_cycles(plan_of(chosen)) >= most_cycles(plan_of(search(cubic)[0]))


@pytest.mark.full
def test_dsps_are_not_spared_at_the_cost_of_logic():
    chosen, _, _ = search(fxpso.load("rastrigin", {"constants.n": 30, "arithmetic.bits": 18}))
    assert chosen.hardware.multipliers == "dsp"


def test_a_larger_part_gets_a_faster_core(cubic):
    small, large = (most_cycles(plan_of(search(cubic, part_named(name))[0])) for name in ("ecp5-25k", "ecp5-85k"))
    assert large < small


def test_the_search_gives_up_soon_when_nothing_fits(cubic):
    _, area, syntheses = search(cubic, error=lambda _: Area(10**5, 10**5, 0, 0))
    assert area.luts > 24288
    assert syntheses <= 5


def test_a_part_with_no_stated_size_is_refused():
    with pytest.raises(fxpso.FxpsoError, match="'xc7' has no stated size"):
        synth(fxpso.load("sphere"), "xc7", fit=True)


@pytest.mark.parametrize("hardware", [{"interval": 3, "swarms": 2}, {"interval": 2, "shape": "serial"}, {}])
@pytest.mark.every(3)
def test_the_estimated_cycles_are_those_of_the_simulation(hardware):
    formula, sections = "sum((x*k - y*y)**2 for k in range(10))", {"swarm": {"particles": 6, "iterations": 8}}
    made = design(formula, {"x": (-1, 1), "y": (0, 2)}, arithmetic={"bits": 14}, hardware=hardware, **sections)
    seen = assert_verified(made, vectors=1, trials=1)
    assert generate(made, ".").estimate.cycles_per_solve == pytest.approx(seen.cycles, rel=0.05)


@pytest.mark.parametrize("seed", range(4, 24))
@pytest.mark.full
def test_a_random_design_has_an_estimate_for_every_core_of_the_search(seed):
    _, area, syntheses = search(random_looped(seed), part_named("ecp5-85k"))
    assert min(area.luts, area.ffs) > 500
    assert syntheses == 1


@pytest.mark.full
def test_a_fitted_core_is_near_its_estimate():
    source = ROOT / "examples/arm.toml"
    found = cli_json("synth", source, "--fit", "--seeds", 0)
    keys = [f"--set=hardware.{key}={value}" for key, value in found["hardware"].items()]
    estimate = cli_json("generate", source, *keys)["estimate"]
    assert found["passed"]
    assert found["dsps"] == pytest.approx(estimate["dsps"], abs=2)
    assert (found["luts"], found["ffs"]) == pytest.approx((estimate["luts"], estimate["ffs"]), rel=0.3)
    assert "microseconds at 100 MHz" in cli("generate", source, *keys).stdout
