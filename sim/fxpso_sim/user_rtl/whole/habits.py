"""What a bench file leaves unsaid, learnt from a first run: the design's pace, its scaling and its draws."""

import collections
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fxpso_sim.user_rtl.diagnosis import SYMPTOM, diagnose
from fxpso_sim.user_rtl.expectation import DRAWS, Expectation
from fxpso_sim.user_rtl.inference import FEWEST_MOVES, linear_fit
from fxpso_sim.user_rtl.update_rule import UpdateRule
from fxpso_sim.user_rtl.whole.history import History
from fxpso_sim.user_rtl.whole.moves import Move, is_plain, lanes_of
from fxpso_sim.user_rtl.whole.plant import Terrain
from fxpso_sim.user_rtl.whole.scores import Scaling, Scored, ScoreLog, by_stored_bests, scaling_of
from fxpso_sim.user_rtl.whole.setup import WholeSetup
from fxpso_sim.user_rtl.words import Pairs

_LONGEST_LAG, _LONGEST_LEAD, _SAMPLE = 40, 6, 60


@dataclass(frozen=True)
class Habits:
    """`period` is the cycles of an iteration. `kept` gives the number that the design stores for a fitness."""

    period: float
    rule: Expectation
    terrain: Terrain
    scaling: Scaling = field(default_factory=Scaling)
    kept: Callable[[int], int] = int
    lags: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def pairs_of(moves: Sequence[Move]) -> Pairs:
    return [(move.vector, {role: raw or 0 for role, raw in move.got.items()}) for move in moves if move.is_known]


def all_moves(history: History, rule: Expectation, lags: Mapping[str, int]) -> list[Move]:
    return sorted(
        (move for lane in lanes_of(history, rule, lags) for move in lane.moves()), key=lambda move: move.cycle
    )


def _gain(history: History, scores: ScoreLog) -> int:
    """The whole number by which the design multiplies the fitness, as a tracker does by a current that is tied."""
    ratios = collections.Counter(
        one.fitness // score
        for one in by_stored_bests(history)
        for score in scores.of(one.candidate, -1, one.end)
        if score and one.fitness % score == 0 and one.fitness // score > 0
    )
    return next((gain for gain, count in ratios.most_common(1) if count > 1), 1)


def _lags(history: History, rule: Expectation) -> dict[str, int]:
    """A design may multiply by a draw some cycles before it writes the velocity, while the generator runs on.

    One that sums the velocity in its own register reads the draws after the first write, which is a lag below 0.
    """
    roles = [role for role in DRAWS if role in rule.ranges]
    moves = [move for move in all_moves(history, rule, {}) if move.is_known and move.got["v_next"] != move.inputs["v"]]
    moves = moves[:_SAMPLE]

    def passes(lags: Mapping[str, int], some: Sequence[Move]) -> int:
        def drawn(move: Move) -> dict[str, int]:
            tracks = {role: history.tracks[role][move.particle][move.variable] for role in roles}
            return {role: tracks[role].before(move.cycle - lag) or 0 for role, lag in lags.items()}

        return sum(rule.exact(move.vector | drawn(move)) == move.got for move in some)

    at_once = dict.fromkeys(roles, 0)
    failing = [move for move in moves if not passes(at_once, [move])][:12]
    if not roles or len(failing) < 4:
        return {}
    lags = [*range(min(_LONGEST_LAG, round(history.period)) + 1), *range(-1, -_LONGEST_LEAD - 1, -1)]
    options = [
        dict(zip(roles, pair, strict=True))
        for pair in itertools.product(lags, repeat=len(roles))
        if max(pair) - min(pair) <= 4
    ]
    best = max(options, key=lambda option: passes(option, failing))
    # An exact match is no accident, so a few are enough. The others may be a bug's.
    is_better = passes(best, failing) >= 3 and passes(best, moves) > passes(at_once, moves)
    return best if is_better else {}


def _draws_unseen(history: History, rule: UpdateRule, lags: Mapping[str, int]) -> bool:
    """Whether the velocities scatter as draws would make them. A rule that is merely another one does not."""
    moves = [move for move in all_moves(history, rule, lags) if is_plain(history, move)]
    if sum(move.passed for move in moves) >= 0.95 * len(moves):
        return False
    terms, velocities = rule.free_moves(pairs_of(moves))
    pulled = np.abs(terms[:, 1:] * np.array(rule.rule.weights[1:], float)).sum(axis=1) >= 8
    if pulled.sum() >= FEWEST_MOVES and linear_fit(terms[pulled], velocities[pulled])[1] > 0.75:
        return False
    found = diagnose(rule, pairs_of(moves[: 4 * _SAMPLE]))
    return found is None or found.kind == SYMPTOM


def terrain_for(setup: WholeSetup, history: History) -> Terrain:
    """The walls of a wide word, such as an integer, are somewhere near the positions that it has held."""
    seen = [raw for visits in history.visits for held in visits[1:] for raw in held.values if raw is not None]
    (low, high), spread = setup.terrain.box, max(seen, default=0) - min(seen, default=0)
    if setup.plant.fitness and 0 < spread < (high - low) / 32:
        return replace(setup.terrain, box=(max(min(seen) - spread // 2, low), min(max(seen) + spread // 2, high)))
    return setup.terrain


def learn_habits(setup: WholeSetup, history: History, scored: Sequence[Scored], draws: str | None) -> Habits:
    """`draws` is update.draws."""
    rule, notes = setup.rule, []
    scaling = scaling_of(history, scored)[0] if scored else Scaling()
    if scaling.shift:
        notes.append(f"The candidate is taken to be the position times 2^{-scaling.shift}.")
    if (terrain := terrain_for(setup, history)) != setup.terrain:
        low, high = (setup.state.formats["x"].real(end) for end in terrain.box)
        notes.append(
            f"The landscapes were laid from {low:g} to {high:g}, "
            "where the swarm is. Give update.x_range or a range for x."
        )
    gain = _gain(history, ScoreLog(scored, scaling, int)) if scored and not setup.score else 1
    if gain > 1:
        notes.append(f"The design stores {gain} times the fitness that it is given.")
    lacking = " and ".join(role for role in DRAWS if role not in rule.ranges)
    rule = rule.with_unseen_draws() if draws == "unseen" else rule
    lags = _lags(history, rule)
    notes += [
        f"The design reads {role} {lag} cycles before it writes the velocity." for role, lag in lags.items() if lag > 0
    ]
    if lacking and draws is None and isinstance(rule, UpdateRule) and _draws_unseen(history, rule, lags):
        rule = rule.with_unseen_draws()
    if unseen := " and ".join(role for role in rule.draws if role not in rule.ranges):
        notes.append(
            f"[state] has no {unseen}, so each move was held only to what some draw from 0 to 1 allows. "
            "A small error in the velocity can go unseen."
        )
    habits = Habits(history.period, rule, terrain, scaling, setup.score or (lambda fitness: gain * fitness), lags)
    return replace(habits, notes=tuple(notes))
