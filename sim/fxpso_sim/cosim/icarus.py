"""Runs a job on Verilog under Icarus."""

from pathlib import Path

from cocotb_tools import config

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import CLOCK_NS, Job
from fxpso_sim.cosim.process import build, run_cocotb
from fxpso_sim.cosim.tools import find_tool, icarus_hint

WAVEFORM_CYCLES = 2000


def icarus_tool(name: str) -> str:
    path = find_tool(name)
    if path is None:
        raise FxpsoError(icarus_hint())
    return path


def run_icarus(verilog: Path, top: str, job: Job, folder: Path) -> None:
    """`folder` must be new, so that no earlier build can stand in."""
    (folder / "options.f").write_text("+timescale+1ns/1ps\n")
    command = [
        icarus_tool("iverilog"),
        "-g2005",
        "-f",
        "options.f",
        "-o",
        "sim.vvp",
        "-s",
        top,
        str(verilog.absolute()),
    ]
    if "last_cycle" in job:
        begin = max(0, job["last_cycle"] - WAVEFORM_CYCLES) * CLOCK_NS
        dump = f'initial begin $dumpfile("waveform.vcd"); #{begin} $dumpvars(0, {top}); end'
        (folder / "dump.v").write_text(f"`timescale 1ns/1ps\nmodule fxpso_dump; {dump} endmodule\n")
        command += ["-s", "fxpso_dump", "dump.v"]
    build(command, folder, verilog)
    run_cocotb([icarus_tool("vvp"), "-n", "-m", config.lib_entry("vpi", "icarus"), "sim.vvp"], top, job, folder)
