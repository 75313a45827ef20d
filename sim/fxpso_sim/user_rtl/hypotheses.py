"""Faults that any unit or design may have, whatever its arithmetic."""

import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace

from fxpso_sim.user_rtl.expectation import Expectation, Staleness
from fxpso_sim.user_rtl.words import Pairs, Vector

Model = Callable[[Vector], Vector]
Condition = tuple[str, Callable[[Vector], bool]]
_MOST_SWAPPED = 12


def _outputs(pairs: Pairs) -> list[Vector]:
    return [{role: int(raw) for role, raw in got.items()} for _, got in pairs]


def _miswirings(expectation: Expectation, pairs: Pairs) -> Iterator[tuple[str, str, Model]]:
    formats, exact, inputs = expectation.formats, expectation.exact, list(expectation.ranges)[:_MOST_SWAPPED]
    given, seen = [vector for vector, _ in pairs], _outputs(pairs)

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

    def constant(role: str, raw: int) -> Model:
        return lambda vector: exact(vector | {role: raw})

    def stuck(role: str, bit: int, level: int) -> Model:
        return lambda vector: {
            name: formats[role].from_bits(raw & ~(1 << bit) | level << bit) if name == role else raw
            for name, raw in exact(vector).items()
        }

    for role in inputs:
        signed = not formats[role].signed
        yield "signedness", f"it reads {role} as {'signed' if signed else 'unsigned'}", reread(role, role, signed)
    # Where c1 = c2, swapped draws look like swapped bests, and are the likelier.
    for a, b in (*reversed(list(itertools.combinations(inputs, 2))), *itertools.combinations(expectation.outputs, 2)):
        yield "swapped-ports", f"{a} and {b} are swapped", swap(a, b)
    for a, b in itertools.permutations(inputs, 2):
        yield "wrong-port", f"it uses {b} in place of {a}", reread(a, b, formats[a].signed)
    for role in (role for role in inputs if role in ("w", "c1", "c2", "r1", "r2")):
        values = [vector[role] for vector in given if role in vector]
        for raw in dict.fromkeys((*values[:1], min(values, default=0), max(values, default=0))):
            yield "stuck-input", f"it ignores {role}, and uses the constant {raw}", constant(role, raw)
    for role in expectation.outputs:
        for bit in range(formats[role].bits):
            if len(levels := {vector[role] >> bit & 1 for vector in seen}) == 1:
                yield "stuck-bit", f"bit {bit} of {role} is stuck at {min(levels)}", stuck(role, bit, min(levels))


def single_faults(expectation: Expectation, pairs: Pairs) -> Iterator[tuple[str, str, Model]]:
    # A few faults look like a swap, such as a coefficient's; the swap is the likelier.
    singles = list(expectation.alternatives(_outputs(pairs)))
    yield from ((kind, text, other.exact) for kind, text, other in singles if kind not in ("coefficient", "limit"))
    yield from _miswirings(expectation, pairs)
    yield from ((kind, text, other.exact) for kind, text, other in singles if kind in ("coefficient", "limit"))


def double_faults(expectation: Expectation, pairs: Pairs) -> Iterator[tuple[str, str, Model]]:
    """The first is in the rounding, which is what a bench file most often misstates."""
    for first, because, other in (
        single for single in expectation.alternatives(_outputs(pairs)) if "rounding" in single[0]
    ):
        for kind, text, model in single_faults(other, pairs):
            if kind != first:
                yield f"{first}+{kind}", f"{because}; and {text}", model


def borrowings(expectation: Expectation, lent: Vector) -> Iterator[Staleness]:
    """Ways to take something from another vector, of which `lent` is an example."""

    def taking(roles: list[str]) -> Callable[[Vector, Vector], Vector]:
        return lambda vector, other: expectation.exact(vector | {role: other[role] for role in roles})

    roles = [role for role in expectation.ranges if role in lent]
    yield from ((f"it uses {role}", taking([role])) for role in roles)
    if lent.keys() >= expectation.ranges.keys():
        yield from expectation.staleness()
    for wanted in (("r1", "r2"), "pg", "xv", "xvp", roles):
        if len(group := [role for role in roles if role in wanted]) > 1:
            yield f"it uses {', '.join(group[:-1])} and {group[-1]}", taking(group)


def limit_conditions(expectation: Expectation, example: Vector) -> Iterator[Condition]:
    def meets(case: str) -> Condition:
        return "the " + case.replace(" ", " is ", 1), lambda vector: expectation.cases(vector)[case]

    return (meets(case) for case in expectation.cases(example) if case.endswith(("below its range", "above its range")))


def input_conditions(expectation: Expectation) -> Iterator[Condition]:
    """Cases that a design may treat apart."""

    def holds(a: str, sign: str, b: str) -> Condition:
        compare = {"=": operator.eq, "<": operator.lt, ">": operator.gt}[sign]
        return f"{a} {sign} {b}", lambda vector: a in vector and compare(vector[a], vector.get(b, 0))

    roles = list(expectation.ranges)[:_MOST_SWAPPED]
    positions = [role for role in "pgx" if role in roles]
    for sign in "=<>":
        yield from (holds(a, sign, b) for a, b in itertools.combinations(positions, 2))
        yield from (holds(role, sign, "0") for role in roles)
