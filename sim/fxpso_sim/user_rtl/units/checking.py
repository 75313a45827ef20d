"""Simulates a unit, and makes its failure as small as it can."""

import random
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from fxpso_sim.tools.process import SimulationError
from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.diagnosis import Diagnosis, Neighbours, explains, in_time, shifted, wrong_outputs
from fxpso_sim.user_rtl.scoreboard import Check, Failure, judge, size_of
from fxpso_sim.user_rtl.simulation.program import Loaded
from fxpso_sim.user_rtl.stimulus import one_at_a_time
from fxpso_sim.user_rtl.units.binding import BoundUnit, bind_unit
from fxpso_sim.user_rtl.units.memory import check_memory
from fxpso_sim.user_rtl.units.running import UnitRun, build_unit, run_unit
from fxpso_sim.user_rtl.words import Pairs, Readings, Vector

_SHRINK_ROUNDS, _SHRINK_VECTORS = 3, 400
_LONGEST_SEQUENCE = 16
Simulate = Callable[[list[Vector]], UnitRun]


def check_unit(bench: BenchFile, design: Loaded, count: int, seed: int) -> Check:
    unit, rtl = bind_unit(bench, design.contents), bench.rtl
    narrow = bench.vectors(count, seed)
    vectors = unit.widened(narrow * (1 + unit.variables // len(narrow)))
    if bench.sections.memory:
        return check_memory(design, unit, rtl, bench.sections.memory, vectors)
    chain = one_at_a_time(unit.expectation, narrow)
    vectors += unit.widened([vector for vector in chain for _ in range(unit.variables)])
    simulate = partial(run_unit, build_unit(design, unit), unit, rtl)
    run = simulate(vectors, True)
    pairs = unit.pairs(vectors, run.outputs)
    result = judge(unit.expectation, pairs, _places(unit, len(pairs)), _neighbours(unit, run, pairs))
    if result.mismatches and run.samples and (timing := _other_latency(bench, unit, vectors, run.samples)):
        return replace(result, diagnosis=timing)
    if result.mismatches and not result.diagnosis:
        result = replace(result, diagnosis=_insensitive(unit, pairs))
    if run.failure and not result.mismatches:
        return replace(result, errors=(run.failure.explanation,), diagnosis=run.failure)
    if result.smallest_mismatch is None:
        return result
    if sequence := _sequence(unit, simulate, vectors, pairs):
        return replace(result, sequence=sequence)
    result = replace(result, errors=(run.failure.explanation,) if run.failure else ())
    return replace(result, smallest_mismatch=_shrink(unit, simulate, result.smallest_mismatch))  # type: ignore[arg-type]


def _places(unit: BoundUnit, count: int) -> list[str]:
    places = (divmod(number, unit.variables) for number in range(count))
    return [f"vector {n}" + (f", variable {k}" if unit.variables > 1 else "") for n, k in places]


def _neighbours(unit: BoundUnit, run: UnitRun, pairs: Pairs) -> Iterator[Neighbours]:
    count = unit.variables

    def in_the_stream(later: int) -> list[Vector | None]:
        return [vector for cycle in run.taken for vector in unit.narrowed(run.inputs[max(cycle + later, 0)])]

    yield from in_time(in_the_stream) if run.taken else shifted(pairs, count)
    for k in range(count if count > 1 else 0):
        vectors = [pairs[n - n % count + k][0] for n in range(len(pairs))]
        yield Neighbours("wrong-variable", f"of variable {k} for every variable", vectors)


def _fails(unit: BoundUnit, pair: tuple[Vector, Readings]) -> bool:
    return not explains(unit.expectation.exact, [pair], unit.expectation.tolerance)


def _insensitive(unit: BoundUnit, pairs: Pairs) -> Diagnosis | None:
    """Whether every mismatch is an output that stood still when one input changed alone."""
    steps = [(old, new) for old, new in zip(pairs, pairs[unit.variables :], strict=False) if _fails(unit, new)]
    changed = {role for (old, _), (new, _) in steps for role in new if old[role] != new[role]}
    if len(changed) == 1 and all(old[1] == new[1] for old, new in steps):
        return Diagnosis("sensitivity", f"it misses a change of {min(changed)} alone: look at the sensitivity list")
    return None


def _other_latency(
    bench: BenchFile, unit: BoundUnit, vectors: list[Vector], samples: list[Readings]
) -> Diagnosis | None:
    """Each output may have its own."""
    expectation, interval, declared = unit.expectation, bench.rtl.interval, bench.rtl.latency or 0
    expected, found = [expectation.exact(unit.narrowed(wide)[0]) for wide in vectors], {}
    for role in expectation.outputs:
        for latency in sorted(range(len(samples) - len(vectors) * interval), key=lambda other: other != declared):
            pairs = zip(samples[latency::interval], expected, strict=False)
            key = unit.key(role, 0)
            if not any(wrong_outputs({role: got[key]}, want, expectation.tolerance) for got, want in pairs):
                found[role] = latency
                break
        else:
            return None
    if set(found.values()) == {declared}:
        return None
    if len(set(found.values())) == 1:
        return Diagnosis("latency", f"the latency is {min(found.values())}, not {declared}")
    return Diagnosis(
        "latency", "the latency is " + " but ".join(f"{cycles} for {role}" for role, cycles in found.items())
    )


def _sequence(unit: BoundUnit, simulate: Simulate, vectors: list[Vector], pairs: Pairs) -> tuple[Failure, ...]:
    """The fewest vectors in a row that show the first mismatch; or none, if that vector fails when held."""
    count = unit.variables
    at = next(n for n, pair in enumerate(pairs) if _fails(unit, pair)) // count
    # The very first vector has none before it to show.
    at = next((n // count for n in range(count, len(pairs)) if _fails(unit, pairs[n])), at)

    def tried(window: list[Vector]) -> Pairs:
        try:
            return unit.pairs(window, simulate(window).outputs)
        except SimulationError:
            return []

    if any(_fails(unit, pair) for pair in tried([vectors[at]] * _LONGEST_SEQUENCE)[-count:]):
        return ()
    for length in range(2, _LONGEST_SEQUENCE + 1):
        # A pipeline that lets an input overtake needs the vectors after the one that fails.
        for first in dict.fromkeys(max(at + 1 - before, 0) for before in (length, 1, length // 2 + 1)):
            shown = tried(vectors[first : first + length])
            if any(_fails(unit, pair) for pair in shown[(at - first) * count :][:count]):
                places = _places(unit, len(shown))
                return tuple(
                    Failure(place, vector, got, unit.expectation.exact(vector))
                    for place, (vector, got) in zip(places, shown, strict=True)
                )
    return ()


def _shrink(unit: BoundUnit, simulate: Simulate, failure: Failure) -> Failure:
    """Each round simulates many smaller vectors, and keeps the smallest that still fails."""
    expectation, chance = unit.expectation, random.Random(0)
    for _ in range(_SHRINK_ROUNDS if unit.variables == 1 else 0):
        smaller = []
        for _ in range(_SHRINK_VECTORS):
            vector, common = dict(failure.inputs), 1 << chance.randint(0, 6)
            for role in chance.sample(list(vector), chance.randint(1, len(vector))):
                raw, (low, high) = vector[role], expectation.ranges[role]
                options = (0, raw // 2, raw // common, raw // common, raw - (raw > 0) + (raw < 0), raw % 4)
                vector[role] = min(max(chance.choice(options), low), high)
            smaller.append(expectation.legal(vector))
        try:
            failing = [pair for pair in unit.pairs(smaller, simulate(smaller).outputs) if _fails(unit, pair)]
        except SimulationError:
            break
        vector, got = min(failing, key=lambda pair: size_of(pair[0]), default=(failure.inputs, failure.got))
        if size_of(vector) >= size_of(failure.inputs):
            break
        failure = Failure("shrunk", vector, got, expectation.exact(vector))
    return failure
