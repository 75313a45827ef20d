"""Checks a whole design from its trace: the invariants of a swarm, and a replay with the logged draws.

A *record* is one particle just after it has moved and been scored. A particle's first record is its start.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

from fxpso import Format, FxpsoError
from fxpso.errors import choices
from fxpso_sim.rtl.bench_file import BenchFile
from fxpso_sim.rtl.diagnosis import Diagnosis, Pairs, explains
from fxpso_sim.rtl.expectation import raw_range
from fxpso_sim.rtl.schema import Port, Trace, Update
from fxpso_sim.rtl.scoreboard import Check, judge
from fxpso_sim.rtl.trace_files import read_rows
from fxpso_sim.rtl.update_rule import UpdateRule

_POINTS, _DRAWS, _SCORES = ("x", "v", "p", "g"), ("r1", "r2", "w", "c1", "c2"), ("fitness", "p_fitness", "g_fitness")
Words = tuple[int, ...]


@dataclass(frozen=True)
class _Record:
    where: str
    particle: int
    words: dict[str, Words]


class _BrokenError(Exception):
    """Its arguments are those of a `Diagnosis`."""


def _records(bench: BenchFile, trace: Trace) -> Iterator[_Record]:
    ports = bench.sections.ports
    columns = {name: Format.parse(port.format) for port in ports.values() for name in port.name}
    rows, started = list(read_rows(bench.path.parent / trace.file, trace, columns)), set[int | str]()
    variables = len({row[trace.variable] for _, row in rows}) if trace.variable else 1
    for first in range(0, len(rows) - variables + 1, max(variables, 1)) if rows else ():
        group = rows[first : first + variables]
        where, particle = group[0][0], group[0][1][trace.particle]
        if any(row[trace.particle] != particle for _, row in group):
            raise FxpsoError(
                f"{trace.file}, {where}: expected {variables} rows in a row for each particle, one a variable"
            )
        # A start has no draws, and a score belongs to the last variable's row.
        roles = [role for role in ports if particle in started or role not in _DRAWS]
        words = {
            role: [row[name] for _, row in group[-1 if role in _SCORES else 0 :] for name in ports[role].name]
            for role in roles
        }
        for role, raws in {"particle": [particle], **words}.items():
            if any(isinstance(raw, str) for raw in raws):
                raise _BrokenError("unknown", f"{where}: {role} has X or Z")
        started.add(particle)
        yield _Record(
            f"{where}, particle {particle}",
            int(particle),
            {role: tuple(map(int, raws)) for role, raws in words.items()},
        )


def _invariants(records: list[_Record], bench: BenchFile, trace: Trace) -> Iterator[None]:
    """Yields once for each thing that it has checked."""
    ports, update, sign = bench.sections.ports, bench.sections.update or Update(), 1 if trace.goal == "minimize" else -1
    bounds = {
        role: raw_range(
            f"the range of {role}",
            ports[role].range or (update.v_range if role == "v" else update.x_range),
            Format.parse(ports[role].format),
        )
        for role in _POINTS
        if role in ports
    }
    held: dict[tuple[str, int], tuple[Words, int]] = {}
    visited: dict[tuple[str, int], dict[Words, set[int | None]]] = {}
    particles = len({record.particle for record in records})
    for number, record in enumerate(records):
        words = record.words
        # Until every particle has started, the swarm best may still hold its value from reset.
        bests = [("p", record.particle), *[("g", 0)] * (number >= particles)]
        for role, (low, high) in bounds.items():
            if (role != "g" or number >= particles) and not all(low <= raw <= high for raw in words[role]):
                raise _BrokenError(
                    "bounds", f"{record.where}: {role} = {list(words[role])} is outside [{low}, {high}], raw"
                )
            yield
        fitness = words["fitness"][0] if "fitness" in words else None
        for key in (("p", record.particle), ("g", 0)):
            visited.setdefault(key, {}).setdefault(words["x"], set()).add(fitness)
        for key in bests:
            role, scores = key[0], words.get(f"{key[0]}_fitness")
            if scores and key in held and sign * scores[0] > sign * held[key][1]:
                raise _BrokenError(
                    "best-worsens", f"{record.where}: {role}_fitness worsens from {held[key][1]} to {scores[0]}"
                )
            if role in words:
                seen = visited[key].get(words[role])
                if seen is None:
                    raise _BrokenError(
                        "best-mismatch", f"{record.where}: {role} = {list(words[role])} was never visited"
                    )
                if scores and fitness is not None and scores[0] not in seen:
                    text = f"{role}_fitness is {scores[0]}, but {role} = {list(words[role])} scored {next(iter(seen))}"
                    raise _BrokenError("best-mismatch", f"{record.where}: {text}")
            if role == "p" and scores and fitness is not None and sign * fitness < sign * scores[0]:
                raise _BrokenError(
                    "best-missed",
                    f"{record.where}: the fitness {fitness} beats p_fitness, {scores[0]}, but was not kept",
                )
            held |= {key: (words.get(role, ()), scores[0])} if scores else {}
            yield


def _replay(records: list[_Record], trace: Trace) -> tuple[Pairs, list[str]]:
    """Each move as a vector. With a fitness in the trace the bests are the model's own; otherwise those logged."""
    sign, pairs, places = 1 if trace.goal == "minimize" else -1, Pairs(), list[str]()
    last: dict[int, dict[str, Words]] = {}
    bests: dict[int | None, tuple[int, Words]] = {}
    newest: Words = ()
    leader, first = newest, records[0].particle
    for record in records:
        words, before = record.words, last.get(record.particle)
        leader = newest if trace.immediate_best or record.particle == first else leader
        for k in range(len(words["x"]) if before else 0):
            assert before is not None
            own = bests[record.particle][1] if bests else before["p"]
            vector = {"x": before["x"][k], "v": before["v"][k], "p": own[k], "g": leader[k]}
            vector |= {role: words[role][k % len(words[role])] for role in _DRAWS if role in words}
            pairs.append((vector, {"x_next": words["x"][k], "v_next": words["v"][k]}))
            places.append(record.where + f", variable {k}" * (len(words["x"]) > 1))
        for key in (record.particle, None) if "fitness" in words else ():
            cost = sign * words["fitness"][0]
            if key not in bests or cost < bests[key][0] + (trace.ties == "replace"):
                bests[key] = cost, words["x"]
        newest, last[record.particle] = bests[None][1] if bests else words["g"], words
    return pairs, places


