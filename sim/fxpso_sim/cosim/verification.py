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
from fxpso.results.run_result import RESULT_VERSION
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
    """`cycles` and `evaluations` are the core's, over the trials. `solutions` are decoded from its ports, for the
    first trial. `complete` is false if a long run was aborted, and so checked only as far as that.

    `first_mismatches` has one entry for each unit that failed. `errors` are failures with no value to show, and
    name any evidence of a failure that could not be saved.

    `simulator` ran the trials. `simulators` names the one that ran each bench: `core`, `update`, `evaluator`, and
    `short_runs` where Icarus looked for X beside Verilator. `notes` say why Verilator was wanted and not used.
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
        return self.simulator in ("icarus", "verilator")

    def to_dict(self) -> dict[str, Any]:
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
    """Run whole trials on the core, back to back, and vectors on its update and evaluator modules.

    With no `simulator`, Icarus runs them. If the trials are long and Verilator is installed, it takes those, and
    Icarus looks for X in short runs.

    `rtl` is an edited copy of the generated file. Only a failure writes to `folder`: a waveform, and the
    design that replays it. A trial is aborted after `passes`; 0 is never. By default that happens only to
    one that would take more than about a minute, and never with `simulator="verilator"`.

    The trials take `inputs` in place of the design's own values. Short runs with other values follow them.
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
