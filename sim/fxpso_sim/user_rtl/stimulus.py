"""Vectors for a unit, and the cases that they cover."""

import collections
import itertools
import math
import random as stdlib_random
from collections.abc import Iterable, Iterator

import numpy as np

from fxpso_sim.user_rtl.expectation import Expectation
from fxpso_sim.user_rtl.words import Vector

_MOST_CORNERS = 1024
# The pairs for each input, and the vectors in which they are sought.
_PAIRS, _SEARCHED = 10, 400


def _word(random: stdlib_random.Random, low: int, high: int) -> int:
    """Uniform, or a corner, or of any size, or with its low bits clear, which makes ties."""
    kind, value = random.random(), random.randint(low, high)
    bits = random.randint(0, (high - low).bit_length())
    if kind < 0.2:
        value = random.choice((low, low + 1, high - 1, high, -1, 0, 1, (low + high) // 2, (low + high + 1) // 2))
    elif kind < 0.5:
        value = value >> bits if kind < 0.3 else value >> bits << bits
    return min(max(value, low), high)


def vectors_for(expectation: Expectation, count: int, seed: int) -> list[Vector]:
    """Every vector of a small unit. Otherwise its corners, `count` random vectors, and as many directed ones."""
    random, ranges = stdlib_random.Random(seed), expectation.ranges
    if math.prod(high - low + 1 for low, high in ranges.values()) <= 2 * count:
        every = itertools.product(*(range(low, high + 1) for low, high in ranges.values()))
        vectors = [dict(zip(ranges, words, strict=True)) for words in every]
    else:
        corners = itertools.islice(itertools.product(*ranges.values()), _MOST_CORNERS)
        drawn = [{role: _word(random, *ends) for role, ends in ranges.items()} for _ in range(count)]
        for vector in drawn[::3]:
            # Close positions keep the velocity inside its limit, which would hide the arithmetic.
            for role in (role for role in "pg" if role in vector and "x" in vector):
                distance = (vector[role] - vector["x"]) >> random.randint(1, expectation.formats[role].bits)
                vector[role] = min(max(vector["x"] + distance, ranges[role][0]), ranges[role][1])
        drawn = list(map(expectation.legal, drawn))
        vectors = [*(dict(zip(ranges, words, strict=True)) for words in corners), *drawn]
        vectors += expectation.directed(np.random.default_rng(seed), drawn)
        vectors = [
            {role: min(max(raw, ranges[role][0]), ranges[role][1]) for role, raw in vector.items()}
            for vector in vectors
        ]
    random.shuffle(vectors)
    return list(map(expectation.legal, vectors))


def one_at_a_time(expectation: Expectation, vectors: list[Vector]) -> list[Vector]:
    """Pairs that differ in a single input, which a sensitivity list may leave out, and so in an output."""

    def pairs(role: str) -> Iterator[tuple[Vector, Vector]]:
        for first, other in itertools.pairwise(vectors[-_SEARCHED:]):
            second = first | {role: other[role]}
            if expectation.legal(second) == second and expectation.exact(first) != expectation.exact(second):
                yield first, second

    roles = expectation.ranges if len(expectation.ranges) > 1 else ()
    return [vector for role in roles for pair in itertools.islice(pairs(role), _PAIRS) for vector in pair]


def coverage_of(expectation: Expectation, vectors: Iterable[Vector]) -> dict[str, int]:
    hits = collections.Counter[str]()
    for vector in vectors:
        cases: dict[str, bool] = {}
        for role, (low, high) in expectation.ranges.items():
            cases |= {f"{role} lowest": vector[role] == low, f"{role} highest": vector[role] == high}
            cases |= {f"{role} is 0 or -1": vector[role] in (0, -1)} if low < 0 else {}
        hits.update({case: int(met) for case, met in (cases | expectation.cases(vector)).items()})
    return dict(hits)
