"""Figures and verdicts, in the words that the report and the terminal share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fxpso import Solution
from fxpso.defaults.planning import plan_of
from fxpso.plan.plan import Plan
from fxpso_hdl.estimate.estimate import CoreEstimate
from fxpso_sim.stats.findings import Findings
from fxpso_sim.stats.rows import Row
from fxpso_sim.stats.scores import SUCCESS_MARGIN
from fxpso_sim.tools.finding import has_icarus, icarus_hint

if TYPE_CHECKING:
    from fxpso_sim.cosim.verification import Verification

_MOST_NUMBERS = 6
# With more variables than this, a table of solutions is turned on its side.
MOST_COLUMNS = 6


def figure(value: float | None, digits: int = 7, percent: bool = False) -> str:
    return "-" if value is None else f"{value:.1%}" if percent else f"{value:.{digits}g}"


def interval(row: Row, name: str, percent: bool = False) -> str:
    low, high = getattr(row, f"{name}_low"), getattr(row, f"{name}_high")
    digits = 5 if name == "median" else 3
    return "" if low is high is None else f"[{figure(low, digits, percent)}, {figure(high, digits, percent)}]"


def of_inputs(values: Mapping[str, Any]) -> str:
    def short(value: Any) -> str:
        if isinstance(value, dict):
            rows = len(next(iter(value.values())))
            return f"{rows:,} row{'s' * (rows != 1)}"
        if isinstance(value, list):
            return f"[{', '.join([*map(short, value[:_MOST_NUMBERS]), *['...'] * (len(value) > _MOST_NUMBERS)])}]"
        return figure(value, 6)

    return ", ".join(f"{name} = {short(value)}" for name, value in values.items())


def solution_rows(solutions: Sequence[Solution]) -> list[Sequence[str]]:
    """A table, with its headings in the first row; or with many variables, in the first column."""
    if not solutions:
        return []
    columns = [[name, *(figure(solution.x[name]) for solution in solutions)] for name in solutions[0].x]
    columns.append(["objective", *(figure(solution.objective) for solution in solutions)])
    if solutions[0].objective_fixed is not None:
        columns.append(["in hardware", *(figure(solution.objective_fixed) for solution in solutions)])
    if not all(solution.feasible for solution in solutions):
        columns.append(["violation", *(figure(solution.violation) for solution in solutions)])
    if any(solution.at_region_edge for solution in solutions):
        columns.append(["", *("on edge" if solution.at_region_edge else "" for solution in solutions)])
    return [*columns] if len(solutions[0].x) > MOST_COLUMNS else list(zip(*columns, strict=True))


def what_is_scored(plan: Plan) -> str:
    """Which of a trial's solutions gives its score."""
    if plan.judged_solutions == 1:
        return "best solution" if plan.solutions > 1 else "result"
    return "worst solution" + (
        f" among the best {plan.judged_solutions}" if plan.judged_solutions < plan.solutions else ""
    )


def about_baselines(result: Findings) -> list[str]:
    """What they are, and each reason why their figures cannot be set against the design's."""
    plan, algorithm = plan_of(result.design), result.design.swarm.algorithm
    lines = [
        "Baselines are other ways to search, run in float64 with about as many evaluations as the design makes.",
        "They show how hard the problem is, and say nothing about word lengths.",
    ]
    reasons = []
    if plan.solutions > 1:
        judged = f" and is scored on its {what_is_scored(plan)}" if plan.judged_solutions > 1 else ""
        reasons.append(f"Each seeks one optimum, where {algorithm} lists up to {plan.solutions}{judged}.")
    if plan.stages[-1].target is not None and plan.target is not None:
        reasons.append(f"The design stops once it reaches {figure(plan.target, 6)}, and the baselines carry on.")
    if plan.design.swarm.restart is not None:
        reasons.append(
            "The design searches again when the plant changes, and a baseline keeps a best that is out of date."
        )
    return lines + (["Their figures are not comparable with the design's.", *reasons] if reasons else [])


def which_inputs(result: Findings) -> str:
    """Empty for a design that has none."""
    if not result.cases:
        return f"Inputs: {of_inputs(result.inputs)}." if result.inputs else ""
    samples = len(result.cases) - 1
    source = (
        f"the design's {samples + 1} [[cases]]"
        if result.design.cases
        else f"the design's own inputs and {samples} samples of their ranges"
    )
    return f"The trials are spread over {source}. Each is judged against float on its own case."


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def of_area(estimate: CoreEstimate) -> str:
    """Two digits are all that the estimate is good for."""
    luts, ffs = (round(count, 2 - len(str(count))) for count in (estimate.luts, estimate.ffs))
    return (
        f"{luts:,} LUTs, {ffs:,} flip-flops, {counted(estimate.dsps, 'DSP')} and {counted(estimate.brams, 'block RAM')}"
    )


