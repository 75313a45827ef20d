"""Replays the moves of a trace, in whichever order the design updates its bests."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fxpso_sim.user_rtl.diagnosis import SYMPTOM, Diagnosis, explains, shifted
from fxpso_sim.user_rtl.exact_rule import LIMITS
from fxpso_sim.user_rtl.schema import Trace
from fxpso_sim.user_rtl.scoreboard import Check, judge
from fxpso_sim.user_rtl.traces.bests import Record, Words
from fxpso_sim.user_rtl.update_rule import UpdateRule
from fxpso_sim.user_rtl.words import Pairs

# What a move is given afresh, and so is logged in the row of its result.
DRAWN = ("r1", "r2", "w", "c1", "c2", *LIMITS)
_LONGEST_LAG, _SAMPLE = 64, 400


@dataclass(frozen=True)
class _Order:
    """A move follows the swarm best as it was `lag` rows before the last row, its own last row, or the iteration."""

    since: str
    lag: int = 0
    late_pbest: bool = False

    def __str__(self) -> str:
        if self.since == "own":
            return "straight after it is scored" + (", before the bests take that score" if self.lag else "")
        late = f", with the swarm best of {self.lag} rows earlier" if self.lag else ""
        return ("just before it is scored" if self.since == "row" else "once the whole swarm is scored") + late


def _orders(trace: Trace, particles: int) -> Iterator[_Order]:
    if trace.immediate_best is not None:
        yield _Order("row" if trace.immediate_best else "iteration")
        return
    yield from (_Order("iteration"), _Order("row"), _Order("own"), _Order("own", 1), _Order("own", 1, True))
    yield _Order("iteration", 1)
    yield from (_Order("row", lag) for lag in range(1, min(particles, _LONGEST_LAG)))


def _moves(records: list[Record], trace: Trace, order: _Order, rule: UpdateRule) -> tuple[Pairs, list[str]]:
    """Each move as a vector. With a fitness in the trace the bests are the model's own; otherwise those logged."""
    sign, pairs, places = 1 if trace.goal == "minimize" else -1, Pairs(), list[str]()
    bests: dict[int | None, tuple[int, Words]] = {}
    # The swarm best after each row; and of each particle, its rows and its best after each.
    gbests, rows, pbests = list[Words](), dict[int, list[int]](), dict[int, list[Words]]()
    began = 0
    for number, record in enumerate(records):
        words, own = record.words, rows.setdefault(record.particle, [])
        began = number if record.particle == records[0].particle else began
        for k in range(len(words["x"]) if own else 0):
            last = {"iteration": began - 1, "row": number - 1, "own": own[-1]}[order.since]
            before, pbest = (
                records[own[-1]].words,
                pbests[record.particle][-2 if order.late_pbest and len(own) > 1 else -1],
            )
            vector = {"x": before["x"][k], "v": before["v"][k], "p": pbest[k], "g": gbests[max(last - order.lag, 0)][k]}
            vector |= {role: words[role][k % len(words[role])] for role in DRAWN if role in words}
            got = {"x_next": words["x"][k], "v_next": words["v"][k]}
            pairs.append((vector if vector.keys() >= rule.draws.keys() else vector | got, dict(got)))
            places.append(record.where + (f", variable {k}" if len(words["x"]) > 1 else ""))
        for key in (record.particle, None) if "fitness" in words else ():
            cost = sign * words["fitness"][0]
            if key not in bests or cost < bests[key][0] + (trace.ties == "replace"):
                bests[key] = cost, words["x"]
        own.append(number)
        gbests.append(bests[None][1] if bests else words["g"])
        pbests.setdefault(record.particle, []).append(bests[record.particle][1] if bests else words["p"])
    return pairs, places


def _other_bookkeeping(records: list[Record], trace: Trace, rule: UpdateRule, particles: int) -> Diagnosis | None:
    for immediate, ties, goal in itertools.product(
        dict.fromkeys((trace.immediate_best, *(() if trace.immediate_best is None else (False, True, None)))),
        dict.fromkeys((trace.ties, "keep", "replace")),
        dict.fromkeys((trace.goal, "minimize", "maximize")),
    ):
        other = trace.model_copy(update={"immediate_best": immediate, "ties": ties, "goal": goal})
        if any(explains(rule.exact, _moves(records, other, order, rule)[0], 0) for order in _orders(other, particles)):
            changes = (
                f"no trace.{key}" if value is None else f"trace.{key} = {str(value).lower()}"
                for key, value in other
                if value != getattr(trace, key)
            )
            return Diagnosis("bests", f"it keeps its bests as with {' and '.join(changes)}")
    return None


def replayed(records: list[Record], trace: Trace, rule: UpdateRule) -> Check:
    """One order must account for every move. If none does, the verdict is on the one that comes nearest."""
    particles = len({record.particle for record in records})
    orders = list(_orders(trace, particles))

    def misses(order: _Order) -> int:
        pairs, _ = _moves(records[: _SAMPLE + particles], trace, order, rule)
        return sum(not explains(rule.exact, [pair], 0) for pair in pairs)

    fitting = (order for order in orders if explains(rule.exact, _moves(records, trace, order, rule)[0], 0))
    order = next(fitting, None) or min(orders, key=misses)
    pairs, places = _moves(records, trace, order, rule)
    result = judge(rule, pairs, places, itertools.islice(shifted(pairs, len(records[0].words["x"])), 1))
    if result.mismatches:
        is_named = result.diagnosis and result.diagnosis.kind != SYMPTOM
        return (
            result
            if is_named
            else replace(result, diagnosis=_other_bookkeeping(records, trace, rule, particles) or result.diagnosis)
        )
    return replace(result, notes=(f"A particle moves {order}.",) if order != orders[0] else ())
