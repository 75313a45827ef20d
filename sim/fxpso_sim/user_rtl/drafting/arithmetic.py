"""Drafts [update] from moves that were seen. Whatever is unusual enough to be a bug gets a warning."""

import collections
import itertools
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from fxpso import Format
from fxpso_sim.user_rtl.diagnosis import explains
from fxpso_sim.user_rtl.drafting.document import Draft
from fxpso_sim.user_rtl.exact_rule import LIMITS
from fxpso_sim.user_rtl.inference import FEWEST_MOVES, Inferred, as_written, infer_bounds, infer_exact
from fxpso_sim.user_rtl.schema import Port, UpdateSection
from fxpso_sim.user_rtl.update_rule import UpdateRule
from fxpso_sim.user_rtl.words import Pairs

_SAMPLE = 400
_UNUSUAL = {
    ("x_overflow", "wrap"): "The position wraps past its range, and does not saturate.",
    ("v_overflow", "wrap"): "The velocity wraps past its range, and does not saturate.",
    ("x_overflow", "reflect"): "The position is mirrored in a wall.",
    ("wall_velocity", "zero"): "The velocity becomes 0 at a wall.",
    ("wall_velocity", "reverse"): "The velocity changes sign at a wall.",
}


def plain_rule(ports: Mapping[str, Port], **update: Any) -> UpdateRule:
    return UpdateRule(ports, UpdateSection.model_validate({key: _exact(value) for key, value in update.items()}))


def _exact(value: object) -> object:
    return (
        str(value) if isinstance(value, Fraction) else [str(end) for end in value] if isinstance(value, list) else value
    )


def _ends(free_and_seen: list[tuple[int, int]], format: Format, slack: int = 0) -> list[Fraction] | None:
    """The values at which results gather when they fall short of what they would have been."""
    ends, seen = [format.min_raw, format.max_raw], [raw for _, raw in free_and_seen]
    for side, sign in enumerate((-1, 1)):
        stopped = collections.Counter(raw for free, raw in free_and_seen if sign * (free - raw) > slack)
        for raw, count in stopped.most_common(1):
            # A limit has few results beyond it, though a bug may put some there.
            if (
                count > 1
                and format.min_raw <= raw <= format.max_raw
                and sum(sign * (other - raw) > 0 for other in seen) < count / 2 + len(seen) / 50
            ):
                ends[side] = raw
    is_stated = ends[0] < ends[1] and ends != [format.min_raw, format.max_raw]
    return [end * format.lsb for end in ends] if is_stated else None


def _velocity_range(
    ports: Mapping[str, Port], update: dict[str, Any], pairs: Pairs, unseen: bool
) -> list[Fraction] | None:
    rule, format = plain_rule(ports, **update), Format.parse(ports["v_next"].format)
    free = [(rule.free_velocity(vector), int(got["v_next"])) for vector, got in pairs if "v_max" not in vector]
    if unseen:
        low, high = (pick((raw for _, raw in free), default=0) for pick in (min, max))
        free = [(raw + (raw == high) - (raw == low), raw) for _, raw in free]
    ends = _ends(free, format)
    # A limit that was met on one side only is most likely the same on both.
    if ends and (ends[0] == format.min_raw * format.lsb) != (ends[1] == format.max_raw * format.lsb):
        reach = min(-ends[0], ends[1])
        return [-reach, reach] if all(abs(raw) * format.lsb <= reach for _, raw in free) else ends
    return ends


