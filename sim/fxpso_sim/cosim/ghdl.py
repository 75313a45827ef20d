"""Runs a job on VHDL under GHDL."""

import shutil
from pathlib import Path

from cocotb_tools import config

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import Job
from fxpso_sim.cosim.cocotb_runner import run_cocotb
from fxpso_sim.tools.finding import find_tool
from fxpso_sim.tools.process import build


def ghdl_command() -> str:
    if (path := find_tool("ghdl")) is None:
        raise FxpsoError("GHDL is not installed. In the fxpso folder run `make ghdl`, or: sudo apt-get install ghdl")
    return path


def run_ghdl(vhdl: Path, top: str, job: Job, folder: Path) -> None:
    """`folder` must be new, so that no earlier build can stand in."""
    ghdl = ghdl_command()
    shutil.copy(vhdl, folder / "design.vhd")
    build([ghdl, "-a", "design.vhd"], folder, vhdl)
    # Between its valid values a pipeline computes on unknown ones, and numeric_std would warn of each.
    options = [f"--vpi={config.lib_name_path('vpi', 'ghdl')}", "--ieee-asserts=disable"]
    options += ["--vcd=waveform.vcd"] if "last_cycle" in job else []
    run_cocotb([ghdl, "--elab-run", top, *options], top.lower(), job | {"language": "vhdl"}, folder)
