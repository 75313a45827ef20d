import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from cocotb_tools.runner import get_results, get_runner
from typer.testing import CliRunner

from fxpso import FxpsoError
from fxpso_sim import BenchFile, check, draft_bench
from fxpso_sim.cli.commands import app
from helpers import ROOT, cli, cli_json
from units import unit

UNITS = ["shifts.v", "decimal.v", "stream.sv"]
REGISTERED = """
module registered (input clk, rst, input [7:0] pos, pbest, gbest, input signed [7:0] vel,
                   output reg [7:0] pos_next, output reg signed [7:0] vel_next);
    wire [7:0] x, v;
    shifts inner (pos, vel, pbest, gbest, x, v);
    always @(posedge clk) if (rst) begin pos_next <= 0; vel_next <= 0; end else begin pos_next <= x; vel_next <= v; end
endmodule
module shifts"""
CLOCKED = {"rtl.top": "registered", "rtl.clock": "clk", "rtl.reset": "rst", "rtl.latency": 1}


@pytest.mark.parametrize("file", UNITS)
@pytest.mark.every(2)
def test_the_examples_pass_with_every_case_covered(file):
    document = cli_json("check", unit(file))
    assert (document["passed"], document["mismatches"]) == (True, 0)
    assert document["compared"] > 7000
    assert [case for case, hits in document["coverage"].items() if not hits] == []


def test_the_error_against_float():
    """Floors of halves, quarters and halves lose up to 1/2 + 3/4 + 1/2; one rounding to nearest, 1/2."""
    floors, nearest = (check(unit(file)).float_error["v_next"] for file in ("shifts.v", "stream.sv"))
    assert (floors["worst"], nearest["worst"]) == (1.75, 0.5)
    assert floors["bias"] < -0.5 < -0.05 < nearest["bias"] < 0.05


@pytest.mark.parametrize(
    ("file", "old", "new", "kind", "words"),
    [
        (
            "shifts.v",
            "moved > 255 ?",
            "$unsigned(moved) > 255 ?",
            "signedness",
            "position's clamp compares as unsigned",
        ),
        ("shifts.v", "sum > 64 ?", "sum > 10'd64 ?", "signedness", "velocity's clamp compares as unsigned"),
        ("shifts.v", "signed [7:0] vel,", "[7:0] vel,", None, ""),
        ("shifts.v", "pos}) + vel_next", "pos}) + vel", "old-velocity", ""),
        ("shifts.v", "pos}) + vel_next", "pos}) + sum", "unlimited-velocity", ""),
        ("shifts.v", "moved > 255 ? 255 : moved < 0 ? 0 : moved", "moved", "wrap", "position wraps in 8 bits"),
        (
            "shifts.v",
            "(vel >>> 1) + (to_own >>> 2) + (to_all >>> 1)",
            "2*vel + to_own + 2*to_all >>> 2",
            "per-term-rounding",
            "",
        ),
        ("shifts.v", "(to_own >>> 2) + (to_all >>> 1)", "(to_all >>> 2) + (to_own >>> 1)", "swapped-ports", "p and g"),
        ("shifts.v", "signed [9:0] to_own", "signed [7:0] to_own", None, ""),
        ("shifts.v", "+ (to_own", "- (to_own", None, ""),
        ("shifts.v", "sum < -64 ? -64", "sum < -63 ? -63", "limit", "[-63, 64]"),
        ("shifts.v", "moved < 0 ? 0 : moved", "moved < 0 ? 0 : moved == 254 ? 255 : moved", None, ""),
        ("decimal.v", "C2 * rand2", "C2 * rand1", "wrong-port", "r1 in place of r2"),
        ("decimal.v", "(own - here)", "(here - own)", "coefficient", "wrong sign"),
        ("decimal.v", "            done <= 0;\n", "", "reset", "done is X"),
        ("decimal.v", "scaled / 25600", "(scaled < 0 ? scaled - 25599 : scaled) / 25600", "rounding", "rounds floor"),
        ("stream.sv", "(sum + 256)", "sum", "rounding", "rounds floor, not half-up"),
        ("stream.sv", "384 * v", "384 * $signed({1'b0, v})", "signedness", "reads v as unsigned"),
        ("stream.sv", "saturate(x2 + v2)", "x2 + v2", "wrap", "position wraps"),
        ("stream.sv", "{m_valid, valid2, valid1} <= 0", "{m_valid, valid1} <= 0", "reset", "left out"),
        ("stream.sv", "if (s_ready) begin", "begin", "handshake", "before it was taken"),
        ("stream.toml", "latency = 3", "latency = 2", "latency", "the latency is 3, not 2"),
    ],
)
@pytest.mark.every(3)
def test_a_planted_fault(file, old, new, kind, words):
    result = CliRunner().invoke(app, ["check", str(unit(file, old, new)), "--vectors", "400", "--json"])
    assert result.exit_code == 1
    diagnosis = json.loads(result.stdout)["diagnosis"]
    assert kind is None or (diagnosis["kind"], words in diagnosis["explanation"]) == (kind, True), diagnosis


