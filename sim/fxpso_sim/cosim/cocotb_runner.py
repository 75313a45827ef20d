"""Runs a compiled simulation with cocotb inside it.

cocotb's own runner is not used: it cannot stop a simulator that hangs, and it compiles as SystemVerilog.
"""

import functools
import importlib.util
import os
import sys
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path

import find_libpython

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import Job
from fxpso_sim.cosim.bench_process import run_bench


@functools.cache
def _libpython() -> str | None:
    found: str | None = find_libpython.find_libpython()
    return found


@functools.cache
def _entry_point() -> str:
    """As `cocotb_tools.config` gives it, which would import cocotb, and pytest with it, only to find one file."""
    package = importlib.util.find_spec("cocotb")
    library = package and PathFinder.find_spec("simulator", package.submodule_search_locations)
    assert library and library.origin
    return f"{Path(library.origin).resolve()},initialize"


def _environment(top: str) -> dict[str, str]:
    libpython = os.environ.get("LIBPYTHON_LOC") or _libpython()
    if not libpython:
        version = "{}.{}".format(*sys.version_info)
        raise FxpsoError(
            f"cocotb needs Python's shared library. Install it with: sudo apt-get install libpython{version}"
        )
    inherited = {key: value for key, value in os.environ.items() if not key.startswith(("COCOTB_", "PYTEST_"))}
    return inherited | {
        "GPI_USERS": f"{libpython};{_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "COCOTB_TOPLEVEL": top,
        "COCOTB_REWRITE_ASSERTION_FILES": "",
    }


def run_cocotb(command: Sequence[str], top: str, job: Job, folder: Path, silence: float | None = None) -> None:
    """Leaves events.jsonl in `folder`."""
    environment = _environment(top) | {"COCOTB_TEST_MODULES": job.get("module", "fxpso_sim.cosim.cocotb_bench")}
    environment["TOPLEVEL_LANG"] = job.get("language", "verilog")
    run_bench(command, job, folder, environment, silence)
