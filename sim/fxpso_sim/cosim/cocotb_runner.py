"""Runs a compiled simulation with cocotb inside it.

cocotb's own runner is not used: it cannot stop a simulator that hangs, and it compiles as SystemVerilog.
"""

import json
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import find_libpython
from cocotb_tools import config

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import Job
from fxpso_sim.tools.process import TURN_SECONDS, SimulationError, check_not_abandoned, started

# A bench writes to its log every second. This much silence is a loop that takes no simulated time.
SILENCE_SECONDS = 30.0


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
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }


def run_cocotb(command: Sequence[str], top: str, job: Job, folder: Path, silence: float | None = None) -> None:
    """Leaves events.jsonl in `folder`."""
    environment = _environment(top) | {"COCOTB_TEST_MODULES": job.get("module", "fxpso_sim.cosim.cocotb_bench")}
    environment["TOPLEVEL_LANG"] = job.get("language", "verilog")
    (folder / "job.json").write_text(json.dumps(job))
    events = folder / "events.jsonl"
    events.write_text("")
    with started(command, folder, folder / "simulator.log", environment) as process:
        _wait(process, events, silence or SILENCE_SECONDS)


def _wait(process: subprocess.Popen[bytes], events: Path, silence: float) -> None:
    """Silence is counted in turns of this loop, so that a machine that sleeps does not fail a run."""
    size, turns = 0, 0
    while True:
        check_not_abandoned()
        try:
            process.wait(TURN_SECONDS)
        except subprocess.TimeoutExpired:
            turns, size = turns + 1 if events.stat().st_size == size else 0, events.stat().st_size
            if turns * TURN_SECONDS > (limit := silence if size else max(silence, SILENCE_SECONDS)):
                raise SimulationError(
                    f"simulated time stood still for {limit:.0f} s; look for a combinational or zero-delay loop"
                ) from None
        else:
            return
