import csv
import re
import runpy
import sys
from pathlib import Path

import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl.estimate.cycles import cycles_and_evaluations
from fxpso_hdl.export.convert import verilog_of
from fxpso_sim import synth
from fxpso_sim.tools import yowasp as tools
from helpers import HIMMELBLAU, ROOT, assert_verified, cli, cli_json, design, icarus, ice40_cells

full = pytest.mark.full
FIGURES = runpy.run_path(ROOT / "benchmarks/fpga.py")


def small(**changes):
    made = design("(x - 0.3)**2", {"x": (-1, 1)}, swarm={"particles": 3, "iterations": 3}, arithmetic={"bits": 8})
    return made.replace({"arithmetic.coefficient_bits": 4, "hardware.pipeline": 1, **changes})


def run_netlist(made, netlist, code=0):
    """The plain bench holds the model's results."""
    top = generate(made, ".").top
    return icarus(*ice40_cells(f"{top}_tb"), f"{top}_tb.v", netlist, code=code)


def test_a_small_core_is_routed_and_its_netlist_matches_the_model():
    made = small(**{"hardware.memories": "block"})
    result = synth(made, "UP5K", folder="é out")
    assert result.passed
    # The generator's state alone is 128 flip-flops.
    assert 128 < result.ffs <= result.luts < result.available["luts"] == 5280
    assert min(result.dsps, result.brams) > 0
    assert 20 < result.fmax_mhz < 200
    assert result.evaluations_per_second * result.microseconds_per_solve == pytest.approx(12e6)
    source = generate(made, ".").verilog.read_text()
    assert any(name.split(".")[-1] in source for name in result.critical_path)
    assert re.search(r"PASSED: [1-9]", run_netlist(made, result.files[0]))
    assert "FAILED" in run_netlist(made.replace({"swarm.c2": 0.5}), result.files[0], code=1)


@full
@pytest.mark.parametrize("name", ["himmelblau", "pressure-vessel"])
def test_larger_netlists_match_the_model(name):
    changes = {"swarm.particles": 6, "swarm.iterations": 8, "arithmetic.bits": 16}
    changes |= {"swarm.fine_iterations": 3, "swarm.coarse_threshold": 60} if name == "himmelblau" else {}
    made = fxpso.load(name, changes)
    assert re.search(r"PASSED: [1-9]", run_netlist(made, synth(made, "ice40-up5k", seeds=0, folder=".").files[0]))


def test_only_the_random_word_is_kept_out_of_the_dsps():
    kept = re.findall(r'\(\* keep = "true" \*\)\s+(.*)', verilog_of(plan_of(small())))
    assert kept == ["output reg  [63:0] word"]


BROKEN_YOSYS = """
import sys
script = sys.argv[-1]
print(script, file=open({scripts!r}, "a"))
packs = "alumacc" not in script
open("yosys.log", "w").write("ERROR: Found 9 problems in 'check -assert'." if packs else "4.5. Executing ABC9.")
sys.exit(1 if packs else "    wasm trap: call stack exhausted")
"""


def test_plain_dsps_are_tried_once_and_then_a_crash_is_named(tmp_path, monkeypatch):
    yosys, scripts = tmp_path / "yosys.py", tmp_path / "scripts"
    yosys.write_text(BROKEN_YOSYS.format(scripts=str(scripts)))
    started = tools.started
    monkeypatch.setattr(tools, "started", lambda command, *rest: started([sys.executable, yosys, *command[1:]], *rest))
    with pytest.raises(fxpso.FxpsoError, match=r"yosys crashed \(call stack exhausted\):\n4.5. Executing ABC9"):
        synth(small(), "ice40-up5k")
    assert ["alumacc" in script for script in scripts.read_text().splitlines()] == [False, True]


@full
@pytest.mark.parametrize("pipeline", [1, 2, 3])
def test_chains_and_sums_of_dsps_survive_synthesis(pipeline):
    swarm, arithmetic = {"particles": 4, "iterations": 5}, {"bits": 12, "rounding": "floor", "coefficient_bits": 6}
    made = design("0.37*x*y*x + x*y + y*y", {"x": (0, 3), "y": (-2, 1)}, swarm=swarm, arithmetic=arithmetic)
    made = made.replace({"hardware.pipeline": pipeline})
    assert re.search(r"PASSED: [1-9]", run_netlist(made, synth(made, "ice40-up5k", seeds=0, folder=".").files[0]))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"hardware.swarms": 3},
        {"hardware.shape": "serial"},
        {"swarm.algorithm": "ndpso", "swarm.fine_iterations": 9},
    ],
)
@pytest.mark.every(4)
def test_the_cycles_behind_the_rates_are_those_of_the_simulation(changes):
    made = design(HIMMELBLAU, {"x": (-6, 6), "y": (-6, 6)}, swarm={"iterations": 20}, arithmetic={"bits": 14})
    made = made.replace(changes)
    seen, (cycles, evaluations) = assert_verified(made, vectors=1), cycles_and_evaluations(plan_of(made))
    assert evaluations == seen.evaluations
    assert cycles == pytest.approx(seen.cycles, rel=0.05)


@full
def test_a_core_that_does_not_fit_says_what_would_help():
    done = cli("synth", "himmelblau", "--part", "ice40-up5k", code=1)
    assert re.search(r'it needs \d+ dsps, and ice40-up5k has 8. Try hardware.multipliers = "logic"', done.stdout)


@full
def test_xilinx_counts_and_multipliers_in_logic():
    usual, plain = (synth(small(**{"hardware.multipliers": way}), "xc7") for way in ("dsp", "logic"))
    assert usual.dsps > plain.dsps == 0
    assert plain.luts > usual.luts > 100
    assert usual.fmax_mhz is None


@full
def test_accuracy_against_area():
    Path("small.toml").write_text(small().to_toml())
    cli_json("compare", "small.toml", "--bits", "6,16", "--trials", 20, "--part", "ecp5-25f", "-o", ".")
    rows = list(csv.DictReader(Path("compare.csv").read_text().splitlines()))
    narrow, wide = (int(row["luts"]) for row in rows if row["kind"] == "fixed")
    half, *_, single = (int(row["luts"]) for row in rows if row["kind"] == "small-float")
    assert half < single
    assert narrow < wide
    assert "Accuracy against area" in Path("report.html").read_text()


@full
@pytest.mark.parametrize(
    ("case", "least_mhz", "most_luts", "least_rate"),
    [
        ("himmelblau", 100, 24288 / 4, 0),
        ("interleaved", 0, 24288, 95e6),
        ("pressure-vessel", 60, 83640, 0),
        ("solar", 40, 1000, 0),
    ],
)
def test_the_documented_cores(case, least_mhz, most_luts, least_rate):
    result = FIGURES["measure"](case)
    assert result.passed
    assert result.fmax_mhz >= least_mhz
    assert result.luts <= most_luts
    assert (result.evaluations_per_second or 0) >= least_rate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--part", "ecp5-26k"), "ecp5-25k"),
        (("--pins", "none.pcf"), "no such file"),
        (("--part", "xc7", "--mhz", 50), "is not routed"),
    ],
)
@pytest.mark.every(3)
def test_bad_options(options, message):
    assert message in cli("synth", "himmelblau", *options, code=2).stderr
