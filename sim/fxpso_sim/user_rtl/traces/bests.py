"""Checks the bests that a trace logs against the points that it visits.

A personal best is up to date in its own row. Designs differ in when they update the swarm best: after each particle,
a clock later, or once an iteration. So it is held to the points that the next move needs, and may be ahead of those.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from fxpso_sim.user_rtl.schema import Trace

Words = tuple[int, ...]


@dataclass(frozen=True)
class Record:
    """One particle just after it has moved and been scored. A particle's first record is its start."""

    where: str
    particle: int
    words: dict[str, Words]

    @property
    def score(self) -> int | None:
        """Without a fitness, p_fitness stands in: it is the point's own whenever the point can become a best."""
        return next((self.words[role][0] for role in ("fitness", "p_fitness") if role in self.words), None)


class BrokenError(Exception):
    """Its arguments are those of a `Diagnosis`."""


def _iterations(records: list[Record]) -> Iterator[list[Record]]:
    """An iteration ends when a particle comes round again."""
    rows: dict[int, Record] = {}
    for record in records:
        if record.particle in rows:
            yield list(rows.values())
            rows = {}
        rows[record.particle] = record
    yield list(rows.values())


class _Best:
    """One particle's best, or the swarm's. A point may have several scores, as a plant may be noisy."""

    def __init__(self, role: str, trace: Trace) -> None:
        self._role, self._sign = role, 1 if trace.goal == "minimize" else -1
        self._visited: dict[Words, set[int]] = {}
        self._scores: set[int] = set()
        self._held: int | None = None
        # The record that the best may be no worse than, and its cost. A lower cost is better.
        self._due: tuple[int, Record] | None = None

    def visit(self, record: Record) -> None:
        scores = () if record.score is None else (record.score,)
        self._visited.setdefault(record.words["x"], set()).update(scores)
        self._scores.update(scores)

    def is_beaten_by(self, record: Record) -> bool:
        return record.score is not None and (self._due is None or self._sign * record.score < self._due[0])

    def require(self, record: Record) -> None:
        if record.score is not None and self.is_beaten_by(record):
            self._due = self._sign * record.score, record

    def _costs(self, record: Record) -> list[int]:
        """What the logged best may cost; nothing, if the trace does not tell."""
        point, score = record.words.get(self._role), record.words.get(f"{self._role}_fitness")
        return [self._sign * fitness for fitness in score or self._visited.get(point or (), ())]

    def is_own_point(self, record: Record) -> bool:
        """Whether the logged best is beyond doubt the point of that very record."""
        scores = [self._sign * cost for cost in self._costs(record)]
        return scores == [record.score] and record.words.get(self._role) in (None, record.words["x"])

    def misses(self, record: Record) -> bool:
        costs = self._costs(record)
        return bool(costs and self._due and min(costs) > self._due[0])

    def check(self, record: Record) -> None:
        role, sign, costs = self._role, self._sign, self._costs(record)
        point, score = record.words.get(role), record.words.get(f"{role}_fitness")
        name = f"{role}_fitness" if score else f"the fitness of {role}"

        def broken(kind: str, text: str) -> BrokenError:
            return BrokenError(kind, f"{record.where}: {text}")

        if costs and self._held is not None and min(costs) > self._held:
            raise broken("best-worsens", f"{name} worsens from {sign * self._held} to {sign * min(costs)}")
        if point and point not in self._visited:
            raise broken("best-mismatch", f"{role} = {list(point)} was never visited")
        if point and score and (seen := self._visited[point]) and score[0] not in seen:
            raise broken("best-mismatch", f"{name} is {score[0]}, but {role} = {list(point)} scored {min(seen)}")
        if score and self._scores and score[0] not in self._scores:
            raise broken("best-mismatch", f"{name} is {score[0]}, which no point that it may hold has scored")
        if self._due and self.misses(record):
            better = self._due[1]
            source = "" if better is record else f" of {better.where},"
            raise broken(
                "best-missed", f"the fitness {better.score}{source} beats {name}, {sign * min(costs)}, but was not kept"
            )
        self._held = max(costs, default=None)


def _check_unscored(iterations: list[list[Record]], trace: Trace) -> None:
    """With no fitness to compare, a personal best that moves still shows that its new point is the better one."""
    pbests: dict[int, Words] = {}
    for number, rows in enumerate(iterations):
        candidates = {*pbests.values(), *(record.words["p"] for record in rows)}
        for record in rows:
            where, p, g = record.where, record.words["p"], record.words.get("g")
            if p not in (record.words["x"], pbests.get(record.particle)):
                raise BrokenError("best-worsens", f"{where}: p = {list(p)} goes back to an earlier point")
            if g and number and trace.ties == "keep" and g not in candidates:
                raise BrokenError(
                    "best-missed",
                    f"{where}: g = {list(g)} is no particle's best, so a better point was not kept; "
                    'if an equal fitness takes the place of a best, set trace.ties = "replace"',
                )
            pbests[record.particle] = p


def check_bests(records: list[Record], trace: Trace, notes: list[str]) -> Iterator[None]:
    """Yields once for each best that it has checked. What the trace cannot show goes in `notes`."""
    roles = {role[0] for record in records[:1] for role in record.words if role[0] in "pg"}
    if not roles:
        return
    iterations, swarm, prompt = list(_iterations(records)), _Best("g", trace), False
    pbests = {record.particle: _Best("p", trace) for record in records}
    # Unlike `swarm`, this is owed each point at once.
    running = _Best("g", trace)
    for number, rows in enumerate(iterations):
        # Particles that move side by side are logged after all of them are scored.
        for record in rows:
            swarm.visit(record)
            running.visit(record)
        for record in rows:
            if "p" in roles:
                pbests[record.particle].visit(record)
                pbests[record.particle].require(record)
                pbests[record.particle].check(record)
                yield
            leads = running.is_beaten_by(record)
            running.require(record)
            # In the first iteration, the swarm best may still hold its value from reset.
            if "g" in roles and number:
                # One that has taken a point in that point's own row is not a late one, so it ends each iteration whole.
                prompt |= leads and running.is_own_point(record)
                for row in rows if prompt and record is rows[-1] and len(rows) == len(pbests) else ():
                    swarm.require(row)
                swarm.check(record)
                yield
            if trace.immediate_best:
                swarm.require(record)
        for record in rows:
            swarm.require(record)
    last = records[-1]
    if last.score is None:
        if "p" in last.words:
            _check_unscored(iterations, trace)
        notes.append("The trace has no fitness or p_fitness, so a best that misses a better point may go unseen.")
    elif "g" in roles and (len(iterations) == 1 or running.misses(last)):
        notes.append("The trace ends before the swarm best is due to take the best point. Log another iteration.")
