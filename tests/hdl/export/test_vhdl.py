"""The VHDL equals the model under GHDL, and its own bench checks it."""

import re
from pathlib import Path

import pytest

import fxpso
from fxpso_hdl import generate
from fxpso_sim import verify
from fxpso_sim.cosim.ghdl import ghdl_command
from helpers import assert_verified, cli, cli_json, design, sh
from random_designs import random_design, random_external
from random_loops import random_looped

full = pytest.mark.full


def small(**changes):
    """Its variables differ only in case, which VHDL ignores."""
    swarm = {"particles": 12, "iterations": 4}
    return design("d*d + D", {"d": (-2, 3), "D": (0, 1)}, swarm=swarm, arithmetic={"bits": 12}).replace(changes)


TABLE = {"inputs.c": {"min": 0, "max": 2}, "inputs.t": {"rows": 3, "columns": {"y": [0, 4]}, "value": {"y": [1, 2]}}}
TABLE["problem.minimize"] = "sum((d + c*D - row.y)**2 for row in t)"
DESIGNS = {
    "plain": {},
    "a bus and a table": {**TABLE, "hardware.bus": "axi-lite"},
    "a plant": {"problem.minimize": "external", "hardware.bus": "wishbone"},
    "a table": TABLE,
    "aborted": {"swarm.iterations": 500, "hardware.bus": "axi-lite"},
    "several results": {"swarm": {"algorithm": "ndpso", "solutions": 2, "evaluations": 900}},
}


def own_bench(top, standard="93c", code=0):
    sh(ghdl_command(), "-a", f"--std={standard}", f"{top}.vhd", f"{top}_tb.vhd")
    return sh(ghdl_command(), "--elab-run", f"--std={standard}", f"{top}_tb", "--ieee-asserts=disable", code=code)


@pytest.mark.parametrize("name", DESIGNS)
@pytest.mark.every(2)
def test_its_own_bench_passes(name):
    top = generate(small(**DESIGNS[name]), ".", language="vhdl").top
    assert re.search(r"PASSED: [1-9]\d* checks", own_bench(top, "08" if name == "plain" else "93c"))


def test_both_checks_catch_a_fault():
    generated = generate(small(), ".", language="vhdl")
    text, count = re.subn(r"rounds \+ 1", "rounds + 31", generated.vhdl.read_text())
    assert count == 1
    generated.vhdl.write_text(text)
    assert "FAILED" in own_bench(generated.top, code=1)
    result = verify(small(), simulator="ghdl", rtl=generated.vhdl, vectors=5)
    assert [one.unit for one in result.first_mismatches] == ["core"]
    assert "$enddefinitions" in result.waveform.read_text()


def test_the_commands():
    Path("small.toml").write_text(small().to_toml())
    document = cli_json("generate", "small.toml", "--language", "vhdl")
    assert document["vhdl"] in document["files"]
    assert "PASSED: the VHDL in GHDL" in cli("verify", "small.toml", "--sim", "ghdl", "--rtl", document["vhdl"]).stdout


def test_a_language_that_does_not_fit_is_refused():
    with pytest.raises(fxpso.FxpsoError, match=r"language = 'chisel': .*verilog, vhdl"):
        generate(small(), ".", language="chisel")
    with pytest.raises(fxpso.FxpsoError, match=r"ghdl runs a \.vhd file"):
        verify(small(), simulator="ghdl", rtl=generate(small(), ".").verilog)


@pytest.mark.parametrize("seed", [11, *(pytest.param(seed, marks=full) for seed in (1, *range(4, 53)) if seed != 11)])
def test_random_designs(seed):
    assert_verified(random_design(seed), simulator="ghdl", seed=seed, vectors=40, passes=12)


@full
@pytest.mark.parametrize("seed", range(6))
def test_random_loops_and_plants(seed):
    assert_verified(random_looped(seed), simulator="ghdl", seed=seed, vectors=20, passes=2)
    made, plant = random_external(seed)
    assert_verified(made, simulator="ghdl", seed=seed, plant=plant, vectors=20)
