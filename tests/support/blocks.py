"""Runs one block of the HDL as converted Verilog under Icarus."""

from pathlib import Path

from fxpso_hdl._myhdl import bit, is_signed
from fxpso_hdl.export.convert import registrar, verilog_file
from fxpso_hdl.export.isolation import with_myhdl
from fxpso_hdl.rtl.hierarchy import Hierarchy, Outline
from fxpso_hdl.rtl.items import RtlPort
from fxpso_hdl.rtl.reading import Reading
from helpers import icarus


def _convert(build, ports, outputs):
    instance = build(ports["clk"])
    reading, modules = Reading(instance), []
    declared = [RtlPort(name, reading.net(signal), name in outputs) for name, signal in ports.items()]
    modules.append(Hierarchy(reading, Outline("dut", [], declared), {}, registrar("dut", modules)).module())
    Path("dut.v").write_text(verilog_file("One block", modules))


def simulate(build, inputs, outputs, clk=None):
    """`build(clk)` makes the block. `inputs` pairs each signal with its value in each cycle, and keeps the last.

    Gives each output's value in each of those cycles, or None where it is X.
    """
    cycles = max(len(values) for _, values in inputs)
    ports = {"clk": bit() if clk is None else clk}
    ports |= {f"in{k}": signal for k, (signal, _) in enumerate(inputs)}
    ports |= {f"out{k}": signal for k, signal in enumerate(outputs)}
    with_myhdl(lambda: _convert(build, ports, [f"out{k}" for k in range(len(outputs))]))
    lines = ["module tb;"]
    for name, signal in ports.items():
        kind, sign = "wire" if name.startswith("out") else "reg", "signed" if is_signed(signal) else ""
        lines.append(f"{kind} {sign} [{len(signal) - 1}:0] {name};")
    lines += [f"dut dut ({', '.join(f'.{name}({name})' for name in ports)});", "initial begin", "#1 clk = 0;"]
    shown = ", ".join(f"out{k}" for k in range(len(outputs)))
    for cycle in range(cycles):
        for k, (signal, values) in enumerate(inputs):
            if cycle < len(values):
                lines.append(f"in{k} = {len(signal)}'d{values[cycle] % 2 ** len(signal)};")
        lines.append(f'#1 $display("={" %0d" * len(outputs)}", {shown}); clk = 1; #1 clk = 0;')
    Path("tb.v").write_text("\n".join([*lines, "end", "endmodule", ""]))
    rows = [line.split()[1:] for line in icarus("tb.v", "dut.v").splitlines() if line.startswith("=")]
    assert len(rows) == cycles > 0
    return [[int(text) if text[-1].isdigit() else None for text in column] for column in zip(*rows, strict=True)]


def results(build, inputs, output, latency):
    """The output `latency` cycles after each input. The inputs change each cycle, so no other latency gives these."""
    (values,) = simulate(build, [(signal, [*values, *[0] * latency]) for signal, values in inputs], [output])
    return values[latency:]


def every(signal):
    return list(range(signal.min, signal.max))
