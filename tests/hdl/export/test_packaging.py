"""Vivado's attributes, and the constraints and packaging scripts under tclsh with the vendors' commands stubbed."""

import subprocess
from pathlib import Path

import pytest

from fxpso.defaults.planning import plan_of
from fxpso_hdl.export.attributes import port_attributes
from fxpso_hdl.export.packaging import packaging_files
from fxpso_hdl.top import CorePorts
from fxpso_sim.tools.finding import find_tool
from helpers import design

STUBS = Path(__file__).with_name("vendor_stubs.tcl")
TABLE = {"points": {"rows": 2, "columns": {"t": [0, 1], "y": [0, 1]}, "value": {"t": [0], "y": [1]}}}
CORES = {
    "plain": ("x", {}, {}),
    "streams": ("external", {}, {"bus": "axi-lite", "reset": "active-low", "axi_prot": True, "tlast": True}),
    "table": ("sum(x*row.t + row.y for row in points)", TABLE, {"bus": "wishbone"}),
}
every_core = pytest.mark.parametrize("core", CORES)


def plan(core):
    formula, inputs, hardware = CORES[core]
    sections = {"inputs": inputs, "hardware": {"top": "opt", **hardware}, "arithmetic": {"bits": 10}}
    return plan_of(design(formula, {"x": (0, 1)}, swarm={"particles": 3, "iterations": 2}, **sections))


def written(core, sources=("opt.v",)):
    folder = Path("a folder").absolute()
    folder.mkdir()
    for name, text in packaging_files(plan(core), sources).items():
        (folder / name).write_text(text)
    return folder


