"""Runs a compiled simulation with cocotb inside it.

cocotb's own runner is not used: it cannot stop a simulator that hangs, and it compiles as SystemVerilog.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path

import find_libpython
from cocotb_tools import config

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import Job

# A bench writes to its log every second. This much silence is a loop that takes no simulated time.
SILENCE_SECONDS = 30.0


class SimulationError(Exception):
    """The design did not compile, or its simulation did not reach the end."""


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
        "TOPLEVEL_LANG": "verilog",
    }


def build(command: Sequence[str], folder: Path, what: object, environment: dict[str, str] | None = None) -> None:
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace", check=False
    )
    if result.returncode:
        raise SimulationError(f"{what} does not compile:\n" + "\n".join(result.stderr.splitlines()[:8]))


def run_cocotb(command: Sequence[str], top: str, job: Job, folder: Path) -> None:
    """Leaves events.jsonl in `folder`."""
    environment = _environment(top) | {"COCOTB_TEST_MODULES": job.get("module", "fxpso_sim.cosim.cocotb_bench")}
    (folder / "job.json").write_text(json.dumps(job))
    events = folder / "events.jsonl"
    events.touch()
    with (
        (folder / "simulator.log").open("w") as log,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        ) as process,
    ):
        try:
            _wait(process, events)
        finally:
            process.kill()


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
