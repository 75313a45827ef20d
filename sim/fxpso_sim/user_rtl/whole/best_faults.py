"""Says what went wrong with a best, and names the likely cause. Each function gives a kind, what was seen, and why."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from fxpso_sim.user_rtl.whole.history import Held, History, Point
from fxpso_sim.user_rtl.whole.scores import ScoreLog

Finding = tuple[str, str, str]


@dataclass(frozen=True)
class Standing:
    """A best, from just after the edge `first` until the edge `end`. `stored` is its fitness register, if it has one.

    `costs` are what it may cost, where lower is better. `scored` has what its point had scored when it was taken.
    """

    point: Point
    stored: int | None
    first: int
    end: int
    is_sound: bool
    costs: frozenset[int]
    is_visited: bool
    scored: frozenset[int]

    @property
    def fitness(self) -> int | None:
        return self.stored if self.stored is not None else max(self.scored, default=None)

    @property
    def is_cut(self) -> bool:
        """Whether it stores only the low bits of its point's fitness, and too many of them for that to be chance."""
        stored = self.stored or 0
        return stored > 255 and any(score > stored == score % (1 << stored.bit_length()) for score in self.scored)

    def __str__(self) -> str:
        return _point(self.point) + ("" if self.fitness is None else f" with the fitness {self.fitness}")


def _point(point: Point) -> str:
    text = ", ".join("x" if raw is None else str(raw) for raw in point)
    return f"({text})" if len(point) > 1 else text


def _what(role: str) -> str:
    return "the personal best" if role == "p" else "the swarm best"


def _wrong_point(history: History, role: str, rivals: Sequence[int], old: Standing | None, now: Standing) -> str:
    state = history.state
    for n, visits in enumerate(history.visits):
        if n not in rivals and any(
            held.values == now.point and held.first <= now.first <= held.end + history.period for held in visits
        ):
            return f"{_what(role)} takes a position of {state.called(n)}, which is another particle"
    return f"{_what(role)} is given a point that was never visited"


def _crossed(history: History, rivals: Sequence[int], now: Standing) -> tuple[int, int] | None:
    """A variable, and another one from which it has its value, where the whole point is made of a recent position."""
    for held in (held for n in rivals for held in history.visits[n]):
        if held.first <= now.first <= held.end + history.period and set(now.point) <= set(held.values):
            for k in (k for k, raw in enumerate(now.point) if raw != held.values[k]):
                return k, held.values.index(now.point[k])
    return None


def _half_copied(
    history: History, scores: ScoreLog | None, rivals: Sequence[int], old: Standing, now: Standing
) -> int | None:
    """A variable that keeps its old value, where the others are those of a point that was just scored."""
    for held, k in itertools.product((held for n in rivals for held in history.visits[n]), range(len(now.point))):
        others = [one.values[:k] + one.values[k + 1 :] for one in (held, Held(now.point, 0, 0))]
        if (
            others[0] == others[1] != ()
            and held.values[k] != now.point[k] == old.point[k]
            and held.first <= now.first <= held.end + history.period
        ):
            scored = scores.of(held.values, held.first, now.first) if scores else {now.stored}
            if scored and now.stored in (None, *scored):
                return k
    return None


def _wrong_fitness(
    history: History, scores: ScoreLog, role: str, rivals: Sequence[int], old: Standing | None, now: Standing
) -> str:
    what, stored = _what(role), now.stored
    for n in rivals if role == "g" and history.tracks.keys() >= {"p", "p_fitness"} else ():
        x, p, own = (tuple(one.before(now.first) for one in history.tracks[key][n]) for key in ("x", "p", "p_fitness"))
        if x == now.point != p and stored == own[0] and now.scored:
            return f"{what} takes a particle's position with the fitness of its personal best, and not that best itself"
    for n in rivals:
        for before, held in itertools.pairwise(history.visits[n]):
            was_left = held.values == now.point and 0 <= now.first - held.first < history.period / 4
            is_unscored = (
                was_left and now.point != (old and old.point) and not scores.of(now.point, held.first, now.first)
            )
            if is_unscored and stored in (None, *scores.of(before.values, before.first, now.first)):
                return f"{what} takes the position after the move, and not the one that was scored"
    if stored is None or not now.scored:
        return (
            f"{what} takes a point before the plant has scored it: "
            "the fitness is read too early, or is another particle's"
        )
    if old and stored == old.stored and now.point != old.point and not now.is_cut:
        return f"a write never came: {what} takes a new point, but its fitness is not stored"
    for bits, score in itertools.product(range(1, 65), now.scored):
        if stored == score % (1 << bits) and (stored or bits > 4):
            return (
                f"the fitness is cut to {max(bits, stored.bit_length())} bits or a few more, so its top bits are lost"
            )
    offered = [one for one in scores.all if one.first < now.first][-3:]
    if old and now.point == old.point and any(one.fitness == stored for one in offered[-1:]):
        return f"a write never came: {what} takes a new fitness, but its position is not stored"
    if any(one.fitness == stored for one in offered):
        return (
            "the stored fitness is that of an earlier candidate: it is read before the plant has answered, "
            "or a register's previous value is used"
        )
    for shift, score in itertools.product(range(1, 33), now.scored):
        if stored == score >> shift > 0:
            return (
                f"the stored fitness has lost its low {shift} bits; if that is meant, "
                f'set plant.score = "fitness >> {shift}"'
            )
    track, greatest = history.tracks[f"{role}_fitness"][rivals[0]][0], max(one.fitness for one in scores.all)
    bits = max((raw or 0).bit_length() for raw in track.values)
    if bits <= history.state.formats[f"{role}_fitness"].bits - 4 and stored > greatest:
        return f"no stored fitness has more than {bits} bits, so a product or a sum on its way may be cut short"
    return (
        "the stored fitness is not the point's own; "
        "if the design changes the fitness before it compares, give plant.score"
    )


