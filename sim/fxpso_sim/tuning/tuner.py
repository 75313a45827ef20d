"""`tune`: the cheapest formats that keep a design within a tolerance of float."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from fxpso import Design, FxpsoError
from fxpso.accuracy.verdict import accuracy_of
from fxpso.defaults.planning import plan_of
from fxpso.design.design import with_inputs
from fxpso.design.schema import MIN_BITS
from fxpso.fixed.format import MAX_BITS
from fxpso.io.files import StrPath
from fxpso.io.outputs import write_outputs
from fxpso.results.run_result import RESULT_VERSION, middle
from fxpso.trials import check_trials
from fxpso_sim.report.notebook import tuning_html
from fxpso_sim.stats.estimates import quantile
from fxpso_sim.stats.rows import total_bits
from fxpso_sim.stats.scores import read_margin
from fxpso_sim.study.area import check_part
from fxpso_sim.study.cases import Reference, cases_of, usual_work
from fxpso_sim.study.comparison import Comparison
from fxpso_sim.study.runner import Progress, Runner
from fxpso_sim.study.study import Study
from fxpso_sim.tuning.recipes import cost, default_of, multipliers
from fxpso_sim.tuning.search import Search
from fxpso_sim.tuning.starts import floats_in

# Evaluations of a node that one run of the search may take, and that all the trimming may.
_WORK, _TRIMMING_WORK, _MOST_RUNS = 900_000_000, 140_000_000_000, 300
# About how many runs the recipes, the uniform widths and the confirmation take.
_OTHER_RUNS = 40
_USUAL_TOLERANCE = "1%"


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. The medians come from a seed that the search did not use.

    Attributes:
        design: The tuned design. It is None if no formats meet the tolerance, and so are its bits and multipliers.
        tolerance: The loss that was allowed, as an amount of the objective. Over several cases of the inputs it is the
            first one's, and `comparison.cases` has them all.
        total_bits: The bits of the datapath: every node, and a position and a velocity for each variable.
        widest_word: The bits of the widest node.
        multipliers: The 18 × 18 multipliers for products of two values that vary.
        uniform_bits: The narrowest single word length that meets the tolerance, if any does.
        uniform_total_bits: The bits of the datapath at that length.
        uniform_multipliers: The multipliers at that length.
        median: The median objective of the tuned design.
        float_median: The median objective in float64.
        comparison: The tuned design beside float64 and some uniform widths.
    """

    design: Design | None
    tolerance: float
    total_bits: int | None
    widest_word: int | None
    multipliers: int | None
    uniform_bits: int | None
    uniform_total_bits: int | None
    uniform_multipliers: int | None
    median: float | None
    float_median: float | None
    comparison: Comparison

    @property
    def passed(self) -> bool:
        """Whether some formats meet the tolerance."""
        return self.design is not None

    @property
    def headline(self) -> str:
        """The result in a sentence or two, as the command prints it."""
        cases = len(self.comparison.cases)
        within = f"within {self.tolerance:.3g} of float"
        if cases > 1:
            within = f"within the tolerance of float on each of {cases} cases"
        if self.design is None:
            return (
                f"No width up to {MAX_BITS} bits keeps the median {within}. "
                "If the trials scatter by more than that, raise --trials, swarm.iterations or --tolerance."
            )
        text = f"{self.total_bits:,} datapath bits, in words of at most {self.widest_word}, "
        if floats := len(floats_in(self.design)):
            text += f"with {floats} of the formats small floats, "
        text += f"keep the median {within}"
        if self.total_bits and self.uniform_total_bits:
            saved = 1 - self.total_bits / self.uniform_total_bits
            text += f": {abs(saved):.0%} {'fewer' if saved >= 0 else 'more'} "
            text += f"than the {self.uniform_total_bits:,} of {self.uniform_bits} bits throughout"
        own, even = self.comparison.own, [row for row in self.comparison.widths if row.bits == self.uniform_bits]
        if own.luts is not None:
            text += f". On {self.comparison.part} it takes {own.luts:,} LUTs and {own.dsps} DSPs"
            text += f", against {even[0].luts:,} and {even[0].dsps}" if even and even[0].luts else ""
        return text + "."

    def _repr_html_(self) -> str:
        return tuning_html(self.headline, self.comparison, self.design)

    def to_dict(self) -> dict[str, Any]:
        """The document of `fxpso tune --json`."""
        figures = {key: value for key, value in vars(self).items() if key not in ("design", "comparison")}
        figures |= {"accurate": self.comparison.accurate, "notes": list(self.comparison.notes)}
        figures["inputs"] = self.comparison.inputs
        figures["numbers"] = self.comparison.own.numbers if self.passed else None
        return {"version": RESULT_VERSION, "passed": self.passed, **figures, "compare": self.comparison.to_dict()}

    def save(self, folder: StrPath, *, force: bool = False) -> tuple[Path, ...]:
        """Write the report, and return the paths of its files.

        Args:
            folder: Where the files go.
            force: Whether to overwrite a file that fxpso did not write, or that was edited since.
        """
        from fxpso_sim.report.page import save_report

        return save_report(self.comparison, Path(folder), force=force, headline=self.headline)

    def write(self, path: StrPath, original: str = "", *, force: bool = False) -> Path:
        """Write the tuned design, and return its path.

        Args:
            path: The design file to write.
            original: The text that the design was loaded from, whose comments and layout are then kept.
            force: Whether to overwrite a file that fxpso did not write, or that was edited since.
        """
        if self.design is None:
            raise FxpsoError(self.headline)
        document, after = tomlkit.parse(original), self.design.to_dict()
        # The formats suit these very numbers, so a table's columns take the place of its file.
        _merge(document, {"data": None}, {"data": after["data"]} if "data" in after else {}, ())
        _inline_tables(document, after)
        before = Design.from_dict(document.unwrap()).to_dict() if original else {}
        # The version is always written, since [formats] with no version would pin the file.
        _merge(document, before | {"version": None}, after, ())
        return write_outputs({Path(path): tomlkit.dumps(document)}, force)[0]


