"""The datasheet's port names, timing diagrams and formulas, against the Verilog and the model."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl.bus.registers import registers_of
from fxpso_hdl.core.modules import EVALUATOR, UPDATE
from fxpso_hdl.export.generated_files import files_beside_verilog
from fxpso_hdl.export.waves import timings_of
from fxpso_hdl.top import CorePorts
from helpers import design, icarus
from live_core import live_core

TABLE = {"points": {"rows": 3, "columns": {"t": [0, 1]}, "value": {"t": [0]}}}


def small(formula="x - 2", hardware=(), **sections):
    swarm, hardware = {"algorithm": "pso", "particles": 2, "iterations": 1}, {"top": "opt", **dict(hardware)}
    return design(formula, {"x": (0, 1)}, swarm=swarm, hardware=hardware, arithmetic={"bits": 8}, **sections)


def with_a_table():
    return small("sum(x + row.t for row in points)", inputs=TABLE)


def names_in(sheet, module):
    rows = re.findall(r"(?m)^\| (in|out) \| (.*?) \|", sheet.split(f"## {module}\n")[1].split("\n## ")[0])
    return {name: direction for direction, names in rows for name in re.findall(r"`(\w+)`", names)}


@pytest.mark.parametrize("made", [small, with_a_table])
@pytest.mark.every(2)
def test_the_port_names_are_the_modules_own(made):
    sheet, plan = generate(made(), ".").datasheet.read_text(), plan_of(made())
    for module in (UPDATE, EVALUATOR):
        names = names_in(sheet, module.name(plan))
        assert names == {port.name: port.direction for port in module.ports(plan).ports()}
        connections = ", ".join(f".{name}()" for name in names)
        Path("user.v").write_text(f"module user; {module.name(plan)} unit ({connections}); endmodule")
        icarus("-s", "user", "user.v", "opt.v")
    assert {"x_x", "v_x", "x_next_x"} < set(names_in(sheet, "opt_update"))


def test_the_figures_are_there_and_well_formed():
    files = files_beside_verilog(plan_of(with_a_table()), None)
    shown = re.findall(r"!\[.*\]\((.*)\)", files["opt.md"])
    assert sorted(shown) == sorted(name for name in files if name.endswith(".svg"))
    texts = {name: set(ElementTree.fromstring(files[name]).itertext()) for name in shown}
    assert {"Update unit", "1 swarm of 2", "1 table"} < texts["opt_blocks.svg"]
    assert {"start", "done"} < texts["opt_run.svg"]
    assert {"s_axis_points_tlast", "row 2"} < texts["opt_stream.svg"]


@pytest.mark.parametrize("format", ["s9/4", "e5m4"])
def test_the_formula_for_the_objective(format):
    plan = plan_of(small(formats={"objective": format}))
    formula, words = re.search(r"\| Objective \| (.*?); (.*?) \|", files_beside_verilog(plan, None)["opt.md"]).groups()
    formula = re.sub(r"(.*), or 0 if e is 0", r"\1 if e else 0", formula).replace("×", "*").replace("^", "**")
    fields = re.findall(r"(\w) is bits? (\d+)(?: to (\d+))?", words)
    for bits in (0, 0x013, 0x0A7, 0x1C5, 2**plan.fitness.bits - 0x11):
        values = {name: bits % 2 ** (int(high) + 1) >> int(low or high) for name, high, low in fields}
        values["n"] = bits - 2**9 * (bits >> 8) if "two's complement" in words else bits
        assert eval(formula, values) == plan.fitness.real(plan.fitness.from_bits(bits))


def replayed(made, timing, before=""):
    """Drives the diagram's inputs, and gives the outputs that differ from it. A named input is its cycle's number."""
    ports = {port.name: port for port in CorePorts(plan_of(made)).ports()}
    columns = [{wave.name: wave.values[k] for wave in timing.waves} for k in range(len(timing.waves[0].values))]
    steps, kept = [], set()
    for k, column in enumerate(columns):
        if k - 1 in timing.gaps and column == columns[k - 1]:
            continue
        checks = {}
        for name, value in column.items():
            if ports[name].direction == "in":
                steps.append(f"{name} = {value if value.isdigit() else k};")
            elif value != "x":
                if not value.isdigit() and value not in kept:
                    kept.add(value)
                    steps.append(f'{value}_ = {name}; $display("{value} is %0d", {name});')
                checks[name] = f"{name} === {value if value.isdigit() else f'{value}_'}"
        steps += [f'if (!({check})) $display("wrong: {name} in {k}");' for name, check in checks.items()]
        steps.append(
            f"while ({' && '.join(checks.values())}) @(negedge clk);" if k in timing.gaps else "@(negedge clk);"
        )
    kinds = {"in": "reg [{}:0] {} = 0;", "out": "wire [{}:0] {};"}
    Path("replay.v").write_text(f"""module replay;
        {" ".join(kinds[port.direction].format(port.format.bits - 1, name) for name, port in ports.items())}
        {" ".join(f"reg [63:0] {value}_;" for value in kept)}
        opt dut ({", ".join(f".{name}({name})" for name in ports)});
        always #5 clk = !clk;
        initial #50000 $finish;
        initial begin
            rst = 1; repeat (2) @(negedge clk); rst = 0; @(negedge clk);
            {before} {" ".join(steps)} $display("ended"); $finish;
        end
        endmodule""")
    printed = icarus("-s", "replay", "replay.v", "opt.v")
    assert "ended" in printed
    named = re.findall(r"\w+ is (\d+)", printed)
    assert len(set(named)) == len(kept)
    return re.findall(r"wrong: (.*)", printed)


START = "start = 1; @(negedge clk) start = 0;"
DIAGRAMS = {
    "run": (small, "run", ""),
    "candidates": (
        lambda: small("external", {"tlast": True}),
        "stream",
        # With TLAST, the first candidate comes a cycle after the core is ready for its fitness.
        f"{START} while (!s_axis_tready) @(negedge clk);",
    ),
    "results": (lambda: small(hardware={"swarms": 2}), "run", ""),
    "rows": (
        with_a_table,
        "stream",
        f"table_points_write = 1; table_points_rows = 1; @(negedge clk) table_points_write = 0; {START}",
    ),
}


@pytest.mark.parametrize("name", DIAGRAMS)
@pytest.mark.every(4)
def test_the_verilog_follows_each_timing_diagram_and_not_a_late_one(name):
    make, figure, before = DIAGRAMS[name]
    generate(make(), ".")
    timing = timings_of(plan_of(make()))[figure]
    assert replayed(make(), timing, before) == []
    late = [
        replace(wave, text=" ".join(wave.values[:1] + wave.values[:-1]))
        if wave.name.endswith(("done", "s_axis_tready", "points_tready"))
        else wave
        for wave in timing.waves
    ]
    assert replayed(make(), replace(timing, waves=tuple(late)), before)


@pytest.mark.full
def test_the_interrupt_comes_and_goes_as_drawn():
    made = small(hardware={"bus": "axi-lite"})
    plan = plan_of(made)
    offsets = {register.name: register.offset for register in registers_of(plan)}
    edges = {wave.name: [span.first for span in wave.spans[1:]] for wave in timings_of(plan)["run"].waves}
    # A write returns two cycles after the core has accepted it.
    with live_core(plan, generate(made, ".").verilog) as core:
        core.write(offsets["irq_enable"], 1)
        core.write(offsets["control"], 1)
        waited = 2 + next(cycles for cycles in range(1, 1000) if core.irq_after(1))
        before, after = (
            edges["status: busy"][0] - edges["write to control"][0],
            edges["irq"][0] - edges["status: done"][0],
        )
        assert waited == before + core.read(offsets["cycles"]) + after
        core.write(offsets["irq_pending"], 1)
        assert (core.irq_after(0), edges["irq"][1] - edges["write to irq_pending"][0]) == (0, 2)
