"""Runs a job on Verilog, under cocotb and Icarus.

cocotb's own runner is not used: it cannot stop a simulator that hangs, and it compiles as SystemVerilog.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import find_libpython
from cocotb_tools import config

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import CLOCK_NS, Job
from fxpso_sim.cosim.tools import find_tool, icarus_hint

# A bench writes to its log every second. This much silence is a loop that takes no simulated time.
SILENCE_SECONDS = 30.0
WAVEFORM_CYCLES = 2000


class SimulationError(Exception):
    """The design did not compile, or its simulation did not reach the end."""


def _tool(name: str) -> str:
    path = find_tool(name)
    if path is None:
        raise FxpsoError(icarus_hint())
    return path


def _environment(top: str) -> dict[str, str]:
    libpython = os.environ.get("LIBPYTHON_LOC") or find_libpython.find_libpython()
    if not libpython:
        version = "{}.{}".format(*sys.version_info)
        raise FxpsoError(
            f"cocotb needs Python's shared library. Install it with: sudo apt-get install libpython{version}"
        )
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("COCOTB_", "PYTEST_"))}
    return inherited | {
        "GPI_USERS": f"{libpython};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": "fxpso_sim.cosim.cocotb_bench",
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "TOPLEVEL_LANG": "verilog",
    }


def _compile(verilog: Path, top: str, job: Job, folder: Path) -> None:
    (folder / "options.f").write_text("+timescale+1ns/1ps\n")
    command = [_tool("iverilog"), "-g2005", "-f", "options.f", "-o", "sim.vvp", "-s", top, str(verilog.absolute())]
    if "last_cycle" in job:
        begin = max(0, job["last_cycle"] - WAVEFORM_CYCLES) * CLOCK_NS
        dump = f'initial begin $dumpfile("waveform.vcd"); #{begin} $dumpvars(0, {top}); end'
        (folder / "dump.v").write_text(f"`timescale 1ns/1ps\nmodule fxpso_dump; {dump} endmodule\n")
        command += ["-s", "fxpso_dump", "dump.v"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode:
        raise SimulationError(f"{verilog} does not compile:\n" + "\n".join(result.stderr.splitlines()[:8]))


def run_icarus(verilog: Path, top: str, job: Job, folder: Path) -> None:
    """Leaves events.jsonl in `folder`, which must be new so that no earlier build can stand in."""
    environment = _environment(top)
    _compile(verilog, top, job, folder)
    (folder / "job.json").write_text(json.dumps(job))
    events = folder / "events.jsonl"
    events.touch()
    command = [_tool("vvp"), "-n", "-m", config.lib_entry("vpi", "icarus"), "sim.vvp"]
    with (
        (folder / "simulator.log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as vvp,
    ):
        try:
            _wait(vvp, events)
        finally:
            vvp.kill()


def _wait(process: subprocess.Popen[bytes], events: Path) -> None:
    size, changed = 0, time.monotonic()
    while True:
        try:
            process.wait(0.5)
        except subprocess.TimeoutExpired:
            if events.stat().st_size != size:
                size, changed = events.stat().st_size, time.monotonic()
            elif time.monotonic() > changed + SILENCE_SECONDS:
                raise SimulationError(
                    f"simulated time stood still for {SILENCE_SECONDS:.0f} s; look for a combinational loop"
                ) from None
        else:
            return
