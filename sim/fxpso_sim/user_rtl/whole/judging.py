"""The verdict on the runs of a whole design."""

import collections
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from fxpso_sim.user_rtl.diagnosis import Diagnosis
from fxpso_sim.user_rtl.scoreboard import Check, Failure, float_error
from fxpso_sim.user_rtl.stimulus import coverage_of
from fxpso_sim.user_rtl.whole.bests import Contest, judge_bests
from fxpso_sim.user_rtl.whole.habits import Habits, pairs_of
from fxpso_sim.user_rtl.whole.hidden_draws import weak_pulls
from fxpso_sim.user_rtl.whole.history import Fault, History, history_of
from fxpso_sim.user_rtl.whole.move_faults import Placed, explain_moves
from fxpso_sim.user_rtl.whole.moves import Move, lanes_of
from fxpso_sim.user_rtl.whole.plant import WholeRun
from fxpso_sim.user_rtl.whole.progress import draw_notes, stalled_at, unscored_moves
from fxpso_sim.user_rtl.whole.scores import Scored, ScoreLog, by_formula, by_stored_bests, by_watching
from fxpso_sim.user_rtl.whole.setup import WholeSetup
from fxpso_sim.user_rtl.whole.state import SCORES

_MOST_COVERED = 3000


@dataclass
class JudgedRun:
    """`landscape` is None where fxpso gave the design no fitness. `taken` counts the new points of each best."""

    landscape: str | None
    trial: int
    run: WholeRun
    history: History
    moves: list[Placed] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    compared: int = 0
    restarts: int = 0
    taken: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def wrong(self) -> list[Move]:
        return [move for _, move in self.moves if not move.passed and move.is_known]

    @property
    def first_wrong_cycle(self) -> int | None:
        return min((one.cycle for one in (*self.faults, *self.wrong)), default=None)  # type: ignore[attr-defined]

    def where(self, cycle: int, particle: int | None, variable: int | None = None) -> str:
        """Updates count the moves that changed something, from 0."""
        state = self.history.state
        parts = [f"landscape {self.landscape}, trial {self.trial}"] if self.landscape else []
        parts.append(f"update {sum(move.cycle < cycle for _, move in self.moves) // state.variables}")
        parts += [] if particle is None else [state.called(particle, variable)]
        return ", ".join([*parts, f"cycle {cycle}"])


def scored_in(setup: WholeSetup, run: WholeRun, history: History) -> list[Scored] | None:
    """None, where nothing but the bests' own registers tells a fitness."""
    if setup.plant.fitness:
        return run.scored
    if setup.objective:
        return list(by_formula(history, setup.objective))
    if setup.watched:
        track = run.recording.track
        return by_watching(
            history,
            list(map(track, setup.plant.candidate)),
            track(setup.watched),
            track(setup.valid) if setup.valid else None,
        )
    return None


def _unscored(history: History, scores: ScoreLog) -> Iterator[Fault]:
    for n in history.state.judged:
        visits = [held for held in history.visits[n][1:-1] if held.end - held.first >= history.period / 2]
        slack = round(history.period)
        # A particle that is skipped altogether keeps one position, while the others go on.
        last = history.visits[n][-1]
        if (
            len(history.visits[n]) <= 2
            and None not in last.values
            and (due := history.after_iterations(last.first, 4))
            and not scores.of(last.values, last.first, due)
        ):
            cause = f"{history.state.called(n)} is left out: it is neither scored nor moved"
            yield Fault(due, n, "never-scored", "it has had one position, which was not the candidate", cause)
        elif (
            len(visits) >= 6
            and sum(bool(scores.of(held.values, held.first, held.end + slack)) for held in visits) < len(visits) / 4
        ):
            seen = f"it has had {len(visits)} positions, and hardly any of them was the candidate"
            cause = (
                f"{history.state.called(n)} is never scored; if the candidate is not the position itself, "
                "name a signal that is in plant.candidate"
            )
            yield Fault(visits[0].end, n, "never-scored", seen, cause)


