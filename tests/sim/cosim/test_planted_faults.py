"""Each checker catches a fault that was put there on purpose, and points at it."""

import json
import re
import shlex
from dataclasses import replace
from pathlib import Path

import pytest

from faults import (
    at_port,
    keeps_the_worse,
    never_replaced,
    saved,
    sound_verilog,
    swapped,
    tie_rounded_up,
    wall_one_step_off,
    with_member,
)
from fxpso import load
from fxpso.defaults.planning import plan_of
from fxpso.swarm.model import Model
from fxpso_hdl import generate
from fxpso_hdl._myhdl import always_comb, bit, block, like
from fxpso_hdl.core.bests import keep_gbest, keep_pbest
from fxpso_hdl.core.sharing import arbiter
from fxpso_hdl.datapath.evaluator import evaluator
from fxpso_hdl.datapath.update import update
from fxpso_hdl.export.convert import cleared_by_reset
from fxpso_hdl.primitives.generator import generator
from fxpso_hdl.primitives.quantize import round_off
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import any_of, constant
from fxpso_sim import verify
from fxpso_sim.cosim import bench_process, verification
from helpers import HIMMELBLAU, assert_verified, cli, cli_json, design, edited


@pytest.fixture(scope="module")
def small():
    return design(
        HIMMELBLAU,
        {"x": (-6, 6), "y": (-6, 6)},
        swarm={"particles": 5, "iterations": 12, "wall": "clamp"},
        arithmetic={"bits": 20},
    )


@pytest.fixture(scope="module")
def source(small, tmp_path_factory):
    return generate(small, tmp_path_factory.mktemp("clean")).verilog.read_text()


@block
def ten_for_eleven(y, value):
    return constant(y, 10 if value == 11 else value)


@block
def loads_a_cycle_longer(clk, word, drive, streams):
    late, longer = bit(), bit()
    parts = [delay(clk, late, drive.load, 1), any_of(longer, (drive.load, late))]
    return [*parts, generator(clk, word, with_member(drive, load=longer), streams)]


@block
def grants_a_cycle_late(clk, rst, controls):
    return delay(clk, controls[0].granted, controls[0].wants, 1)


@block
def rounds_one_less_if_even(clk, y, value, drop, rounding):
    less = like(value)

    @always_comb
    def lower():
        less.next = value if value[drop] else value - 1

    return [lower, round_off(clk, y, less, drop, rounding)]


def wrong_sign(made):
    return at_port(made, "v_y", "-{}", "update")


def not_cleared(made, register, time=0):
    """Without one of the statements that clear a register. Reset's is the first."""
    source = sound_verilog(made)
    statement = list(re.finditer(rf"(?<= ){register} <= \d+'[bd]0;", source))[time]
    return saved(source[: statement.start()] + ";" + source[statement.end() :])


def with_iterations(made, iterations):
    return saved(sound_verilog(made.replace({"swarm.iterations": iterations})))


FAULTS = {
    "a sign in the velocity": (wrong_sign, {"core": "velocity[y]", "update": "v_next_y"}),
    "a position's last bit": (
        lambda made: at_port(made, "x_next_x", "{} ^ 1", "update"),
        {"core": "position[x]", "update": "x_next_x"},
    ),
    "a tie rounds the wrong way": (tie_rounded_up, {"update": "v_next_"}),
    "a rounding that errs only beside a tie": (
        lambda made: swapped(made, round_off, rounds_one_less_if_even, inside=update),
        {"update": "v_next_"},
    ),
    "a wall one step off": (wall_one_step_off, {"update": "x_next_"}),
    "a constant in the formula": (
        lambda made: swapped(made, constant, ten_for_eleven, inside=evaluator),
        {"core": "fitness", "evaluator": "fitness"},
    ),
    "the best is never replaced": (lambda made: never_replaced(made, keep_pbest), {"core": "best[x]"}),
    "the swarm best keeps the worse": (lambda made: keeps_the_worse(made, keep_gbest), {"core": "swarm_best[x]"}),
    "a register left out of reset": (
        lambda made: not_cleared(made, "run_evaluations"),
        {"core": "evaluations after reset"},
    ),
    "a count left from the run before": (
        lambda made: not_cleared(made, "run_evaluations", time=1),
        {"core": "evaluations after start"},
    ),
    "a floating result": (lambda made: at_port(made, "result_fitness", "'bz"), {"core": "result_fitness after reset"}),
    "the seed is read too late": (lambda made: swapped(made, generator, loads_a_cycle_longer), {"core": "velocity[x]"}),
    "half the seed is dropped": (lambda made: at_port(made, "seed", "{}[31:0]"), {"core": "velocity[x]"}),
    "a start while busy is obeyed": (
        lambda made: edited(sound_verilog(made), r"start && !\w*busy", "start"),
        {"core": "evaluations"},
    ),
    "abort is ignored": (lambda made: at_port(made, "abort_run", "0"), {"core": "trace_valid"}),
    "it never finishes": (lambda made: at_port(made, "done", "0"), {"core": "busy"}),
    "it stops early": (lambda made: with_iterations(made, 11), {"core": "done"}),
    "it runs on": (lambda made: with_iterations(made, 13), {"core": "trace_valid"}),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.every(3)
def test_a_planted_fault_is_located(small, fault):
    plant, expected = FAULTS[fault]
    result = verify(small, rtl=plant(small), vectors=400)
    assert not result.passed
    found = {mismatch.unit: mismatch.signal for mismatch in result.first_mismatches}
    # A faulty block is in every lane, so either may show it first.
    assert all(found[unit] in (signal, f"{signal}x", f"{signal}y") for unit, signal in expected.items()), found
    assert found.keys() - {"core"} == expected.keys() - {"core"}
    assert "$enddefinitions" in result.waveform.read_text()


def test_an_inner_register_left_out_of_reset_is_named(small, source):
    for path in [path for path in cleared_by_reset(plan_of(small)) if "trace" not in path]:
        if len(re.findall(rf" {(register := path.rpartition('.')[2])} <= \d+'[bd]0;", source)) != 1:
            continue
        (first,) = verify(small, rtl=not_cleared(small, register), vectors=1).first_mismatches
        # One that drives a port shows there first.
        assert first.signal.endswith(" after reset")
        if first.signal == f"{path} after reset":
            return
    pytest.fail("no inner register was named")


def test_the_command_exits_1_and_its_replay_fails_alike(small):
    Path("my design.toml").write_text(small.replace({"problem.name": "design"}).to_toml())
    done = cli(
        "verify",
        "my design.toml",
        "--rtl",
        wrong_sign(small),
        "--seed",
        4,
        "--json",
        code=1,
    )
    document = json.loads(done.stdout)
    assert (document["passed"], document["simulator"]) == (False, "icarus")
    assert document["mismatches"] > 0
    number = r"-?\d+ \(-?[\d.e-]+\)"
    assert re.search(
        rf"core, cycle \d+, trial \d+, iteration \d, particle \d: velocity\[y\] is {number}, model {number}",
        done.stderr,
    )
    assert Path(document["waveform"]).is_file()
    assert cli_json(*shlex.split(document["replay"])[1:], code=1)["first_mismatches"] == document["first_mismatches"]


def test_a_syntax_error_after_a_pass_in_the_same_folder(small, source):
    assert verify(small, rtl=edited(source, "endmodule", "endmodule"), vectors=1).passed
    result = verify(small, rtl=edited(source, "endmodule", "oops endmodule"), vectors=1)
    assert (result.passed, result.compared) == (False, 0)
    assert "does not compile" in result.errors[0]


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"endmodule(?=\s*`undef)", "initial $finish;\nendmodule\n", "ended early, after cycle 0"),
        (
            r"(?s)(wire [\w, ]*)\btrace_valid\b(.*)\(trace_valid\)(.*)trace_valid",
            r"\1renamed\2(renamed)\3renamed",
            "has no signal trace_valid",
        ),
    ],
)
def test_a_simulation_that_cannot_be_checked_fails(small, source, pattern, replacement, message):
    result = verify(small, rtl=edited(source, pattern, replacement), vectors=1)
    assert not result.passed
    assert message in result.errors[0]


