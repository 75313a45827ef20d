"""A whole move as one kernel, with a plan's rule compiled in: the draws, the guide, the velocity and the wall.

The other files of this folder state the same arithmetic a step at a time, and the tests hold this kernel to them.
"""

import numpy as np

from fxpso.arrays import Ints
from fxpso.compiler.machine import Compiled, compiled
from fxpso.fixed.format import DOUBLE_BITS
from fxpso.kernel.generator import DRAW_BITS, PLACE, R1, R2, SPARE
from fxpso.kernel.vectors import Lanes, Operand, VectorCode, vector_slots
from fxpso.plan.plan import BLEND_BITS, CHOICE_BITS, CROSSOVER_BITS, NOISE_MEAN, NOISE_SHIFT, Plan
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import SwarmState
from fxpso.swarm.update import product_bits

_WIDEST_RING = 2
# The kernel finds these arrays by their addresses, in this order, and then the numbers of variables and lanes.
_OF_SWARM = (
    *("streams", "position", "velocity", "best", "best_rank", "swarm_best", "inertia", "choice", "last_word"),
    *("restarting", "contender", "forced", "forced_variable"),
)
_ARRAYS = (*_OF_SWARM, "anchor", "shift", "last", "velocity_limit")


def move_data(settings: Settings, swarm: SwarmState) -> Ints:
    arrays = [getattr(swarm, name) for name in _OF_SWARM]
    arrays += [swarm.niches.anchor, swarm.niches.shift, settings.last, settings.velocity_limit]
    return np.array([*(array.ctypes.data for array in arrays), *swarm.swarm_best.shape], np.int64)


