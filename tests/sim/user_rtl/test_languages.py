"""Which simulator takes which sources, and what a verdict says of it."""

import re
from pathlib import Path

import pytest

from fxpso import FxpsoError
from fxpso_sim import BenchFile, check
from helpers import cli
from units import unit
from user_designs import user_design


def test_what_icarus_rejects_goes_to_verilator_which_cannot_see_x():
    printed = cli("check", user_design("pipe_unit"), "--vectors", 100).stdout
    assert "PASSED: pipe_unit, in Verilator" in printed
    assert "Verilator cannot see X" in printed
    with pytest.raises(FxpsoError, match="does not compile"):
        check(BenchFile("pipe_unit.toml", {"rtl.simulator": "icarus"}))


def test_a_vhdl_error_names_the_users_file_and_line():
    with pytest.raises(FxpsoError, match=r"step_unit\.vhd:42:"):
        check(user_design("step_unit", "v_out <= allowed;", "v_out <= allowd;"))


def test_a_value_outside_a_vhdl_range_fails_with_its_inputs():
    result = check(user_design("step_unit", "v_out <= allowed;", "v_out <= wanted;"), vectors=50)
    assert not result.passed
    assert re.search(r"bound check failure at \S*step_unit\.vhd:42.*The inputs were x = ", result.errors[0])


def test_a_name_that_is_a_keyword_of_vhdl_2008():
    bench = user_design("notebook")
    Path("notebook.vhd").write_text(Path("notebook.vhd").read_text().replace("count", "default"))
    assert check(bench, landscape="hill").passed


def test_mixed_languages_are_refused():
    user_design("notebook")
    with pytest.raises(FxpsoError, match="both Verilog and VHDL"):
        check(BenchFile(user_design("asker"), {"rtl.sources": ["asker.v", "notebook.vhd"]}))


STALE = """
module stale (input clk, input [7:0] pos, pbest, gbest, input signed [7:0] vel,
              output reg [7:0] pos_next, output reg signed [7:0] vel_next);
    reg [7:0] held = 0;
    wire [7:0] x, v;
    shifts inner (pos, vel, held, gbest, x, v);
    always @(posedge clk) {held, pos_next, vel_next} <= {pbest, x, v};
endmodule
module shifts"""


def test_a_previous_value_is_diagnosed_with_a_sequence_that_fails():
    bench = unit("shifts.v", "module shifts", STALE)
    result = check(BenchFile(bench, {"rtl.top": "stale", "rtl.clock": "clk", "rtl.latency": 1}), vectors=200)
    assert result.diagnosis.explanation == "it uses p of the vector before: it reads a register's previous value"
    before, last = result.sequence
    assert last.got != last.expected
    assert last.got == BenchFile(bench).expectation.exact(last.inputs | {"p": before.inputs["p"]})


def test_a_fault_that_is_there_in_one_case_only():
    pull = "4 * r2 * (g - particle.x)"
    result = check(user_design("step_unit", pull, f"{pull} * boolean'pos(particle.p /= particle.x)"), vectors=300)
    assert result.diagnosis.explanation.startswith("where p = x, ")


def test_a_product_that_is_divided_too_early():
    unit("decimal.v", "C2 * rand2", "(C2 * rand2 / 256 * 256)")
    bench = unit("decimal.v", "C1 * rand1", "(C1 * rand1 / 256 * 256)")
    assert check(bench, vectors=200).diagnosis.kind == "early-division"
