"""`verify`: co-simulates a design and says whether its hardware equals its model."""

import inspect
import itertools
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from fxpso import Design, FxpsoError, Solution
from fxpso.defaults.planning import plan_of
from fxpso.design.design import with_inputs
from fxpso.errors import check_whole, choices, shown
from fxpso.io.files import StrPath
from fxpso.io.outputs import save_evidence
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Plant
from fxpso.results import notebook
from fxpso.results.run_result import RESULT_VERSION, solutions_html
from fxpso.trials import check_trials
from fxpso_hdl.names import top_name
from fxpso_sim.cosim.core_check import CoreCheck
from fxpso_sim.cosim.core_runs import CoreRuns
from fxpso_sim.cosim.evaluator_check import evaluator_check
from fxpso_sim.cosim.ghdl import ghdl_command
from fxpso_sim.cosim.mismatch import Mismatch
from fxpso_sim.cosim.simulation import Simulation, Workbench
from fxpso_sim.cosim.unit_checks import update_check
from fxpso_sim.cosim.verilator import VerilatorBuildError, verilator_command
from fxpso_sim.tools.finding import has_icarus, icarus_hint

SIMULATORS = ("icarus", "verilator", "myhdl", "ghdl")
DEFAULT_FOLDER = "fxpso-out"
DEFAULT_VECTORS = 1000


@dataclass(frozen=True)
class Verification:
    """What `verify` found.

    Attributes:
        passed: Whether every bench compared something, and found no mismatch and no error.
        complete: False if a long trial was stopped early, and so was checked only as far as that.
        simulator: The simulator that ran the trials.
        compared: How many values were compared with the model's.
        mismatches: How many of them differed.
        cycles: The clock cycles that the core took, over all the trials.
        evaluations: The evaluations of the objective that it made, over all the trials.
        solutions: The first trial's results, decoded from the core's ports.
        first_mismatches: The first mismatch of each unit that failed.
        errors: Failures that have no value to show, and any evidence that could not be saved.
        replay: After a failure, the command that repeats it.
        waveform: After a failure, the VCD file of the cycles that led to it.
        simulators: The simulator of each bench: `core`, `update`, `evaluator`, and `short_runs` where Icarus looked for
            X beside Verilator.
        notes: Why Verilator was wanted and not used.
    """

    passed: bool
    complete: bool
    simulator: str
    compared: int
    mismatches: int
    cycles: int
    evaluations: int
    solutions: tuple[Solution, ...]
    first_mismatches: tuple[Mismatch, ...]
    errors: tuple[str, ...]
    replay: str | None
    waveform: Path | None
    simulators: dict[str, str] = field(default_factory=dict, hash=False)
    notes: tuple[str, ...] = ()

    @property
    def verilog_simulated(self) -> bool:
        """False if MyHDL or GHDL ran the benches, since neither runs the Verilog."""
        return self.simulator in ("icarus", "verilator")

    def _repr_html_(self) -> str:
        verdict = f"{'Passed' if self.passed else 'FAILED'} in {self.simulator}: {self.mismatches:,} mismatches"
        doubts = [] if self.complete else ["Only a part of the run was checked."]
        doubts += [] if self.simulator != "myhdl" else ["Only the MyHDL source was simulated, and no RTL."]
        rows = [[fault.unit, fault.cycle, fault.signal, fault.got, fault.expected] for fault in self.first_mismatches]
        return notebook.block(
            notebook.paragraph(f"{verdict} in {self.compared:,} values, over {self.cycles:,} cycles.", strong=True),
            *map(notebook.note, (*self.errors, *doubts, *self.notes)),
            notebook.table(["unit", "cycle", "signal", "got", "expected"], rows),
            solutions_html(self.solutions),
        )

    def to_dict(self) -> dict[str, Any]:
        """The document of `fxpso verify --json`."""
        extra = {"verilog_simulated": self.verilog_simulated, "waveform": self.waveform and str(self.waveform)}
        return {"version": RESULT_VERSION, **asdict(self), **extra}