def _walls(ports: Mapping[str, Port], update: dict[str, Any], pairs: Pairs, unseen: bool) -> dict[str, Any]:
    """The range of x, and what happens at its ends."""
    rule, format = plain_rule(ports, **update), Format.parse(ports["x_next"].format)
    steps = [
        (
            vector["x"]
            + int(
                (int(got["v_next"]) if unseen else rule.limit("v", vector).apply(rule.free_velocity(vector)))
                * rule.lsb["v_next"]
                / format.lsb
            ),
            int(got["x_next"]),
        )
        for vector, got in pairs
        if not vector.keys() & {"x_min", "x_max"}
    ]
    if unseen:
        low, high = (pick((raw for _, raw in steps), default=0) for pick in (min, max))
        steps = [(raw + (raw == high) - (raw == low), raw) for _, raw in steps]
    mirrors = [(free, (free + raw) // 2) for free, raw in steps]
    options: list[dict[str, Any]] = [
        {"x_range": ends, "x_overflow": overflow, "wall_velocity": velocity, "v_overflow": v_overflow}
        for (overflow, ends), velocity, v_overflow in itertools.product(
            (("saturate", _ends(steps, format)), ("reflect", _ends(mirrors, format)), ("wrap", None)),
            ("keep", "zero", "reverse"),
            ("saturate",) if update.get("v_range") else ("saturate", "wrap"),
        )
    ]
    open_rule = rule.with_unseen_draws() if unseen else rule
    odd = [pair for pair in pairs if not explains(open_rule.exact, [pair], 0)]
    some = [*odd[:: len(odd) // 80 + 1], *pairs[:: len(pairs) // 80 + 1]]

    def passes(option: dict[str, Any]) -> int:
        other = plain_rule(ports, **update, **option)
        other = other.with_unseen_draws() if unseen else other
        return sum(raw == got[role] for vector, got in some for role, raw in other.exact(vector).items())

    return max(options, key=passes)


def _warn_of_the_unusual(draft: Draft, update: Mapping[str, Any]) -> None:
    sayings = [text for (key, value), text in _UNUSUAL.items() if update.get(key) == value]
    for key, term in (("w", "w v"), ("c1", "c1 r1 (p - x)"), ("c2", "c2 r2 (g - x)")):
        if update[key] <= 0:
            sayings.append(
                f"The term {term} is missing." if not update[key] else f"{key} is {as_written(update[key])}, below 0."
            )
    if (ends := update.get("v_range")) and abs(ends[0] + ends[1]) > 1:
        sayings.append("The velocity's limits differ in size, or it has only one.")
    draft.warnings += [f"{saying} The draft takes that as meant. If it is not, it is a bug." for saying in sayings]


def leave_update_open(draft: Draft, reason: str) -> None:
    draft.warnings.append(f"The arithmetic could not be worked out, because {reason}. Fill in [update].")
    for key in ("w", "c1", "c2"):
        draft.guess(f"update.{key}", Fraction(1, 2), "not measured")


def draft_update(draft: Draft, ports: Mapping[str, Port], pairs: Pairs, unseen: bool = False) -> None:
    """`pairs` have no X. With `unseen`, the design has draws that they lack."""
    has_both = {"x_next", "v_next"} <= ports.keys()
    terms, velocities = plain_rule(ports).free_moves(pairs)
    if len(velocities) < FEWEST_MOVES or not has_both:
        return leave_update_open(draft, "too few moves showed both a velocity and a position within their limits")
    step = len(velocities) // (8 * _SAMPLE if unseen else _SAMPLE) + 1
    found: Inferred = (infer_bounds if unseen else infer_exact)(terms[::step], velocities[::step])
    update: dict[str, Any] = dict(zip(("w", "c1", "c2"), found.weights, strict=True))
    update |= {"rounding": found.rounding, "round_each_term": found.each_term, "w_rounding": found.w_rounding}
    pairs = pairs[:: len(pairs) // (8 * _SAMPLE) + 1]
    update["v_range"] = _velocity_range(ports, update, pairs, unseen)
    update |= _walls(ports, update, pairs, unseen)
    how = "the least that allows the moves" if unseen else "from the simulation"
    usual = UpdateSection()
    for key, value in update.items():
        if key in ("w", "c1", "c2", "rounding") or value != getattr(usual, key):
            draft.guess(f"update.{key}", value, how if key in ("c1", "c2") else "from the simulation")
    if unseen:
        draft.guess("update.draws", "unseen", "the moves scatter; name r1 and r2 in [state] if they are in registers")
    if any(role in ports for role in LIMITS):
        draft.remarks |= {
            key: "guess: a limit that is a signal" for key in draft.values if key.partition(".")[2] in LIMITS
        }
    return _warn_of_the_unusual(draft, update)