def test_a_failure_shrinks():
    result = check(unit("stream.sv", "(sum + 256)", "sum"), vectors=300)
    assert sum(map(abs, result.smallest_mismatch.inputs.values())) <= 4


def test_a_job_that_outlives_a_reset():
    unit("decimal.v", "reg [2:0] state;", "reg [2:0] state = 0;")
    result = check(unit("decimal.v", "            state <= 0;\n", ""), vectors=20)
    assert (result.passed, result.mismatches, result.diagnosis.kind) == (False, 0, "reset")


def test_a_port_with_its_modules_name():
    assert check(BenchFile(unit("shifts.v", "module shifts", "module pos"), {"rtl.top": "pos"}), vectors=20).passed


def test_a_fixed_latency():
    bench = unit("shifts.v", "module shifts", REGISTERED)
    assert check(BenchFile(bench, CLOCKED), vectors=200).passed
    late = check(BenchFile(bench, CLOCKED | {"rtl.latency": 3}), vectors=200)
    assert late.diagnosis.explanation == "the latency is 1, not 3"
    unit("shifts.v", " vel_next <= 0;", "")
    assert "vel_next is X or Z after reset" in check(BenchFile(bench, CLOCKED), vectors=200).errors[0]
    assert check(BenchFile(bench, CLOCKED | {"rtl.reset_outputs": False}), vectors=200).passed


@pytest.mark.parametrize(
    ("file", "old", "new", "code", "message"),
    [
        ("shifts.toml", '"pbest"', '"p_best"', 2, "ports.p: shifts has no port 'p_best'; did you mean pbest?"),
        ("shifts.toml", '"s8/0"', '"s9/0"', 2, "vel is 8 bits wide in shifts, but the bench file gives it 9"),
        ("shifts.toml", 'top = "shifts"', 'top = "shift"', 2, "no such module; did you mean shifts?"),
        ("shifts.v", "endmodule", "wire; endmodule", 2, "shifts.v:17: syntax error"),
        ("decimal.toml", "tie = { enable = 1 }", "", 2, "nothing drives the input enable"),
        ("decimal.toml", "W = 70", "INERTIA = 70", 2, "decimal has no such parameter"),
        ("decimal.toml", "enable = 1", "enable = 0", 1, "the unit never answers: done stayed low"),
        ("shifts.v", "endmodule", "reg a = 0; initial while (1) a = !a; endmodule", 1, "simulated time stood still"),
        ("shifts.v", "endmodule", "initial $finish; endmodule", 1, "the simulation ended early"),
    ],
)
@pytest.mark.every(4)
def test_a_failure_names_its_cause(file, old, new, code, message):
    done = cli("check", unit(file, old, new), "--vectors", 50, code=code)
    assert message in done.stdout + done.stderr


@pytest.mark.parametrize("file", UNITS)
def test_a_draft_has_the_right_wiring(file):
    written = BenchFile(unit(file)).wiring
    drafted = BenchFile(draft_bench([file])).wiring
    assert (drafted.inputs, drafted.outputs, drafted.pins) == (written.inputs, written.outputs, written.pins)
    assert (drafted.tie, drafted.reset_level) == (written.tie, written.reset_level)
    with pytest.raises(FxpsoError, match="already exists"):
        draft_bench([file])


