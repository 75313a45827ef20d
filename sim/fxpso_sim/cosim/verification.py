"""`verify`: co-simulates a design and says whether its hardware equals its model."""

import contextlib
import inspect
import json
import math
import shlex
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fxpso import Design, FxpsoError, Solution
from fxpso.defaults.planning import plan_of
from fxpso.design.design import with_inputs
from fxpso.errors import check_whole, choices, shown
from fxpso.io.files import StrPath, write_atomic
from fxpso.io.outputs import save_evidence
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Plant
from fxpso.progress import working
from fxpso.results.run_result import RESULT_VERSION
from fxpso.trials import check_trials
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import flattened
from fxpso_hdl.export.convert import cleared_by_reset, modules_of, verilog_of
from fxpso_hdl.export.vhdl_file import vhdl_of
from fxpso_hdl.names import top_name
from fxpso_hdl.rtl.vhdl import outer_names, vhdl_name
from fxpso_hdl.top import CORE
from fxpso_sim.cosim.bench import Event, Job
from fxpso_sim.cosim.core_check import CoreCheck
from fxpso_sim.cosim.evaluator_check import evaluator_check
from fxpso_sim.cosim.ghdl import ghdl_command, run_ghdl
from fxpso_sim.cosim.icarus import run_icarus
from fxpso_sim.cosim.input_runs import input_runs, unloaded
from fxpso_sim.cosim.mismatch import Mismatch
from fxpso_sim.cosim.myhdl_sim import run_myhdl
from fxpso_sim.cosim.runs import cycles_of_a_pass, plan_runs
from fxpso_sim.cosim.unit_checks import VectorCheck, update_check
from fxpso_sim.cosim.verilator import run_verilator, verilator_command
from fxpso_sim.tools.finding import has_icarus, icarus_hint
from fxpso_sim.tools.process import SimulationError

SIMULATORS = ("icarus", "verilator", "myhdl", "ghdl")
DEFAULT_FOLDER = "fxpso-out"
DEFAULT_VECTORS = 1000
_AFFORDABLE_WORK = {"icarus": 30_000_000, "myhdl": 10_000_000, "ghdl": 10_000_000}

Check = CoreCheck | VectorCheck


@dataclass(frozen=True)
class Verification:
    """`cycles` and `evaluations` are the core's, over the trials. `solutions` are decoded from its ports, for the
    first trial. `complete` is false if a long run was aborted, and so checked only as far as that.

    `first_mismatches` has one entry for each unit that failed. `errors` are failures with no value to show, and
    name any evidence of a failure that could not be saved.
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

    @property
    def verilog_simulated(self) -> bool:
        return self.simulator in ("icarus", "verilator")

    def to_dict(self) -> dict[str, Any]:
        extra = {"verilog_simulated": self.verilog_simulated, "waveform": self.waveform and str(self.waveform)}
        return {"version": RESULT_VERSION, **asdict(self), **extra}


def verify(
    design: Design,
    *,
    simulator: str = "icarus",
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

    `rtl` is an edited copy of the generated file. Only a failure writes to `folder`: a waveform, and the
    design that replays it. A trial is aborted after `passes`; 0 is never. By default that happens only to
    one that would take Icarus or MyHDL more than about a minute.

    The trials take `inputs` in place of the design's own values. Short runs with other values follow them.
    """
    _check_options(simulator, rtl)
    check_trials(seed, first_trial, trials)
    check_whole("vectors", vectors, 1, 10**6)
    design = with_inputs(design, inputs)
    plan = plan_of(design)
    check_whole("passes", passes or 0, 0, 10**9)
    limit = _affordable_passes(plan, simulator) if passes is None else passes or None
    runs = plan_runs(plan, int(seed), range(first_trial, first_trial + trials), plant, limit)
    runs = [*unloaded(plan), *runs, *input_runs(plan, int(seed), _affordable_cycles(plan, simulator))]
    core = CoreCheck(plan, runs, cleared_by_reset(plan) if simulator == "icarus" else ())
    checks: list[Check] = [core, update_check(plan, seed, vectors)]
    checks += [] if plan.external else [evaluator_check(plan, seed, vectors)]
    errors: dict[str, None] = {}
    replay = waveform = None
    with tempfile.TemporaryDirectory(prefix="fxpso-") as scratch:
        verilog = _source(plan, simulator, scratch) if rtl is None else Path(rtl)
        for check in checks:
            try:
                with working(f"Simulating the {check.tally.unit}"):
                    _run_check(check, _simulate(plan, check, check.job(), simulator, verilog, scratch))
            except SimulationError as error:
                errors[str(error)] = None
        failed = [(check, check.tally.first) for check in checks if check.tally.first]
        if failed:
            check, first = failed[0]
            if dump := _waveform(plan, check, first.cycle, simulator, verilog, scratch):
                waveform, unsaved = save_evidence("waveform", Path(folder, f"{check.module.name(plan)}.vcd"), dump)
                errors |= dict.fromkeys(unsaved)
    passed = not failed and not errors and all(check.tally.compared for check in checks)
    if not passed:
        copy, unsaved = save_evidence("replay file", Path(folder, f"{top_name(plan)}.replay.toml"), design.to_toml())
        errors |= dict.fromkeys(unsaved)
        options = {
            "sim": simulator,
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
        simulator=simulator,
        compared=sum(check.tally.compared for check in checks),
        mismatches=sum(check.tally.mismatches for check in checks),
        cycles=core.cycles or core.tally.cycles,
        evaluations=core.evaluations,
        solutions=tuple(core.solutions),
        first_mismatches=tuple(first for _, first in failed),
        errors=tuple(errors),
        replay=replay,
        waveform=waveform,
    )