def _trailing_fitness(scored: Sequence[Scored]) -> Iterator[Fault]:
    """Of a fitness that is only watched: one point gets several, though the point before it always tells which."""

    def repeats(lag: int) -> list[tuple[Scored, bool]]:
        """Each reading whose point came up before, and whether it had another fitness then."""
        known, found = dict[object, int](), []
        for point, one in zip(scored, scored[lag:], strict=False):
            found += [(one, known[point.candidate] != one.fitness)] if point.candidate in known else []
            known[point.candidate] = one.fitness
        return found

    clashes, late = [one for one, differs in repeats(0) if differs], [differs for _, differs in repeats(1)]
    if len(clashes) >= 4 and len(late) >= 4 and not any(late):
        seen = f"the candidate has the fitness {clashes[0].fitness}, but had another before"
        cause = "each candidate gets the fitness of the one before: it is read too early, or plant.valid is wrong"
        yield Fault(clashes[0].first + 1, None, "stale", seen, cause)


def judge_run(setup: WholeSetup, habits: Habits, run: WholeRun, landscape: str | None, trial: int) -> JudgedRun:
    state = setup.state
    whole = history_of(state, run.recording, run.first, habits.period, run.complete)
    judged = JudgedRun(landscape, trial, run, whole, faults=[run.fault] if run.fault else [])
    scored, sign = scored_in(setup, run, whole), setup.sign
    if scored and setup.valid and not setup.objective:
        judged.faults += _trailing_fitness(scored)
    ends = [habits.kept(raw) for raw in setup.terrain.fitness]
    # A design that maximises commonly starts from 0, even where a fitness can be below that.
    worst = max(ends) if sign == 1 else max(min(ends), 0)
    for history in whole.stretches(run.recording.track(state.restart) if state.restart else None, sign):
        lanes, moves = lanes_of(history, habits.rule, habits.lags), list[Move]()
        for lane in lanes:
            own = lane.moves()
            unknown = (lane.unknown(move.cycle, move.inputs | move.got) for move in own if not move.is_known)
            judged.faults += filter(None, (next(unknown, None), lane.standstill()))
            moves += own
        moves.sort(key=lambda move: move.cycle)
        if scored is not None:
            scores: ScoreLog | None = ScoreLog(scored, habits.scaling, habits.kept)
        else:
            has_stored = "p_fitness" in history.tracks
            scores = ScoreLog(by_stored_bests(history), habits.scaling, int) if has_stored else None
        if scores and (setup.plant.fitness or setup.watched):
            judged.faults += [*_unscored(history, scores), *unscored_moves(history, scores, moves)]
        judges, faults, compared = judge_bests(history, Contest(scores, sign, worst), moves)
        judged.faults += faults
        judged.moves += [(history, move) for move in moves]
        judged.compared += compared + 2 * len(moves)
        judged.restarts += history.restarted and not state.restart
        for judge in judges:
            judged.taken[judge.name] = judged.taken.get(judge.name, 0) + len(judge.taken)
    return judged


def _never_written(setup: WholeSetup, runs: Sequence[JudgedRun]) -> None:
    """A best that starts from a fitness that nothing beats misses no point, by its own account. It is still a bug."""
    taken, first = collections.Counter[str](), runs[0]
    for run in runs:
        taken.update(run.taken if run.landscape not in ("dark", "full-width") or len(runs) == 1 else {})
    for role, n in [("g", 0), *(("p", n) for n in setup.state.judged if "p" in setup.state.grids)]:
        name, score = setup.state.grids[role][n][0].name, first.history.tracks.get(f"{role}_fitness")
        if score and name in taken and not taken[name] and len(first.moves) > 4 * len(setup.state.labels):
            register, end = setup.state.grids[f"{role}_fitness"][n][0].name, first.history.end - 1
            cause = (
                f"{register} starts at {score[n][0].before(end)}, "
                "which no fitness beats: it has the wrong reset value, "
                "or none; check plant.goal and plant.fitness.range too"
            )
            first.faults.append(
                Fault(end, n if role == "p" else None, "best-missed", f"{name} never takes a point", cause)
            )
            return


