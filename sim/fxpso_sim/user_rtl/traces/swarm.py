"""Checks a trace with a row for each particle: the invariants of a swarm, and a replay with the logged draws."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

from fxpso import Format, FxpsoError
from fxpso.errors import choices
from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.diagnosis import SYMPTOM, Diagnosis
from fxpso_sim.user_rtl.expectation import raw_range
from fxpso_sim.user_rtl.schema import Trace, UpdateSection
from fxpso_sim.user_rtl.scoreboard import Check
from fxpso_sim.user_rtl.traces.bests import BrokenError, Record, check_bests
from fxpso_sim.user_rtl.traces.files import TraceRows
from fxpso_sim.user_rtl.traces.replay import DRAWN, replayed
from fxpso_sim.user_rtl.update_rule import UpdateRule

_POINTS, _SCORES = ("x", "v", "p", "g"), ("fitness", "p_fitness", "g_fitness")


def _records(read: TraceRows, trace: Trace) -> Iterator[Record]:
    rows, started = [row for row in read.rows if row.is_valid], set[int | None]()
    variables = len({row.words["variable"] for row in rows}) if trace.variable else 1
    for first in range(0, len(rows) - variables + 1, max(variables, 1)) if rows else ():
        group = rows[first : first + variables]
        where, (particle,) = group[0].where, group[0].words["particle"]
        if any(row.words["particle"] != (particle,) for row in group):
            raise FxpsoError(
                f"{trace.file}, {where}: expected {variables} rows in a row for each particle, one a variable"
            )
        # A start has no draws, and a score belongs to the last variable's row.
        roles = [role for role in read.widths if particle in started or role not in DRAWN]
        words = {
            role: [raw for row in group[-1 if role in _SCORES else 0 :] for raw in row.words[role]] for role in roles
        }
        for role, raws in {"particle": [particle], **words}.items():
            if None in raws:
                raise BrokenError("unknown", f"{where}: {role} has X or Z")
        started.add(particle)
        known = {role: tuple(raw or 0 for raw in raws) for role, raws in words.items()}
        yield Record(f"{where}, particle {particle}", particle or 0, known)


def _check_ranges(records: list[Record], bench: BenchFile) -> Iterator[None]:
    """Yields once for each thing that it has checked."""
    update = bench.sections.update or UpdateSection()
    usual = dict.fromkeys("xpg", update.x_range) | {"v": update.v_range}
    bounds = {
        role: raw_range(f"the range of {role}", port.range or usual.get(role), Format.parse(port.format))
        for role, port in bench.sections.ports.items()
        if role in _POINTS or port.range
    }
    particles = len({record.particle for record in records})
    for number, record in enumerate(records):
        for role, (low, high) in bounds.items():
            # Until every particle has started, the swarm best may still hold its value from reset.
            raws = () if role in ("g", "g_fitness") and number < particles else record.words.get(role, ())
            if not all(low <= raw <= high for raw in raws):
                raise BrokenError("bounds", f"{record.where}: {role} = {list(raws)} is outside [{low}, {high}], raw")
            yield


def _check_roles(widths: Mapping[str, int], replays: bool) -> None:
    for role, width in widths.items():
        if role not in (*_POINTS, *DRAWN, *_SCORES):
            raise FxpsoError(f"ports.{role}: unknown role in a trace; {choices(role, (*_POINTS, *DRAWN, *_SCORES))}")
        variables = widths.get("x", 1)
        allowed = {1} if role in _SCORES else {variables} if role in _POINTS else {1, variables}
        if width not in allowed:
            raise FxpsoError(f"ports.{role}.name has {width} columns: expected {max(allowed)}")
    if "x" not in widths or (replays and not ("v" in widths and ("fitness" in widths or {"p", "g"} <= widths.keys()))):
        raise FxpsoError("[ports] needs x; and to replay [update], also v, and either fitness or both p and g")


def check_swarm_trace(bench: BenchFile, trace: Trace, read: TraceRows) -> Check:
    ports, update = bench.sections.ports, bench.sections.update
    _check_roles(read.widths, update is not None)
    records, notes, checked, broken = list[Record](), list[str](), 0, None
    try:
        for record in _records(read, trace):
            records.append(record)
    except BrokenError as error:
        broken = Diagnosis(*error.args)
    try:
        for _ in itertools.chain(_check_ranges(records, bench), check_bests(records, trace, notes)):
            checked += 1
    except BrokenError as error:
        # An X cuts the records short, which may itself make a best look wrong.
        broken = broken or Diagnosis(*error.args)
    result = Check(errors=() if records or broken else ("the trace has no rows; check trace.valid",))
    if update and records:
        inputs = {role: port for role, port in ports.items() if role in (*_POINTS, *DRAWN)}
        rule = UpdateRule(
            {"p": ports["x"], "g": ports["x"], **inputs, "x_next": ports["x"], "v_next": ports["v"]}, update
        )
        result = replayed(records, trace, rule.with_unseen_draws() if update.draws == "unseen" else rule)
        if not result.compared and not broken:
            result = replace(result, errors=("the trace has no move to replay: no particle has a second row",))
    result = replace(result, compared=result.compared + checked, notes=() if broken else (*result.notes, *notes))
    if broken is None:
        return result
    return replace(
        result,
        mismatches=result.mismatches + 1,
        errors=(broken.explanation,),
        diagnosis=result.diagnosis if result.diagnosis and result.diagnosis.kind != SYMPTOM else broken,
    )