def verify(
    design: Design,
    *,
    simulator: str | None = None,
    rtl: StrPath | None = None,
    seed: int = 0,
    first_trial: int = 0,
    trials: int = 1,
    vectors: int = DEFAULT_VECTORS,
    passes: int | None = None,
    plant: Plant | None = None,
    folder: StrPath = DEFAULT_FOLDER,
    inputs: Mapping[str, Any] | None = None,
) -> Verification:
    """Simulate a design's core, and compare it with the model bit for bit.

    The core runs whole trials back to back. Its update unit and its evaluator also get test vectors of their own.

    Args:
        design: The design, as `fxpso.load` gives it.
        simulator: "icarus", "verilator", "ghdl" (for the VHDL) or "myhdl" (which runs no RTL). By default Icarus runs
            everything, unless the trials are long and Verilator is installed to take them.
        rtl: An edited copy of the generated file, to check in place of a new one.
        seed: The seed of the random numbers, from 0 to 2**64 - 1.
        first_trial: The number of the first trial.
        trials: How many trials the core runs.
        vectors: How many test vectors the update unit and the evaluator each get.
        passes: Stop each trial after this many passes over the swarm; 0 means never. By default only a trial that would
            take over a minute or so is stopped, and none is with `simulator="verilator"`.
        plant: For an external objective, the function that measures it.
        folder: Where a failure leaves its waveform, and the design that replays it. A pass writes nothing.
        inputs: Values for the design's inputs, by name. Short runs with other values follow the trials.

    Returns:
        A `Verification`. A mismatch raises no exception, so read its `passed`.
    """
    _check_options(simulator, rtl)
    check_trials(seed, first_trial, trials)
    check_whole("vectors", vectors, 1, 10**6)
    design = with_inputs(design, inputs)
    plan = plan_of(design)
    check_whole("passes", passes or 0, 0, 10**9)
    core_runs = CoreRuns(plan, simulator, int(seed), range(first_trial, first_trial + trials), plant, passes)
    cores = core_runs.simulations()
    replay = waveform = None
    with tempfile.TemporaryDirectory(prefix="fxpso-") as scratch:
        workbench = Workbench(plan, simulator, rtl, scratch)
        units = _unit_simulations(plan, simulator or "icarus", seed, vectors)
        others = workbench.run(itertools.chain(cores, units))[len(cores) :]
        if not simulator and isinstance(cores[0].error, VerilatorBuildError):
            cores = workbench.run([core_runs.without_verilator(str(cores[0].error))])
        simulations = [*cores, *others]
        errors = dict.fromkeys(str(simulation.error) for simulation in simulations if simulation.error)
        failed = _first_mismatches([*reversed(cores), *others])
        if failed and (dump := workbench.waveform(failed[0][0], failed[0][1].cycle)):
            name = failed[0][0].check.module.name(plan)
            waveform, unsaved = save_evidence("waveform", Path(folder, f"{name}.vcd"), dump)
            errors |= dict.fromkeys(unsaved)
    core, tallies = cores[0].check, [simulation.check.tally for simulation in simulations]
    assert isinstance(core, CoreCheck)
    passed = not failed and not errors and all(tally.compared for tally in tallies)
    if not passed:
        # A design with no name would take that of the file, and so have other modules.
        named = design.replace({"problem.name": design.name})
        copy, unsaved = save_evidence("replay file", Path(folder, f"{top_name(plan)}.replay.toml"), named.to_toml())
        errors |= dict.fromkeys(unsaved)
        options = {
            # The choice of two simulators depends only on the design and these options.
            "sim": None if len(cores) > 1 else cores[0].simulator,
            "rtl": rtl,
            "seed": seed,
            "trial": first_trial,
            "trials": trials,
            "vectors": vectors,
            "passes": passes,
            "plant": plant and _plant_option(plant),
        }
        flags = [part for key, value in options.items() if value is not None for part in (f"--{key}", str(value))]
        replay = shlex.join(["fxpso", "verify", str(copy), *flags, "-o", str(folder)]) if copy else None
    return Verification(
        passed=passed,
        complete=core.complete,
        simulator=cores[0].simulator,
        compared=sum(tally.compared for tally in tallies),
        mismatches=sum(tally.mismatches for tally in tallies),
        cycles=core.cycles or core.tally.cycles,
        evaluations=core.evaluations,
        solutions=tuple(core.solutions),
        first_mismatches=tuple(first for _, first in failed),
        errors=tuple(errors),
        replay=replay,
        waveform=waveform,
        simulators={simulation.name: simulation.simulator for simulation in simulations},
        notes=tuple(core_runs.notes),
    )


def _unit_simulations(plan: Plan, simulator: str, seed: int, vectors: int) -> Iterator[Simulation]:
    """The vectors are made while the core's longer bench is already running."""
    yield Simulation("update", update_check(plan, seed, vectors), simulator)
    if not plan.external:
        yield Simulation("evaluator", evaluator_check(plan, seed, vectors), simulator)


def _first_mismatches(simulations: list[Simulation]) -> list[tuple[Simulation, Mismatch]]:
    """For each unit, that of the first simulation in which it failed."""
    found: dict[str, tuple[Simulation, Mismatch]] = {}
    for simulation in simulations:
        if first := simulation.check.tally.first:
            found.setdefault(first.unit, (simulation, replace(first, simulator=simulation.simulator)))
    return list(found.values())


def _plant_option(plant: Plant) -> str:
    return f"{inspect.getfile(plant)}:{plant.__name__}" if inspect.isfunction(plant) else "FILE.py:FUNCTION"


def _check_options(simulator: str | None, rtl: StrPath | None) -> None:
    if simulator is not None and simulator not in SIMULATORS:
        raise FxpsoError(f"simulator = {shown(simulator)}: unknown simulator; {choices(simulator, SIMULATORS)}")
    if simulator == "myhdl" and rtl is not None:
        raise FxpsoError("rtl needs Icarus, Verilator or GHDL: MyHDL cannot run Verilog")
    if rtl is not None and not Path(rtl).is_file():
        raise FxpsoError(f"rtl = {shown(str(rtl))}: no such file; expected a copy of what `fxpso generate` writes")
    if simulator in (None, "icarus") and not has_icarus():
        raise FxpsoError(icarus_hint())
    if simulator == "verilator":
        verilator_command()
    if simulator == "ghdl":
        ghdl_command()
    if rtl is not None and (Path(rtl).suffix.lower() in (".vhd", ".vhdl")) != (simulator == "ghdl"):
        raise FxpsoError(f"rtl = {shown(str(rtl))}: ghdl runs a .vhd file, and the other simulators run Verilog")
