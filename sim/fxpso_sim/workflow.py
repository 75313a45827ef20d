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
from fxpso_sim.report.notebook import flow_html
from fxpso_sim.report.summary import FlowSummary
from fxpso_sim.study.cases import cases_of
from fxpso_sim.study.comparison import REPORT_FILES, Comparison, compare
from fxpso_sim.tools.finding import has_icarus
from fxpso_sim.tools.process import background


@dataclass(frozen=True)
class Flow:
    """What `flow` found and wrote. Read `verdict` first.

    Attributes:
        run: Trial 0 on the bit-accurate model. It is the trial that the hardware ran too.
        generated: The core's files, and the estimate of its size and time.
        verification: Whether the simulated core matched the model.
        comparison: The accuracy of the design's arithmetic, and of other word lengths, against float64.
        files: Every file that was written.
    """

    run: RunResult
    generated: Generated
    verification: Verification
    comparison: Comparison
    files: tuple[Path, ...]

    @property
    def accurate(self) -> bool:
        """False if the arithmetic spoils the answer. `comparison.notes` then says why."""
        return self.comparison.accurate

    @property
    def passed(self) -> bool:
        """Whether the core matches the model, and the formats that fxpso chose leave the answer sound.

        Formats that you chose may be a trade made on purpose, so they only get a warning.
        """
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

    def _repr_html_(self) -> str:
        return flow_html(summary_of(self))

    def to_dict(self) -> dict[str, Any]:
        """The document of `fxpso flow --json`, which is also saved as flow.json."""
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
    """Solve a design, generate its core, simulate that against the model, and write a report.

    Without Icarus Verilog it simulates the MyHDL source instead, and the verdict is NOT VERIFIED.

    Args:
        design: The design, as `fxpso.load` gives it.
        folder: Where the core, its datasheet and the report go. It is made if it is missing.
        trials: How many trials judge the arithmetic. The default is up to 1000, and fewer for a slow design.
        seed: The seed of the random numbers, from 0 to 2**64 - 1.
        jobs: How many threads to use. The default is one for each core. Results do not depend on it.
        plant: For an external objective, the function that measures it.
        force: Whether to overwrite files that fxpso did not write, or that were edited since.
        progress: Called with the name of each step as it starts.
        inputs: Values for the design's inputs, by name. They change none of the generated RTL.

    Returns:
        A `Flow`. A failed check raises no exception, so read its `passed` or its `verdict`.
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


def summary_of(result: Flow) -> FlowSummary:
    return FlowSummary(result.run, result.generated, result.verification, result.comparison, result.passed)
