"""Tries the usual explanations of a failure, and names one that accounts for every vector."""

import contextlib
import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from fxpso import FxpsoError
from fxpso_sim.user_rtl.expectation import Expectation, Staleness
from fxpso_sim.user_rtl.words import Pairs, Vector

Model = Callable[[Vector], Vector]

_MOST_SWAPPED, _FEWEST_FOR_A_CASE = 12, 5


@dataclass(frozen=True)
class Diagnosis:
    kind: str
    explanation: str


@dataclass(frozen=True)
class Neighbours:
    """For each pair, a vector that a fault could take a value from, or None. `source` ends a sentence."""

    kind: str
    source: str
    vectors: Sequence[Vector | None]


def shifted(pairs: Pairs, stride: int = 1) -> list[Neighbours]:
    """The vectors before and after each one in a stream. `stride` pairs go in together."""
    vectors: list[Vector | None] = [vector for vector, _ in pairs]
    stale, early = "it reads a register's previous value", "that input is not delayed with the pipeline"
    sources = {-1: f"the vector before: {stale}", 1: f"the next vector: {early}"}
    for n in range(2, 5):
        sources |= {-n: f"{n} vectors before: {stale}", n: f"{n} vectors later: {early}"}
    return [
        Neighbours(
            "stale" if n < 0 else "early",
            f"of {source}",
            [vectors[at] if 0 <= (at := k + n * stride) < len(vectors) else None for k in range(len(vectors))],
        )
        for n, source in sources.items()
    ]


def wrong_outputs(got: Mapping[str, int | str], expected: Vector, tolerance: int) -> list[str]:
    return [
        role
        for role, raw in expected.items()
        if isinstance(word := got.get(role, raw), str) or abs(word - raw) > tolerance
    ]


def explains(model: Model, pairs: Pairs, tolerance: int) -> bool:
    try:
        return not any(wrong_outputs(got, model(vector), tolerance) for vector, got in pairs)
    except (FxpsoError, KeyError):
        return False


def _miswirings(expectation: Expectation, seen: list[Vector]) -> Iterator[tuple[str, str, Model]]:
    formats, exact, inputs = expectation.formats, expectation.exact, list(expectation.ranges)[:_MOST_SWAPPED]

    def swapped(vector: Vector, a: str, b: str) -> Vector:
        return (
            vector | {a: formats[a].from_bits(vector[b]), b: formats[b].from_bits(vector[a])}
            if {a, b} <= vector.keys()
            else vector
        )

    def reread(role: str, source: str, signed: bool) -> Model:
        return lambda vector: exact(vector | {role: replace(formats[role], signed=signed).from_bits(vector[source])})

    def swap(a: str, b: str) -> Model:
        return lambda vector: swapped(exact(swapped(vector, a, b)), a, b)

    def stuck(role: str, bit: int, level: int) -> Model:
        return lambda vector: {
            name: formats[role].from_bits(raw & ~(1 << bit) | level << bit) if name == role else raw
            for name, raw in exact(vector).items()
        }

    for role in inputs:
        signed = not formats[role].signed
        yield "signedness", f"it reads {role} as {'signed' if signed else 'unsigned'}", reread(role, role, signed)
    for a, b in (*itertools.combinations(inputs, 2), *itertools.combinations(expectation.outputs, 2)):
        yield "swapped-ports", f"{a} and {b} are swapped", swap(a, b)
    for a, b in itertools.permutations(inputs, 2):
        yield "wrong-port", f"it uses {b} in place of {a}", reread(a, b, formats[a].signed)
    for role in expectation.outputs:
        for bit in range(formats[role].bits):
            if len(levels := {vector[role] >> bit & 1 for vector in seen}) == 1:
                yield "stuck-bit", f"bit {bit} of {role} is stuck at {min(levels)}", stuck(role, bit, min(levels))


def _single_faults(expectation: Expectation, seen: list[Vector]) -> Iterator[tuple[str, str, Model]]:
    # A few faults look like a swap, such as a coefficient's; the swap is the likelier.
    singles = list(expectation.alternatives(seen))
    yield from ((kind, text, other.exact) for kind, text, other in singles if kind not in ("coefficient", "limit"))
    yield from _miswirings(expectation, seen)
    yield from ((kind, text, other.exact) for kind, text, other in singles if kind in ("coefficient", "limit"))


