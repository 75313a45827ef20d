"""The runs that `verify` puts a core through, with the model's steps for each."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from fxpso import Step
from fxpso.api.stepping import swarm_steps
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Meter, Plant, meter_for
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.export.expected import few_rows, stand_in
from fxpso_hdl.top import pass_cycles
from fxpso_sim.cosim.loading import Action, load
from fxpso_sim.tools.process import check_not_abandoned

# An abort is obeyed at the end of the pass in progress, and takes a few cycles to arrive.
_PASSES_AFTER_ABORT = 3
# Between them, these set and clear every bit of the seed and trial ports.
_SEED, _TRIAL = 0xC3A5_9E37_79B9_7F4A, 0xA5C3_1E2D
# A pass of more cycles than this is cut early, after a tenth of them.
_LONG_PASS = 3000
# Trials of at most so many evaluations are searched for ties, and so many of them.
_SHORT_TRIAL, _TIE_TRIALS = 400, 200


@dataclass(frozen=True)
class Run:
    """`steps` is by the swarm's number in the trace. `after` names what the bench does after so many updates, and no
    sooner than `wait` cycles after the start.

    `actions` give the core the inputs of `plan` before the start, unless it has them. If they are bad, `refused` says
    how. `meddling` is a table's number and a row that the bench tries to write during the run.

    `warm_passes` asks for a warm start, and is the most passes of each swarm. `steps` are still those of a cold one,
    since only the check knows where an aborted run before it ended.
    """

    plan: Plan
    seed: int
    trial: int
    steps: dict[int, list[Step]]
    asked_for: bool
    after: dict[str, int] = field(default_factory=dict)
    wait: int = 0
    actions: list[Action] = field(default_factory=list)
    refused: str | None = None
    meddling: tuple[int, list[int]] | None = None
    warm_passes: int = 0

    @property
    def most_updates(self) -> int:
        return self.plan.particles * sum(self.warm_passes or len(steps) for steps in self.steps.values())

    def after_run(self, last: Sequence[Step]) -> "Run":
        """With the steps that follow from those with which each swarm ended the run before, if there was one."""
        if not (self.warm_passes and last):
            return self
        swarms = (
            swarm
            for k, step in enumerate(last)
            for swarm in swarm_steps(self.plan, self.seed, (self.trial + k) % 2**32, None, step)
        )
        return replace(self, steps={k: list(itertools.islice(one, self.warm_passes)) for k, one in enumerate(swarms)})


def _engines(plan: Plan) -> int:
    """Those that run trials of their own."""
    return 1 if plan.nesting else Layout(plan).engines


def cycles_of_a_pass(plan: Plan) -> int:
    """At most, for every engine to make one."""
    return pass_cycles(Layout(plan)) * _engines(plan)


def _most_passes(plan: Plan, passes: int) -> int:
    """That a swarm can make in a run that is aborted after `passes`."""
    return passes * _engines(plan) + _PASSES_AFTER_ABORT + (plan.stages[0].start_attempts if plan.weighting else 0)


def _taken(swarm: Iterator[Step], most: int | None) -> Iterator[Step]:
    for step in itertools.islice(swarm, most):
        check_not_abandoned()
        yield step


def _steps(plan: Plan, seed: int, trial: int, meter: Meter | None, passes: int | None) -> dict[int, list[Step]]:
    engines, most = _engines(plan), None if passes is None else _most_passes(plan, passes)
    swarms = (swarm for k in range(engines) for swarm in swarm_steps(plan, seed, (trial + k) % 2**32, meter))
    return {number: list(_taken(swarm, most)) for number, swarm in enumerate(swarms)}


def _abort_at(plan: Plan, passes: int) -> int:
    """A loop's results all come at the end of a pass, so an abort after the last of them would cost a pass more."""
    each = plan.particles * _engines(plan)
    return (passes - 1) * each + (passes > 1) if plan.evaluator.loops else passes * each


def _warm_passes(plan: Plan, passes: int) -> int:
    return _most_passes(plan, passes) if Layout(plan).warms else 0


