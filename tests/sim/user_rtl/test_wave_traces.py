"""Traces as simulators write them: VCD, FST and GHW, with arrays, and cut off."""

import re
import subprocess
from pathlib import Path

import pytest

from fxpso import FxpsoError
from fxpso_sim import BenchFile, check
from fxpso_sim.cosim.ghdl import ghdl_command
from fxpso_sim.cosim.icarus import icarus_tool
from units import unit
from user_designs import user_design, with_bug

HERD_BENCH = """
library ieee; use ieee.std_logic_1164.all, ieee.numeric_std.all;
entity tb is end;
architecture sim of tb is
  signal clock, valid, request : std_logic := '0'; signal reset : std_logic := '1';
  signal loss : unsigned(15 downto 0); signal a, b : unsigned(9 downto 0);
begin
  dut: entity work.herd port map (clock, reset, valid, loss, request, a, b);
  clock <= not clock after 5 ns; reset <= '0' after 22 ns;
  valid <= request and not valid when rising_edge(clock);
  loss <= to_unsigned(abs(to_integer(a) - 300) + 3 * abs(to_integer(b) - 700), 16);
end;
"""
TRACKER_BENCH = """
module tb;
    reg clk = 0; always #5 clk = !clk;
    wire [7:0] volts = 250 - (dut.duty > 170 ? dut.duty - 170 : 170 - dut.duty);
    pwm_tracker dut (clk, volts, 8'd1, );
    // The tracker moves a particle straight after it is scored.
    reg [7:0] pos [1:3], vel [1:3];
    always @(negedge clk) {pos[1], pos[2], pos[3]} = {dut.d1, dut.d2, dut.d3};
    always @(negedge clk) {vel[1], vel[2], vel[3]} = {dut.v1, dut.v2, dut.v3};
    initial begin
        $dumpfile("FILE"); $dumpvars(0, tb, pos[1], pos[2], pos[3], vel[1], vel[2], vel[3]);
        #20000 $finish;
    end
endmodule
"""
ROWS = {
    "x": {"name": "pos[turn]", "format": "u8/0"},
    "v": {"name": "vel[turn]", "format": "s8/0"},
    "fitness": {"name": "volts", "format": "u8/0"},
}


def run(*command):
    subprocess.run(command, check=True, capture_output=True)


def tracker_rows(file):
    Path("tb.v").write_text(TRACKER_BENCH.replace("FILE", file))
    run(icarus_tool("iverilog"), "-o", "sim", "tb.v", "pwm_tracker.v")
    run(icarus_tool("vvp"), "sim", "-fst" if file.endswith("fst") else "-vcd")
    trace = {"file": file, "clock": "tb.clk", "particle": "turn", "valid": "dwell == 5'd31", "goal": "maximize"}
    return BenchFile("pwm_tracker.toml", {"rtl": None, "state": None, "plant": None, "trace": trace, "ports": ROWS})


@pytest.mark.parametrize("file", ["run.vcd", "run.fst"])
def test_indexed_names_a_condition_and_a_move_straight_after_the_score(file):
    user_design("pwm_tracker")
    result = check(tracker_rows(file))
    assert (result.passed, result.notes) == (True, ("A particle moves straight after it is scored.",))
    assert result.compared > 100
    with_bug("pwm_tracker:pasted-best")
    assert "particle 3" in check(tracker_rows(file)).first_mismatch.where


def herd_waveform():
    Path("tb.vhd").write_text(HERD_BENCH)
    run(ghdl_command(), "-a", "--std=08", "herd.vhd", "tb.vhd")
    run(ghdl_command(), "-r", "--std=08", "tb", "--wave=run.ghw", "--stop-time=8us", "--ieee-asserts=disable")
    trace = {"file": "run.ghw", "clock": "tb.clock"}
    return BenchFile("herd.toml", {"rtl": None, "trace": trace, "swarm.restart": "tb.reset = '1'"})


def test_a_whole_designs_waveform_from_ghdl():
    user_design("herd")
    assert check(herd_waveform()).passed
    with_bug("herd:fixed-inertia")
    assert "ignores w" in check(herd_waveform()).diagnosis.explanation


def test_a_waveform_that_was_cut_off_says_so(capfd):
    user_design("pwm_tracker"), user_design("herd")
    for bench in (tracker_rows("run.vcd"), tracker_rows("run.fst"), herd_waveform()):
        path = Path(bench.sections.trace.file)
        whole = path.read_bytes()
        for tenths in range(1, 10):
            path.write_bytes(whole[: len(whole) * tenths // 10].rstrip(b"\n"))
            try:
                said = " ".join(check(bench).notes)
            except FxpsoError as error:
                said = str(error)
            assert "cut off" in said, (path, tenths)
    assert capfd.readouterr() == ("", "")


def swarm_files():
    unit("shifts.v")
    run(icarus_tool("iverilog"), "-o", "swarm", "shifts.v", "swarm_tb.v")
    run(icarus_tool("vvp"), "swarm")
    return {"trace.file": "swarm.vcd", "trace.clock": "clk", "trace.valid": "logged"}


def test_a_csv_that_was_cut_off_says_so():
    swarm_files()
    Path("swarm.csv").write_text(Path("swarm.csv").read_text().rstrip().rpartition(",")[0])
    result = check("swarm.toml")
    assert result.passed
    assert "cut off" in result.notes[0]


@pytest.mark.parametrize("spelling", ["reg 8 {code} x[5:-2]", "integer 32 {code} x", "bits"])
def test_a_word_as_vhdl_tools_and_netlists_declare_it(spelling):
    changes = swarm_files()
    sound, text = check(BenchFile("swarm.toml", changes)), Path("swarm.vcd").read_text()
    declared, code = re.search(r"\$var (reg 8 (\S+) x \[7:0\]) \$end", text).groups()
    if spelling == "bits":
        text = text.replace(declared, " $end\n$var ".join(f"wire 1 bit{n} x [{n}]" for n in range(7, -1, -1)))

        def bits(change):
            word = change[1].rjust(8, "x" if change[1][0] == "x" else "0")
            return "\n".join(f"{level}bit{7 - n}" for n, level in enumerate(word))

        text = re.sub(rf"(?m)^b(\S+) {re.escape(code)}$", bits, text)
    Path("swarm.vcd").write_text(text.replace(declared, spelling.format(code=code)))
    result = check(BenchFile("swarm.toml", changes))
    assert (result.passed, result.compared) == (True, sound.compared)


@pytest.mark.parametrize(("last", "passes"), [(14, True), (15, False)])
def test_a_units_inputs_and_outputs(last, passes):
    Path("log.csv").write_text(f"mode,a,y\n3,5,x\n0,9,10\n3,7,0\n0,0,{last}\n")
    Path("log.toml").write_text("""
        trace = { file = "log.csv", valid = "mode == 3", latency = 1 }
        ports = { a = { name = "a", format = "u8/0" }, y = { name = "y", format = "u8/0" } }
        expect = { y = "2*a" }""")
    result = check("log.toml")
    assert (result.passed, result.compared) == (passes, 2)
