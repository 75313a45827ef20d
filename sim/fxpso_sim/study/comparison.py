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
    """What `compare` found, which `Findings` describes, and a way to save it."""

    def save(
        self, folder: StrPath, verification: "Verification | None" = None, *, force: bool = False
    ) -> tuple[Path, ...]:
        """Write report.html, compare.png, and the figures as CSV."""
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
    """Trial k draws the same random numbers at every width and in float. Small floats are tried as well.

    With a `journal` folder, a study that is interrupted resumes from there. With a `part`, each width is
    synthesised too. With no `inputs`, a design that has some spreads its trials over its [[cases]], or else over
    samples of their ranges.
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
