"""`compare`: the bit-accurate model at several widths beside the float reference, on the same seeds."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxpso import Design, FxpsoError, RunResult, run
from fxpso.design.schema import MIN_BITS
from fxpso.errors import check_whole
from fxpso.files import StrPath, write_atomic
from fxpso.fixed.format import MAX_BITS
from fxpso.plan.model import Plan
from fxpso.plan.resolve import plan_of
from fxpso.plant import Plant
from fxpso.results import RESULT_VERSION
from fxpso_sim.report.tables import as_csv

DEFAULT_BITS = (8, 12, 16, 24, 32)


@dataclass(frozen=True)
class Row:
    """One width, or the float reference where `bits` is None. Objectives are in float64.

    A trial's score is the objective of its worst solution that is feasible in float64; `best` to `worst` describe the scores.
    `paired_loss` is the median of how much worse a trial scored than the float trial of the same number.
    `success` is the share of trials whose every solution was found and met the design's target, and
    `feasible` the share whose best solution is feasible.
    """

    bits: int | None
    best: float | None = None
    lower_quartile: float | None = None
    median: float | None = None
    upper_quartile: float | None = None
    worst: float | None = None
    paired_loss: float | None = None
    success: float | None = None
    feasible: float | None = None
    solutions: float | None = None
    evaluations: float | None = None
    refused: str | None = None


@dataclass(frozen=True)
class Comparison:
    design: Design
    seed: int
    trials: int
    design_bits: int
    reference: Row
    widths: tuple[Row, ...]

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": RESULT_VERSION,
            "design": self.design.name,
            "seed": self.seed,
            "trials": self.trials,
            "design_bits": self.design_bits,
            "float": asdict(self.reference),
            "fixed": list(map(asdict, self.widths)),
        }

    def save(self, folder: StrPath) -> tuple[Path, ...]:
        """Write compare.png and compare.csv."""
        from fxpso_sim.report.plots import accuracy_plot  # Matplotlib takes long to import

        rows = [{**asdict(self.reference), "bits": "float"}, *map(asdict, self.widths)]
        return (
            write_atomic(Path(folder, "compare.png"), accuracy_plot(self)),
            write_atomic(Path(folder, "compare.csv"), as_csv(rows)),
        )


def compare(
    design: Design,
    *,
    bits: Iterable[int] | None = None,
    trials: int = 200,
    seed: int = 0,
    jobs: int = 1,
    plant: Plant | None = None,
) -> Comparison:
    """Trial k draws the same random numbers at every width and in float. Formats in [formats] stay as set."""
    plan = plan_of(design)
    widths = [*DEFAULT_BITS, plan.bits] if bits is None else list(bits)
    if not widths:
        raise FxpsoError(f"bits is empty: expected one or more widths from {MIN_BITS} to {MAX_BITS}")
    for width in widths:
        check_whole("bits", width, MIN_BITS, MAX_BITS)
    reference = run(design, trials=trials, seed=seed, fixed=False, jobs=jobs, plant=plant)
    rows = []
    for width in sorted(set(map(int, widths))):
        try:
            variant = design if width == plan.bits else design.replace({"arithmetic.bits": width})
            result = run(variant, trials=trials, seed=seed, jobs=jobs, plant=plant)
        except FxpsoError as error:
            rows.append(Row(width, refused=str(error)))
        else:
            rows.append(summarise(plan, result, reference))
    return Comparison(design, seed, trials, plan.bits, summarise(plan, reference), tuple(rows))


def summarise(plan: Plan, result: RunResult, reference: RunResult | None = None) -> Row:
    sign = -1 if plan.maximize else 1
    costs, float_costs = (np.where(one.feasible, sign * one.objective, np.nan) for one in (result, reference or result))
    scores, float_scores = (np.fmax.reduce(one, axis=1) for one in (costs, float_costs))
    losses = (scores - float_scores)[~np.isnan(scores - float_scores)]
    scores = scores[~np.isnan(scores)]
    spread = (sign * np.quantile(scores, [0, 0.25, 0.5, 0.75, 1])).tolist() if len(scores) else [None] * 5
    target = plan.design.swarm.fine_threshold if plan.nesting else plan.design.swarm.target
    passes = np.less if plan.nesting else np.less_equal
    return Row(
        result.bits,
        **dict(zip(("best", "lower_quartile", "median", "upper_quartile", "worst"), spread, strict=True)),
        paired_loss=float(np.median(losses)) if len(losses) and reference else None,
        success=None if target is None else float(passes(costs, sign * target).all(axis=1).mean()),
        feasible=float(result.feasible[:, 0].mean()),
        solutions=float((result.feasible & ~result.at_region_edge).sum(axis=1).mean()),
        evaluations=float(result.evaluations.mean()),
    )
