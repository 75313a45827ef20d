"""Results as short text, for a terminal."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fxpso import Design, RunResult, Solution
from fxpso.plan.resolve import plan_of
from fxpso_sim.cosim.tools import has_icarus, icarus_hint
from fxpso_sim.study.comparison import Comparison, summarise

if TYPE_CHECKING:
    from fxpso_sim.cosim.verification import Verification
    from fxpso_sim.study.estimates import Estimate
    from fxpso_sim.study.reproduction import Reproduction
    from fxpso_sim.study.whole_flow import Flow

_MOST_COLUMNS = 6


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.rjust, row, widths)) for row in rows)


def _figure(value: float | None, digits: int = 7) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def of_solutions(solutions: Sequence[Solution]) -> str:
    if not solutions:
        return "  no solution"
    fixed = solutions[0].objective_fixed is not None
    rows = [[*solutions[0].x, "objective", *["in hardware"] * fixed]]
    rows += [list(map(_figure, [*one.x.values(), one.objective, *[one.objective_fixed] * fixed])) for one in solutions]
    if not all(one.feasible for one in solutions):
        rows = [
            [*row, cell]
            for row, cell in zip(rows, ["violation", *(_figure(one.violation) for one in solutions)], strict=True)
        ]
    if any(one.at_region_edge for one in solutions):
        rows = [
            [*row, cell]
            for row, cell in zip(rows, ["", *("on edge" * one.at_region_edge for one in solutions)], strict=True)
        ]
    return table(rows if len(solutions[0].x) <= _MOST_COLUMNS else list(zip(*rows, strict=True)))


def _notes(result: RunResult) -> list[str]:
    return [f"note: {note}" for note in result.notes]


def of_run(design: Design, result: RunResult) -> str:
    plan, trials = plan_of(design), len(result.evaluations)
    arithmetic = f"{result.bits} bits" if result.bits else "float64"
    lines = [f"{design.name}: {design.swarm.algorithm}, {plan.particles} particles, {arithmetic}, seed {result.seed}"]
    if trials == 1:
        lines += [f"{result.evaluations[0]:,} evaluations", of_solutions(result.trials[0].solutions)]
        return "\n".join(lines + _notes(result))
    row = summarise(plan, result)
    lines.append(f"{trials:,} trials, {row.evaluations:,.0f} evaluations each on average")
    if plan.graph.constraints:
        lines.append(f"{row.feasible:.2%} ended feasible")
    if plan.nesting:
        complete = np.mean((result.feasible & ~result.at_region_edge).all(axis=1))
        lines.append(f"{complete:.2%} found {plan.solutions} solution{'s' * (plan.solutions > 1)}")
    if row.success is not None:
        lines.append(
            f"{row.success:.2%} " + ("had them all past fine_threshold" if plan.nesting else "reached the target")
        )
    score = "worst solution of a trial" if plan.solutions > 1 else "objective"
    lines.append(f"{score}: best {_figure(row.best)}, median {_figure(row.median)}, worst {_figure(row.worst)}")
    if best := result.best_trial:
        lines += [f"best is trial {best.trial}:", of_solutions(best.solutions)]
    return "\n".join(lines + _notes(result))


def of_verification(result: "Verification") -> str:
    where = f"the Verilog in {result.simulator.title()}" if result.verilog_simulated else "the MyHDL source"
    lines = [
        f"{'PASSED' if result.passed else 'FAILED'}: {where}, {result.mismatches:,} mismatches in {result.compared:,} "
        f"comparisons ({result.cycles:,} cycles, {result.evaluations:,} evaluations)"
    ]
    if not result.complete:
        lines.append("The run was aborted early. For all of it, use --sim verilator or --passes 0.")
    if not result.verilog_simulated:
        lines.append("The Verilog was not simulated." + ("" if has_icarus() else f" {icarus_hint()}"))
    lines += [f"  first mismatch in {mismatch}" for mismatch in result.first_mismatches]
    lines += [f"  {error}" for error in result.errors]
    lines += [
        f"  {label}: {value}" for label, value in (("replay", result.replay), ("waveform", result.waveform)) if value
    ]
    return "\n".join(lines)


def of_comparison(result: Comparison) -> str:
    nested = result.design.swarm.algorithm == "ndpso"
    extras = {"solutions": ".3g"} if nested else {}
    extras |= {"feasible": ".1%"} if result.design.problem.constraints else {}
    extras |= {"success": ".1%"} if result.reference.success is not None else {}
    rows = [["bits", "best", "median", "worst", "paired loss", *extras]]
    for row in (result.reference, *result.widths):
        label = f"{'*' * (row.bits == result.design_bits)}{row.bits or 'float'}"
        figures = [*map(_figure, (row.best, row.median, row.worst)), _figure(row.paired_loss, 3)]
        rows.append(
            [
                label,
                *figures,
                *("-" if row.refused else format(getattr(row, key), spec) for key, spec in extras.items()),
            ]
        )
    score = "objective of each trial's worst solution" if nested else "objective"
    heading = f"The {score}, in float64, over {result.trials:,} paired trials"
    marked = any(row.bits == result.design_bits for row in result.widths)
    refusals = [f"  {row.bits} bits: {row.refused}" for row in result.widths if row.refused]
    return "\n".join([heading + " (* is the design's width)" * marked, table(rows), *refusals])


def of_flow(result: "Flow") -> str:
    from fxpso_sim.study.whole_flow import shown_solutions

    verification = result.verification
    solutions, source = shown_solutions(result.run, verification)
    parts = [
        "\n".join([f"\nSolutions from {source}", of_solutions(solutions), *_notes(result.run)]),
        of_comparison(result.comparison),
        of_verification(verification),
        "\n".join(["Wrote", *(f"  {path}" for path in result.files)]),
    ]
    return "\n\n".join(parts)


def of_reproduction(result: "Reproduction") -> str:
    def estimate(one: "Estimate") -> str:
        interval = "" if one.low is None else f" [{_figure(one.low, 4)}, {_figure(one.high, 4)}]"
        return (
            _figure(one.value, 6 if one.low is None or abs(one.value or 0) > 100 or one.low == one.high else 5)
            + interval
        )

    parts = []
    for title, cells in itertools.groupby(result.cells, lambda cell: cell.table):
        rows = [["", "", "published", "float [95% interval]", "fixed [95% interval]"]]
        for cell in (group := list(cells)):
            rows.append(
                [cell.case, cell.measure, _figure(cell.published), estimate(cell.reference), estimate(cell.fixed)]
            )
        parts.append(f"{title}; {group[0].trials:,} trials a case\n{table(rows)}")
    rows = [["", "", "published", "recomputed", "worst constraint", ""]]
    for point in result.points:
        figures = map(_figure, (point.published, point.objective))
        rows.append([point.problem, point.source, *figures, _figure(point.worst_constraint, 3), point.verdict])
    return "\n\n".join(
        parts + [f"Published best points, on the standard problems\n{table(rows)}"] * bool(result.points)
    )
