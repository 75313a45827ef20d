"""`flow`: run, generate, verify, compare and plot."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fxpso import Design, RunResult, Solution, run
from fxpso.files import StrPath, write_atomic
from fxpso.plan.resolve import plan_of
from fxpso.plant import Plant
from fxpso.results import RESULT_VERSION
from fxpso_hdl import Generated, generate
from fxpso_sim.cosim.tools import has_icarus
from fxpso_sim.cosim.verification import Verification, verify
from fxpso_sim.report.plots import solutions_plot
from fxpso_sim.study.comparison import Comparison, compare


def shown_solutions(result: RunResult, verification: Verification) -> tuple[tuple[Solution, ...], str]:
    """The hardware's own solutions if its run was whole, and where they come from."""
    if not verification.complete:
        return result.trials[0].solutions, "the bit-accurate model"
    return verification.solutions, "the simulated Verilog" if verification.verilog_simulated else "MyHDL's simulator"


@dataclass(frozen=True)
class Flow:
    """`run` is trial 0, the one that `verification` runs on the hardware."""

    run: RunResult
    generated: Generated
    verification: Verification
    comparison: Comparison
    files: tuple[Path, ...]

    @property
    def passed(self) -> bool:
        return self.verification.passed

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": RESULT_VERSION,
            "passed": self.passed,
            "verilog_simulated": self.verification.verilog_simulated,
            "run": self.run.to_dict(),
            "generate": self.generated.to_dict(),
            "verify": self.verification.to_dict(),
            "compare": self.comparison.to_dict(),
            "files": list(map(str, self.files)),
        }


def flow(
    design: Design,
    folder: StrPath,
    *,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    plant: Plant | None = None,
    progress: Callable[[str], object] = lambda step: None,
) -> Flow:
    """The whole job. With no Icarus it checks the MyHDL source, and `verilog_simulated` is false."""
    progress("Running the model and the float reference")
    result = run(design, seed=seed, plant=plant)
    plan = plan_of(design)
    comparison = compare(design, trials=trials, seed=seed, jobs=jobs, plant=plant)
    progress("Generating Verilog")
    generated = generate(design, folder, plant=plant)
    if has_icarus():
        progress("Simulating the Verilog in Icarus")
        verification = verify(design, rtl=generated.verilog, seed=seed, plant=plant, folder=folder)
    else:
        progress("Simulating in MyHDL, because Icarus is not installed")
        verification = verify(design, simulator="myhdl", seed=seed, plant=plant, folder=folder)
    progress("Plotting")
    files = [*generated.files, *comparison.save(folder, verification)]
    if len(plan.lattices) == 2 and not plan.external:
        plot = solutions_plot(plan, *shown_solutions(result, verification))
        files.append(write_atomic(Path(folder, "solutions.png"), plot))
    if verification.waveform:
        files.append(verification.waveform)
    whole = Flow(result, generated, verification, comparison, (*files, Path(folder, "flow.json")))
    write_atomic(whole.files[-1], json.dumps(whole.to_dict(), indent=2) + "\n")
    return whole