def unsound(
    history: History,
    scores: ScoreLog | None,
    role: str,
    name: str,
    rivals: Sequence[int],
    old: Standing | None,
    now: Standing,
) -> Finding:
    seen = f"{name} becomes {now}"
    if None in now.point or (now.stored is None and f"{role}_fitness" in history.tracks):
        return (
            "unknown",
            seen,
            f"{_what(role)} or its fitness is X or Z: a register is left out of reset, or a net has no driver",
        )
    if not now.is_visited and (pair := _crossed(history, rivals, now)):
        return "wrong-variable", seen, f"variable {pair[0]} of {_what(role)} is copied from variable {pair[1]}"
    if old and (variable := _half_copied(history, scores, rivals, old, now)) is not None:
        return (
            "missing-write",
            seen,
            f"a write never came: variable {variable} of {_what(role)} is not copied with the others",
        )
    if not now.is_visited or scores is None:
        return "best-mismatch", f"{seen}, which was not visited", _wrong_point(history, role, rivals, old, now)
    scored = f"scored {min(now.scored)}" if now.scored else "has not been scored"
    return "best-mismatch", f"{seen}, but that point {scored}", _wrong_fitness(history, scores, role, rivals, old, now)


def _across_the_top_bit(history: History, role: str, a: int | None, b: int | None) -> str | None:
    """Whether the two would compare the other way round with the other signedness."""
    format = history.state.formats.get(f"{role}_fitness")
    if a is None or b is None:
        return None
    if (a < 0) != (b < 0):
        return "a signed fitness is compared as unsigned"
    if format and not format.signed and a >> format.bits - 1 != b >> format.bits - 1:
        return "the fitness is compared as signed, or without its top bit"
    return None


def _always_worsens(standings: Sequence[Standing]) -> bool:
    costs = [min(one.costs) for one in standings if one.is_sound and one.costs]
    return len(costs) > 2 and costs == sorted(costs)


def worsened(
    history: History,
    role: str,
    name: str,
    standings: Sequence[Standing],
    old: Standing,
    now: Standing,
    pbests: Sequence[Standing],
) -> Finding:
    seen = f"{name} worsens from {old} to {now}"
    if _always_worsens(standings):
        return "best-worsens", seen, f"{_what(role)} is compared the wrong way round; check plant.goal too"
    if cause := _across_the_top_bit(history, role, old.fitness, now.fitness):
        return "signedness", seen, cause
    if any(one.point == now.point and abs(one.first - now.first) <= 2 for one in pbests):
        return (
            "best-worsens",
            seen,
            "the swarm best takes a point that beats only the particle's own best: "
            "it is compared with the wrong fitness",
        )
    return (
        "best-worsens",
        seen,
        f"{_what(role)} takes a worse point: it is compared with the wrong fitness, or its own fitness is not kept",
    )


def tied(name: str, old: Standing, now: Standing) -> Finding:
    cause = 'an equal fitness replaces a best; if that is meant, set swarm.ties = "replace"'
    return "tie", f"{name} goes from {old} to {now}", cause


def passed_over(name: str, now: Standing, other: str, better: Standing) -> Finding:
    cause = (
        "the swarm best passes over a better point: a particle is left out of the comparison, "
        "or several are compared with its old fitness and the last one wins"
    )
    return "best-missed", f"{name} takes {now}, though {other} is {better}", cause


def missed(
    history: History,
    role: str,
    name: str,
    standings: Sequence[Standing],
    held: Standing,
    particle: int,
    visit: Held,
    fitness: int,
) -> Finding:
    who, what = history.state.called(particle), _what(role)
    seen = f"it scored {fitness} at {_point(visit.values)} after cycle {max(visit.first, 0)}, but {name} stays {held}"
    if f"{role}_fitness" in history.tracks and held.stored is None:
        register = history.state.grids[f"{role}_fitness"][particle][0].name
        return "unknown", seen, f"{register} is X or Z, so no fitness beats it: it is left out of reset"
    if held.fitness == fitness:
        return "tie", seen, 'an equal fitness leaves a best as it is; if that is meant, set swarm.ties = "keep"'
    is_ever_written = any(one.is_sound for one in standings[1:])
    if is_ever_written and (cause := _across_the_top_bit(history, role, held.fitness, fitness)):
        return "signedness", seen, cause
    others = history.tracks[role] if role == "p" else []
    if not is_ever_written and any(len(history.held(row)) > 2 for row in others):
        if len(history.visits[particle]) <= 2:
            return "missing-write", seen, f"a write never came: {who} is left out of the moves and of the bests"
        cause = (
            f"{what} of {who} is never written, though others are: it is skipped, or compared with the wrong fitness"
        )
        return "best-missed", seen, cause
    if not is_ever_written:
        return (
            "best-missed",
            seen,
            f"{what} is never written: its comparison is reversed or has the wrong signedness, "
            "or its write never comes; check plant.goal too",
        )
    return "best-missed", seen, f"a write never came: {what} misses a better point of {who}"
