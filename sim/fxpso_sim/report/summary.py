"""What `flow` concludes, in the words and the order that the terminal and the report share."""

import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from fxpso import RunResult, Solution
from fxpso.defaults.planning import plan_of
from fxpso.design.schema import MAX_SOLUTIONS
from fxpso.plan.plan import Plan
from fxpso_hdl import Generated
from fxpso_sim.cosim.verification import Verification
from fxpso_sim.report.wording import counted, figure, of_area, of_cycles, of_inputs, simulated_where
from fxpso_sim.stats.findings import Findings
from fxpso_sim.tools.finding import icarus_hint


@dataclass(frozen=True)
class Invocation:
    """The design and the options as they were typed, so that a suggested command acts on the same core."""

    design: str = "DESIGN"
    settings: Sequence[str] = ()
    inputs: Sequence[str] = ()
    plant: str | None = None
    seed: int = 0
    folder: Path | None = None

    def command(self, name: str, *options: str) -> str:
        given = [("--set", setting) for setting in self.settings]
        if name != "synth":
            given += [("--input", text) for text in self.inputs]
            given += [(flag, str(value)) for flag, value in (("--plant", self.plant), ("--seed", self.seed)) if value]
        if name != "run" and self.folder:
            options += ("-o", str(self.folder))
        return shlex.join(["fxpso", name, self.design, *(word for pair in given for word in pair), *options])


class NextStep(NamedTuple):
    advice: str
    command: str | None = None


