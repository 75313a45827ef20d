"""The settings of [update] in raw words, and the faults that such arithmetic is prone to."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from fxpso import Format
from fxpso.fixed.rounding import DIRECTIONS, ROUNDINGS, Direction, Rounding
from fxpso_sim.user_rtl.schema import WallRule, WallVelocity
from fxpso_sim.user_rtl.words import Vector, fitted, wrapped

TERMS = ("w v", "c1 r1 (p - x)", "c2 r2 (g - x)")
LIMITS = ("x_min", "x_max", "v_min", "v_max")


@dataclass(frozen=True)
class Limit:
    """Raw bounds. Before them a value may be cut to `cut`: a width, and whether it is then read as signed."""

    low: int
    high: int
    overflow: WallRule
    cut: tuple[int, bool] | None = None
    unsigned: bool = False

    def apply(self, raw: int) -> int:
        raw = wrapped(raw, *self.cut) if self.cut else raw
        if self.unsigned and raw < 0:
            return self.high
        if self.overflow == "reflect":
            raw = 2 * fitted(raw, self.low, self.high, "saturate") - raw
        return fitted(raw, self.low, max(self.low, self.high), "wrap" if self.overflow == "wrap" else "saturate")


@dataclass(frozen=True)
class ExactRule:
    """The fields from `moves_by` on are faults."""

    weights: tuple[Fraction, ...]
    rounding: Rounding
    each_term: bool
    v: Limit
    x: Limit
    wall_velocity: WallVelocity
    w_rounding: Direction | None = None
    moves_by: str = "v_next"
    stride: Fraction = Fraction(1)
    distance_cut: tuple[int, bool] | None = None
    odd_term: tuple[int, Direction] | None = None
    ignores: tuple[str, ...] = ()
    # A pull's factor, of c, r and the distance, that comes in after the others' product is rounded; and the step.
    early: tuple[int, Fraction] | None = None


def _limit_faults(limit: Limit, name: str, format: Format, outputs: list[int]) -> Iterator[tuple[str, str, Limit]]:
    yield "signedness", f"the {name}'s clamp compares as unsigned", replace(limit, unsigned=True)
    if limit.overflow != "saturate":
        yield "wrap", f"the {name} saturates, and does not {limit.overflow}", replace(limit, overflow="saturate")
    if limit.overflow != "wrap":
        whole = Limit(format.min_raw, format.max_raw, "wrap")
        yield "wrap", f"the {name} wraps in {format.bits} bits, and does not {limit.overflow}", whole
    for bits, signed in itertools.product(range(format.bits, min(format.bits + 4, 65)), (True, False)):
        text = f"the {name} is cut to {bits} bits, {'signed' if signed else 'unsigned'}, before its clamp"
        yield "wrap" if signed or bits == format.bits else "signedness", text, replace(limit, cut=(bits, signed))
    far = 1 << 2 * format.bits + 8
    yield "limit", f"the {name} has no lower limit", replace(limit, low=-far)
    yield "limit", f"the {name} has no upper limit", replace(limit, high=far)
    if outputs:
        low, high = min(outputs), max(outputs)
        text = f"the {name} is limited to [{format.real(low):g}, {format.real(high):g}]"
        yield "limit", text, replace(limit, low=low, high=high)


def faults_of(
    rule: ExactRule, formats: Mapping[str, Format], words: Mapping[str, Format], seen: list[Vector]
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each is a kind, an explanation, and the changes to the rule. `words` has the formats of the new x and v."""
    how = "once, after the sum" if rule.each_term else "each term"
    for mode in ROUNDINGS:
        yield "rounding", f"it rounds {mode}, not {rule.rounding}", {"rounding": mode}
    yield "per-term-rounding", f"it rounds {how}", {"each_term": not rule.each_term, "w_rounding": None}
    for (k, term), way in itertools.product(enumerate(TERMS), DIRECTIONS) if rule.each_term else ():
        declared = rule.w_rounding if rule.w_rounding and not k else rule.rounding
        advice = "" if k else f'; if that is meant, set update.w_rounding = "{way}"'
        yield "term-round", f"the term {term} is rounded {way}, not {declared}{advice}", {"odd_term": (k, way)}
    yield "old-velocity", "the position moves by the old velocity", {"moves_by": "v"}
    yield "unlimited-velocity", "the position moves by the velocity before its limit", {"moves_by": "free"}
    yield "step", "the velocity is taken from the position, and not added to it", {"stride": Fraction(-1)}
    for stride in (Fraction(2) ** (sign * n) for n in range(1, 9) for sign in (1, -1)):
        yield "step", f"the position moves by {stride} times the velocity; check the fraction bits", {"stride": stride}
    for choice, text in (("zero", "becomes 0"), ("keep", "is kept"), ("reverse", "changes sign")):
        yield "wall", f"the velocity {text} at a bound", {"wall_velocity": choice}
    for role in (role for role in LIMITS if role in formats):
        yield "limit", f"it does not keep to {role}", {"ignores": (role,)}
    if "v_max" in formats and "v_min" not in formats:
        yield "limit", "the velocity's lower limit does not follow v_max", {"ignores": ("v_min",)}
    for key, name in (("x", "position"), ("v", "velocity")):
        outputs = [vector[f"{key}_next"] for vector in seen if f"{key}_next" in vector]
        for kind, text, limit in _limit_faults(getattr(rule, key), name, words[key], outputs):
            yield kind, text, {key: limit}
    for extra, signed in ((0, False), (1, False), (0, True)):
        cut = formats["x"].bits + extra, signed
        yield (
            "wrap" if signed else "signedness",
            f"p - x and g - x are {cut[0]} bits, {'signed' if signed else 'unsigned'}",
            {"distance_cut": cut},
        )
    for k, term in enumerate(TERMS):
        for factor, text in (
            ("0", "is missing"),
            ("-1", "has the wrong sign"),
            ("2", "is doubled"),
            ("1/2", "is halved"),
        ):
            weights = tuple(weight * (Fraction(factor) if n == k else 1) for n, weight in enumerate(rule.weights))
            yield "coefficient", f"the term {term} {text}", {"weights": weights}
    steps = [Fraction(1, 10**n) for n in range(4)] + [Fraction(1, 2**n) for n in range(1, 17)]
    for step in steps if formats.keys() & {"r1", "r2"} else ():
        yield (
            "early-division",
            f"it divides too early: c r is rounded to a multiple of {step}",
            {"early": (2, step)},
        )
    for last, product in ((0, "r"), (1, "c")):
        text = f"it divides too early: {product} times the distance is rounded before the last product"
        yield "early-division", text, {"early": (last, words["v"].lsb)}
    yield "coefficient", "c1 and c2 are swapped", {"weights": (rule.weights[0], rule.weights[2], rule.weights[1])}
