"""Results as short text, for a terminal."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fxpso import Design, RunResult, Solution
from fxpso.defaults.planning import plan_of
from fxpso_sim.report.wording import (
    figure,
    interval,
    kind_of_numbers,
    of_inputs,
    verdict_of,
    which_inputs,
)
from fxpso_sim.stats.rows import Row, figures

if TYPE_CHECKING:
    from fxpso_sim.papers.reproduction import Reproduction
    from fxpso_sim.stats.estimates import Estimate
    from fxpso_sim.study.comparison import Comparison

MOST_COLUMNS, _MOST_CASES = 6, 12


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.rjust, row, widths)) for row in rows)


def of_solutions(solutions: Sequence[Solution]) -> str:
    if not solutions:
        return "  no solution"
    fixed = solutions[0].objective_fixed is not None
    rows = [[*solutions[0].x, "objective", *(["in hardware"] if fixed else [])]]
    rows += [
        list(map(figure, [*solution.x.values(), solution.objective, *([solution.objective_fixed] if fixed else [])]))
        for solution in solutions
    ]
    if not all(solution.feasible for solution in solutions):
        rows = [
            [*row, cell]
            for row, cell in zip(
                rows, ["violation", *(figure(solution.violation) for solution in solutions)], strict=True
            )
        ]
    if any(solution.at_region_edge for solution in solutions):
        rows = [
            [*row, cell]
            for row, cell in zip(
                rows, ["", *(("on edge" if solution.at_region_edge else "") for solution in solutions)], strict=True
            )
        ]
    return table(rows if len(solutions[0].x) <= MOST_COLUMNS else list(zip(*rows, strict=True)))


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


def of_comparison(result: "Comparison") -> str:
    plan = plan_of(result.design)
    shares = ["success", *(["feasible"] if plan.graph.constraints else [])]
    rows = [["", "median", "[95% interval]", *shares, "iterations", *(["solutions"] if plan.solutions > 1 else []), ""]]
    costs = {"luts": "LUTs", "dsps": "DSPs"} if result.part else {} if plan.external else {"multipliers": "multipliers"}
    rows[0][-1:-1] = [*costs.values(), *(["worst case", "its loss"] if result.cases else [])]
    for row in (result.reference, *result.tried, *result.unsafe, *result.baselines):
        cells = [
            figure(row.median, 6),
            interval(row, "median"),
            *(figure(getattr(row, name), percent=True) for name in shares),
        ]
        cells += [figure(row.iterations), *([figure(row.solutions, 3)] if plan.solutions > 1 else [])]
        cells += [figure(getattr(row, name)) for name in costs]
        cells += [figure(row.case), figure(row.loss, 3)] if result.cases else []
        rows.append([row.label, *cells, "refused" if row.refused else row.verdict or ""])
    score = "The objective of each trial's worst solution" if plan.solutions > 1 else "The objective"
    lines = [f"{score}, in float64, over {result.trials:,} paired trials", table(rows)]
    lines += filter(None, [which_inputs(result), _of_cases(result)])
    lines += [*([kind_of_numbers(result)] if result.floats else []), verdict_of(result)]
    if explained := [row for row in result.widths if row.causes or row.refused]:
        widest = max(explained, key=lambda row: row.bits or 0)
        where = "" if widest.case is None else f" on case {widest.case}"
        lines += [
            f"Why {widest.label} falls short{where}:",
            *(f"  {cause}" for cause in widest.causes or [widest.refused]),
        ]
    return "\n".join(lines)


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
