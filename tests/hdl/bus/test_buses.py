import json
from pathlib import Path

import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl.bus.registers import registers_of
from fxpso_sim import verify
from fxpso_sim.cosim.icarus import run_icarus
from helpers import design

SLVERR = 2


def plant(x, y):
    return (x - 77) ** 2 + 3 * abs(y - 40)


@pytest.fixture(scope="module")
def made():
    sections = {
        "external": {"format": "u16/0"},
        "swarm": {"algorithm": "hybrid", "particles": 5, "iterations": 15},
        "hardware": {"bus": "axi-lite"},
    }
    return design("external", {"x": (0, 200, 1), "y": (0, 99, 1)}, **sections)


def expected(made, **swarm):
    made = made.replace({f"swarm.{key}": value for key, value in swarm.items()})
    (trial,) = fxpso.run(made, seed=2**63 + 9, first_trial=4, plant=plant).trials
    (best,) = trial.solutions
    names = ("evaluations", "result_index_x", "result_index_y", "result_fitness", "result_iterations")
    return dict(zip(names, (trial.evaluations, best.x["x"], best.x["y"], best.objective, best.iterations), strict=True))


@pytest.mark.full
def test_cocotbext_axi_with_stalls_reset_abort_and_a_start_while_busy(made):
    settings = {"inertia": 2048, "c1": 3 * 4096, "c2": 4096, "iterations": 400, "target": 3, "target_enable": 1}
    registers = {one.name: (one.offset, one.words) for one in registers_of(plan_of(made))}
    generated = generate(made, "out")
    run_icarus(
        generated.verilog,
        generated.top,
        {"module": "axi_bench", "registers": registers, "settings": settings},
        Path.cwd(),
    )
    assert "FAIL=0" in Path("simulator.log").read_text()
    runs = {one.pop("run"): one for one in map(json.loads, Path("events.jsonl").read_text().splitlines())}

    assert runs["registers"] == {"seed": 0x11223344_55AB7788, "refusals": [SLVERR] * 3}
    assert runs["reset"] == {"status": 0, "seed": 0}
    assert runs["busy"] == {"refusal": SLVERR, "restart": 0}
    assert expected(made).items() | {("status", 0b010)} <= runs["plain"].items()
    assert 0 < runs["aborted"]["result_iterations"] < 15
    assert (
        expected(made, iterations=runs["aborted"]["result_iterations"]).items() | {("status", 0b110)}
        <= runs["aborted"].items()
    )
    assert 200 < runs["aborted"]["cycles"] < runs["plain"]["cycles"]
    assert expected(made, inertia=0.5, c1=3, c2=1, iterations=400, target=3).items() <= runs["tuned"].items()


@pytest.mark.parametrize(
    ("old", "new", "symptom"),
    [
        ("m_axis_tready || !m_axis_tvalid", "1", "m_axis changed before its candidate was taken"),
        ("s_axil_bvalid <= 1'b1;", "", "s_axil_bvalid stayed low"),
        ("(s_axil_wstrb)", "(4'd15)", "seed after a write of its bytes 1110 is"),
        ("s_axil_awvalid && s_axil_wvalid", "s_axil_awvalid", "s_axil_awready rose before"),
        ("else if (s_axil_rready)", "else", "s_axil_rvalid fell before"),
        ("<= s_axis_tdata;", "<= s_axis_tdata ^ 4;", "fitness is"),
        ("assign m_axis_tdata = ", "assign m_axis_tdata = 256 ^ ", "m_axis_tdata[y] is"),
    ],
)
@pytest.mark.every(7)
def test_verify_catches_faults_on_the_buses(made, old, new, symptom):
    source = generate(made, "out").verilog.read_text()
    assert old in source
    Path("edited.v").write_text(source.replace(old, new))
    result = verify(made, rtl="edited.v", plant=plant, vectors=1)
    assert not result.passed
    assert symptom in " ".join([*result.errors, *map(str, result.first_mismatches)])
