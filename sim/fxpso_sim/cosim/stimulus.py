"""Corner and random vectors for the particle update and the evaluator."""

import itertools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from fxpso.arrays import Ints
from fxpso.kernel.generator import DRAW_BITS
from fxpso.plan.plan import CHOICE_BITS, CROSSOVER_BITS, Axis, Update
from fxpso.sizing.lattice import Lattice

_TOP_DRAW = (1 << DRAW_BITS) - 1


def mixed(random: np.random.Generator, low: int, high: int, count: int, special: Sequence[int] = ()) -> Ints:
    """A third of the values are corners of the range; the rest are uniform."""
    corners = np.clip([low, low + 1, (low + high) // 2, high - 1, high, -1, 0, 1, *special], low, high)
    uniform = random.integers(low, high, count, endpoint=True)
    return np.where(random.random(count) < 1 / 3, random.choice(corners, count), uniform)


def _draw_for(k: int, c: int) -> int:
    """The least draw that gives the raw coefficient k."""
    return min(((k << DRAW_BITS) + c) // (c + 1), _TOP_DRAW)


def update_vectors(random: np.random.Generator, rule: Update, axis: Axis, count: int) -> dict[str, Ints]:
    """One variable's inputs: every combination of extremes, then four kinds of vector, `count` in all."""
    last, limit, part = axis.last, axis.velocity_limit, max(1, count // 4)
    ranges = {"x": (0, last), "v": (-limit, limit), "p": (0, last), "g": (0, last)}
    ranges |= dict.fromkeys(("r1", "r2"), (0, _TOP_DRAW))

    def anywhere() -> dict[str, Ints]:
        return {name: mixed(random, low, high, part) for name, (low, high) in ranges.items()}

    def around(x: Ints, reach: Ints | int) -> dict[str, Ints]:
        def jitter() -> Ints:
            return random.integers(-reach, reach, part, endpoint=True)

        near = {name: np.clip(x + jitter(), 0, last) for name in ("p", "g")}
        return anywhere() | near | {"x": x, "v": np.clip(jitter(), -limit, limit)}

    extremes = dict(zip(ranges, np.array(list(itertools.product(*ranges.values()))).T, strict=True))
    # Steps of every size, which the velocity limit does not hide.
    converging = around(mixed(random, 0, last, part), last >> random.integers(0, max(1, last.bit_length()), part))
    gap = random.integers(0, min(last, 3), part, endpoint=True)
    at_walls = around(np.where(random.random(part) < 0.5, gap, last - gap), 3)
    # With no inertia and coefficients of a half, every odd distance is a tie for the rounding.
    ties = around(mixed(random, 0, last, part), 9) | {"v": np.zeros(part, np.int64)}
    for name, c in (("r1", rule.c1_raw), ("r2", rule.c2_raw)):
        ties[name] = np.full(part, _draw_for(1 << rule.coefficient_bits - 1, c))
    # One more or less in a coefficient, over a distance of 1, lands just beside a tie.
    beside = random.random(part) < 0.5
    draws = [_draw_for((1 << rule.coefficient_bits - 1) + step, rule.c1_raw) for step in (-1, 1)]
    ties["r1"] = np.where(beside, random.choice(draws, part), ties["r1"])
    ties["p"] = np.where(beside, np.clip(ties["x"] + random.choice((-1, 1), part), 0, last), ties["p"])
    kinds = (extremes, anywhere(), converging, at_walls, ties)
    vectors = {name: np.concatenate([kind[name] for kind in kinds]) for name in ranges}
    total = len(vectors["x"])
    vectors |= {name: mixed(random, 0, _TOP_DRAW, total) for name in ("r3", "r4", "place")}
    leader = np.where(random.random(total) < 0.5, vectors["p"], mixed(random, 0, last, total))
    vectors |= {"leader": leader, "noise": mixed(random, 0, 2**32 - 1, total)}
    if not rule.differences:
        return vectors
    # Donors at every distance, and a crossover by chance in a third of the vectors.
    a, reach = mixed(random, 0, last, total), last >> random.integers(0, max(1, last.bit_length()), total)
    b = np.clip(a + random.integers(-reach, reach, endpoint=True), 0, last)
    r1 = np.where(random.random(total) < 1 / 3, vectors["r1"] >> CROSSOVER_BITS << CROSSOVER_BITS, vectors["r1"])
    return vectors | {"a": a, "b": np.where(random.random(total) < 0.75, b, mixed(random, 0, last, total)), "r1": r1}


def move_vectors(random: np.random.Generator, variables: int, count: int) -> dict[str, Ints]:
    """What all lanes share in a move of differences. The usual move is as frequent as the others together."""
    choice = random.integers(0, 2**CHOICE_BITS, count) * random.integers(0, 2, count)
    forced = random.integers(0, variables, count)
    return {"choice": choice, "scale": mixed(random, 0, _TOP_DRAW, count), "forced": forced}


def evaluator_vectors(random: np.random.Generator, lattices: Sequence[Lattice], count: int) -> Ints:
    """Lattice indices as [variable, vector]: corners of the box; mixed points, sign changes among them; and round
    numbers, whose products end in zeros and so meet the ties of a rounding.
    """
    rows, kept = [], random.random(count // 4)
    for number, lattice in enumerate(lattices):
        corners = (np.arange(64) >> number % 6 & 1) * lattice.last
        zero = lattice.nearest(Fraction(0))
        anywhere = mixed(random, 0, lattice.last, count, (zero - 1, zero, zero + 1))
        zeros = (kept * lattice.last.bit_length()).astype(np.int64)
        rounded = zero + (random.integers(0, lattice.last, len(kept), endpoint=True) - zero >> zeros << zeros)
        rows.append(np.concatenate([corners, anywhere, np.clip(rounded, 0, lattice.last)]))
    return np.array(rows)
