"""The arithmetic of [update], in exact fractions."""

import copy
import math
from collections.abc import Callable, Container, Iterator, Mapping
from dataclasses import asdict, replace
from fractions import Fraction

import numpy as np

from fxpso import FxpsoError
from fxpso.arrays import Floats
from fxpso.errors import choices
from fxpso.fixed.rounding import to_integer
from fxpso_sim.user_rtl.exact_rule import LIMITS, TERMS, ExactRule, Limit, faults_of
from fxpso_sim.user_rtl.expectation import Expectation, Hypothesis, Staleness, raw_range
from fxpso_sim.user_rtl.inference import FEWEST_MOVES, as_written, infer_exact
from fxpso_sim.user_rtl.schema import Port, UpdateSection
from fxpso_sim.user_rtl.words import Pairs, Vector, rounded, wrapped

INPUTS, OUTPUTS = ("x", "v", "p", "g", "r1", "r2", "w", "c1", "c2", *LIMITS), ("x_next", "v_next")
_ONE = Fraction(1)


class UpdateRule(Expectation):
    def __init__(self, ports: Mapping[str, Port], update: UpdateSection) -> None:
        for role in ports:
            if role not in (*INPUTS, *OUTPUTS):
                raise FxpsoError(f"ports.{role}: unknown role; {choices(role, (*INPUTS, *OUTPUTS))}")
        if "x" not in ports or not ports.keys() & set(OUTPUTS):
            raise FxpsoError("[ports] needs x, and x_next or v_next or both")
        super().__init__(ports, set(OUTPUTS))
        position = self.formats.get("x_next", self.formats["x"])
        velocity = self.formats.get("v_next", self.formats.get("v", replace(position, signed=True, bits=64)))
        self._words, self._x_lsb, self._v_lsb = {"x": position, "v": velocity}, position.lsb, velocity.lsb
        self.rule = ExactRule(
            (update.w, update.c1, update.c2),
            update.rounding,
            update.round_each_term,
            Limit(*raw_range("update.v_range", update.v_range, velocity), update.v_overflow),
            Limit(*raw_range("update.x_range", update.x_range, position), update.x_overflow),
            update.wall_velocity,
            update.w_rounding,
        )
        if "v_max" in ports and "v_min" not in ports and ports["v_max"].range is None:
            self.ranges["v_max"] = 0, self.ranges["v_max"][1]
        for role in (role for role in ("x", "v", "p", "g") if role in ports and ports[role].range is None):
            (low, high), format = self.ranges[role], self.formats[role]
            if legal := update.v_range if role == "v" else update.x_range:
                ends = max(legal[0], low * format.lsb), min(legal[1], high * format.lsb)
                self.ranges[role] = raw_range(f"update.{'v' if role == 'v' else 'x'}_range", ends, format)

    def _terms(self, vector: Vector, real: Mapping[str, Fraction] | None = None) -> list[Fraction]:
        """In LSBs of the new velocity."""
        real, (w, c1, c2), cut = real or self.real(vector), self.rule.weights, self.rule.distance_cut
        terms = [w * real.get("w", _ONE) * real.get("v", 0)]
        for best, weight, c, r in (("p", c1, "c1", "r1"), ("g", c2, "c2", "r2")):
            distance = real.get(best, real["x"]) - real["x"]
            distance = wrapped(int(distance / self.lsb["x"]), *cut) * self.lsb["x"] if cut else distance
            factors = [weight * real.get(c, _ONE), real.get(r, _ONE), distance]
            if early := self.rule.early:
                last = factors.pop(early[0])
                factors = [rounded(factors[0] * factors[1], early[1], self.rule.rounding), last]
            terms.append(math.prod(factors, start=_ONE))
        return [term / self._v_lsb for term in terms]

    def _parts(self, terms: list[Fraction]) -> list[Fraction]:
        """What is rounded."""
        return terms if self.rule.each_term else [sum(terms, Fraction(0))]

    def _free_velocity(self, terms: list[Fraction]) -> int:
        modes = {0: self.rule.w_rounding} if self.rule.w_rounding else {}
        modes.update([self.rule.odd_term] if self.rule.odd_term else [])
        return sum(to_integer(part, modes.get(k, self.rule.rounding)) for k, part in enumerate(self._parts(terms)))

    def free_velocity(self, vector: Vector) -> int:
        """Before its limit."""
        return self._free_velocity(self._terms(vector))

    def limit(self, key: str, vector: Vector) -> Limit:
        """That of x or v. A signal narrows the range, and v_max alone gives both ends."""
        limit: Limit = getattr(self.rule, key)
        ends = {
            role[2:]: vector[role] * self.lsb[role] / self._words[key].lsb
            for role in (f"{key}_min", f"{key}_max")
            if role in vector and role not in self.rule.ignores
        }
        if key == "v" and "max" in ends and "v_min" not in (*vector, *self.rule.ignores):
            ends["min"] = -ends["max"]
        if not ends:
            return limit
        low, high = math.ceil(ends.get("min", limit.low)), math.floor(ends.get("max", limit.high))
        return replace(limit, low=min(max(low, limit.low), limit.high), high=max(min(high, limit.high), limit.low))

    def _free_position(self, vector: Vector, free: int, v: int) -> int:
        moves_by = self.rule.moves_by
        step = vector.get("v", 0) * self.lsb.get("v", _ONE) if moves_by == "v" else None
        step = (free if moves_by == "free" else v) * self._v_lsb if step is None else step
        return to_integer((vector["x"] * self.lsb["x"] + step * self.rule.stride) / self._x_lsb, self.rule.rounding)

    def _steps(self, vector: Vector) -> tuple[list[Fraction], int, int, int]:
        """What is rounded, the free and the limited velocity, and the free position."""
        terms = self._terms(vector)
        free = self._free_velocity(terms)
        v = self.limit("v", vector).apply(free)
        return self._parts(terms), free, v, self._free_position(vector, free, v)

    def _outcome(self, vector: Vector, free: int) -> Vector:
        v, walls = self.limit("v", vector).apply(free), self.limit("x", vector)
        x = self._free_position(vector, free, v)
        if not walls.low <= x <= walls.high:
            v = {"keep": v, "zero": 0, "reverse": -v}[self.rule.wall_velocity]
        # A register wraps whatever a faulty limit lets through.
        return {"v_next": self._words["v"].from_bits(v), "x_next": self._words["x"].from_bits(walls.apply(x))}

    def moved(self, vector: Vector) -> Vector:
        ends = [self._free_velocity(self._terms(vector, real)) for real in self.corners(vector)]
        low, high = min(ends), max(ends)
        if low == high:
            return self._outcome(vector, low)
        # Some draw gives each free velocity in between. These are the ones that could lead to what was seen.
        v, limit = vector["v_next"], self.limit("v", vector)
        step = int((vector["x_next"] * self._x_lsb - vector["x"] * self.lsb["x"]) / self._v_lsb)
        span = limit.high - limit.low + 1
        outcomes = []
        for free in (v, -v, step, low, high, v - span, v + span):
            outcomes.append(outcome := self._outcome(vector, min(max(free, low), high)))
            if (outcome["v_next"], outcome["x_next"]) == (v, vector["x_next"]):
                return outcome
        return outcomes[0]

    def exact(self, vector: Vector) -> Vector:
        moved = self.moved(vector)
        return {role: moved[role] for role in self.outputs}

    def ideal(self, vector: Vector) -> dict[str, Fraction]:
        """Where a value wraps, or nearly does, an error has no meaning."""
        rule = replace(self.rule, x=self.limit("x", vector), v=self.limit("v", vector))
        free = sum(self._terms(vector), Fraction(0))
        v = min(max(free, Fraction(rule.v.low)), Fraction(rule.v.high))
        x = (vector["x"] * self.lsb["x"] + v * self._v_lsb) / self._x_lsb
        if rule.v.overflow == "wrap" and not rule.v.low + 3 <= free <= rule.v.high - 3:
            return {}
        is_by_a_wall = not rule.x.low + 3 <= x <= rule.x.high - 3
        if is_by_a_wall and rule.wall_velocity != "keep":
            return {}
        if is_by_a_wall and rule.x.overflow != "saturate":
            return {"v_next": v * self._v_lsb}
        return {
            "v_next": v * self._v_lsb,
            "x_next": min(max(x, Fraction(rule.x.low)), Fraction(rule.x.high)) * self._x_lsb,
        }

    def cases(self, vector: Vector) -> dict[str, bool]:
        parts, free, v, x = self._steps(vector)
        cases: dict[str, bool] = {}
        for name, raw, limit in (("velocity", free, self.limit("v", vector)), ("position", x, self.limit("x", vector))):
            cases |= {f"{name} below its range": raw < limit.low, f"{name} above its range": raw > limit.high}
            cases |= {f"{name} at its lowest": raw == limit.low, f"{name} at its highest": raw == limit.high}
            cases[f"{name} one past its range"] = raw in (limit.low - 1, limit.high + 1)
        ties, terms = [part for part in parts if part.denominator == 2], self._terms(vector)
        cases |= {"tie above 0": any(part > 0 for part in ties), "tie below 0": any(part < 0 for part in ties)}
        return cases | {"velocity changes sign": v * vector.get("v", 0) < 0, "pulls oppose": terms[1] * terms[2] < 0}

    def directed(self, random: np.random.Generator, seeds: list[Vector]) -> Iterator[Vector]:
        for number, seed in enumerate(seeds[: len(seeds) // 2]):
            _, free, _, x = self._steps(seed)
            walls, limit = self.limit("x", seed), self.limit("v", seed)
            past = int(random.integers(-1, 2))
            if number % 2:
                # Moving x, p and g together keeps the velocity, and lands the particle by a bound.
                shift = ((walls.low if number & 2 else walls.high) + past - x) * self._x_lsb
                yield seed | {role: seed[role] + int(shift / self.lsb[role]) for role in "xpg" if role in seed}
                continue
            role = str(random.choice([role for role in "vpg" if role in seed] or ["x"]))
            slope = sum(self._terms(seed | {role: seed[role] + 1})) - sum(self._terms(seed))
            gap = (limit.low if number & 2 else limit.high) + past - free
            yield seed | {role: seed[role] + round(gap / slope)} if slope else seed
        for first in range(0, len(seeds) // 2 - 8, 200):
            yield from self._swarm(seeds[first : first + 200])

    def _swarm(self, draws: list[Vector]) -> Iterator[Vector]:
        """Eight particles in search of a point that one of the draws names."""
        goal, swarm = draws[-1]["x"], [{"x": draw["x"], "v": 0, "p": draw["x"]} for draw in draws[:8]]
        for number, drawn in enumerate(draws):
            moving, g = swarm[number % 8], min((particle["p"] for particle in swarm), key=lambda p: abs(p - goal))
            vector = drawn | {role: raw for role, raw in (moving | {"g": g}).items() if role in drawn}
            yield vector
            moved = self.moved(vector)
            moving["x"] = int(moved["x_next"] * self._x_lsb / self.lsb["x"])
            moving["v"] = int(moved["v_next"] * self._v_lsb / self.lsb.get("v", self._v_lsb))
            moving["p"] = min(moving["p"], moving["x"], key=lambda p: abs(p - goal))

    def alternatives(self, seen: list[Vector]) -> Iterator[Hypothesis]:
        for kind, text, changes in faults_of(self.rule, self.formats, self._words, seen):
            other = copy.copy(self)
            other.rule = replace(self.rule, **changes)
            if other.rule != self.rule:
                yield kind, text, other

    def free_moves(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """Of the moves that met no limit and no wall: the three terms without their weights, and the new velocity."""
        plain, rows = copy.copy(self), []
        plain.rule = replace(self.rule, weights=(_ONE, _ONE, _ONE))
        known = [(vector, got) for vector, got in pairs if all(isinstance(raw, int) for raw in got.values())]
        ends = {role: {pick(got[role] for _, got in known) for pick in (min, max)} for role in self.outputs if known}
        for vector, got in known:
            limits = {f"{key}_next": self.limit(key, vector) for key in "xv"}
            is_free = all(got[role] not in (*ends[role], limits[role].low, limits[role].high) for role in ends)
            if is_free and "v_next" in got and vector.keys() >= self.ranges.keys():
                rows.append([*map(float, plain._terms(vector)), float(got["v_next"])])
        table = np.unique(np.array(rows).reshape(-1, 4), axis=0)
        return table[:, :3], table[:, 3]

    def inferred(self, pairs: Pairs) -> Iterator[Hypothesis]:
        terms, velocities = self.free_moves(pairs[:: len(pairs) // 1000 + 1])
        if len(velocities) >= FEWEST_MOVES and self.draws.keys() <= self.ranges.keys():
            found, other = infer_exact(terms, velocities), copy.copy(self)
            other.rule = replace(self.rule, **asdict(found))
            changes = [
                f"{name} = {as_written(new)}, not {as_written(old)}"
                for name, old, new in zip(("w", "c1", "c2"), self.rule.weights, found.weights, strict=True)
                if old != new
            ]
            changes += [f"rounding {found.rounding}"] if found.rounding != self.rule.rounding else []
            changes += (
                [f"round_each_term = {str(found.each_term).lower()}"] if found.each_term != self.rule.each_term else []
            )
            if found.w_rounding != self.rule.w_rounding:
                changes.append(f"w_rounding {found.w_rounding or found.rounding}")
            yield "coefficient", f"it computes with {'; and '.join(changes)}", other

    def staleness(self) -> Iterator[Staleness]:
        def with_terms(stale: Container[int]) -> Callable[[Vector, Vector], Vector]:
            def outputs(vector: Vector, earlier: Vector) -> Vector:
                pairs = enumerate(zip(self._terms(vector), self._terms(earlier), strict=True))
                return self._outcome(vector, self._free_velocity([pair[k in stale] for k, pair in pairs]))

            return outputs

        def stepping(vector: Vector, earlier: Vector) -> Vector:
            step = earlier.get("v_next", self.moved(earlier)["v_next"])
            return self.moved(vector) | {"x_next": self._outcome(vector, step)["x_next"]}

        def starting(vector: Vector, earlier: Vector) -> Vector:
            moved = self.moved(vector)
            return moved | {"x_next": self._outcome(vector | {"x": earlier["x"]}, moved["v_next"])["x_next"]}

        yield "the position moves by v_next", stepping
        yield "the position starts from x", starting
        for k, term in enumerate(TERMS):
            yield f"the velocity uses the term {term}", with_terms({k})
        yield "the velocity uses both pulls", with_terms({1, 2})
        yield "the velocity is the sum", with_terms({0, 1, 2})
