"""The signals that start a run and show its outcome. They are ports of the core, or with a bus, registers."""

from fxpso.fixed.format import Format
from fxpso.kernel.generator import SEED_BITS, TRIAL_BITS
from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import bit, counter
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.status import most_evaluations
from fxpso_hdl.interface import Interface
from fxpso_hdl.names import labels


class ResultIndices(Interface):
    """One member for each variable, under its label."""

    def __init__(self, plan: Plan) -> None:
        for label, lattice in zip(labels(plan), plan.lattices, strict=True):
            meaning = f"Lattice index of {lattice.name}, 0 to {lattice.last}"
            # A variable named `output` hides the method on `self`.
            setattr(self, label, Interface.output(self, lattice.index_format, meaning))


class ResultPorts(Interface):
    def __init__(self, layout: Layout) -> None:
        plan, ranking = layout.plan, layout.ranking
        has_violation = ranking.flag_is_highest
        self.count = self.output(counter(layout.results), f"How many results there are, at most {layout.results}")
        self.select = (
            self.input(counter(layout.results - 1), "Picks a result, which is shown one cycle later")
            if plan.nesting or plan.niching or layout.results > 1
            else None
        )
        self.index = ResultIndices(plan)
        penalty = ", with its penalty" if ranking.flag_is_lowest else ""
        infeasible = "; 0 if it is infeasible" if has_violation else ""
        self.fitness = self.output(
            plan.fitness, f"The objective there{penalty}, in {plan.fitness.range_text}{infeasible}"
        )
        constraints = ", and the constraints hold" if plan.graph.constraints else ""
        self.feasible = (
            self.output(bit(), f"1 if the formulas are defined there{constraints}") if ranking.reserves_worst else None
        )
        missed = "The weighted sum by which an infeasible point misses the constraints"
        self.violation = self.output(plan.evaluator.format("violation"), missed) if has_violation else None
        self.iterations = self.output(counter(layout.most_iterations), "Moves made by the swarm that found it")


class RunPorts(Interface):
    def __init__(self, layout: Layout) -> None:
        trials = f" --trials {layout.engines}" if layout.engines > 1 and not layout.plan.nesting else ""
        self.start = self.input(bit(), "Starts a run; ignored while `busy`")
        self.abort_run = self.input(
            bit(), "Ends a run after the pass in progress, with the best so far; tie it to 0 if unused"
        )
        self.seed = self.input(Format(False, SEED_BITS, 0), "Read with `start`. Any value works, 0 included")
        self.trial = self.input(
            Format(False, TRIAL_BITS, 0),
            f"Read with `start`. The run equals `fxpso run --seed SEED --trial TRIAL{trials}`",
        )
        warm = (
            "Read with `start`: 1 keeps the swarm of the last run, if there was one since reset; tie it to 0 if unused"
        )
        self.warm = self.input(bit(), warm) if layout.warms else None
        self.busy = self.output(bit(), "High from the cycle after `start` until `done`")
        self.done = self.output(bit(), "High from the end of a run until the next `start`")
        refused = "Valid with `done`: an input was out of range or a table was incomplete, so there is no result"
        self.input_error = self.output(bit(), refused) if layout.plan.evaluator.inputs else None
        self.evaluations = self.output(counter(most_evaluations(layout)), "Evaluations of the objective in this run")
        self.result = ResultPorts(layout)


class RunState(Interface):
    """The state of a run, as seen by the blocks that sequence it."""

    def __init__(self, ports: RunPorts, layout: Layout) -> None:
        self.start = self.input(ports.start, "Asks for a run")
        self.abort = self.input(ports.abort_run, "Asks for the run to end early")
        self.seed = self.input(ports.seed, "Valid with `start`")
        self.trial = self.input(ports.trial, "Valid with `start`")
        self.warm = None if ports.warm is None else self.input(ports.warm, "Valid with `start`")
        self.accepted = self.output(bit(), "`start` is high and no run is in progress")
        error = ports.input_error
        self.checking = None if error is None else self.output(bit(), "The inputs are being checked")
        self.admitted = self.output(self.accepted if error is None else bit(), "The run's inputs, if any, are good")
        self.input_error = None if error is None else self.output(error, "They were not")
        self.busy = self.output(ports.busy, "A run is in progress")
        self.aborting = self.output(bit(), "An abort came during this run")
        self.fine = self.output(bit(), "The swarms of the regions have begun")
        self.ending = self.output(bit(), "The last cycle of `busy`")
        self.done = self.output(ports.done, "The results are valid")
        self.evaluations = self.output(ports.evaluations, "Evaluations so far")
        self.count = self.output(counter(layout.results), "Swarms started that give a result")
