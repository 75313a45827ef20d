"""Judges how a run goes on, where each single write may be right: whether it stops, and whether it scores each move."""

from collections.abc import Iterator, Sequence

from fxpso_sim.user_rtl.expectation import DRAWS
from fxpso_sim.user_rtl.whole.history import Fault, History
from fxpso_sim.user_rtl.whole.moves import Move
from fxpso_sim.user_rtl.whole.plant import WholeRun
from fxpso_sim.user_rtl.whole.scores import ScoreLog

_STALLED_ITERATIONS, _FEWEST_MOVES, _FEWEST_DRAWS = 10, 12, 60


def stalled_at(run: WholeRun, history: History) -> int | None:
    """The cycle from which the plant is shown nothing new and nothing moves, though the particles stand apart."""
    if run.complete or run.fault or not run.scored or len({visits[-1].values for visits in history.visits}) < 2:
        return None
    # The plant answers afresh in mid-run, whether or not the candidate has changed.
    pairs = zip(run.scored, run.scored[1:], strict=False)
    shown = (now.first for before, now in pairs if now.candidate != before.candidate or before.end < now.first)
    last = max([*shown, *(visits[-1].first for visits in history.visits)])
    return last if history.end - last > _STALLED_ITERATIONS * history.period else None


def unscored_moves(history: History, scores: ScoreLog, moves: Sequence[Move]) -> Iterator[Fault]:
    for n in history.state.judged:
        own = [move for move in moves if move.particle == n and move.variable == 0 and move.passed]
        steps = [move for move in own if move.got["x_next"] != move.inputs["x"]]
        slack = round(history.period)
        scored = sum(bool(scores.of(held.values, held.first, held.end + slack)) for held in history.visits[n])
        if len(steps) >= _FEWEST_MOVES and len(steps) / 4 < scored < 0.7 * len(steps):
            seen = f"it made {len(steps)} moves, but only {scored} of its positions were scored"
            cause = f"{history.state.called(n)} moves again before it is scored: a state lasts too long, or comes twice"
            yield Fault(steps[_FEWEST_MOVES - 1].cycle, n, "never-scored", seen, cause)


def draw_notes(moves: Sequence[Move]) -> Iterator[str]:
    """Some designs fix their draws on purpose, so none of this fails."""
    drawn = {role: [move.inputs[role] for move in moves if role in move.inputs] for role in DRAWS}
    for role, raws in drawn.items():
        if len(raws) >= _FEWEST_DRAWS and len(set(raws)) == 1:
            yield f"{role} was {raws[0]} in every move. If it should be random, its generator is stuck."