def _double_faults(expectation: Expectation, seen: list[Vector]) -> Iterator[tuple[str, str, Model]]:
    """The first is in the rounding, which is what a bench file most often misstates."""
    for first, because, other in (single for single in expectation.alternatives(seen) if "rounding" in single[0]):
        for kind, text, model in _single_faults(other, seen):
            if kind != first:
                yield f"{first}+{kind}", f"{because}; and {text}", model


def _borrowings(expectation: Expectation, lent: Vector) -> Iterator[Staleness]:
    """Ways to take something from another vector, of which `lent` is an example."""

    def taking(roles: list[str]) -> Callable[[Vector, Vector], Vector]:
        return lambda vector, other: expectation.exact(vector | {role: other[role] for role in roles})

    roles = [role for role in expectation.ranges if role in lent]
    yield from ((f"it uses {role}", taking([role])) for role in roles)
    if lent.keys() >= expectation.ranges.keys():
        yield from expectation.staleness()
    for group in ([role for role in roles if role in ("r1", "r2")], [role for role in roles if role in "pg"], roles):
        if len(group) > 1:
            yield f"it uses {', '.join(group[:-1])} and {group[-1]}", taking(group)


def _borrowed(expectation: Expectation, pairs: Pairs, wrong: list[int], neighbours: Neighbours) -> Diagnosis | None:
    others = neighbours.vectors
    if sum(others[n] is None for n in wrong) * 2 >= len(wrong):
        return None
    order = [n for n in (*wrong, *range(len(pairs))) if others[n] is not None]
    for text, model in _borrowings(expectation, others[order[0]] or {}):
        with contextlib.suppress(FxpsoError, KeyError):
            outputs = ((pairs[n][1], model(pairs[n][0], others[n] or {})) for n in order)
            if not any(wrong_outputs(*pair, expectation.tolerance) for pair in outputs):
                return Diagnosis(neighbours.kind, f"{text} {neighbours.source}")
    return None


def _conditions(expectation: Expectation) -> Iterator[tuple[str, Callable[[Vector], bool]]]:
    """Cases that a design may treat apart."""

    def holds(a: str, sign: str, b: str) -> tuple[str, Callable[[Vector], bool]]:
        compare = {"=": operator.eq, "<": operator.lt, ">": operator.gt}[sign]
        return f"{a} {sign} {b}", lambda vector: a in vector and compare(vector[a], vector.get(b, 0))

    roles = list(expectation.ranges)[:_MOST_SWAPPED]
    positions = [role for role in "pgx" if role in roles]
    for sign in "=<>":
        yield from (holds(a, sign, b) for a, b in itertools.combinations(positions, 2))
        yield from (holds(role, sign, "0") for role in roles)


def _conditional(expectation: Expectation, ordered: Pairs, wrong: int, seen: list[Vector]) -> Diagnosis | None:
    """A fault that is only there in one case. The `wrong` pairs come first."""
    for case, holds in _conditions(expectation) if wrong >= _FEWEST_FOR_A_CASE else ():
        if all(holds(vector) for vector, _ in ordered[:wrong]):
            within = [pair for pair in ordered if holds(pair[0])]
            for kind, text, model in _single_faults(expectation, seen) if len(within) < len(ordered) else ():
                if explains(model, within, expectation.tolerance):
                    return Diagnosis(f"conditional-{kind}", f"where {case}, {text}")
    return None


def diagnose(expectation: Expectation, pairs: Pairs, neighbours: Iterable[Neighbours] = ()) -> Diagnosis | None:
    unknown = [role for _, got in pairs for role, raw in got.items() if isinstance(raw, str)]
    if unknown:
        return Diagnosis("unknown", f"{unknown[0]} has X or Z: a register is left out of reset, or a net has no driver")
    seen = [{role: int(raw) for role, raw in got.items()} for _, got in pairs]
    wrong = [n for n, pair in enumerate(pairs) if not explains(expectation.exact, [pair], expectation.tolerance)]
    # Mismatches come first, since they refute a hypothesis soonest.
    ordered = [pairs[n] for n in dict.fromkeys([*wrong, *range(len(pairs))])]

    def named(faults: Iterator[tuple[str, str, Model]]) -> Diagnosis | None:
        found = (
            Diagnosis(kind, text) for kind, text, model in faults if explains(model, ordered, expectation.tolerance)
        )
        return next(found, None)

    return (
        named(_single_faults(expectation, seen))
        or next(filter(None, (_borrowed(expectation, pairs, wrong, others) for others in neighbours)), None)
        or named((kind, text, other.exact) for kind, text, other in expectation.inferred(pairs))
        or _conditional(expectation, ordered, len(wrong), seen)
        or named(_double_faults(expectation, seen))
    )
