"""Moves made of differences of personal bests, which start from the particle's own. `Differences` has the rule."""

from fxpso.compiler.jit import kernel
from fxpso.kernel.generator import DRAW_BITS, R1, R2, SPARE, draw
from fxpso.kernel.quantize import round_off, rounder, saturate
from fxpso.kernel.wide import narrow
from fxpso.plan.plan import CHOICE_BITS, CROSSOVER_BITS
from fxpso.swarm.velocity import Coordinates, KernelRule, Variant, pull, weighted_sum


@kernel
def differ(one: int, rule: KernelRule, variant: Variant, row: Coordinates, w: int, limit: int) -> None:
    """The new velocity. It also puts `x` where the move starts."""
    x, v, p, guide, pulls = row.x, row.v, row.p, row.guide, row.pulls
    difference, choice, forced = row.difference, row.choice, row.forced
    rounding, unit = rounder(one, rule.rounding, rule.coefficient_bits), 1 << rule.coefficient_bits
    for n in range(x.size):
        word, kind = pulls[n], draw(choice[n], SPARE) >> DRAW_BITS - CHOICE_BITS
        usual, whole = kind < rule.whole_from, kind < rule.partial_from
        scale = unit >> 1 | draw(choice[n], R2) >> DRAW_BITS + 1 - rule.coefficient_bits
        crossed = (forced[n] != 0) | (draw(word, R1) & (1 << CROSSOVER_BITS) - 1 == 0)
        position, best, apart = x[n], p[n], difference[n]
        origin = position if usual else best
        k1 = pull(word, R1, rule.c1) if usual else scale if whole else unit if crossed else 0
        k2 = pull(word, R2, rule.c2) if usual else scale if whole else 0
        first = best - position if usual else apart
        total = weighted_sum(one, variant, (w if usual else 0, v[n]), (k1, first), (k2, guide[n] - origin))
        x[n], v[n] = origin, saturate(narrow(round_off(total, rounding)), -limit, limit)