def _inline_tables(document: Any, after: dict[str, Any]) -> None:
    """The new file may lie in another folder, from which the files of its inputs would not be found."""
    spelt = {Design.spelt_path([key])[0]: key for key in document}
    for name, spec in document.get(spelt.get("inputs", "inputs"), {}).items():
        for key in [key for key in spec if key.lower() == "value" and after["inputs"][name].get("rows")]:
            spec[key] = after["inputs"][name].get("value")
    if "cases" in spelt and any(spec.get("rows") for spec in after["inputs"].values()):
        del document[spelt["cases"]]


def _merge(document: Any, before: dict[str, Any], after: dict[str, Any], path: tuple[str, ...]) -> None:
    """Touch only the keys that differ, in the spelling that the document has."""
    spelt = {Design.spelt_path([*path, key])[-1]: key for key in document}
    for key in before.keys() - after.keys():
        document.pop(spelt.get(key, key), None)
    for key, value in after.items():
        if isinstance(value, dict) and isinstance(table := document.get(spelt.get(key, key)), dict):
            _merge(table, before.get(key) or {}, value, (*path, key))
        elif before.get(key) != value:
            document[spelt.get(key, key)] = value


def _search(study: Study, fresh: Study, runs: int) -> tuple[Design | None, Design | None, int | None]:
    """The cheapest design and the narrowest uniform one that `fresh` seeds confirm; and the narrowest that passed."""
    search, check = Search(study), Search(fresh)
    narrowest = search.narrowest_uniform()
    widths = range(narrowest, min(narrowest + 4, MAX_BITS) + 1) if narrowest else ()
    uniform = next(filter(check.passes, map(search.uniform, widths)), None)
    left = runs
    for start in search.starts():
        left = search.trim(start, max(left, runs // 3))
    # Written out, the default formats may cost a little more, so the default itself is a candidate too.
    search.passes(default_of(study))
    numbers = study.design.arithmetic.numbers
    allowed = [design for design in (*search.passing, uniform) if design and design.arithmetic.numbers == numbers]
    return next(filter(check.passes, sorted(allowed, key=cost)), None), uniform, narrowest


def _scatter(case: Reference) -> float:
    """How far apart the medians of two float studies may lie, 19 times in 20. It is 0 if that is not known."""
    median = quantile(case.costs, 0.5)
    width = math.inf if median.low is None or median.high is None else median.high - median.low
    return width / math.sqrt(2) if math.isfinite(width) else 0.0


def tune(
    design: Design,
    *,
    tolerance: str | float = _USUAL_TOLERANCE,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    part: str | None = None,
    scheduler: str | None = None,
    journal: StrPath | None = None,
    progress: Progress = lambda done, total: None,
    inputs: Mapping[str, Any] | None = None,
) -> Tuning:
    """Find the cheapest formats whose median objective stays within a tolerance of float64's.

    With inputs, every case must pass, and the formats hold the inputs' whole ranges whatever the cases are.

    Args:
        design: The design, as `fxpso.load` gives it. Its objective must be a formula.
        tolerance: The loss allowed: a share of float64's median, such as "1%", or an amount of the objective.
        trials: How many trials each set of formats runs. The default is 128 to 1024, and fewer for a slow design.
        seed: The seed of the search. The next seed confirms its result.
        jobs: How many threads to use. The default is one for each core. Results do not depend on it.
        part: An FPGA, such as "ecp5-25k". If it is given, each row is synthesised too, for its area.
        scheduler: The address of a Dask scheduler on which to run the trials.
        journal: A folder for finished parts of the work, from which an interrupted study resumes.
        progress: Called with the parts done and the parts in all.
        inputs: Values for the design's inputs, by name. With none, the trials are spread over the design's `[[cases]]`,
            or else over samples of the inputs' ranges.

    Returns:
        A `Tuning`. If it has `passed`, its `write` saves the tuned design.
    """
    design = with_inputs(design, inputs)
    plan, part = plan_of(design), check_part(design, part)
    if plan.external:
        raise FxpsoError("an external objective has no formula to tune; use `fxpso compare` to choose arithmetic.bits")
    read_margin(tolerance, "tolerance")
    work, fewest = usual_work(design, not inputs)
    trials = max(min(max(_WORK // work // 128, 1), 8) * 128, fewest) if trials is None else trials
    check_trials(seed, 0, trials)
    cases = cases_of(design, not inputs, trials, seed)
    most = min(_TRIMMING_WORK // (work * trials), _MOST_RUNS)
    expected = most + _OTHER_RUNS
    with Runner(jobs, scheduler, journal, None, lambda *_: progress(min(runner.runs, expected), expected)) as runner:
        study = Study(design, runner, seed, trials, cases, [tolerance] * len(cases))
        if study.sensitivity is None or not any(np.isfinite(case.median) for case in study.cases):
            raise FxpsoError(
                "most float trials find no feasible solution, so there is nothing to match; strengthen [swarm] first"
            )
        margins = [case.margin for case in study.cases]
        fresh = Study(design, runner, (seed + 1) % 2**64, trials, cases, margins)
        tuned, uniform, narrowest = _search(study, fresh, most)
        notes = []
        wider = [max(case.margin, _scatter(case)) for case in study.cases]
        if tuned is None and tolerance == _USUAL_TOLERANCE and wider != margins:
            at = max(range(len(cases)), key=lambda number: wider[number] / (margins[number] or 1))
            where = f" on case {at}, and may be wider on others too" * (len(cases) > 1)
            notes.append(
                f"The tolerance is {wider[at]:.3g}, not {margins[at]:.3g}{where}.\n"
                f"Nothing met that, and the median of {len(study.cases[at].costs)} float trials "
                "is itself no more certain.\n"
                "To tune more closely, raise swarm.iterations or --trials."
            )
            study = Study(design, runner, seed, trials, cases, wider)
            fresh = Study(design, runner, (seed + 1) % 2**64, trials, cases, wider)
            tuned, uniform, narrowest = _search(study, fresh, most)
        search = Search(study)
        fresh.design = tuned or search.uniform(MAX_BITS)
        fresh.plan = plan_of(fresh.design)
        widths = {max(MIN_BITS, (narrowest or MAX_BITS) - 8), plan_of(uniform).bits if uniform else MAX_BITS}
        found = fresh.compare([(bits, search.uniform(bits)) for bits in sorted(widths)], part, baselines=False)
    judged = found.own.case or 0
    accuracy = accuracy_of((fresh.plan if tuned else plan).at(cases[judged]), allowed=study.cases[judged].margin)
    comparison = replace(Comparison(**vars(found)), accurate=accuracy.accurate, notes=(*accuracy.warnings, *notes))
    chosen, even = tuned and plan_of(tuned), uniform and plan_of(uniform)
    return Tuning(
        design=tuned,
        tolerance=study.cases[0].margin,
        total_bits=total_bits(chosen) if chosen else None,
        widest_word=comparison.own.widest_word if chosen else None,
        multipliers=multipliers(chosen) if chosen else None,
        uniform_bits=even.bits if even else None,
        uniform_total_bits=total_bits(even) if even else None,
        uniform_multipliers=multipliers(even) if even else None,
        median=comparison.own.median,
        float_median=plan.sign * middle(np.concatenate([case.costs for case in fresh.cases])),
        comparison=comparison,
    )