def _source(plan: Plan, simulator: str, scratch: str) -> Path | None:
    if simulator == "ghdl":
        return write_atomic(Path(scratch, f"{top_name(plan)}.vhd"), vhdl_of(plan))
    return None if simulator == "myhdl" else write_atomic(Path(scratch, f"{top_name(plan)}.v"), verilog_of(plan))


def _plant_option(plant: Plant) -> str:
    return f"{inspect.getfile(plant)}:{plant.__name__}" if inspect.isfunction(plant) else "FILE.py:FUNCTION"


def _check_options(simulator: str, rtl: StrPath | None) -> None:
    if simulator not in SIMULATORS:
        raise FxpsoError(f"simulator = {shown(simulator)}: unknown simulator; {choices(simulator, SIMULATORS)}")
    if simulator == "myhdl" and rtl is not None:
        raise FxpsoError("rtl needs Icarus, Verilator or GHDL: MyHDL cannot run Verilog")
    if rtl is not None and not Path(rtl).is_file():
        raise FxpsoError(f"rtl = {shown(str(rtl))}: no such file; expected a copy of what `fxpso generate` writes")
    if simulator == "icarus" and not has_icarus():
        raise FxpsoError(icarus_hint())
    if simulator == "verilator":
        verilator_command()
    if simulator == "ghdl":
        ghdl_command()
    if rtl is not None and (Path(rtl).suffix.lower() in (".vhd", ".vhdl")) != (simulator == "ghdl"):
        raise FxpsoError(f"rtl = {shown(str(rtl))}: ghdl runs a .vhd file, and the other simulators run Verilog")


def _affordable_cycles(plan: Plan, simulator: str) -> float:
    """An interpreter's time goes with the cycles and with the registers and logic that each cycle wakes."""
    if simulator == "verilator":
        return math.inf
    layout, nodes = Layout(plan), plan.evaluator.nodes
    work = 60 * layout.engines + 30 * layout.variables + sum(node.exact_limit.bit_length() + 2 for node in nodes)
    return _AFFORDABLE_WORK[simulator] / work


def _affordable_passes(plan: Plan, simulator: str) -> int | None:
    if simulator == "verilator" or (plan.nesting and not plan.evaluator.loops):
        return None
    # The runs with other inputs take the rest.
    layout, budget = Layout(plan), _affordable_cycles(plan, simulator) / (2 if plan.evaluator.inputs else 1)
    if plan.evaluator.loops or plan.design.hardware.interval > 1:
        return max(1, int(budget / cycles_of_a_pass(plan)))
    cycles = max(plan.particles * layout.interval * (4 if plan.external else layout.engines), 1) + CORE.latency(plan)
    return max(3, int(budget / cycles))


def _simulate(plan: Plan, check: Check, job: Job, simulator: str, verilog: Path | None, scratch: str) -> Path:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    if verilog is None:
        run_myhdl(plan, check.module, job, folder)
    elif simulator == "ghdl":
        (module,) = (module for module in modules_of(plan) if module.name == check.module.name(plan))
        run_ghdl(verilog, vhdl_name(module.name), job | {"names": outer_names(module)}, folder)
    elif simulator == "verilator":
        signals = ["clk", *flattened(check.module.ports(plan)), *job.get("trace", ()), *job.get("status", ())]
        run_verilator(verilog, check.module.name(plan), job, folder, dict.fromkeys(signals))
    else:
        run_icarus(verilog, check.module.name(plan), job, folder)
    return folder


def _run_check(check: Check, folder: Path) -> None:
    def events() -> Iterator[Event]:
        with (folder / "events.jsonl").open() as log:
            for event in (json.loads(line) for line in log if line.endswith("}\n")):
                if event["event"] == "error":
                    raise SimulationError(event["message"])
                check.tally.cycles = event["cycle"]
                yield event
        output = (folder / "simulator.log").read_text(errors="replace").splitlines()
        reasons = [line.strip() for line in output if "Error" in line or "Failure" in line][-1:]
        raise SimulationError(
            ": ".join(
                [f"the simulation of the {check.tally.unit} ended early, after cycle {check.tally.cycles}", *reasons]
            )
        )

    check.check(events())


@working("Simulating again, for a waveform")
def _waveform(plan: Plan, check: Check, cycle: int, simulator: str, verilog: Path | None, scratch: str) -> bytes | None:
    """Dumping is slow, so the failing bench runs again, as far as the mismatch."""
    with contextlib.suppress(SimulationError, FileNotFoundError):
        dump = (
            _simulate(plan, check, {**check.job(), "last_cycle": cycle + 8}, simulator, verilog, scratch)
            / "waveform.vcd"
        )
        return dump.read_bytes()
    return None
