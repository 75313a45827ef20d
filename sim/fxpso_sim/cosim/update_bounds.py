"""One particle update by the model, and by the float reference with a bound on their difference."""

import numpy as np

from fxpso.arrays import Floats, Ints
from fxpso.fixed.rounding import worst_error
from fxpso.formula.float_error import FLOAT_SLACK
from fxpso.kernel.generator import DRAW_BITS, PLACE, R1, R2, SPARE
from fxpso.plan.plan import (
    BLEND_BITS,
    CHOICE_BITS,
    CROSSOVER_BITS,
    NOISE_DEVIATION,
    NOISE_MEAN,
    NOISE_SHIFT,
    Axis,
    Blend,
    Differences,
    Update,
)
from fxpso.reference.differences import difference_step, kinds_of
from fxpso.reference.unified import blend
from fxpso.reference.update import Space, accelerate, travel
from fxpso.swarm.update import move, rule_of
from fxpso.swarm.velocity import Coordinates

Vectors = dict[str, Ints]


def model_update(rule: Update, axis: Axis, w: Ints, vectors: Vectors) -> tuple[Ints, Ints]:
    """x_next and v_next."""
    x, v, kernel_rule = vectors["x"].copy(), vectors["v"].copy(), rule_of(rule)
    given = (
        dict.fromkeys(("leader", "r3", "r4", "noise", "place", "a", "b", "choice", "scale", "forced"), 0 * x) | vectors
    )
    words = (given["r1"] << R1 | given["r2"] << R2 | given["place"] << PLACE).view(np.uint64)
    second = (given["r3"] << R1 | given["r4"] << R2 | given["noise"]).view(np.uint64)
    choice = (given["choice"] << SPARE + DRAW_BITS - CHOICE_BITS | given["scale"] << R2).view(np.uint64)
    differences = (given["a"] - given["b"], choice, given["forced"])
    columns = (x, v, given["p"], given["g"], given["leader"], w, words, words, second, *differences)
    for n, weight in enumerate(w.tolist()):
        coordinates = Coordinates._make(column[n : n + 1] for column in columns)
        move(kernel_rule, weight, axis.last, axis.velocity_limit, coordinates)
    return x, v


def _velocity(
    rule: Update, axis: Axis, w: Floats, vectors: Vectors, guide: str, draws: tuple[str, str]
) -> tuple[Floats, Floats]:
    x, v, p, g = (vectors[name].astype(np.float64) for name in ("x", "v", "p", guide))
    r1, r2 = ((vectors[name] + 0.5) / 2**DRAW_BITS for name in draws)
    limit, lsb, scale = float(axis.velocity_limit), 2.0**-rule.coefficient_bits, w if rule.adaptive else 1
    free = np.clip(accelerate(w, scale * rule.c1 * r1, rule.c2 * r2, x=x, v=v, p=p, g=g), -limit, limit)

    # w is rounded, and may drift a quarter LSB more along its ramp. Each k is c r with c rounded (half an
    # LSB), spread over whole numbers (one LSB), and with r taken at the bottom of its step.
    k1_error, k2_error = (1.5 * lsb + c / 2 ** (DRAW_BITS + 1) for c in (rule.c1, rule.c2))
    error = (
        0.75 * lsb * np.abs(v)
        + (scale * k1_error + lsb * bool(rule.adaptive)) * np.abs(p - x)
        + k2_error * np.abs(g - x)
    )
    return free, error + worst_error(rule.rounding) + 16 * FLOAT_SLACK * (axis.last + limit)


def _unified(rule: Update, mix: Blend, axis: Axis, w: Floats, vectors: Vectors) -> tuple[Floats, Floats]:
    wide, wide_error = _velocity(rule, axis, w, vectors, "leader", ("r1", "r2"))
    near, near_error = _velocity(rule, axis, w, vectors, "g", ("r3", "r4"))
    normal = (sum(vectors["noise"] >> shift & 255 for shift in (0, 8, 16, 24)) - NOISE_MEAN) / NOISE_DEVIATION
    one, none = np.ones(len(w)), np.zeros(len(w))
    shares = [np.abs(blend(mix, *pair, one * normal)) for pair in ((one, none), (none, one))]
    # In LSBs: the share and its product with the mutation are rounded, the noise's scale is, and the noise is floored.
    mutation = np.abs(mix.mean + mix.deviation * normal)
    share_error = (
        0.5 + (mix.mutation != "none") * (0.5 * mutation + 1 + 0.5 * NOISE_MEAN / 2**NOISE_SHIFT)
    ) / 2**BLEND_BITS
    error = shares[0] * wide_error + shares[1] * near_error + worst_error(rule.rounding)
    error += share_error * (np.abs(wide) + wide_error + np.abs(near) + near_error)
    # Small shares shrink the velocities' slack, but float64 still rounds the position itself.
    error += 16 * FLOAT_SLACK * axis.last
    return np.clip(blend(mix, wide, near, one * normal), -axis.velocity_limit, axis.velocity_limit), error


def _with_differences(
    rule: Update, kinds: Differences, axis: Axis, vectors: Vectors, usual_move: tuple[Floats, Floats]
) -> tuple[Floats, Floats, Floats]:
    """Where the move starts, its velocity and the bound on that."""
    x, p, g, a, b = (vectors[name].astype(np.float64) for name in "xpgab")
    usual, whole = kinds_of((vectors["choice"] + 0.5) / 2**CHOICE_BITS, kinds)
    crossed = (vectors["forced"] != 0) | (vectors["r1"] % 2**CROSSOVER_BITS == 0)
    step = difference_step(whole, crossed, (vectors["scale"] + 0.5) / 2**DRAW_BITS, p=p, g=g, apart=a - b)
    # F is cut to the coefficients' LSB.
    error = whole * 2.0**-rule.coefficient_bits * np.abs(g - p + a - b) + worst_error(rule.rounding)
    error += 16 * FLOAT_SLACK * axis.last
    free = np.clip(step, -axis.velocity_limit, axis.velocity_limit)
    return np.where(usual, x, p), np.where(usual, usual_move[0], free), np.where(usual, usual_move[1], error)


def float_update(rule: Update, axis: Axis, w: Floats, vectors: Vectors) -> tuple[tuple[Floats, Floats], ...]:
    """x_next and v_next in raw units, each with its error bound."""
    if rule.blend:
        free, error = _unified(rule, rule.blend, axis, w, vectors)
    else:
        free, error = _velocity(rule, axis, w, vectors, "g", ("r1", "r2"))
    x, limit = vectors["x"].astype(np.float64), float(axis.velocity_limit)
    if rule.differences:
        x, free, error = _with_differences(rule, rule.differences, axis, vectors, (free, error))
    space = Space(np.array(0.0), np.array(float(axis.last)), np.array(limit), lattice=True)
    x_next, v_next = travel(space, rule.wall, x, free, (vectors["place"] + 0.5) / 2**DRAW_BITS)
    if rule.wall == "clamp":
        return (x_next, error), (v_next, error)
    # The other rules jump at a wall, so there is no bound where the error could change the side.
    new = x + free
    if rule.wall == "wrap":
        unsure = (new % axis.points <= error) | (new % axis.points >= axis.last - error)
    else:
        unsure = (np.abs(new) <= error) | (np.abs(new - axis.last) <= error)
    redrawn = ((new < 0) | (new > axis.last)) * (rule.wall == "redraw") * (1 + axis.points / 2 ** (DRAW_BITS + 1))
    return (x_next, np.where(unsure, np.inf, error + redrawn)), (v_next, np.where(unsure, np.inf, error))