def tcl(tool, script, *arguments):
    assert find_tool("tclsh"), "tclsh is not installed. Run: make tcl"
    command = [find_tool("tclsh"), STUBS, tool, script, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def calls(*arguments):
    """The arguments of each call, by command, in the order of their first calls."""
    done, made = tcl(*arguments), {}
    assert done.returncode == 0, done.stderr
    for name, *words in (line.split("\t") for line in done.stdout.splitlines()):
        made.setdefault(name, []).append(words)
    return made


def test_the_attributes_tie_the_clock_and_the_reset_to_every_bus():
    attributes = port_attributes(plan("streams"))
    assert list(attributes) == [port.name for port in CorePorts(plan("streams")).ports()]
    assert {name: tuple(values.values()) for name, values in attributes.items() if len(values) > 1} == {
        "clk": (
            "xilinx.com:signal:clock:1.0 clk CLK",
            "XIL_INTERFACENAME clk, ASSOCIATED_BUSIF m_axis:s_axis:s_axil, ASSOCIATED_RESET rst_n",
        ),
        "rst_n": ("xilinx.com:signal:reset:1.0 rst_n RST", "XIL_INTERFACENAME rst_n, POLARITY ACTIVE_LOW"),
        "m_axis_tdata": ("xilinx.com:interface:axis:1.0 m_axis TDATA", "XIL_INTERFACENAME m_axis, TDATA_NUM_BYTES 2"),
        "s_axis_tdata": ("xilinx.com:interface:axis:1.0 s_axis TDATA", "XIL_INTERFACENAME s_axis, TDATA_NUM_BYTES 3"),
        "s_axil_awaddr": (
            "xilinx.com:interface:aximm:1.0 s_axil AWADDR",
            "XIL_INTERFACENAME s_axil, PROTOCOL AXI4LITE, ADDR_WIDTH 8, DATA_WIDTH 32",
        ),
        "irq": ("xilinx.com:signal:interrupt:1.0 irq INTERRUPT", "XIL_INTERFACENAME irq, SENSITIVITY LEVEL_HIGH"),
    }
    assert attributes["s_axil_arprot"] == {"X_INTERFACE_INFO": "xilinx.com:interface:aximm:1.0 s_axil ARPROT"}


def test_ports_that_vivado_does_not_know_have_no_attributes():
    assert {name: values["X_INTERFACE_PARAMETER"] for name, values in port_attributes(plan("plain")).items()} == {
        "clk": "XIL_INTERFACENAME clk, ASSOCIATED_RESET rst",
        "rst": "XIL_INTERFACENAME rst, POLARITY ACTIVE_HIGH",
    }
    attributes = port_attributes(plan("table"))
    assert not [name for name in attributes if name.startswith("s_wb")]
    assert "ASSOCIATED_BUSIF s_axis_points," in attributes["clk"]["X_INTERFACE_PARAMETER"]
    assert attributes["s_axis_points_tlast"]["X_INTERFACE_INFO"].endswith(" s_axis_points TLAST")


@every_core
def test_the_constraints_cover_every_port(core):
    folder, clock = written(core), [["-name", "clk", "-period", "10.000", "clk"]]
    assert calls("constraints", folder / "opt_ooc.xdc")["create_clock"] == clock
    made = calls("constraints", folder / "opt.sdc")
    assert made["create_clock"] == clock
    for direction in ("in", "out"):
        ((*delay, names),) = made[f"set_{direction}put_delay"]
        ports = [port for port in CorePorts(plan(core)).ports() if port.direction == direction and port.name != "clk"]
        assert delay == ["-clock", "clk", "2.5"]
        assert [name.rstrip("*") for name in names.split()] == [
            f"{port.name}[*]" if port.format.bits > 1 else port.name for port in ports
        ]


def test_vivados_script_packages_the_core_from_any_folder():
    folder = written("streams")
    made = calls("vivado", folder / "opt_vivado.tcl", "xc7a35tcpg236-1")
    assert made["create_project"][0][1:3] == ["-part", "xc7a35tcpg236-1"]
    assert [words[-1] for words in made["add_files"]] == [f"{{{folder / name}}}" for name in ("opt.v", "opt_ooc.xdc")]
    assert ["top", "opt", "current_fileset"] in made["set_property"]
    assert [words[1] for words in made["ipx::associate_bus_interfaces"]] == ["m_axis", "s_axis", "s_axil"]
    assert list(made)[-2:] == ["ipx::save_core", "close_project"]
    assert "expected one argument, a part" in tcl("vivado", folder / "opt_vivado.tcl").stderr


@every_core
def test_platform_designer_is_told_of_every_port(core):
    made = calls("platform_designer", written(core) / "opt_hw.tcl")
    ports = {name: (way.lower(), int(bits)) for _, name, _, way, bits in made["add_interface_port"]}
    assert ports == {port.name: (f"{port.direction}put", port.format.bits) for port in CorePorts(plan(core)).ports()}
    interfaces = {name: " ".join(kind) for name, *kind in made["add_interface"]}
    assert {words[0] for words in made["add_interface_port"]} == set(interfaces)
    assert {value for _, key, value in made["set_interface_property"] if key.startswith("associated")} < set(interfaces)
    assert made["add_fileset_file"] == [["opt.v", "VERILOG", "PATH", "opt.v", "TOP_LEVEL_FILE"]] * 2
    if core == "streams":
        assert ["rst_n", "rst_n", "reset_n", "Input", "1"] in made["add_interface_port"]
        assert (interfaces["s_axil"], interfaces["m_axis"]) == ("axi4lite end", "axi4stream start")


def test_the_sources_may_be_vhdl():
    made = calls("platform_designer", written("plain", ("opt_pkg.vhd", "opt.vhd")) / "opt_hw.tcl")
    assert [words[1] for words in made["add_fileset"]] == ["QUARTUS_SYNTH", "SIM_VHDL"]
    assert [words[1:] for words in made["add_fileset_file"][:2]] == [
        ["VHDL", "PATH", "opt_pkg.vhd"],
        ["VHDL", "PATH", "opt.vhd", "TOP_LEVEL_FILE"],
    ]


@pytest.mark.parametrize(
    ("sound", "faulty", "message"),
    [
        ("-root_dir", "-root", "has no option -root"),
        ("ipx::save_core $core", "ipx::save $core", "invalid command name"),
        ("top opt", "top", "takes 3 to 3 arguments"),
    ],
)
def test_the_stubs_catch_a_faulty_script(sound, faulty, message):
    script = written("plain") / "opt_vivado.tcl"
    script.write_text(script.read_text().replace(sound, faulty))
    done = tcl("vivado", script, "xc7a35tcpg236-1")
    assert done.returncode == 1
    assert message in done.stderr
