"""The new velocity, for one variable of every slot.

    v <- clip(round(w v + k1 (p - x) + k2 (g - x)))     k = c r, with `coefficient_bits` fraction bits

With adaptive inertia each particle has its own w, which scales k1 too.
"""

from typing import NamedTuple

import numpy as np

from fxpso.arrays import Ints, Words
from fxpso.compiler.jit import kernel
from fxpso.kernel.generator import DRAW_BITS, R1, R2, draw
from fxpso.kernel.quantize import round_off, rounder, saturate
from fxpso.kernel.wide import load, narrow, short

# No coefficient has more bits. The mask tells the compiler so, and it then uses the quick multiplier.
_COEFFICIENT = 2**24 - 1
# A coefficient, and what it scales.
Term = tuple[int, int]


class KernelRule(NamedTuple):
    """`Update` as kernels take it, with the addresses of its two kernels."""

    accelerate: int = 0
    travel: int = 0
    c1: int = 0
    c2: int = 0
    coefficient_bits: int = 0
    rounding: int = 0
    adaptive: bool = False
    blends: bool = False
    global_share: int = 0
    local_share: int = 0
    global_noise: int = 0
    local_noise: int = 0
    whole_from: int = 0
    partial_from: int = 0


class Coordinates(NamedTuple):
    """One variable of every slot. r1 and r2 come from `pulls`, and a redrawn position from `words`.

    In a blend, `guide` is lbest, and `second` has r3, r4 and the noise.
    """

    x: Ints
    v: Ints
    p: Ints
    guide: Ints
    gbest: Ints  # for a blend
    inertia: Ints  # for adaptive inertia
    pulls: Words
    words: Words
    second: Words
    # For differences: between the donors' personal bests; the word that picks the move; and whether it is forced here
    difference: Ints
    choice: Words
    forced: Ints


class Variant(NamedTuple):
    """What is constant in one compiled loop, so that the compiler drops the branches on it."""

    adaptive: bool
    is_short: bool  # positions and velocities fit in 32 bits


@kernel
def pull(word: np.uint64, field: int, c: int) -> int:
    """k = c r."""
    return draw(word, field) * (c + 1 & _COEFFICIENT) >> DRAW_BITS


@kernel
def weighted_sum(one: int, variant: Variant, first: Term, second: Term, third: Term) -> int:
    """In the integer type of `one`."""
    (w, v), (k1, a), (k2, b) = first, second, third
    if variant.is_short:
        return load(one, short(v) * short(w) + short(a) * short(k1) + short(b) * short(k2), False)
    return load(one, v, False) * w + load(one, a, False) * k1 + load(one, b, False) * k2


@kernel
def velocity_sum(
    one: int, rule: KernelRule, variant: Variant, w: int, v: int, to_p: int, to_g: int, word: np.uint64
) -> int:
    """The velocity before rounding, in the integer type of `one`."""
    k1, k2 = pull(word, R1, rule.c1), pull(word, R2, rule.c2)
    if variant.adaptive:
        k1 = k1 * (w & _COEFFICIENT) >> rule.coefficient_bits & _COEFFICIENT
    return weighted_sum(one, variant, (w, v), (k1, to_p), (k2, to_g))


@kernel
def accelerate(one: int, rule: KernelRule, variant: Variant, row: Coordinates, w: int, limit: int) -> None:
    x, v, p, guide, inertia, pulls = row.x, row.v, row.p, row.guide, row.inertia, row.pulls
    rounding = rounder(one, rule.rounding, rule.coefficient_bits)
    for n in range(x.size):
        weight = inertia[n] if variant.adaptive else w
        total = velocity_sum(
            one, rule, variant, w=weight, v=v[n], to_p=p[n] - x[n], to_g=guide[n] - x[n], word=pulls[n]
        )
        v[n] = saturate(narrow(round_off(total, rounding)), -limit, limit)
