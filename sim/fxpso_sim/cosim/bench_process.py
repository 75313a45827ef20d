"""Runs a bench in a process of its own, and ends it if it hangs."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from fxpso_sim.cosim.bench import Job
from fxpso_sim.tools.process import TURN_SECONDS, SimulationError, check_not_abandoned, started

# A bench writes to its log every second. This much silence is a loop that takes no simulated time.
SILENCE_SECONDS = 30.0


def run_bench(
    command: Sequence[str],
    job: Job,
    folder: Path,
    environment: Mapping[str, str] = os.environ,
    silence: float | None = None,
) -> None:
    """Leaves events.jsonl in `folder`."""
    path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    (folder / "job.json").write_text(json.dumps(job))
    events = folder / "events.jsonl"
    events.write_text("")
    with started(command, folder, folder / "simulator.log", {**environment, "PYTHONPATH": path}) as process:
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
