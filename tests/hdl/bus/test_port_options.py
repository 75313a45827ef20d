"""The options that change a core's ports: an active-low reset, AWPROT and ARPROT, and TLAST."""

import re
from pathlib import Path

import pytest

import fxpso
from faults import at_port
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl.top import CorePorts
from fxpso_sim import prove, verify
from fxpso_sim.cosim.verilator import verilator_command
from helpers import assert_verified, design, icarus, sh

EVERY_OPTION = {"bus": "axi-lite", "reset": "active-low", "axi_prot": True, "tlast": True}


def plant(x):
    return abs(x - 0.97)


def external(swarm=None, **hardware):
    """ndpso skips points that it has listed, so a pass's last candidate is often not its last particle."""
    nested = {"algorithm": "ndpso", "solutions": 2, "coarse_threshold": 0.5, "fine_iterations": 2}
    swarm = {"particles": 4, "iterations": 6, **(swarm or nested)}
    return design("external", {"x": (0, 1)}, swarm=swarm, arithmetic={"bits": 10}, hardware={"top": "opt", **hardware})


def ports(made):
    return {port.name for port in CorePorts(plan_of(made)).ports()}


def test_the_options_change_only_their_own_ports():
    before, after = ports(external(bus="axi-lite")), ports(external(**EVERY_OPTION))
    assert before - after == {"rst"}
    assert after - before == {"rst_n", "s_axil_awprot", "s_axil_arprot", "m_axis_tlast", "s_axis_tlast"}


def test_verify_the_plain_bench_the_template_and_the_datasheet_follow():
    made = external(**EVERY_OPTION)
    assert any(step.fitness[-1] is None and any(step.fitness) for step in fxpso.trace(made, plant=plant))
    assert_verified(made, plant=plant, vectors=1)
    sheet = generate(made, ".", plant=plant).datasheet.read_text()
    assert re.search(r"PASSED: [1-9]\d* checks", icarus("-Wall", "opt_tb.v", "opt.v"))
    assert set(re.findall(r"(?m)^\| `(\w+)` \| (?:in|out) \|", sheet.split("## opt_update")[0])) == ports(made)
    assert set(re.findall(r"\.(\w+)\(", Path("opt.veo").read_text())) == ports(made)
    assert "Hold `rst_n` low" in sheet
    verilator, environment = verilator_command()
    sh(verilator, "--lint-only", "-Wall", "opt.vlt", "opt.v", env=environment)


@pytest.mark.parametrize(
    ("port", "fault"),
    [("m_axis_tlast", "1'b0"), ("rst_n", "!{}"), ("s_axil_wstrb", "s_axil_awprot[0] ? 4'd0 : {}")],
)
@pytest.mark.every(3)
def test_verify_catches_a_fault(port, fault):
    made = external(**EVERY_OPTION)
    assert not verify(made, plant=plant, vectors=1, rtl=at_port(made, port, fault)).passed


def test_the_plain_bench_catches_a_wrong_tlast():
    made = external(**EVERY_OPTION)
    generate(made, ".")
    assert "has m_axis_tlast 1" in icarus("opt_tb.v", at_port(made, "m_axis_tlast", "1'b1"), code=1)


@pytest.mark.full
@pytest.mark.parametrize(
    ("swarm", "hardware"),
    [
        ({"algorithm": "hybrid", "particles": 5}, {"shape": "serial"}),
        ({"algorithm": "pso", "restart": 0.01}, {"bus": "wishbone"}),
        ({"algorithm": "upso"}, {}),
    ],
)
def test_tlast_and_the_reset_in_other_cores(swarm, hardware):
    assert_verified(external(swarm, reset="active-low", tlast=True, **hardware), plant=plant, vectors=1)


@pytest.mark.full
@pytest.mark.parametrize("simulator", ["icarus", "myhdl"])
def test_an_active_low_reset_reaches_a_scheduled_evaluator(simulator):
    swarm, hardware = {"particles": 3, "iterations": 2}, {"reset": "active-low", "interval": 2}
    made = design("x*x*x - x", {"x": (0, 1)}, swarm=swarm, hardware=hardware, arithmetic={"bits": 10})
    assert_verified(made, vectors=5, simulator=simulator)


@pytest.mark.full
def test_the_handshakes_are_proved():
    assert prove(external(**EVERY_OPTION), properties=["handshake"]).passed


@pytest.mark.parametrize(
    ("hardware", "message"),
    [
        ({"reset": "low"}, r"hardware.reset = .low.*active-high.*active-low"),
        ({"axi_prot": True, "bus": "wishbone"}, r'axi_prot = true needs bus = "axi-lite", but bus = "wishbone"'),
        ({"tlast": True}, r'hardware.tlast = true needs minimize = "external"'),
        ({"tlast": 3}, r"hardware.tlast = 3.*true or false"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(hardware, message):
    with pytest.raises(fxpso.FxpsoError, match=message):
        design("x", {"x": (0, 1)}, hardware=hardware)
