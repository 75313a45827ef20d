"""Results as short text, for a terminal."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fxpso import Design, RunResult, Solution
from fxpso.defaults.planning import plan_of
from fxpso_sim.report.wording import (
    about_baselines,
    figure,
    interval,
    kind_of_numbers,
    of_inputs,
    solution_rows,
    verdict_of,
    what_is_scored,
    which_inputs,
)
from fxpso_sim.stats.rows import Row, figures

if TYPE_CHECKING:
    from fxpso_sim.papers.reproduction import Reproduction
    from fxpso_sim.stats.estimates import Estimate
    from fxpso_sim.study.comparison import Comparison

_MOST_CASES = 12


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(("  " + "  ".join(map(str.rjust, row, widths))).rstrip() for row in rows)


def of_solutions(solutions: Sequence[Solution]) -> str:
    return table(solution_rows(solutions)) if solutions else "  no solution"


def warned(warnings: Sequence[str], text: str) -> str:
    """Nothing else in a result matters while its arithmetic is wrong, so that comes first."""
    return "\n\n".join([*("WARNING: " + warning.replace("\n", "\n  ") for warning in warnings), text])


def _warnings(result: RunResult) -> tuple[str, ...]:
    return () if result.accurate else result.notes[:1]


def _notes(result: RunResult) -> list[str]:
    return [f"note: {note}" for note in result.notes[len(_warnings(result)) :]]


def of_run(design: Design, result: RunResult) -> str:
    return warned(_warnings(result), _run_summary(design, result))


def _run_summary(design: Design, result: RunResult) -> str:
    plan, trials = plan_of(design), len(result.evaluations)
    arithmetic = f"{result.bits} bits" if result.bits else "float64"
    lines = [f"{design.name}: {design.swarm.algorithm}, {plan.particles} particles, {arithmetic}, seed {result.seed}"]
    lines += [f"inputs: {of_inputs(result.inputs)}"] if design.inputs else []
    if trials == 1:
        lines += [f"{result.evaluations[0]:,} evaluations", of_solutions(result.trials[0].solutions)]
        return "\n".join(lines + _notes(result))
    target = plan.target
    row = Row(
        "fixed", design.swarm.algorithm, **figures(plan, [result], None if target is None else [plan.sign * target])
    )
    lines.append(f"{trials:,} trials, {row.evaluations:,.0f} evaluations each on average")
    if plan.graph.constraints:
        lines.append(f"{row.feasible:.2%} ended feasible")
    if plan.nesting or plan.niching:
        complete = np.mean((result.feasible & ~result.at_region_edge).all(axis=1))
        lines.append(f"{complete:.2%} found {plan.solutions} solution{'s' if plan.solutions > 1 else ''}")
    if row.success is not None:
        lines.append(
            f"{row.success:.2%} " + ("had them all past fine_threshold" if plan.nesting else "reached the target")
        )
    score = "worst solution of a trial" if plan.solutions > 1 else "objective"
    lines.append(f"{score}: best {figure(row.best)}, median {figure(row.median)}, worst {figure(row.worst)}")
    if best := result.best_trial:
        lines += [f"best is trial {best.trial}:", of_solutions(best.solutions)]
    return "\n".join(lines + _notes(result))


def _figures_of(result: "Comparison", runs: Sequence[Row]) -> list[list[str]]:
    """The headings and the cells that every kind of run has."""
    plan = plan_of(result.design)
    shares = ["success", *(["feasible"] if plan.graph.constraints else [])]
    rows = [["", "median", "[95% interval]", *shares, "iterations", *(["solutions"] if plan.solutions > 1 else [])]]
    for row in runs:
        cells = [row.label, figure(row.median, 6), interval(row, "median")]
        cells += [figure(getattr(row, name), percent=True) for name in shares]
        rows.append([*cells, figure(row.iterations), *([figure(row.solutions, 3)] if plan.solutions > 1 else [])])
    return rows


def _of_widths(result: "Comparison") -> str:
    plan, runs = plan_of(result.design), (result.reference, *result.tried, *result.unsafe)
    costs = {"luts": "LUTs", "dsps": "DSPs"} if result.part else {} if plan.external else {"multipliers": "multipliers"}
    headings, *rows = _figures_of(result, runs)
    headings += [*costs.values(), *(["worst case", "its loss"] if result.cases else []), "against float"]
    for cells, row in zip(rows, runs, strict=True):
        cells += [figure(getattr(row, name)) for name in costs]
        cells += [figure(row.case), figure(row.loss, 3)] if result.cases else []
        cells.append("refused" if row.refused else row.verdict or "")
    title = f"The objective of each trial's {what_is_scored(plan)}, in float64, over {result.trials:,} paired trials"
    return f"{title}\n{table([headings, *rows])}"


def _why_it_falls_short(result: "Comparison") -> str:
    explained = [row for row in result.widths if row.causes or row.refused]
    if not explained:
        return ""
    widest = max(explained, key=lambda row: row.bits or 0)
    where = "" if widest.case is None else f" on case {widest.case}"
    causes = [f"  {cause}" for cause in widest.causes or [widest.refused]]
    return "\n".join([f"Why {widest.label} falls short{where}:", *causes])


def of_comparison(result: "Comparison") -> str:
    """The conclusion, its evidence, and then the baselines, which are no part of either."""
    paragraphs = [
        [verdict_of(result), kind_of_numbers(result) if result.floats and not result.found_nothing else ""],
        [_of_widths(result)],
        [which_inputs(result), _of_cases(result)],
        [_why_it_falls_short(result)],
        [*about_baselines(result), table(_figures_of(result, result.baselines))] if result.baselines else [],
    ]
    return "\n\n".join("\n".join(filter(None, lines)) for lines in paragraphs if any(lines))


def _of_cases(result: "Comparison") -> str:
    """Of many, only those on which some row does worst."""
    named = {row.case for row in result.tried}
    rows = [["case", "float's median", "margin", "the design's median", "", "inputs"]]
    for number, case in enumerate(result.cases):
        if len(result.cases) <= _MOST_CASES or number in named:
            own = case.row(result.own.label)
            cells = figure(case.median, 6), figure(case.margin, 3), figure(own.median, 6), own.verdict
            rows.append([str(number), *cells, of_inputs(case.inputs)])
    return table(rows) if result.cases else ""


def of_reproduction(result: "Reproduction") -> str:
    def estimate(found: "Estimate") -> str:
        ends = "" if found.low is None else f" [{figure(found.low, 4)}, {figure(found.high, 4)}]"
        return (
            figure(found.value, 6 if found.low is None or abs(found.value or 0) > 100 or found.low == found.high else 5)
            + ends
        )

    parts = []
    for title, cells in itertools.groupby(result.cells, lambda cell: cell.table):
        rows = [["", "", "published", "float [95% interval]", "fixed [95% interval]"]]
        for cell in (group := list(cells)):
            rows.append(
                [cell.case, cell.measure, figure(cell.published), estimate(cell.reference), estimate(cell.fixed)]
            )
        parts.append(f"{title}; {group[0].trials:,} trials a case\n{table(rows)}")
    rows = [["", "", "published", "recomputed", "worst constraint", ""]]
    for point in result.points:
        values = map(figure, (point.published, point.objective))
        rows.append([point.problem, point.source, *values, figure(point.worst_constraint, 3), point.verdict])
    return "\n\n".join(
        parts + ([f"Published best points, on the standard problems\n{table(rows)}"] if result.points else [])
    )