def judge_together(setup: WholeSetup, habits: Habits, runs: Sequence[JudgedRun]) -> None:
    """Adds what shows only when every write has passed."""
    _never_written(setup, runs)
    first = runs[0]
    first.notes += draw_notes([move for run in runs for _, move in run.moves])
    stalls = [(run, cycle) for run in runs if (cycle := stalled_at(run.run, run.history)) is not None]
    for run, cycle in stalls[:1]:
        iterations = round((cycle - run.history.first) / habits.period)
        if setup.has_done:
            seen = f"nothing is scored or moved after about {iterations} iterations, and done stays low"
            run.faults.append(Fault(cycle, None, "no-answer", seen, "the design hangs: it stops, and done never rises"))
        else:
            first.notes.append(
                f"The search stopped in {len(stalls)} of {len(runs)} runs, the first time after about {iterations} "
                "iterations. If it should have gone on, the design hangs."
            )
    for pull in weak_pulls(habits.rule, pairs_of([move for run in runs for _, move in run.moves])):
        if pull.is_missing:
            seen, cause = "no move needs one of the two pulls", f"the term {pull.term} is missing, or its draw is 0"
            first.faults.append(Fault(first.history.end - 1, None, "coefficient", seen, cause))
        else:
            first.notes.append(
                f"The term {pull.term} is weaker than declared: {pull.draw} seems to average {pull.mean:.2f}, "
                "where a draw from 0 to 1 gives 0.5. Check its coefficient and its random numbers."
            )


def _notes(setup: WholeSetup, habits: Habits, runs: Sequence[JudgedRun]) -> Iterator[str]:
    yield from itertools.chain(habits.notes, *(run.notes for run in runs))
    if not setup.state.is_shared("g") and len(setup.state.labels) > 1:
        yield "Each particle has its own g. One that misses a neighbour's point can go unseen."
    if exempt := setup.state.options.exempt:
        yield f"The moves and the personal best of particle {', '.join(map(str, exempt))} were not checked."
    if restarts := sum(run.restarts for run in runs):
        places = ", ".join(dict.fromkeys(run.landscape or "its own objective" for run in runs if run.restarts))
        yield f"The swarm forgot its bests {restarts} times, on {places}. That was taken for a restart."
    if not (setup.plant.fitness or setup.objective or setup.watched):
        lacking = "" if any(role in setup.state.grids for role in SCORES) else ", or takes a worse one,"
        yield (
            f"The fitness was not seen, so a best that misses a better point{lacking} can go unseen. "
            "Give plant.objective, or plant.candidate and plant.fitness."
        )
    if setup.watched and not setup.objective:
        yield "The fitness was taken as it came, so the objective's own logic was not tested. Give plant.objective."
    if not setup.plant.fitness:
        yield "The fitness does not come from fxpso, so there was one run, and no landscape was tried."


def verdict(setup: WholeSetup, habits: Habits, runs: Sequence[JudgedRun]) -> tuple[Check, JudgedRun | None]:
    """Also gives the run whose failure is shown."""
    rule, placed = habits.rule, [one for run in runs for one in run.moves]
    exact = [move for _, move in placed if move.inputs.keys() >= rule.draws.keys()]
    pairs = pairs_of(exact[:: len(exact) // _MOST_COVERED + 1])
    result = Check(
        compared=sum(run.compared for run in runs),
        mismatches=sum(len(run.faults) + len(run.wrong) for run in runs),
        float_error=float_error(rule, pairs),
        notes=tuple(_notes(setup, habits, runs)),
    )
    failed = next((run for run in runs if run.first_wrong_cycle is not None), None)
    if failed is None:
        errors = () if placed else ("no particle moved, so nothing was checked",)
        coverage = {
            case: hits
            for case, hits in coverage_of(rule, (vector for vector, _ in pairs)).items()
            if not case.endswith(("lowest", "highest", "is 0 or -1")) or " at " in case
        }
        return replace(result, errors=errors, coverage=coverage), None
    result = replace(result, landscape=failed.landscape, trial=failed.trial, float_error={})
    # X spreads, and a wrong move makes the bests look wrong, so the earliest fault is the one to explain.
    fault = min(failed.faults, key=lambda fault: (fault.kind == "stopped", fault.cycle), default=None)
    if failed.wrong and (fault is None or failed.wrong[0].cycle < fault.cycle):
        move = failed.wrong[0]
        inputs = {role: raw for role, raw in move.vector.items() if role in move.inputs}
        got = {role: raw for role, raw in move.vector.items() if role in move.got}
        failure = Failure(
            failed.where(move.cycle, move.particle, move.variable), inputs, dict(got), rule.exact(move.vector)
        )
        return replace(result, first_mismatch=failure, diagnosis=explain_moves(rule, placed)), failed
    assert fault
    diagnosis = None if fault.kind == "stopped" else Diagnosis(fault.kind, fault.cause)
    return replace(
        result, errors=(f"{failed.where(fault.cycle, fault.particle)}: {fault.seen}",), diagnosis=diagnosis
    ), failed
