"""What holds for each bus that a design may name."""

import re
from typing import get_args

import pytest

from fxpso.defaults.planning import plan_of
from fxpso.design.schema import Hardware
from fxpso_hdl import generate
from fxpso_hdl.bus.record import bus_of
from fxpso_hdl.top import CorePorts
from helpers import assert_verified, design, icarus, sh

NAMES = get_args(Hardware.model_fields["bus"].annotation)
BUSES = [name for name in NAMES if name != "none"]


def small(bus):
    swarm, hardware = {"particles": 3, "iterations": 3}, {"bus": bus, "swarms": 2, "top": "opt"}
    return design("x*x - 3", {"x": (-2, 3)}, swarm=swarm, hardware=hardware, arithmetic={"bits": 12})


@pytest.mark.parametrize("bus", NAMES)
def test_verilog_template_and_datasheet_have_the_declared_ports(bus):
    generated = generate(small(bus), ".")
    declared = {port.name: port.direction for port in CorePorts(plan_of(small(bus))).ports()}
    top = generated.verilog.read_text().split("module opt (")[1].split("\n);")[0]
    assert {name: way for way, name in re.findall(r"(?m)^ +(in|out)put .*?(\w+),? +//", top)} == declared
    assert dict(re.findall(r"(?m)^\| `(\w+)` \| (in|out) \|", generated.datasheet.read_text())) == declared
    assert dict(re.findall(r"\.(\w+)\(.*// (in|out)put", generated.verilog.with_suffix(".veo").read_text())) == declared


@pytest.mark.parametrize("bus", BUSES)
def test_verify_and_the_plain_bench_pass(bus):
    assert bus_of(plan_of(small(bus))).name == bus
    assert_verified(small(bus), vectors=1)
    generate(small(bus), ".")
    assert re.search(r"PASSED: [1-9]\d* checks", icarus("-Wall", "opt_tb.v", "opt.v"))


@pytest.mark.parametrize("bus", BUSES)
def test_the_header_compiles_and_has_the_same_offsets(bus):
    def macros(name):
        generate(small(name), name, force=True)
        return re.findall(r"#define OPT_.*", sh("gcc", "-E", "-dD", f"{name}/opt.h"))

    assert "#define OPT_SEED 0x10u" in macros(bus)
    assert macros(bus) == macros(BUSES[0])
    sh("gcc", "-Wall", "-Wextra", "-Werror", "-std=c99", "-fsyntax-only", f"{bus}/opt.h")
