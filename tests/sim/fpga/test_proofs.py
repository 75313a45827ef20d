"""Each property is proved of the emitted Verilog, and fails when a fault is planted."""

import re
from pathlib import Path

import pytest

import fxpso
from faults import at_port, keeps_the_worse, misbuilt, saved, sound_verilog, swapped, tie_rounded_up, wall_one_step_off
from fxpso_hdl._myhdl import block
from fxpso_hdl.core.bests import keep_gbest, keep_pbest
from fxpso_hdl.primitives.quantize import saturate
from fxpso_sim import prove
from helpers import cli, cli_json, design, edited
from random_designs import random_design, random_external

full = pytest.mark.full


def small():
    options = {"swarm": {"particles": 3, "wall": "clamp"}, "hardware": {"bus": "axi-lite"}}
    return design("external", {"x": (0, 0.9)}, arithmetic={"bits": 8}, **options)


@block
def always_high(clk, y, value, low, high):
    return misbuilt(saturate(clk, y, value, low, high), saturate(clk, y, value, high, high))


FAULTS = [
    ("rounding", tie_rounded_up),
    pytest.param("saturation", lambda made: swapped(made, saturate, always_high), marks=full),
    pytest.param("bounds", wall_one_step_off, marks=full),
    pytest.param("bests", lambda made: keeps_the_worse(made, keep_gbest), marks=full),
    pytest.param("bests", lambda made: keeps_the_worse(made, keep_pbest), marks=full),
    pytest.param("handshake", lambda made: at_port(made, "s_axil_rready", "1", "bus"), marks=full),
    pytest.param("handshake", lambda made: at_port(made, "m_axis_tready", "1", "streams"), marks=full),
    pytest.param("handshake", lambda made: edited(sound_verilog(made), r"if \(!m_axis_tvalid\)", "if (1)"), marks=full),
]


@pytest.mark.parametrize(("name", "plant"), FAULTS)
def test_a_planted_fault_breaks_its_proof(name, plant):
    Path("small.toml").write_text(small().to_toml())
    rtl = plant(fxpso.load("small.toml"))
    assert cli_json("prove", "small.toml", "--only", name)["passed"]
    document = cli_json("prove", "small.toml", "--only", name, "--rtl", rtl, code=1)
    (broken,) = [one for one in document["proofs"] if one["status"] != "proved"]
    assert broken["status"] in ("failed", "unproved")
    assert broken["signals"][0] in Path(rtl).read_text()
    assert "$enddefinitions" in Path(broken["waveform"]).read_text()


@full
@pytest.mark.parametrize("case", ["himmelblau", "pressure-vessel", *range(8), *range(-3, 0)])
def test_every_assertion_holds(case):
    made = fxpso.load(case) if isinstance(case, str) else random_external(-case)[0] if case < 0 else random_design(case)
    # Its 48-bit positions make a draw's product too hard for the solver, as docs/fpga.md warns.
    made = made.replace({"arithmetic.position_bits": 16}) if case == 1 else made
    result = prove(made, seconds=300)
    assert result.passed, result
    assert {"rounding", "saturation", "bounds", "bests"} <= {one.property for one in result.proofs}


def test_nothing_to_prove_is_no_pass():
    assert "nothing to prove" in cli("prove", "sphere", "--only", "handshake", code=2).stderr
    assert "rounding" in cli("prove", "sphere", "--only", "ronding", code=2).stderr


def test_a_handshake_that_is_rewired_at_the_top_is_not_proved():
    result = prove(small(), properties=["handshake"], rtl=at_port(small(), "m_axis_tready", "1"))
    assert [(one.status, one.signals) for one in result.proofs if one.status != "proved"] == [
        ("unproved", ("m_axis_tready",))
    ]


def test_verilog_with_the_released_comments_is_proved_alike():
    def comment(macro):
        names = ("best", "low", "old", "new", "offered", "forgets")
        return "// claim bests: " + "; ".join(map(" = ".join, zip(names, macro[1].split(", "), strict=True)))

    released, count = re.subn(r" *`FXPSO_ASSERT_BESTS\(check\w*, (.*)\)", comment, sound_verilog(small()))
    proofs = prove(small(), properties=["bests"], rtl=saved(released)).proofs
    assert [(proof.status, proof.claims) for proof in proofs] == [("proved", 1)] * count
    assert count == 2
