"""`compare`: the bit-accurate model at several widths and in small floats, beside float64, on the same seeds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxpso import Design, FxpsoError, run
from fxpso.defaults.planning import plan_of
from fxpso.design.design import with_inputs
from fxpso.design.schema import MIN_BITS
from fxpso.errors import check_whole
from fxpso.fixed.format import MAX_BITS
from fxpso.io.files import StrPath
from fxpso.plan.plant import Plant, meter_for
from fxpso.trials import check_trials
from fxpso_sim.report.notebook import comparison_html
from fxpso_sim.stats.findings import Findings
from fxpso_sim.stats.scores import read_margin
from fxpso_sim.study.area import check_part
from fxpso_sim.study.cases import cases_of, usual_work
from fxpso_sim.study.runner import Progress, Runner
from fxpso_sim.study.study import Study
from fxpso_sim.study.variants import float_variants, has_own_formats, uniform_variants

if TYPE_CHECKING:
    from fxpso_sim.cosim.verification import Verification

REPORT_FILES = (
    "report.html",
    "compare.png",
    "compare.csv",
    "convergence.csv",
    "ranges.csv",
    "swarm.csv",
    "compare-cases.csv",
)
DEFAULT_BITS = (8, 12, 16, 24, 32)
# Formats chosen node by node are far shorter than the one width that would do as well.
_LONG_BITS = 48
# The default number of trials takes about a second at each width.
_USUAL_WORK = 600_000_000


@dataclass(frozen=True)
class Comparison(Findings):
    """What `compare` found. Each row is one arithmetic or one baseline, with the columns of compare.csv.

    If the trials are spread over several `cases`, then `margin`, `goal`, `nodes` and `visited` are the first one's.

    Attributes:
        design: The design that was studied.
        seed: The seed of the trials.
        trials: How many trials each row ran.
        margin: How much worse than float64's median objective a row may be, and still count as equal.
        goal: The objective at which a trial counts as a success. It is None if no trial found an answer.
        reference: The row of float64.
        own: The row of the design as it stands.
        widths: A row for each word length and rounding, in fixed point throughout.
        unsafe: Some of those widths again, with constraints rounded to nearest and not to the safe side.
        baselines: Other algorithms and random search, in float64. Each seeks one optimum and has no target.
        bands: The quartiles of the objective at each iteration, which the convergence plot shows.
        nodes: For each operation of the formula, the range that its format has and the range that was used.
        visited: The points of the first passes of trial 0. Each is an iteration, and then the variables.
        best_point: The best point that float64 found.
        part: The FPGA for which the rows were synthesised, if any.
        accurate: False if the design's arithmetic spoils the answer.
        notes: Warnings. If it is not `accurate`, the first says why.
        floats: A row for each small float, used throughout.
        cases: For a design with inputs, the findings on each set of their values.
    """

    def _repr_html_(self) -> str:
        return comparison_html(self)

    def save(
        self, folder: StrPath, verification: "Verification | None" = None, *, force: bool = False
    ) -> tuple[Path, ...]:
        """Write report.html, compare.png and the figures as CSV, and return their paths.

        Args:
            folder: Where the files go.
            verification: A result of `verify` to show in the report.
            force: Whether to overwrite a file that fxpso did not write, or that was edited since.
        """
        from fxpso_sim.report.page import save_report  # Matplotlib takes long to import

        return save_report(self, Path(folder), force=force, verification=verification)


def compare(
    design: Design,
    *,
    bits: Iterable[int] | None = None,
    rounding: Iterable[str] | None = None,
    margin: str | float = "1%",
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    plant: Plant | None = None,
    part: str | None = None,
    scheduler: str | None = None,
    journal: StrPath | None = None,
    progress: Progress = lambda done, total: None,
    inputs: Mapping[str, Any] | None = None,
) -> Comparison:
    """Measure the accuracy of several word lengths, and of small floats, against float64.

    Trial k draws the same random numbers in every arithmetic, so a difference comes from the arithmetic alone.

    Args:
        design: The design, as `fxpso.load` gives it.
        bits: The word lengths to try. The default is 8, 12, 16, 24, 32 and the design's own, with 48 too if each node
            has a format of its own.
        rounding: The rounding modes to try at each length, such as "floor". The default is the design's own.
        margin: The loss that still counts as equal: a share of float64's median, such as "1%", or an amount.
        trials: How many trials each row runs. The default is up to 1000, and fewer for a slow design.
        seed: The seed of the random numbers, from 0 to 2**64 - 1.
        jobs: How many threads to use. The default is one for each core. Results do not depend on it.
        plant: For an external objective, the function that measures it.
        part: An FPGA, such as "ecp5-25k". If it is given, each row is synthesised too, for its area.
        scheduler: The address of a Dask scheduler on which to run the trials.
        journal: A folder for finished parts of the work, from which an interrupted study resumes.
        progress: Called with the parts done and the parts in all.
        inputs: Values for the design's inputs, by name. With none, the trials are spread over the design's `[[cases]]`,
            or else over samples of the inputs' ranges.

    Returns:
        A `Comparison`. Its `fewest` is the narrowest width that is as good as float64, and `save` writes the report.
    """
    design = with_inputs(design, inputs)
    plan, part = plan_of(design), check_part(design, part)
    if trials is None:
        work, fewest = usual_work(design, not inputs)
        trials = max(min(_USUAL_WORK // work, 1000), 20, fewest)
    check_trials(seed, 0, trials)
    cases = cases_of(design, not inputs, trials, seed)
    meter_for(plan, plant)
    read_margin(margin, "margin")
    widths = [*DEFAULT_BITS, plan.bits, *[_LONG_BITS] * has_own_formats(plan)] if bits is None else list(bits)
    if not widths:
        raise FxpsoError(f"bits is empty: expected one or more widths from {MIN_BITS} to {MAX_BITS}")
    for width in widths:
        check_whole("bits", width, MIN_BITS, MAX_BITS)
    variants = uniform_variants(plan, widths, rounding or ())
    with Runner(jobs, scheduler, journal, plant, progress) as runner:
        study = Study(design, runner, seed, trials, cases, [margin] * len(cases))
        floats = float_variants(plan, [(case.plan, case.result) for case in study.cases])
        comparison = Comparison(**vars(study.compare([*variants, *floats], part)))
    judged, where = run(design, seed=seed, plant=plant), ""
    if judged.accurate and (worst := comparison.own.case) is not None and not comparison.own.passed:
        judged, where = run(design, seed=seed, inputs=cases[worst]), f"\nThis is on case {worst} of the inputs."
    return replace(comparison, accurate=judged.accurate, notes=() if judged.accurate else (judged.notes[0] + where,))