class _MoveWriter:
    def __init__(self, plan: Plan, settings: Settings, is_masked: bool) -> None:
        self.code = code = VectorCode(("w", "usual_only", "data"))
        self._op, self._plan, self._settings, self._rule = code.op, plan, settings, settings.rule
        self._is_masked, self._is_short = is_masked, product_bits(plan.update) == 32
        *bases, self._variables, self._lanes = (code.scalar(code.address("%data", n)) for n in range(len(_ARRAYS) + 2))
        self._bases, self._slots = (
            dict(zip(_ARRAYS, bases, strict=True)),
            self._scalar("mul", self._lanes, plan.particles),
        )
        if settings.differs:
            with code.loop(self._lanes, code.slots, []) as lane:
                self._pick_donors(lane)
        with code.loop(self._variables, 1, []) as self._k:
            self._last, self._limit = (
                code.spread(code.scalar(self._at(name, self._k))) for name in ("last", "velocity_limit")
            )
            self._row = self._scalar("mul", self._k, self._slots)
            with code.loop(plan.particles, 1, []) as self._particle:
                self._first, self._turn = (
                    self._scalar("mul", self._particle, self._lanes),
                    self._scalar("urem", self._particle, self._variables),
                )
                with code.loop(self._lanes, code.slots, []) as lane:
                    self._move(lane)

    def _scalar(self, name: str, a: str, b: str | int) -> str:
        return self.code.emit(f"{name} i64 {a}, {b}")

    def _at(self, array: str, *offsets: str | int | tuple[str, str | int]) -> str:
        return self.code.address(self._bases[array], *offsets)

    def _enter(self, lane: str) -> None:
        self._lane, self._mask = lane, self.code.below(lane, self._lanes) if self._is_masked else None

    def _load(self, array: str, *offsets: str | tuple[str, str | int]) -> Lanes:
        return self.code.load(self._at(array, *offsets, self._lane), self._mask)

    def _store(self, value: Lanes, array: str, *offsets: str | tuple[str, str | int]) -> None:
        self.code.store(self._at(array, *offsets, self._lane), value, self._mask)

    def _draw(self, word: Lanes, field: int) -> Lanes:
        return self._op("and", self._op("lshr", word, field), 0xFFFF)

    def _times(self, a: Lanes, b: Lanes) -> Lanes:
        """A product of two short words is a third of the work."""
        if self._is_short:
            a, b = (self.code.cast("sext", self.code.cast("trunc", one, "i32"), "i64") for one in (a, b))
        return self._op("mul", a, b)

    def _spread(self, drawn: Lanes, count: Lanes) -> Lanes:
        op = self._op
        low = op("lshr", op("mul", drawn, op("and", count, 0xFFFF)), DRAW_BITS)
        return op("add", self._times(drawn, op("lshr", count, DRAW_BITS)), low)

    def _next_word(self, stream: str) -> Lanes:
        code, op = self.code, self._op
        places = [(self._scalar("add", self._scalar("shl", stream, 1), half), self._lanes) for half in (0, 1)]
        s0, s1 = (self._load("streams", place) for place in places)
        mixed = op("xor", s0, s1)
        self._store(
            op("xor", op("xor", code.function("fshl", s0, s0, 24), mixed), op("shl", mixed, 16)), "streams", places[0]
        )
        self._store(code.function("fshl", mixed, mixed, 37), "streams", places[1])
        return op("add", s0, s1)

    def _pick_donors(self, lane: str) -> None:
        """Particle 0's, in arrays that only the other kernels would use at this point."""
        self._enter(lane)
        code, op, particles, word = self.code, self._op, self._plan.particles, self._load("last_word")
        first, further = (
            op("lshr", op("mul", self._draw(word, field), count), DRAW_BITS)
            for field, count in ((R1, particles), (R2, particles - 1))
        )
        self._store(first, "contender")
        self._store(self._wrapped(op("add", op("add", first, further), 1), particles), "forced")
        self._store(self._spread(self._draw(word, PLACE), code.spread(self._variables)), "forced_variable")

    def _wrapped(self, value: Lanes, count: Operand) -> Lanes:
        """Of a value below twice the count."""
        return self.code.function("umin", value, self._op("sub", value, count))

    def _difference(self) -> Lanes:
        code, op, bits = self.code, self._op, 32 if self._is_short else 64
        bests = []
        for array in ("contender", "forced"):
            donor = self._wrapped(op("add", self._load(array), code.spread(self._particle)), self._plan.particles)
            slot = op(
                "add", op("mul", code.resized(donor, 32), code.resized(code.spread(self._lanes), 32)), code.steps("i32")
            )
            bests.append(code.gather(self._at("best", self._row, self._lane), slot, bits, self._mask))
        return code.resized(op("sub", *bests), 64)

    def _lbest(self, p: Lanes) -> Lanes:
        rank, particles = self._load("best_rank", self._first), self._plan.particles
        for distance in (sign * n for n in range(1, self._settings.radius + 1) for sign in (-1, 1)):
            first = (
                self._scalar("urem", self._scalar("add", self._particle, distance % particles), particles),
                self._lanes,
            )
            other = self._load("best_rank", first)
            p = self.code.select(self._op("icmp slt", other, rank), self._load("best", self._row, first), p)
            rank = self.code.function("smin", other, rank)
        return p

    def _pulls(self, word: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
        op, rule = self._op, self._rule
        k1, k2 = (
            op("lshr", op("mul", self._draw(word, field), c + 1), DRAW_BITS)
            for field, c in ((R1, rule.c1), (R2, rule.c2))
        )
        return op("lshr", self._times(k1, w), rule.coefficient_bits) if rule.adaptive else k1, k2

    def _limited(self, *terms: tuple[Lanes, Lanes], drop: int = 0) -> Lanes:
        code, total = self.code, self._times(*terms[0])
        for term in terms[1:]:
            total = self._op("add", total, self._times(*term))
        total = code.round_off(total, self._plan.update.rounding, drop or self._rule.coefficient_bits)
        return code.clamp(total, code.negative(self._limit), self._limit)

    def _blended(self, toward_gbest: Lanes, toward_lbest: Lanes, second: Lanes) -> Lanes:
        code, op, rule = self.code, self._op, self._rule
        noise = code.constant(-NOISE_MEAN, "i64")
        for shift in (PLACE, PLACE + 8, SPARE, SPARE + 8):
            noise = op("add", noise, op("and", op("lshr", second, shift), 255))
        shares = ((rule.global_share, rule.global_noise), (rule.local_share, rule.local_noise))
        first, last = (op("add", op("ashr", op("mul", noise, size), NOISE_SHIFT), share) for share, size in shares)
        return self._limited((toward_gbest, first), (toward_lbest, last), drop=BLEND_BITS)

    def _differed(
        self, old: tuple[Lanes, Lanes, Lanes, Lanes], w: Lanes, word: Lanes, choice: Lanes
    ) -> tuple[Lanes, Lanes]:
        """Where the move starts, and its velocity."""
        code, op, rule, (x, v, p, guide) = self.code, self._op, self._rule, old
        choice = code.select(op("icmp ne", code.spread("%usual_only"), 0), 0, choice)
        kind, unit = op("lshr", self._draw(choice, SPARE), DRAW_BITS - CHOICE_BITS), 1 << rule.coefficient_bits
        is_usual, is_whole = (op("icmp slt", kind, end) for end in (rule.whole_from, rule.partial_from))
        scale = op("or", op("lshr", self._draw(choice, R2), DRAW_BITS + 1 - rule.coefficient_bits), unit >> 1)
        forced = self._wrapped(
            op("add", self._load("forced_variable"), code.spread(self._turn)), code.spread(self._variables)
        )
        is_drawn = op("icmp eq", op("and", self._draw(word, R1), (1 << CROSSOVER_BITS) - 1), 0)
        is_crossed = op("or", op("icmp eq", forced, code.spread(self._k)), is_drawn)
        (k1, k2), origin = self._pulls(word, w), code.select(is_usual, x, p)
        k1 = code.select(is_usual, k1, code.select(is_whole, scale, code.select(is_crossed, unit, 0, "i64")))
        k2 = code.select(is_usual, k2, code.select(is_whole, scale, 0))
        first = code.select(is_usual, op("sub", p, x), self._difference())
        return origin, self._limited((code.select(is_usual, w, 0), v), (k1, first), (k2, op("sub", guide, origin)))

    def _walled(self, old: Lanes, v: Lanes, word: Lanes) -> tuple[Lanes, Lanes]:
        code, op, last = self.code, self._op, self._last
        free = op("add", old, v)
        inside, is_outside = code.clamp(free, 0, last), op("icmp ugt", free, last)
        match self._plan.update.wall:
            case "reflect":
                return code.clamp(op("sub", op("shl", inside, 1), free), 0, last), code.select(
                    is_outside, code.negative(v), v
                )
            case "midpoint":
                halfway = op("ashr", op("add", old, code.select(op("icmp slt", free, 0), 0, op("add", last, 1))), 1)
                x = code.select(is_outside, halfway, free)
                return x, op("sub", x, old)
            case "redraw":
                return code.select(is_outside, self._spread(self._draw(word, PLACE), op("add", last, 1)), free), v
        return inside, v

    def _restarted(self, x: Lanes, v: Lanes, word: Lanes) -> tuple[Lanes, Lanes]:
        code, op, settings = self.code, self._op, self._settings
        is_restarting, count = op("icmp ne", self._load("restarting"), 0), op("add", self._last, 1)
        placed, limit = self._spread(self._draw(word, PLACE), count), self._limit
        speed = op("sub", self._spread(self._draw(word, SPARE), op("add", op("shl", limit, 1), 1)), limit)
        if settings.niche.size:
            offset = op("ashr", op("sub", placed, op("lshr", count, 1)), self._load("shift"))
            placed = code.clamp(op("add", self._load("anchor", (self._k, self._lanes)), offset), 0, self._last)
        return code.select(is_restarting, placed, x), code.select(
            is_restarting, speed if settings.random_start_velocity else 0, v
        )

    def _move(self, lane: str) -> None:
        self._enter(lane)
        code, op, settings, rule = self.code, self._op, self._settings, self._rule
        x, v, p = (self._load(array, self._row, self._first) for array in ("position", "velocity", "best"))
        first_word = word = self._next_word(self._k)
        if settings.differs or settings.shared_draws:
            first_word = code.select(op("icmp eq", code.spread(self._k), 0), word, self._load("choice", self._first))
            self._store(first_word, "choice", self._first)
        if settings.keeps_answer:
            self._store(word, "last_word")
        gbest, pulls = self._load("swarm_best", (self._k, self._lanes)), first_word if settings.shared_draws else word
        guide = self._lbest(p) if settings.radius else gbest
        w = self._load("inertia", self._first) if rule.adaptive else code.spread("%w")

        def toward(best: Lanes, drawn: Lanes) -> Lanes:
            k1, k2 = self._pulls(drawn, w)
            return self._limited((w, v), (k1, op("sub", p, x)), (k2, op("sub", best, x)))

        if rule.blends:
            second = self._next_word(self._scalar("add", self._k, self._variables))
            v = self._blended(toward(gbest, pulls), toward(guide, second), second)
        elif settings.differs:
            x, v = self._differed((x, v, p, guide), w, pulls, first_word)
        else:
            v = toward(guide, pulls)
        x, v = self._walled(x, v, word)
        x, v = self._restarted(x, v, word) if settings.idle_limit else (x, v)
        self._store(x, "position", self._row, self._first)
        self._store(v, "velocity", self._row, self._first)


def fused_move(plan: Plan, settings: Settings, lanes: int) -> Compiled | None:
    """None for the rarer swarms, and for so few lanes that a vector would be mostly empty."""
    is_usual = not (settings.nested or plan.external or plan.design.shortcuts.taken or plan.update.wall == "wrap")
    is_usual &= settings.radius <= _WIDEST_RING and product_bits(plan.update) < DOUBLE_BITS
    is_usual &= bool(settings.radius) or not settings.rule.blends
    if not is_usual or lanes < vector_slots() // 2:
        return None
    return compiled(_MoveWriter(plan, settings, lanes % vector_slots() != 0).code.text())