def _other_bookkeeping(records: list[_Record], trace: Trace, rule: UpdateRule) -> Diagnosis | None:
    for immediate, ties, goal in itertools.product(
        (trace.immediate_best, not trace.immediate_best),
        dict.fromkeys((trace.ties, "keep", "replace")),
        dict.fromkeys((trace.goal, "minimize", "maximize")),
    ):
        other = trace.model_copy(update={"immediate_best": immediate, "ties": ties, "goal": goal})
        if explains(rule.exact, _replay(records, other)[0], 0):
            changes = (f"trace.{key} = {str(value).lower()}" for key, value in other if value != getattr(trace, key))
            return Diagnosis("bests", f"it keeps its bests as with {' and '.join(changes)}")
    return None


def _check_roles(ports: dict[str, Port], replays: bool) -> None:
    for role, port in ports.items():
        if role not in (*_POINTS, *_DRAWS, *_SCORES):
            raise FxpsoError(f"ports.{role}: unknown role in a trace; {choices(role, (*_POINTS, *_DRAWS, *_SCORES))}")
        variables = len(ports["x"].name) if "x" in ports else 1
        allowed = {1} if role in _SCORES else {variables} if role in _POINTS else {1, variables}
        if len(port.name) not in allowed:
            raise FxpsoError(f"ports.{role}.name has {len(port.name)} columns: expected {max(allowed)}")
    if "x" not in ports or (replays and not ("v" in ports and ("fitness" in ports or {"p", "g"} <= ports.keys()))):
        raise FxpsoError("[ports] needs x; and to replay [update], also v, and either fitness or both p and g")


def check_trace(bench: BenchFile) -> Check:
    trace, ports, update = bench.sections.trace, bench.sections.ports, bench.sections.update
    assert trace is not None
    _check_roles(ports, update is not None)
    records, checked, broken = list[_Record](), 0, None
    try:
        for record in _records(bench, trace):
            records.append(record)
    except _BrokenError as error:
        broken = Diagnosis(*error.args)
    try:
        for _ in _invariants(records, bench, trace):
            checked += 1
    except _BrokenError as error:
        broken = Diagnosis(*error.args)
    result = Check(errors=() if records or broken else ("the trace has no rows; check trace.valid",))
    if update and records:
        inputs = {role: port for role, port in ports.items() if role in (*_POINTS, *_DRAWS)}
        rule = UpdateRule(
            {"p": ports["x"], "g": ports["x"], **inputs, "x_next": ports["x"], "v_next": ports["v"]}, update
        )
        result = judge(rule, *_replay(records, trace))
        if result.mismatches and not result.diagnosis:
            result = replace(result, diagnosis=_other_bookkeeping(records, trace, rule))
        if not result.compared and not broken:
            result = replace(result, errors=("the trace has no move to replay: no particle has a second row",))
    result = replace(result, compared=result.compared + checked)
    if broken is None:
        return result
    return replace(
        result, mismatches=result.mismatches + 1, errors=(broken.explanation,), diagnosis=result.diagnosis or broken
    )