def test_a_loop_in_no_time_is_stopped(small, source, monkeypatch):
    monkeypatch.setattr(bench_process, "SILENCE_SECONDS", 2.0)
    result = verify(
        small,
        rtl=edited(source, r"endmodule(?=\s*`undef)", "reg spin = 0; initial while (1) spin = !spin;\nendmodule\n"),
        vectors=1,
    )
    assert not result.passed
    assert "stood still" in result.errors[0]


def test_the_float_bound_catches_a_fault_that_model_and_hardware_share(small, monkeypatch):
    plan = plan_of(small)
    nodes = [replace(node, low=10, high=10) if node.ideal == (11,) else node for node in plan.evaluator.nodes]
    nodes = [replace(node, ideal=(10,)) if node.ideal == (11,) else node for node in nodes]
    wrong = replace(
        plan,
        evaluator=replace(plan.evaluator, nodes=tuple(nodes)),
        update=replace(plan.update, c1_raw=plan.update.c1_raw - 40),
    )
    monkeypatch.setattr(verification, "plan_of", lambda design: wrong)
    result = verify(small, vectors=200)
    assert [(one.unit, one.bound is not None) for one in result.first_mismatches] == [
        ("update", True),
        ("evaluator", True),
    ]


def test_myhdls_simulator_reports_a_mismatch_with_a_waveform(small, monkeypatch):
    other = plan_of(small.replace({"swarm.c2": 1}))
    monkeypatch.setattr("fxpso.api.stepping.Model", lambda plan, seed: Model(other, seed))
    result = verify(small, simulator="myhdl", vectors=1)
    assert result.first_mismatches[0].signal == "velocity[x]"
    assert "trace_velocity" in result.waveform.read_text()


@pytest.mark.parametrize("name", ["himmelblau", "pressure-vessel", "external"])
@pytest.mark.every(3)
def test_no_result_depends_on_reading_a_word_while_it_is_written(name):
    """The memories tell synthesis so. Here such a read gives X."""
    external = design("external", {"x": (0, 1)}, swarm={"particles": 3, "iterations": 9})
    made = external if name == "external" else load(name, {"swarm.particles": 5, "swarm.iterations": 12})
    source = generate(made, ".").verilog.read_text()
    memory = r"(?s)(no_rw_check[^;]* (\w+) \[[^;]*;.*?if \(([\w\[\]]+)\) \2\[([^;=]*?)\] <=.*?<= )(\2\[([^;]*)\]);"
    text, count = re.subn(memory, r"\1\3 && \4 == \6 ? 'bx : \5;", source)
    assert count == source.count("no_rw_check") > 0
    Path("edited.v").write_text(text)
    assert_verified(made, rtl="edited.v", vectors=1, plant=(lambda x: x) if name == "external" else None)


def test_a_wasted_cycle_is_caught_though_every_value_is_right(small):
    slow = swapped(small, arbiter, grants_a_cycle_late)
    (first,) = verify(small, rtl=slow, vectors=1).first_mismatches
    assert (first.signal, first.got) == ("cycles in the last pass", first.expected + 1)
