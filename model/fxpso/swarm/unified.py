"""The velocity taken twice, toward gbest and toward lbest, and the blend of the two."""

from fxpso.compiler.jit import kernel
from fxpso.kernel.generator import PLACE, SPARE, draw
from fxpso.kernel.quantize import round_off, rounder, saturate
from fxpso.kernel.wide import load, narrow
from fxpso.plan.plan import BLEND_BITS, NOISE_MEAN, NOISE_SHIFT
from fxpso.swarm.velocity import Coordinates, KernelRule, Variant, velocity_sum


@kernel
def blend_velocities(one: int, rule: KernelRule, variant: Variant, row: Coordinates, w: int, limit: int) -> None:
    x, v, p, lbest, gbest, pulls, second = row.x, row.v, row.p, row.guide, row.gbest, row.pulls, row.second
    rounding, blending = rounder(one, rule.rounding, rule.coefficient_bits), rounder(one, rule.rounding, BLEND_BITS)
    low, high = load(one, -limit, False), load(one, limit, False)
    for n in range(x.size):
        weight, to_p = row.inertia[n] if variant.adaptive else w, p[n] - x[n]
        global_sum = velocity_sum(one, rule, variant, w=weight, v=v[n], to_p=to_p, to_g=gbest[n] - x[n], word=pulls[n])
        local_sum = velocity_sum(one, rule, variant, w=weight, v=v[n], to_p=to_p, to_g=lbest[n] - x[n], word=second[n])
        global_v = saturate(round_off(global_sum, rounding), low, high)
        local_v = saturate(round_off(local_sum, rounding), low, high)
        pair = draw(second[n], PLACE), draw(second[n], SPARE)
        noise = (pair[0] >> 8) + (pair[0] & 255) + (pair[1] >> 8) + (pair[1] & 255) - NOISE_MEAN
        total = global_v * (rule.global_share + (rule.global_noise * noise >> NOISE_SHIFT))
        total = total + local_v * (rule.local_share + (rule.local_noise * noise >> NOISE_SHIFT))
        v[n] = narrow(saturate(round_off(total, blending), low, high))
