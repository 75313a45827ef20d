"""One check in one simulator, and several of those side by side."""

import contextlib
import json
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from fxpso.io.files import StrPath, write_atomic
from fxpso.plan.plan import Plan
from fxpso.progress import working
from fxpso_hdl.core.modules import flattened
from fxpso_hdl.export.convert import modules_of, verilog_of
from fxpso_hdl.export.vhdl_file import vhdl_of
from fxpso_hdl.names import top_name
from fxpso_hdl.rtl.vhdl import outer_names, vhdl_name
from fxpso_sim.cosim.bench import Event, Job
from fxpso_sim.cosim.core_check import CoreCheck
from fxpso_sim.cosim.ghdl import run_ghdl
from fxpso_sim.cosim.icarus import run_icarus
from fxpso_sim.cosim.myhdl_sim import run_myhdl
from fxpso_sim.cosim.unit_checks import VectorCheck
from fxpso_sim.cosim.verilator import run_verilator
from fxpso_sim.tools.process import SimulationError, background, check_not_abandoned

Check = CoreCheck | VectorCheck
_MOST_BENCHES = 4


@dataclass
class Simulation:
    """`name` is that of the bench. `error` is a failure with no value to show."""

    name: str
    check: Check
    simulator: str
    error: SimulationError | None = None


class Workbench:
    """Runs simulations of one RTL file, each in a new folder within `scratch`."""

    def __init__(self, plan: Plan, simulator: str | None, rtl: StrPath | None, scratch: str) -> None:
        self._plan, self._scratch = plan, scratch
        self._rtl = None if rtl is None else Path(rtl)
        if rtl is None and simulator != "myhdl":
            suffix, text = (".vhd", vhdl_of(plan)) if simulator == "ghdl" else (".v", verilog_of(plan))
            self._rtl = write_atomic(Path(scratch, top_name(plan) + suffix), text)

    def run(self, simulations: Iterable[Simulation]) -> list[Simulation]:
        """Each starts as soon as it is given."""
        # MyHDL's simulator runs one design at a time, and only on this thread can Ctrl-C stop it.
        if self._rtl is None:
            return list(map(self._run_one, simulations))
        with background(_MOST_BENCHES) as pool:
            return list(pool.map(self._run_one, simulations))

    @working("Simulating again, for a waveform")
    def waveform(self, simulation: Simulation, cycle: int) -> bytes | None:
        """Dumping is slow, so the failing bench runs again, as far as the mismatch."""
        with contextlib.suppress(SimulationError, FileNotFoundError):
            folder = self._simulate(simulation, {**simulation.check.job(), "last_cycle": cycle + 8})
            return (folder / "waveform.vcd").read_bytes()
        return None

    def _run_one(self, simulation: Simulation) -> Simulation:
        check = simulation.check
        try:
            with working(f"Simulating the {check.tally.unit}"):
                check.check(_events(check, self._simulate(simulation, check.job())))
        except SimulationError as error:
            simulation.error = error
        return simulation

    def _simulate(self, simulation: Simulation, job: Job) -> Path:
        plan, module, folder = self._plan, simulation.check.module, Path(tempfile.mkdtemp(dir=self._scratch))
        if self._rtl is None:
            run_myhdl(plan, module, job, folder)
        elif simulation.simulator == "ghdl":
            (entity,) = (entity for entity in modules_of(plan) if entity.name == module.name(plan))
            run_ghdl(self._rtl, vhdl_name(entity.name), job | {"names": outer_names(entity)}, folder)
        elif simulation.simulator == "verilator":
            signals = [*flattened(module.ports(plan)), *job.get("trace", ()), *job.get("status", ())]
            run_verilator(self._rtl, module.name(plan), job, folder, dict.fromkeys(signals))
        else:
            run_icarus(self._rtl, module.name(plan), job, folder)
        return folder


def _events(check: Check, folder: Path) -> Iterator[Event]:
    with (folder / "events.jsonl").open() as log:
        for event in (json.loads(line) for line in log if line.endswith("}\n")):
            check_not_abandoned()
            if event["event"] == "error":
                raise SimulationError(event["message"])
            check.tally.cycles = event["cycle"]
            yield event
    output = (folder / "simulator.log").read_text(errors="replace").splitlines()
    reasons = [line.strip() for line in output if "Error" in line or "Failure" in line][-1:]
    ending = f"the simulation of the {check.tally.unit} ended early, after cycle {check.tally.cycles}"
    raise SimulationError(": ".join([ending, *reasons]))
