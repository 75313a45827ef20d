"""The particle update, one variable at a time, for every slot: the new velocity, then x <- wall(x + v)."""

import functools

import numpy as np

from fxpso.arrays import Ints, Words
from fxpso.compiler.arguments import by_address
from fxpso.compiler.jit import address_of, call, entry, kernel
from fxpso.design.schema import WALLS
from fxpso.fixed.format import DOUBLE_BITS
from fxpso.fixed.rounding import ROUNDINGS
from fxpso.kernel.generator import PLACE, draw, spread
from fxpso.kernel.quantize import saturate
from fxpso.kernel.wide import double
from fxpso.plan.plan import NOISE_MEAN, NOISE_SHIFT, Update
from fxpso.swarm.differences import differ
from fxpso.swarm.unified import blend_velocities
from fxpso.swarm.velocity import Coordinates, KernelRule, Variant, accelerate

CLAMP, WRAP, REFLECT, MIDPOINT, REDRAW = range(len(WALLS))


def largest_sum(update: Update) -> int:
    """Of a velocity's terms, before rounding."""
    least_pull = 1 << update.coefficient_bits if update.differences else 0
    pulls = max(update.c1_raw, least_pull) + max(update.c2_raw, least_pull)
    largest = max(
        update.inertia_format.max_raw * velocity.max_raw + pulls * position.max_raw
        for position, velocity in zip(update.positions, update.velocities, strict=True)
    )
    blend = update.blend
    if blend:
        shares = abs(blend.global_share) + abs(blend.local_share) + (blend.noise * NOISE_MEAN >> NOISE_SHIFT) + 1
        largest = max(largest, shares * max(velocity.max_raw for velocity in update.velocities))
    return largest * (2 if update.adaptive else 1)


def product_bits(update: Update) -> int:
    """The integer that a velocity's sum needs. 32 is for a sum of 64 bits whose products have short words."""
    is_short = max(format.bits for format in (*update.positions, *update.velocities)) < 32
    return DOUBLE_BITS if largest_sum(update) >= 2**62 else 32 if is_short else 64


def rule_of(update: Update) -> KernelRule:
    bits, blend, adaptive = product_bits(update), update.blend, update.adaptive is not None
    rule = KernelRule(
        accelerate=_velocity_code(bits, adaptive, blend is not None, update.differences is not None),
        travel=_travel_code(WALLS.index(update.wall)),
        c1=update.c1_raw,
        c2=update.c2_raw,
        coefficient_bits=update.coefficient_bits,
        rounding=ROUNDINGS.index(update.rounding),
        adaptive=adaptive,
        blends=blend is not None,
        global_share=blend.global_share if blend else 0,
        local_share=blend.local_share if blend else 0,
        global_noise=blend.noise if blend and blend.mutation == "global" else 0,
        local_noise=blend.noise if blend and blend.mutation == "local" else 0,
        whole_from=update.differences.whole_from if update.differences else 0,
        partial_from=update.differences.partial_from if update.differences else 0,
    )
    return by_address(rule)


@kernel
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


def _example() -> tuple[KernelRule, Coordinates]:
    row, words = np.zeros(1, np.int64), np.zeros(1, np.uint64)
    kinds = Coordinates.__annotations__.values()
    return by_address(KernelRule()), Coordinates._make(words if kind is Words else row for kind in kinds)


@functools.cache
def _velocity_code(bits: int, adaptive: bool, blends: bool, differs: bool) -> int:
    def velocity(rule: KernelRule, row: Coordinates, w: int, limit: int) -> None:
        one = double(1) if bits == DOUBLE_BITS else 1
        if blends:
            blend_velocities(one, rule, Variant(adaptive, False), row, w=w, limit=limit)
        elif differs:
            differ(one, rule, Variant(False, bits == 32), row, w=w, limit=limit)
        else:
            accelerate(one, rule, Variant(adaptive, bits == 32), row, w=w, limit=limit)

    return address_of(velocity, *_example(), 0, 0)


@functools.cache
def _travel_code(wall: int) -> int:
    def travel(row: Coordinates, last: int) -> None:
        _travel(wall, last, row.x, row.v, row.words)

    return address_of(travel, _example()[1], 0)


@entry
def move(rule: KernelRule, w: int, last: int, limit: int, row: Coordinates) -> None:
    """Update the row's `x` and `v` in place."""
    call(rule.accelerate, (rule, row, w, limit))
    call(rule.travel, (row, last))
