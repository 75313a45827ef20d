"""The move of every particle: the draws, the guide, the velocity and the wall."""

import functools

from fxpso.kernel.generator import DRAW_BITS, PLACE, R1, R2, SPARE
from fxpso.kernel.vectors import Lanes, Operand
from fxpso.plan.plan import BLEND_BITS, CHOICE_BITS, CROSSOVER_BITS, NOISE_MEAN, NOISE_SHIFT, Plan
from fxpso.swarm.fused.scratch import Scratch, lane_bits_for
from fxpso.swarm.settings import Settings
from fxpso.swarm.update import largest_sum


class MoveWriter:
    """`moves` counts those before this one. Draws and coefficients have 32 bits."""

    def __init__(self, scratch: Scratch, plan: Plan, settings: Settings, moves: str) -> None:
        self._scratch, self._plan, self._settings, self._rule = scratch, plan, settings, settings.rule
        self._code = code = scratch.code
        self._op, self._bits, self._variables = code.op, scratch.bits("position"), len(plan.lattices)
        # A bit each for the sign and for the rounding's bias.
        self._sum_bits = largest_sum(plan.update).bit_length() + 2
        start, step, shift = settings.inertia
        self._w = code.spread(code.emit(f"ashr i64 {code.total(start, (moves, step))}, {shift}"), 32)
        self._any_restarting = code.any(scratch.flag("restarting"))
        if settings.differs:
            self._pick_donors()
        with code.loop(self._variables, 1, []) as self._k:
            self._last, self._limit = (
                scratch.setting(name, self._k, self._bits) for name in ("last", "velocity_limit")
            )
            self._row, self._gbest = code.total((self._k, plan.particles)), scratch.load("swarm_best", self._k)
            rows = [
                code.total((self._k, 2), 2 * bank * self._variables + half)
                for bank in range(1 + self._rule.blends)
                for half in (0, 1)
            ]
            self._streams = [scratch.load("streams", row) for row in rows]
            with code.loop(plan.particles, 1, self._streams) as self._particle:
                word = self._move()
            for row, state in zip(rows, self._streams, strict=True):
                scratch.store(state, "streams", row)
        if settings.keeps_answer:
            scratch.store(word, "last_word")

    def _draw(self, word: Lanes, field: int) -> Lanes:
        half = self._code.half(word, field >= 32)
        return self._op("lshr", half, DRAW_BITS) if field & DRAW_BITS else self._op("and", half, 0xFFFF)

    def _product(self, a: Lanes, b: Operand, bits: int) -> Lanes:
        """In lanes that hold so many bits."""
        code, bits = self._code, lane_bits_for(bits)
        return self._op("mul", code.resized(a, bits), code.resized(b, bits) if isinstance(b, Lanes) else b)

    def _scaled(self, drawn: Lanes, count: int) -> Lanes:
        return self._code.resized(
            self._op("lshr", self._product(drawn, count, DRAW_BITS + (count - 1).bit_length()), DRAW_BITS), 32
        )

    def _spread(self, drawn: Lanes, count: Lanes) -> Lanes:
        op, drawn = self._op, self._code.resized(drawn, count.bits)
        low = op("lshr", op("mul", drawn, op("and", count, 0xFFFF)), DRAW_BITS)
        return op("add", op("mul", drawn, op("lshr", count, DRAW_BITS)), low)

    def _next_word(self, bank: int) -> Lanes:
        code, op, place = self._code, self._op, slice(2 * bank, 2 * bank + 2)
        s0, s1 = self._streams[place]
        mixed = op("xor", s0, s1)
        first = op("xor", op("xor", code.function("fshl", s0, s0, 24), mixed), op("shl", mixed, 16))
        self._streams[place] = first, code.function("fshl", mixed, mixed, 37)
        return op("add", s0, s1)

    def _pick_donors(self) -> None:
        """Particle 0's, and its forced variable."""
        op, particles, word = self._op, self._plan.particles, self._scratch.load("last_word")
        first = self._scaled(self._draw(word, R1), particles)
        further = op("add", self._scaled(self._draw(word, R2), particles - 1), 1)
        self._donors = first, self._wrapped(op("add", first, further), particles)
        self._forced = self._scaled(self._draw(word, PLACE), self._variables)

    def _wrapped(self, value: Lanes, count: int) -> Lanes:
        """Of a value below twice the count."""
        return self._code.function("umin", value, self._op("sub", value, count))

    def _difference(self) -> Lanes:
        turn, particles = self._code.spread(self._particle, 32), self._plan.particles
        donors = (self._wrapped(self._op("add", donor, turn), particles) for donor in self._donors)
        return self._op("sub", *(self._scratch.gather(donor, "best", self._row) for donor in donors))

    def _lbest(self, p: Lanes) -> Lanes:
        code, scratch, particles = self._code, self._scratch, self._plan.particles
        rank = scratch.load("best_rank", self._particle)
        for distance in (sign * n for n in range(1, self._settings.radius + 1) for sign in (-1, 1)):
            neighbour = code.emit(f"urem i64 {code.total(self._particle, distance % particles)}, {particles}")
            other = scratch.load("best_rank", neighbour)
            p = code.select(self._op("icmp slt", other, rank), scratch.load("best", self._row, neighbour), p)
            rank = code.function("smin", other, rank)
        return p

    def _pulls(self, word: Lanes, w: Lanes) -> tuple[Lanes, Lanes]:
        rule = self._rule
        k1, k2 = (self._scaled(self._draw(word, field), c + 1) for field, c in ((R1, rule.c1), (R2, rule.c2)))
        if rule.adaptive:
            scaled = self._product(k1, w, rule.c1.bit_length() + self._plan.update.inertia_format.bits)
            k1 = self._code.resized(self._op("lshr", scaled, rule.coefficient_bits), 32)
        return k1, k2

    def _limited(self, *terms: tuple[Lanes, Lanes], drop: int) -> Lanes:
        code, bits = self._code, max(self._sum_bits, self._bits)
        total = functools.reduce(functools.partial(self._op, "add"), (self._product(*term, bits) for term in terms))
        total = code.round_off(total, self._plan.update.rounding, drop)
        total = code.resized(total, max(lane_bits_for(self._sum_bits - drop), self._bits))
        limit = code.resized(self._limit, total.bits)
        return code.resized(code.clamp(total, code.negative(limit), limit), self._bits)

    def _blended(self, toward_gbest: Lanes, toward_lbest: Lanes, second: Lanes) -> Lanes:
        code, op, rule = self._code, self._op, self._rule
        noise = code.constant(-NOISE_MEAN, "i32")
        for shift in (PLACE, PLACE + 8, SPARE, SPARE + 8):
            noise = op("add", noise, op("and", op("lshr", code.resized(second, 32), shift), 255))

        def noisy(share: int, size: int) -> Lanes:
            product = self._product(noise, size, (NOISE_MEAN * size).bit_length() + 2)
            return op("add", code.resized(op("ashr", product, NOISE_SHIFT), 32), share)

        first, last = noisy(rule.global_share, rule.global_noise), noisy(rule.local_share, rule.local_noise)
        return self._limited((toward_gbest, first), (toward_lbest, last), drop=BLEND_BITS)

    def _differed(self, old: tuple[Lanes, Lanes, Lanes, Lanes], word: Lanes, choice: Lanes) -> tuple[Lanes, Lanes]:
        """Where the move starts, and its velocity."""
        code, op, rule, (x, v, p, guide) = self._code, self._op, self._rule, old
        kind, unit = op("lshr", self._draw(choice, SPARE), DRAW_BITS - CHOICE_BITS), 1 << rule.coefficient_bits
        is_usual, is_whole = (op("icmp slt", kind, end) for end in (rule.whole_from, rule.partial_from))
        scale = op("or", op("lshr", self._draw(choice, R2), DRAW_BITS + 1 - rule.coefficient_bits), unit >> 1)
        turn = code.spread(code.emit(f"urem i64 {self._particle}, {self._variables}"), 32)
        forced = self._wrapped(op("add", self._forced, turn), self._variables)
        is_drawn = op("icmp eq", op("and", self._draw(word, R1), (1 << CROSSOVER_BITS) - 1), 0)
        is_crossed = op("or", op("icmp eq", forced, code.spread(self._k, 32)), is_drawn)
        (k1, k2), origin = self._pulls(word, self._w), code.select(is_usual, x, p)
        k1 = code.select(is_usual, k1, code.select(is_whole, scale, code.select(is_crossed, unit, 0, "i32")))
        k2 = code.select(is_usual, k2, code.select(is_whole, scale, 0))
        first = code.select(is_usual, op("sub", p, x), self._difference())
        terms = (code.select(is_usual, self._w, 0), v), (k1, first), (k2, op("sub", guide, origin))
        return origin, self._limited(*terms, drop=rule.coefficient_bits)

    def _walled(self, old: Lanes, v: Lanes, word: Lanes) -> tuple[Lanes, Lanes]:
        code, op, last = self._code, self._op, self._last
        free = op("add", old, v)
        inside, is_outside = code.clamp(free, 0, last), op("icmp ugt", free, last)
        match self._plan.update.wall:
            case "reflect":
                mirrored = code.clamp(op("sub", op("shl", inside, 1), free), 0, last)
                return mirrored, code.select(is_outside, code.negative(v), v)
            case "midpoint":
                halfway = op("ashr", op("add", old, code.select(op("icmp slt", free, 0), 0, op("add", last, 1))), 1)
                x = code.select(is_outside, halfway, free)
                return x, op("sub", x, old)
            case "redraw":
                return code.select(is_outside, self._spread(self._draw(word, PLACE), op("add", last, 1)), free), v
        return inside, v

    def _restart(self, is_restarting: Lanes, word: Lanes) -> None:
        code, op, scratch, limit = self._code, self._op, self._scratch, self._limit
        count = op("add", self._last, 1)
        x, v = self._spread(self._draw(word, PLACE), count), code.constant(0, limit.kind)
        if self._settings.random_start_velocity:
            v = op("sub", self._spread(self._draw(word, SPARE), op("add", op("shl", limit, 1), 1)), limit)
        if "niches.anchor" in scratch:
            offset = op("ashr", op("sub", x, op("lshr", count, 1)), scratch.load("niches.shift"))
            x = code.clamp(op("add", scratch.load("niches.anchor", self._k), offset), 0, self._last)
        scratch.store_where(is_restarting, x, "position", self._row, self._particle)
        scratch.store_where(is_restarting, v, "velocity", self._row, self._particle)

    def _move(self) -> Lanes:
        """Of one variable of one particle. Gives its random word."""
        code, op, scratch, settings, rule = self._code, self._op, self._scratch, self._settings, self._rule
        x, v, p = (scratch.load(array, self._row, self._particle) for array in ("position", "velocity", "best"))
        first_word = word = self._next_word(0)
        if settings.differs or settings.shared_draws:
            with code.when(code.emit(f"icmp eq i64 {self._k}, 0")):
                scratch.store(word, "choice", self._particle)
            first_word = scratch.load("choice", self._particle)
        pulls, guide = first_word if settings.shared_draws else word, self._lbest(p) if settings.radius else self._gbest
        w = scratch.load("inertia", self._particle) if rule.adaptive else self._w

        def toward(best: Lanes, drawn: Lanes) -> Lanes:
            k1, k2 = self._pulls(drawn, w)
            return self._limited((w, v), (k1, op("sub", p, x)), (k2, op("sub", best, x)), drop=rule.coefficient_bits)

        if rule.blends:
            second = self._next_word(1)
            v = self._blended(toward(self._gbest, pulls), toward(guide, second), second)
        elif settings.differs:
            x, v = self._differed((x, v, p, guide), pulls, first_word)
        else:
            v = toward(guide, pulls)
        for value, array in zip(self._walled(x, v, word), ("position", "velocity"), strict=True):
            scratch.store(value, array, self._row, self._particle)
        if settings.idle_limit:
            with code.when(self._any_restarting):
                self._restart(scratch.flag("restarting"), word)
        return word