@dataclass(frozen=True)
class FlowSummary:
    """`passed` is that of the flow. Each other word of the verdict says what a pass leaves in doubt."""

    run: RunResult
    generated: Generated
    verification: Verification
    comparison: Findings
    passed: bool

    @property
    def plan(self) -> Plan:
        return plan_of(self.comparison.design)

    @property
    def solutions(self) -> tuple[Solution, ...]:
        return self.verification.solutions if self.verification.complete else self.run.trials[0].solutions

    @property
    def source(self) -> str:
        """The hardware gives its own solutions only if its run was whole."""
        if not self.verification.complete:
            return "the bit-accurate model"
        return "the simulated Verilog" if self.verification.verilog_simulated else "MyHDL's simulator"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why the arithmetic spoils the answer. Three steps judge it, and mostly say the same."""
        of_run = () if self.run.accurate else self.run.notes[:1]
        return (
            self.comparison.notes
            or of_run
            or tuple(f"{note}\nThis is with the inputs of the design file." for note in self.generated.notes)
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self.run.notes[0 if self.run.accurate else 1 :]

    @property
    def word(self) -> str:
        if not self.passed:
            return "FAILED"
        if not self._has_answer:
            return "NO ANSWER"
        if not self.verification.verilog_simulated:
            return "NOT VERIFIED"
        doubts = self.warnings, self.notes, self._loses, self._may_miss_optima, self._falls_short
        return "PASSED WITH WARNINGS" if any(doubts) or not self.verification.complete else "PASSED"

    @property
    def verdict(self) -> str:
        checked = self.verification
        rtl = "the Verilog" if checked.verilog_simulated else "the MyHDL source"
        if not checked.passed:
            return f"FAILED: {rtl} " + ("does not match the model." if checked.mismatches else "could not be checked.")
        matches = f"{rtl} matches the model" + ("" if checked.complete else " over part of a trial")
        if self.warnings:
            rest = "but the arithmetic spoils the answer"
        elif not self._has_answer:
            rest = f"but the search found no {'feasible point' if self.plan.graph.constraints else 'solution'}"
        elif not checked.verilog_simulated:
            rest = "but the Verilog was not simulated"
        elif self._may_miss_optima:
            rest = "but some optima may be missing"
        elif self._loses:
            rest = "but the arithmetic loses some accuracy"
        elif self._falls_short:
            rest = "but " + (
                "other trials found better answers" if self.plan.target is None else "the target was missed"
            )
        else:
            is_shown = self.comparison.own.passed
            rest = "and the arithmetic is accurate" if is_shown else "and no fault was found in the arithmetic"
            rest += ". Read the note below" if self.notes else ""
        return f"{self.word}: {matches}, {rest}."

    @property
    def answer(self) -> str:
        """The heading of the solutions."""
        what = "Answer" if self._has_answer or not self.solutions else "Nearest to feasible"
        return f"{len(self.solutions)} answers" if len(self.solutions) > 1 and self._has_answer else what

    @property
    def origin(self) -> str:
        inputs = f", for {of_inputs(self.run.inputs)}" if self.run.inputs else ""
        doubt = " (do not trust it)" if self.verification.complete and not self.verification.passed else ""
        return f"from {self.source}{doubt}{inputs}"

    @property
    def facts(self) -> dict[str, list[str]]:
        """Sentences, under their labels."""
        facts = {"RTL": self._rtl(), "Arithmetic": self._arithmetic(), "Search": self._search()}
        if estimate := self.generated.estimate:
            facts["Size"] = [f"Estimated at {of_area(estimate)} on an ECP5."]
            facts["Time"] = self._time(estimate.cycles_per_solve)
        return {label: lines for label, lines in facts.items() if lines}

    @property
    def files(self) -> dict[Path, str]:
        """The three to open, and what each is."""
        return {
            self.generated.verilog.with_name("report.html"): "the report: plots, word lengths and the block diagram",
            self.generated.datasheet: "the datasheet: ports, timing and how to decode a result",
            self.generated.verilog: "the core, in Verilog-2005",
        }

    def next_step(self, typed: Invocation) -> NextStep:
        """For the gravest thing that is wrong."""
        checked = self.verification
        if not checked.passed:
            advice = "Do not use this core. The fault is in fxpso or in the simulator, so please report it."
            return NextStep(advice + " This repeats the failure:" * bool(checked.replay), checked.replay)
        if self.warnings:
            return self._mend(typed)
        if not self._has_answer:
            return self._find_an_answer(typed)
        if not checked.verilog_simulated:
            return NextStep("Install Icarus, and run flow again:", icarus_hint().partition("with: ")[2])
        if self._may_miss_optima:
            return self._look_for_more(typed)
        if not checked.complete:
            advice = "Check a whole trial, which takes longer:"
            return NextStep(advice, typed.command("verify", "--passes", "0"))
        if self._loses:
            return self._widen(typed)
        if self._falls_short:
            return self._search_longer(typed, "does better")
        if self.plan.external:
            return NextStep("Connect your plant as the datasheet shows. The core has met only its Python stand-in.")
        advice = "Fit the core to your part, which also gives its real size and clock. For example:"
        return NextStep(advice, typed.command("synth", "--part", "ecp5-25k", "--fit"))

    @property
    def _has_answer(self) -> bool:
        return any(solution.feasible for solution in self.solutions)

    @property
    def _loses(self) -> bool:
        return self.comparison.own.verdict == "worse"

    @property
    def _list_is_full(self) -> bool:
        return any("more equally good optima" in note for note in self.notes)

    @property
    def _may_miss_optima(self) -> bool:
        optima = sum(solution.feasible and not solution.at_region_edge for solution in self.solutions)
        is_rare = any("probably missed" in note for note in self.notes)
        return optima < self.plan.judged_solutions or is_rare or self._list_is_full

    @property
    def _falls_short(self) -> bool:
        """Whether this answer misses the goal. The search is random, so it may, however good the hardware is."""
        study, plan = self.comparison, self.plan
        goal = next((case.goal for case in study.cases if case.inputs == self.run.inputs), None)
        goal = goal if study.cases else study.goal
        judged = self.solutions[: plan.judged_solutions]
        if goal is None:
            return False
        return any(not found.feasible or plan.sign * found.objective > plan.sign * goal for found in judged)

    def _mend(self, typed: Invocation) -> NextStep:
        if remedy := re.search(r"^This mends it.*?: (--set .*)", self.warnings[0], re.MULTILINE):
            return NextStep("Run flow again with the remedy:", typed.command("flow", *shlex.split(remedy[1])))
        return NextStep("Change the design as the warning says, and run flow again.")

    def _find_an_answer(self, typed: Invocation) -> NextStep:
        if self.comparison.own.feasible:
            return self._search_longer(typed, "finds an answer, as some other trials did")
        what = "that the constraints can all be met" if self.plan.graph.constraints else "what the note says"
        advice = f"Check {what}. Then see whether float64 finds an answer:"
        return NextStep(advice, typed.command("run", "--float", "--trials", "20"))

    def _widen(self, typed: Invocation) -> NextStep:
        design, fewest = self.comparison.design, self.comparison.fewest
        # With formats or floats of the user's, a width alone would not give the row that was tried.
        if fewest is None or design.formats or design.arithmetic.numbers == "float":
            return NextStep("The report says where the accuracy is lost, and what other word lengths give.")
        advice = f"If the loss matters, {fewest.bits} bits are as good as float64:"
        return NextStep(advice, typed.command("flow", "--set", f"arithmetic.bits={fewest.bits}"))

    def _look_for_more(self, typed: Invocation) -> NextStep:
        if not self._list_is_full:
            return self._search_longer(typed, "finds more")
        if self.plan.solutions == MAX_SOLUTIONS:
            return NextStep("Narrow the bounds, so that they hold fewer optima.")
        setting = f"swarm.solutions={min(2 * self.plan.solutions, MAX_SOLUTIONS)}"
        return NextStep("Make room for more optima:", typed.command("run", "--set", setting))

    def _search_longer(self, typed: Invocation, hope: str) -> NextStep:
        setting = f"swarm.iterations={4 * max(self.plan.stages[0].iterations, 1)}"
        if self.plan.niching:
            setting = f"swarm.evaluations={4 * self.run.evaluations[0]}"
        return NextStep(f"See whether a longer search {hope}:", typed.command("run", "--set", setting))

    def _time(self, cycles: int | None) -> list[str]:
        if cycles is None:
            return [f"Your plant sets the pace. This solve asked it for {self.run.evaluations[0]:,} readings."]
        lines = [f"Estimated at {of_cycles(cycles)}, if a solve takes every iteration."]
        if self.verification.passed and self.verification.complete:
            lines.append(f"The simulated solve took {self.verification.cycles:,} cycles.")
        return lines

    def _rtl(self) -> list[str]:
        checked = self.verification
        where = simulated_where(checked)
        extent = "a whole trial" if checked.complete else "only part of a trial"
        counts = f"{counted(checked.mismatches, 'mismatch', 'mismatches')} in {checked.compared:,} comparisons"
        lines = [f"{counts}, over {extent} of {where}.", *checked.notes]
        if not checked.verilog_simulated:
            lines.append("The Verilog was not simulated. Icarus Verilog is not installed.")
        lines += [f"First mismatch in {mismatch}" for mismatch in checked.first_mismatches]
        return [*lines, *checked.errors, *([f"Waveform: {checked.waveform}"] if checked.waveform else [])]

    def _arithmetic(self) -> list[str]:
        study, own = self.comparison, self.comparison.own
        numbers = {"fixed": "fixed point", "mixed": "fixed point and floats", "float": "floats"}[own.numbers or "fixed"]
        words = f"{numbers} of up to {own.widest_word} bits" if own.own_formats else f"{own.bits}-bit {numbers}"
        trials = counted(study.trials, "trial") + (f" on {len(study.cases)} sets of inputs" if study.cases else "")
        if self.warnings:
            return [f"Not accurate, in {words}: see the warning."]
        if study.reference.median is None and own.median is None:
            return [f"Not judged, because float64 found no answer either in {trials}."]
        if own.passed:
            return [f"As good as float64 over {trials}, in {words}."]
        if self._loses:
            lines = [f"Worse than float64 over {trials}, in {words}."]
        else:
            lines = [f"No fault found in {words}, but {trials} cannot show that it is as good as float64."]
        case = None if own.case is None else study.cases[own.case]
        medians = (case.row(own.label).median, case.median) if case else (own.median, study.reference.median)
        where = f", for {of_inputs(case.inputs)}" if case else ""
        lines.append(f"The median objective is {figure(medians[0], 6)} against {figure(medians[1], 6)}{where}.")
        if self.plan.target is not None and self._loses:
            shares = figure(own.success, percent=True), figure(study.reference.success, percent=True)
            lines.append(f"The target is reached in {shares[0]} of trials against {shares[1]}.")
        return lines

    def _search(self) -> list[str]:
        study = self.comparison
        if study.own.success is None or study.goal is None:
            return []
        goal = f"reach an objective of {figure(study.goal, 6)} or better"
        if study.cases and self.plan.target is None:
            goal = "come within the margin of the best that float64 found"
        line = f"{figure(study.own.success, percent=True)} of the trials {goal}."
        return [line + (" The one above does not." if self._falls_short else "")]
