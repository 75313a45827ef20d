"""`flow`: run, generate, verify, compare and plot."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from fxpso import Design, RunResult, Solution, run
from fxpso.accuracy.verdict import loss_is_the_users
from fxpso.defaults.planning import plan_of
from fxpso.design.design import with_inputs
from fxpso.io.files import StrPath
from fxpso.io.outputs import check_free, write_outputs
from fxpso.plan.plant import Plant
from fxpso.results.run_result import RESULT_VERSION
from fxpso.trials import check_trials
from fxpso_hdl import Generated, generate
from fxpso_sim.cosim.budget import is_slow_in_icarus
from fxpso_sim.cosim.verification import Verification, verify
from fxpso_sim.cosim.verilator import cache_library
from fxpso_sim.report.summary import Summary
from fxpso_sim.study.cases import cases_of
from fxpso_sim.study.comparison import REPORT_FILES, Comparison, compare
from fxpso_sim.tools.finding import has_icarus
from fxpso_sim.tools.process import background


@dataclass(frozen=True)
class Flow:
    """`run` is trial 0, the one that `verification` runs on the hardware."""

    run: RunResult
    generated: Generated
    verification: Verification
    comparison: Comparison
    files: tuple[Path, ...]

    @property
    def accurate(self) -> bool:
        return self.comparison.accurate

    @property
    def passed(self) -> bool:
        """Formats that the user chose may be a trade made on purpose, so they only get a warning."""
        return self.verification.passed and (self.accurate or loss_is_the_users(plan_of(self.comparison.design)))

    @property
    def verdict(self) -> str:
        """The first words that the command prints: PASSED, PASSED WITH WARNINGS, NOT VERIFIED, NO ANSWER or FAILED."""
        return summary_of(self).word

    @property
    def shown_solutions(self) -> tuple[tuple[Solution, ...], str]:
        """The solutions, best first, and where they come from: the simulated core, if it ran a whole trial."""
        summary = summary_of(self)
        return summary.solutions, summary.source

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": RESULT_VERSION,
            "passed": self.passed,
            "verdict": self.verdict,
            "accurate": self.accurate,
            "verilog_simulated": self.verification.verilog_simulated,
            "inputs": self.run.inputs,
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
    force: bool = False,
    progress: Callable[[str], object] = lambda step: None,
    inputs: Mapping[str, Any] | None = None,
) -> Flow:
    """The whole job. With no Icarus it checks the MyHDL source, and `verilog_simulated` is false.

    `inputs` are as for `run` and `compare`. They change none of the generated files.
    """
    declared, design = design, with_inputs(design, inputs)
    inputs = {name: design.inputs[name].value for name in inputs or ()}
    check_free((Path(folder, name) for name in (*REPORT_FILES, "solutions.png", "flow.json")), force)
    progress("Running the model")
    result = run(design, seed=seed, plant=plant)
    plan = plan_of(design)
    check_trials(seed, 0, 1 if trials is None else trials)
    cases_of(design, not inputs, trials)
    # A plant may have state, so only one step at a time may call it. MyHDL cannot be stopped on another thread.
    overlaps = has_icarus() and plant is None and jobs != 1
    with background(2) as pool:
        if overlaps and is_slow_in_icarus(plan, int(result.evaluations[0]) // plan.particles):
            pool.submit(cache_library)
        progress("Generating Verilog")
        generated = generate(declared, folder, plant=plant, force=force)
        progress("Simulating the Verilog" if has_icarus() else "Simulating in MyHDL, because Icarus is not installed")
        simulator, rtl = (None, generated.verilog) if has_icarus() else ("myhdl", None)
        verifying = partial(verify, design, simulator=simulator, rtl=rtl, seed=seed, plant=plant, folder=folder)
        verified = pool.submit(verifying).result if overlaps else verifying
        progress("Comparing word lengths with float")
        comparison = compare(design, trials=trials, seed=seed, jobs=jobs, plant=plant, inputs=inputs)
        # Matplotlib takes long to import, which is best done while the simulators run.
        from fxpso_sim.report import page, plots

        images, verification = page.images_of(comparison), verified()
    progress("Plotting")
    whole = Flow(result, generated, verification, comparison, ())
    summary = summary_of(whole)
    if len(plan.lattices) == 2 and not plan.external:
        images["solutions"] = plots.solutions_plot(plan, summary.solutions, summary.source)
    saved = page.save_report(
        comparison, Path(folder), force=force, verification=verification, summary=summary, images=images
    )
    files = [*generated.files, *saved]
    if verification.waveform:
        files.append(verification.waveform)
    whole = replace(whole, files=(*files, Path(folder, "flow.json")))
    write_outputs({whole.files[-1]: json.dumps(whole.to_dict(), indent=2) + "\n"}, force)
    return whole


def summary_of(result: Flow) -> Summary:
    return Summary(result.run, result.generated, result.verification, result.comparison, result.passed)
