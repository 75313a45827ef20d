"""`verify` on a core with inputs and a schedule: it passes the sound one, and catches a fault in each new part."""

import re
from pathlib import Path

import pytest

import fxpso
from faults import at_port, swapped
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl._myhdl import block
from fxpso_hdl.core.inputs import run_inputs
from fxpso_hdl.core.tables import out_of_range
from fxpso_hdl.core.warm_start import give_up
from fxpso_hdl.primitives.registers import delay, enabled
from fxpso_hdl.primitives.wires import constant
from fxpso_sim import verify
from helpers import assert_verified, design, icarus, sh


def line(**changes):
    samples = {"rows": 12, "columns": {"t": [0, 3], "y": [-2, 5]}, "value": {"t": [0, 1, 2.5], "y": [1, 2, 4]}}
    return design(
        "sum((a + b*row.t - row.y - bias)**2 for row in samples)",
        {"a": (-2, 2), "b": (0, 3)},
        inputs={"samples": samples, "bias": {"min": -1, "max": 0.7, "value": 0.25}},
        swarm={"particles": 4, "iterations": 4},
        arithmetic={"bits": 14},
        hardware={"interval": 2},
    ).replace(changes)


@block
def never_out_of_range(y, value, given):
    return constant(y, 0)


@block
def always_enabled(clk, y, enable, value):
    return delay(clk, y, value, 1)


@block
def never_gives_up(clk, control, configuration, layout):
    return constant(control.drifted, 0)


FAULTS = {
    "an input's last bit": lambda made: at_port(made, "input_bias", "{} ^ 1"),
    "an input is not latched": lambda made: swapped(made, enabled, always_enabled, inside=run_inputs),
    "no range is checked": lambda made: swapped(made, out_of_range, never_out_of_range),
    "the error is not shown": lambda made: at_port(made, "input_error", "0"),
    "a start is never warm": lambda made: at_port(made, "warm", "0"),
    "a start is always warm": lambda made: at_port(made, "warm", "1"),
    "the top rows alias": lambda made: at_port(made, "table_samples_row", "{} & 7"),
    "a streamed cell's last bit": lambda made: at_port(made, "s_axis_samples_tdata", "{} ^ 1"),
    "a result's tag": lambda made: at_port(made, "queue_scored_tag", "{} ^ 1", "evaluator"),
}


def test_the_sound_core_passes():
    assert_verified(line(), vectors=50)


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.every(4)
def test_a_planted_fault_is_caught(fault):
    result = verify(line(), rtl=FAULTS[fault](line()), vectors=50)
    assert not result.passed
    assert result.first_mismatches


@pytest.mark.full
def test_a_warm_start_that_never_gives_up_is_caught():
    made = design(
        "abs(x - goal) + 1",
        {"x": (-2, 2)},
        inputs={"goal": {"min": -1, "max": 1, "value": 0}},
        swarm={"algorithm": "pso", "particles": 3, "iterations": 100, "target": 0.5},
        arithmetic={"bits": 12},
    )
    assert_verified(made, vectors=1)
    assert not verify(made, rtl=swapped(made, give_up, never_gives_up), vectors=1).passed


def test_no_hardware_key_changes_a_format():
    other = line(**{"hardware.interval": 7, "hardware.shape": "serial", "hardware.multipliers": "logic"})
    assert plan_of(other).evaluator == plan_of(line()).evaluator
    assert fxpso.run(other, trials=5).trials == fxpso.run(line(), trials=5).trials


@pytest.mark.parametrize("bus", ["axi-lite", "none", "wishbone"])
@pytest.mark.every(3)
def test_the_plain_bench_loads_the_inputs(bus):
    top = generate(line(**{"hardware.bus": bus}), ".").top
    assert re.search(r"PASSED: [1-9]", icarus(f"{top}_tb.v", f"{top}.v"))
    if bus != "none":
        sh("gcc", "-Wall", "-Wextra", "-Werror", "-std=c99", "-fsyntax-only", f"{top}.h")
    Path(swapped(line(**{"hardware.bus": bus}), enabled, always_zero, inside=run_inputs)).replace(f"{top}.v")
    assert "FAILED" in icarus(f"{top}_tb.v", f"{top}.v", code=1)


@block
def always_zero(clk, y, enable, value):
    return constant(y, 0)