def of_cycles(cycles: int) -> str:
    return f"{cycles:,} cycles, or {cycles / 100:,.0f} microseconds at 100 MHz"


def simulated_where(result: "Verification") -> str:
    where = f"the Verilog in {result.simulator.title()}" if result.verilog_simulated else "the MyHDL source"
    where = "the VHDL in GHDL" if result.simulator == "ghdl" else where
    return where + (" and Icarus" if "short_runs" in result.simulators else "")


def of_verification(result: "Verification") -> str:
    is_shared, where = "short_runs" in result.simulators, simulated_where(result)
    lines = [
        f"{'PASSED' if result.passed else 'FAILED'}: {where}, {result.mismatches:,} mismatches in {result.compared:,} "
        f"comparisons ({result.cycles:,} cycles, {result.evaluations:,} evaluations)"
    ]
    if is_shared:
        lines.append("Verilator ran the trials. Icarus, which can see X, ran short ones and the vectors.")
    lines += result.notes
    if not result.complete:
        faster = "" if result.simulator in ("ghdl", "verilator") or result.notes else "--sim verilator or "
        lines.append(f"The run was aborted early. For all of it, use {faster}--passes 0.")
    if result.simulator == "myhdl":
        lines.append("The Verilog was not simulated." + ("" if has_icarus() else f" {icarus_hint()}"))
    for mismatch in result.first_mismatches:
        seen = f" (in {str(mismatch.simulator).title()})" if is_shared else ""
        lines.append(f"  first mismatch in {mismatch}{seen}")
    lines += [f"  {error}" for error in result.errors]
    lines += [
        f"  {label}: {value}" for label, value in (("replay", result.replay), ("waveform", result.waveform)) if value
    ]
    return "\n".join(lines)


def _price(row: Row) -> str:
    if row.luts is not None:
        return f"{row.luts:,} LUTs and {row.dsps} DSPs"
    return f"{row.multipliers} multiplier{'s' * (row.multipliers != 1)} and {row.total_bits:,} datapath bits"


def kind_of_numbers(result: Findings) -> str:
    """The answer to "should this be fixed or float?", in one sentence."""
    if not result.choices:
        return "Neither fixed point nor small floats are shown to be as good as float64."
    best, *others = result.choices
    advice = {"fixed": "fixed point", "mixed": "floats for some nodes", "float": "floats"}[best.numbers or "fixed"]
    rivals = [row for row in others if "fixed" in (best.numbers, row.numbers)]
    rest = f"no {'row with floats' if best.numbers == 'fixed' else 'fixed-point row'} is shown to be as good"
    rest = f"the best {'with floats' if best.numbers == 'fixed' else 'in fixed point'}" if rivals else rest
    rest += f" ({rivals[0].label}) takes {_price(rivals[0])}" if rivals else ""
    return f"Use {advice}: the cheapest row as good as float64 ({best.label}) takes {_price(best)}, and {rest}."


def verdict_of(result: Findings) -> str:
    """The answer to "how few bits can I use?"."""
    if result.found_nothing:
        return "No trial found an answer, in float64 or at any word length, so the word lengths cannot be judged."
    margin, fewest, own = f"within {result.margin:.3g} on the median", result.fewest, result.own
    if result.cases:
        margin = "within the margin on the median of every case"
    if plan_of(result.design).target is not None:
        margin += f", and {100 * SUCCESS_MARGIN:.0f} points on success"
    if fewest:
        verdict = f"{fewest.label} is the narrowest tried that is as good as float: {margin}."
    else:
        verdict = f"No width tried is shown to be as good as float: {margin}."
    if any(
        row.verdict == "undecided" and (not fewest or (row.bits or 0) < (fewest.bits or 0)) for row in result.widths
    ):
        verdict += " More trials might decide a narrower one." if fewest else " More trials might decide."
    standing = "not accurate" if not result.accurate else "as good" if own.passed else own.verdict
    worst = ""
    if own.case is not None and not own.passed:
        worst = f", and does worst on case {own.case} ({of_inputs(result.cases[own.case].inputs)})"
    return f"{verdict} The design as it stands ({own.label}) is {standing}{worst}."