FORMULAS = {
    "pull": "(v >> 1) + floor((p - x)/4) + floor(g - x, 2)/2",
    "v_next": "clip(pull, -64, 64)",
    "x_next": "where(x + v_next < 0, 0, min(x + v_next, 255))",
}
FUNCTION = """
def update(x, v, p, g):
    v = max(-64, min(v // 2 + (p - x) // 4 + (g - x) // 2, 64))
    return {"x_next": max(0, min(x + v, 255)), "v_next": v}
"""


@pytest.mark.parametrize("model", [{"expect": FORMULAS}, {"python.function": "model.py:update"}])
def test_expected_outputs_of_the_users_own(model):
    Path("model.py").write_text(FUNCTION)
    bench = BenchFile(unit("shifts.v"), {"update": None, **model})
    assert check(bench, vectors=300).passed
    unit("shifts.v", "(to_own >>> 2) + (to_all >>> 1)", "(to_all >>> 2) + (to_own >>> 1)")
    assert check(bench, vectors=300).diagnosis.kind == "swapped-ports"


@pytest.mark.parametrize(
    ("formula", "message"),
    [("v/3", "not a word of"), ("vv", "unknown name vv"), ("v.real", "expected numbers"), ("9**9**9", "up to 64")],
)
def test_a_bad_formula(formula, message):
    with pytest.raises(FxpsoError, match=message):
        check(BenchFile(unit("shifts.v"), {"update": None, "expect": FORMULAS | {"v_next": formula}}), vectors=20)


BOWL = """
module bowl (input [15:0] point, output [9:0] f);
    wire signed [7:0] a = point[7:0], b = point[15:8];
    wire signed [31:0] whole = (a - 16) * (a - 16) + 3 * b * b >>> 4;
    assign f = whole > 1023 ? 1023 : whole;
endmodule
"""


@pytest.mark.parametrize("arithmetic", ["exact", "design"])
def test_a_fitness_unit(arithmetic):
    Path("bowl.v").write_text(BOWL)
    variables = "a = { min = -7, max = 7 }\nb = { min = -7, max = 7 }"
    Path("problem.toml").write_text(f'[problem]\nminimize = "(a - 1)**2 + 3*b**2"\n[variables]\n{variables}')
    Path("bowl.toml").write_text(f"""
        rtl = {{ sources = "bowl.v", top = "bowl" }}
        fitness = {{ design = "problem.toml", arithmetic = "{arithmetic}" }}
        [ports]
        a = {{ name = "point[7:0]", format = "s8/4" }}
        b = {{ name = "point[15:8]", format = "s8/4" }}
        fitness = {{ name = "f", format = "u10/4" }}""")
    assert check("bowl.toml", vectors=300).passed
    unit("bowl.v", "whole > 1023 ? 1023 : whole", "whole")
    assert check("bowl.toml", vectors=300).diagnosis.explanation == "the fitness wraps, and does not saturate"


@pytest.mark.parametrize(("old", "new", "failures"), [("", "", 0), ("(sum + 256)", "sum", 1)])
@pytest.mark.every(2)
def test_a_users_own_cocotb_test(old, new, failures, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    monkeypatch.syspath_prepend(Path.cwd())
    unit("stream.sv", old, new)
    Path("mine.py").write_text(re.search(r"(?s)```python\n(.*?)```", (ROOT / "docs/your-rtl.md").read_text())[1])
    runner = get_runner("icarus")
    runner.build(sources=["stream.sv"], hdl_toplevel="stream", timescale=("1ns", "1ps"))
    assert get_results(runner.test("mine", "stream", test_dir=".")) == (1, failures)


def test_a_bench_file_is_matched_to_a_list_of_ports():
    pins = {name: SimpleNamespace(direction="input", bits=8) for name in ("pos", "vel", "pbest", "gbest")}
    pins |= {name: SimpleNamespace(direction="output", bits=8) for name in ("pos_next", "vel_next")}
    bench = BenchFile(unit("shifts.v"))
    bench.match(SimpleNamespace(name="shifts", pins=pins))
    with pytest.raises(FxpsoError, match=r"ports\.v: vel is 9 bits wide"):
        bench.match(SimpleNamespace(name="shifts", pins=pins | {"vel": SimpleNamespace(direction="input", bits=9)}))