def short_run(plan: Plan, seed: int, trial: int, passes: int, *, warm: bool = False) -> Run:
    """It is `warm` only if the core can be."""
    steps, abort = _steps(plan, seed, trial, None, passes), {"abort": _abort_at(plan, passes)}
    return Run(plan, seed, trial, steps, False, abort, warm_passes=_warm_passes(plan, passes) if warm else 0)


def _probes(plan: Plan) -> list[Run]:
    particles, runs = plan.particles, []
    is_long = bool(plan.evaluator.loops) and pass_cycles(Layout(plan)) > _LONG_PASS
    for flip, after in ((0, {"reset": particles + particles // 2}), (2**64 - 1, {"start": 1, "abort": particles + 1})):
        probe = _SEED ^ flip, (_TRIAL ^ flip) % 2**32
        steps = _steps(plan, *probe, stand_in(plan), 2)
        # A start that came too late would begin a run of its own.
        long_enough = len(steps[0]) > 2
        kept = {action: 0 if is_long else n for action, n in after.items() if long_enough or action != "start"}
        wait = _LONG_PASS // 10 if is_long else 0
        runs.append(Run(plan, *probe, steps, False, kept, wait, actions=load(plan, by_stream=not flip)))
    # A warm start after a reset has no swarm to keep.
    return [runs[0], replace(runs[1], warm_passes=_warm_passes(plan, 2))]


def _ties(steps: Sequence[Step]) -> set[str]:
    """The bests that another point equals in rank. Only there does `<` differ from `<=`."""
    found = set()
    for step in steps[1:]:
        for particle, (rank, best_rank) in enumerate(zip(step.rank, step.best_rank, strict=True)):
            best = step.best[particle].tolist()
            if step.evaluated[particle] and rank == best_rank and step.position[particle].tolist() != best:
                found.add("personal")
            if best_rank == step.swarm_best_rank and best != step.swarm_best.tolist():
                found.add("swarm")
    return found


def _tied_runs(plan: Plan, runs: Sequence[Run]) -> list[Run]:
    """A long trial meets ties as it converges. A short one seldom does, so the model looks for one that will."""
    if plan.external or plan.nesting or plan.evaluator.loops or _engines(plan) > 1:
        return []
    if plan.particles * (plan.stages[0].iterations + 1) > _SHORT_TRIAL:
        return []
    wanted, tied = {"personal", "swarm"}.difference(*(_ties(run.steps[0]) for run in runs)), []
    for trial in range(_TRIAL, _TRIAL + _TIE_TRIALS):
        if not wanted:
            break
        steps = _steps(plan, _SEED, trial, None, None)
        if met := wanted & _ties(steps[0]):
            wanted -= met
            tied.append(Run(plan, _SEED, trial, steps, False))
    return tied


def cut_short(run: Run, passes: int | None) -> Run:
    """Aborted after `passes`, if it is longer."""
    if passes is None or all(len(steps) <= passes for steps in run.steps.values()):
        return run
    steps = {number: steps[: _most_passes(run.plan, passes)] for number, steps in run.steps.items()}
    return replace(run, steps=steps, after={"abort": _abort_at(run.plan, passes)})


def short_runs(plan: Plan, seed: int, trial: int, passes: int) -> list[Run]:
    """As `plan_runs`, with only the start of one trial, and no call of the plant."""
    steps = _steps(plan, seed, trial, stand_in(plan), passes)
    return [*_probes(plan), cut_short(Run(plan, seed, trial, steps, False, actions=load(plan, True)), passes)]


def plan_runs(plan: Plan, seed: int, trials: range, plant: Plant | None, passes: int | None) -> list[Run]:
    """Two short runs, one cut by reset and one by abort; then the trials, which are aborted after `passes`.

    Last come trials with ties, where they are cheap to find.
    """
    runs = _probes(few_rows(plan))
    for trial in trials[:: _engines(plan)]:
        steps = _steps(plan, seed, trial, meter_for(plan, plant), passes)
        actions = [] if trial > trials[0] else load(plan, True)
        runs.append(cut_short(Run(plan, seed, trial, steps, True, actions=actions), passes))
    is_whole = not any(run.after for run in runs if run.asked_for)
    return runs + (_tied_runs(plan, [run for run in runs if run.asked_for]) if is_whole else [])
