"""Runs a compiled simulation with cocotb inside it.

cocotb's own runner is not used: it cannot stop a simulator that hangs, and it compiles as SystemVerilog.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import find_libpython
import psutil
from cocotb_tools import config

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import Job

# A bench writes to its log every second. This much silence is a loop that takes no simulated time.
SILENCE_SECONDS = 30.0
_TURN_SECONDS = 0.25
_T = TypeVar("_T")
_R = TypeVar("_R")
# In a thread of `side_by_side`, `abandoned` is an event.
_THREAD = threading.local()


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


@contextlib.contextmanager
def started(
    command: Sequence[str], folder: Path, log: Path, environment: dict[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A tool, which with all its children ends when the block does."""
    with (
        log.open("w") as output,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        ) as process,
    ):
        try:
            yield process
        finally:
            if process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    for child in psutil.Process(process.pid).children(recursive=True):
                        child.kill()
                process.kill()


def side_by_side(work: Callable[[_T], _R], items: Iterable[_T]) -> Iterator[_R]:
    """Runs two at a time. An error or Ctrl-C also ends the tools that the other thread is waiting for."""
    abandoned = threading.Event()
    with ThreadPoolExecutor(2, initializer=lambda: setattr(_THREAD, "abandoned", abandoned)) as pool:
        try:
            yield from pool.map(work, items)
        finally:
            abandoned.set()


def wait_for(process: subprocess.Popen[bytes]) -> None:
    while process.poll() is None:
        if hasattr(_THREAD, "abandoned") and _THREAD.abandoned.is_set():
            raise KeyboardInterrupt
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_TURN_SECONDS)


def build(
    command: Sequence[str],
    folder: Path,
    what: object,
    environment: dict[str, str] | None = None,
    seconds: float | None = None,
) -> None:
    with started(command, folder, folder / "build.log", environment) as process:
        try:
            process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise SimulationError(
                f"{what} does not compile in {seconds:.0f} s; look for a loop that never ends"
            ) from None
    if process.returncode:
        lines = (folder / "build.log").read_text(errors="replace").splitlines()
        first = next((n for n, line in enumerate(lines) if "error" in line.lower()), 0)
        raise SimulationError(f"{what} does not compile:\n" + "\n".join(lines[max(0, first - 1) :][:8]))


def run_cocotb(command: Sequence[str], top: str, job: Job, folder: Path, silence: float | None = None) -> None:
    """Leaves events.jsonl in `folder`."""
    environment = _environment(top) | {"COCOTB_TEST_MODULES": job.get("module", "fxpso_sim.cosim.cocotb_bench")}
    (folder / "job.json").write_text(json.dumps(job))
    events = folder / "events.jsonl"
    events.write_text("")
    with started(command, folder, folder / "simulator.log", environment) as process:
        _wait(process, events, silence or SILENCE_SECONDS)


def _wait(process: subprocess.Popen[bytes], events: Path, silence: float) -> None:
    """Silence is counted in turns of this loop, so that a machine that sleeps does not fail a run."""
    size, turns = 0, 0
    while True:
        try:
            process.wait(_TURN_SECONDS)
        except subprocess.TimeoutExpired:
            turns, size = turns + 1 if events.stat().st_size == size else 0, events.stat().st_size
            if turns * _TURN_SECONDS > (limit := silence if size else max(silence, SILENCE_SECONDS)):
                raise SimulationError(
                    f"simulated time stood still for {limit:.0f} s; look for a combinational or zero-delay loop"
                ) from None
        else:
            return
