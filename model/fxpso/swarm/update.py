"""The particle update, one variable at a time, for every slot.

v <- clip(round(w v + k1 (p - x) + k2 (g - x)))     k = c r, with `coefficient_bits` fraction bits
x <- wall(x + v)
"""

from typing import NamedTuple

from fxpso.design.schema import WALLS
from fxpso.fixed.quantize import round_off, rounder, saturate
from fxpso.fixed.rounding import ROUNDINGS
from fxpso.fixed.wide import load, narrow, wide
from fxpso.jit import Ints, Words, entry, inline
from fxpso.plan.model import Update
from fxpso.swarm.generator import DRAW_BITS, PLACE, R1, R2, draw, spread

CLAMP, WRAP, REFLECT, MIDPOINT, REDRAW = range(len(WALLS))


class Rule(NamedTuple):
    """`Update` as kernels take it."""

    c1: int
    c2: int
    coefficient_bits: int
    rounding: int
    wall: int
    wide: bool


def rule_of(update: Update) -> Rule:
    largest = max(
        update.inertia_format.max_raw * velocity.max_raw + (update.c1_raw + update.c2_raw) * position.max_raw
        for position, velocity in zip(update.positions, update.velocities, strict=True)
    )
    return Rule(
        update.c1_raw,
        update.c2_raw,
        update.coefficient_bits,
        ROUNDINGS.index(update.rounding),
        WALLS.index(update.wall),
        largest >= 2**62,
    )


@inline
def _accelerate(one: int, rule: Rule, w: int, limit: int, x: Ints, v: Ints, p: Ints, g: Ints, pulls: Words) -> None:
    rounding = rounder(one, rule.rounding, rule.coefficient_bits)
    for slot in range(x.size):
        k1 = draw(pulls[slot], R1) * (rule.c1 + 1) >> DRAW_BITS
        k2 = draw(pulls[slot], R2) * (rule.c2 + 1) >> DRAW_BITS
        total = (
            load(one, v[slot], False) * w
            + load(one, p[slot] - x[slot], False) * k1
            + load(one, g[slot] - x[slot], False) * k2
        )
        v[slot] = saturate(narrow(round_off(total, rounding)), -limit, limit)


@inline
def _travel(wall: int, last: int, x: Ints, v: Ints, words: Words) -> None:
    for slot in range(x.size):
        old, velocity = x[slot], v[slot]
        new = old + velocity
        if new < 0 or new > last:
            if wall == CLAMP:
                new = saturate(new, 0, last)
            elif wall == WRAP:
                new %= last + 1
            elif wall == REFLECT:
                new, velocity = saturate(-new if new < 0 else 2 * last - new, 0, last), -velocity
            elif wall == MIDPOINT:
                # Halves round toward the bound, so that the bound itself can be reached.
                new = old >> 1 if new < 0 else (old + last + 1) >> 1
                velocity = new - old
            else:
                new = spread(draw(words[slot], PLACE), last + 1)
        x[slot], v[slot] = new, velocity


@entry
def move(
    rule: Rule, w: int, last: int, limit: int, x: Ints, v: Ints, p: Ints, g: Ints, pulls: Words, words: Words
) -> None:
    """Update `x` and `v` in place. r1 and r2 come from `pulls`, and a redrawn position from `words`."""
    if rule.wide:
        _accelerate(wide(1), rule, w, limit, x, v, p, g, pulls)
    else:
        _accelerate(1, rule, w, limit, x, v, p, g, pulls)
    # A literal rule gives each a loop of its own, which can be vectorised.
    if rule.wall == CLAMP:
        _travel(CLAMP, last, x, v, words)
    elif rule.wall == WRAP:
        _travel(WRAP, last, x, v, words)
    elif rule.wall == REFLECT:
        _travel(REFLECT, last, x, v, words)
    elif rule.wall == MIDPOINT:
        _travel(MIDPOINT, last, x, v, words)
    else:
        _travel(REDRAW, last, x, v, words)
