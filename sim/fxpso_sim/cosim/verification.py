"""`verify`: co-simulates a design and says whether its hardware equals its model."""

import contextlib
import json
import shlex
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fxpso import Design, FxpsoError, Solution
from fxpso.errors import check_whole, choices, shown
from fxpso.files import StrPath, write_atomic
from fxpso.plan.model import Plan
from fxpso.plan.resolve import plan_of
from fxpso.results import RESULT_VERSION
from fxpso.running import check_trials
from fxpso_hdl.export.convert import verilog_of
from fxpso_hdl.names import top_name
from fxpso_sim.cosim.bench import Event, Job
from fxpso_sim.cosim.core_check import CoreCheck
from fxpso_sim.cosim.icarus import SimulationError, run_icarus
from fxpso_sim.cosim.mismatch import Mismatch
from fxpso_sim.cosim.myhdl_sim import run_myhdl
from fxpso_sim.cosim.tools import has_icarus, icarus_hint
from fxpso_sim.cosim.unit_checks import VectorCheck, evaluator_check, update_check

SIMULATORS = ("icarus", "myhdl")
DEFAULT_FOLDER = "fxpso-out"
DEFAULT_VECTORS = 1000

Check = CoreCheck | VectorCheck


@dataclass(frozen=True)
class Verification:
    """`cycles` and `evaluations` are the core's. `solutions` are decoded from its ports, for the first trial.

    `first_mismatches` has one entry for each unit that failed. `errors` are failures with no value to show.
    """

    passed: bool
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
        return self.simulator != "myhdl"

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
    folder: StrPath = DEFAULT_FOLDER,
) -> Verification:
    """Run whole trials on the core, back to back, and vectors on its update and evaluator modules.

    `rtl` is an edited copy of the generated file. Only a failure writes to `folder`: a waveform, and the
    design that replays it.
    """
    _check_options(simulator, rtl)
    check_trials(seed, first_trial, trials)
    check_whole("vectors", vectors, 1, 10**6)
    plan = plan_of(design)
    core = CoreCheck(plan, int(seed), range(first_trial, first_trial + trials))
    checks: list[Check] = [core, update_check(plan, seed, vectors), evaluator_check(plan, seed, vectors)]
    errors: dict[str, None] = {}
    replay = waveform = None
    with tempfile.TemporaryDirectory(prefix="fxpso-") as scratch:
        if simulator == "icarus" and rtl is None:
            verilog: Path | None = write_atomic(Path(scratch, f"{top_name(plan)}.v"), verilog_of(plan))
        else:
            verilog = None if rtl is None else Path(rtl)
        for check in checks:
            try:
                _run_check(check, _simulate(plan, check, check.job(), verilog, scratch))
            except SimulationError as error:
                errors[str(error)] = None
        failed = [(check, check.tally.first) for check in checks if check.tally.first]
        if failed:
            check, first = failed[0]
            waveform = _save_waveform(plan, check, first.cycle, verilog, scratch, Path(folder))
    passed = not failed and not errors and all(check.tally.compared for check in checks)
    if not passed:
        copy = write_atomic(Path(folder, f"{top_name(plan)}.replay.toml"), design.to_toml())
        options = {
            "sim": simulator,
            "rtl": rtl,
            "seed": seed,
            "trial": first_trial,
            "trials": trials,
            "vectors": vectors,
        }
        flags = [part for key, value in options.items() if value is not None for part in (f"--{key}", str(value))]
        replay = shlex.join(["fxpso", "verify", str(copy), *flags, "-o", str(folder)])
    return Verification(
        passed=passed,
        simulator=simulator,
        compared=sum(check.tally.compared for check in checks),
        mismatches=sum(check.tally.mismatches for check in checks),
        cycles=core.tally.cycles,
        evaluations=core.evaluations,
        solutions=tuple(core.solutions),
        first_mismatches=tuple(first for _, first in failed),
        errors=tuple(errors),
        replay=replay,
        waveform=waveform,
    )


def _check_options(simulator: str, rtl: StrPath | None) -> None:
    if simulator not in SIMULATORS:
        raise FxpsoError(f"simulator = {shown(simulator)}: unknown simulator; {choices(simulator, SIMULATORS)}")
    if simulator == "myhdl" and rtl is not None:
        raise FxpsoError("rtl needs simulator = 'icarus': MyHDL cannot run Verilog")
    if rtl is not None and not Path(rtl).is_file():
        raise FxpsoError(f"rtl = {shown(str(rtl))}: no such file; expected a copy of what `fxpso generate` writes")
    if simulator == "icarus" and not has_icarus():
        raise FxpsoError(icarus_hint())


def _simulate(plan: Plan, check: Check, job: Job, verilog: Path | None, scratch: str) -> Path:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    if verilog is None:
        run_myhdl(plan, check.module, job, folder)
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


def _save_waveform(
    plan: Plan, check: Check, cycle: int, verilog: Path | None, scratch: str, folder: Path
) -> Path | None:
    """Dumping is slow, so the failing bench runs again, as far as the mismatch."""
    with contextlib.suppress(SimulationError, FileNotFoundError):
        dump = _simulate(plan, check, {**check.job(), "last_cycle": cycle + 8}, verilog, scratch) / "waveform.vcd"
        return write_atomic(folder / f"{check.module.name(plan)}.vcd", dump.read_bytes())
    return None
