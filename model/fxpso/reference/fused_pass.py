"""Writes the kernel of `fused_search`. It applies the NumPy swarm's rules to one particle at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fxpso.formula.emitter import FLOAT, INT, SLOTS, EmittedArray, Emitter
from fxpso.kernel.generator import PLACE, R1, R2, SPARE
from fxpso.plan.cost import INFEASIBLE, UNDEFINED, Score, choose, emit_score
from fxpso.plan.plan import FIRST_POINTS
from fxpso.reference.adaptive_inertia import adapted
from fxpso.reference.differences import crosses, difference_step, kinds_of
from fxpso.reference.ring import sides_of
from fxpso.reference.swarm import FloatSwarm, uniform_of
from fxpso.reference.tolerance import next_level, tolerated
from fxpso.reference.unified import blend, normal_of
from fxpso.reference.update import Space, accelerate, travel


def _wrapped(number: Any, count: int) -> Any:
    """`number % count`, for a number under twice the count."""
    return np.where(number < count, number, number - count)


def _rotated(word: Any, left: int) -> Any:
    return word << left | word >> 64 - left


class PassWriter:
    """`layout` has each array's kind and first row, and a group of trials has so many `rows`."""

    def __init__(
        self,
        swarm: FloatSwarm,
        layout: dict[str, tuple[str, int]],
        rows: int,
        value: Callable[[int, Any], Any] | None,
        target: float,
    ) -> None:
        self.code = code = Emitter()
        self._swarm, self._value, self._plan, self._stage = swarm, value, swarm.plan, swarm.stage
        self._particles, self._variables = swarm.plan.particles, swarm.variables
        counts = code.given("counts", INT)
        groups, first, count, iterations, self._tolerant_moves, checkpoints = map(counts.at, range(6))
        with code.loop(groups) as group:
            start = code.given("state", INT).after(group * rows * SLOTS)
            self._state = state = {
                name: replace(start, kind=kind).after(row * SLOTS) for name, (kind, row) in layout.items()
            }
            history = code.given("history", FLOAT).after(group * checkpoints * (self._variables + 1) * SLOTS)
            with code.loop(count) as turn:
                self._pass_checkpoint(iteration := first + turn, history)
                best, done = self._score("g", 0), state["iterations"][0]
                self._running = running = (iteration < iterations) & ~((best.cost <= target) & best.feasible)
                if self._stage.stagnation:
                    self._running = running = running & (done - state["improved_at"][0] < self._stage.stagnation)
                with code.if_any(running):
                    state["iterations"][0] = done + running
                    inertia = self._plan.update.inertia
                    self._move(inertia[0] + (inertia[1] - inertia[0]) * iteration / iterations)
                    self._evaluate(self._restart() if self._stage.idle_limit else np.False_)

    def _pass_checkpoint(self, iteration: Any, history: EmittedArray) -> None:
        code, state = self.code, self._state
        passed = state["passed"].at(0)
        with code.if_any(code.given("due", INT).at(passed) == iteration):
            first, still = passed * (self._variables + 1), code.cell(0)
            with code.loop(self._variables) as k:
                history[first + k] = state["g"][k]
            with code.loop(self._variables * self._particles) as row:
                still[0] += state["v"][row] == 0
            history[first + self._variables], state["passed"][0] = still[0], passed + 1

    def _draw(self) -> None:
        """As `fill_words`."""
        streams = self._state["streams"]
        with self.code.loop(self._particles) as i, self.code.loop(len(self._swarm.streams)) as k:
            a, b = streams[2 * k], streams[2 * k + 1]
            self._state["words"][k * self._particles + i], mixed = a + b, a ^ b
            streams[2 * k], streams[2 * k + 1] = _rotated(a, 24) ^ mixed ^ mixed << 16, _rotated(mixed, 37)

    def _word(self, k: Any, i: Any) -> Any:
        return self._state["words"][k * self._particles + i]

    def _space(self, k: Any) -> Space:
        space = self._swarm.space
        low, high, limit = (self.code.table(one).at(k) for one in (space.low, space.high, space.velocity_limit))
        return Space(low, high, limit, lattice=False)

    def _score(self, best: str, i: Any) -> Score:
        return Score(*(self._state[f"{best}.{name}"][i] for name in Score._fields))

    def _keep_score(self, best: str, i: Any, score: Score) -> None:
        for name, field in score._asdict().items():
            self._state[f"{best}.{name}"][i] = field

    def _each_own(self, name: str, k: Any, particle: Any) -> Any:
        """Variable k of another particle in each trial."""
        slots = self.code.table(np.arange(SLOTS))[0]
        return self._state[name].after(k * self._particles * SLOTS).at(particle * SLOTS + slots)

    def _neighbours(self, i: Any) -> list[tuple[Any, Any]]:
        """Each one's number, and whether it beats particle i and the neighbours before it."""
        standing = self._state["p_cost" if self._plan.keeps_answer else "p.cost"]
        least, found = standing[i], []
        for side in sides_of(self._stage.radius) if self._stage.topology == "ring" else ():
            other = _wrapped(i + -side % self._particles, self._particles)
            found.append((other, better := (cost := standing[other]) < least))
            least = np.where(better, cost, least)
        return found

    def _move(self, w: Any) -> None:
        code, state, update, particles = self.code, self._state, self._plan.update, self._particles
        if rule := update.differences:
            last = self._word(self._variables - 1, particles - 1)  # of the pass before
            first, gap, forced = (
                (uniform_of(last, field) * count).astype(int)
                for field, count in ((R1, particles), (R2, particles - 1), (PLACE, self._variables))
            )
            # It stands for the particle's number plus the draw, less a multiple of the number of variables.
            turning = code.cell(forced)
        self._draw()
        with code.loop(particles) as i:
            neighbours, shared = self._neighbours(i), self._word(0, i)
            inertia, c1 = (state["w"][i], state["w"][i] * update.c1) if update.adaptive else (w, update.c1)
            if rule:
                a, forced = _wrapped(i + first, particles), turning[0]
                b, turning[0] = _wrapped(a + 1 + gap, particles), _wrapped(forced + 1, self._variables)
                (usual, whole), scale = kinds_of(uniform_of(shared, SPARE), rule), uniform_of(shared, R2)
            with code.loop(self._variables) as k:
                row, space, word = k * particles + i, self._space(k), self._word(k, i)
                x, old, p, g = state["x"][row], state["v"][row], state["p"][row], state["g"][k]
                guide = p if self._stage.topology == "ring" else g
                for other, better in neighbours:
                    guide = np.where(better, state["p"][k * particles + other], guide)

                def toward(guide: Any, drawn: Any) -> Any:
                    k1, k2 = c1 * uniform_of(drawn, R1), update.c2 * uniform_of(drawn, R2)
                    return accelerate(inertia, k1, k2, x=x, v=old, p=p, g=guide)

                v = toward(g if update.blend else guide, shared if update.shared_draws else word)
                if update.blend:
                    second = self._word(k + self._variables, i)
                    normal = normal_of(update.blend, second)
                    v = blend(update.blend, space.limited(v), space.limited(toward(guide, second)), normal)
                if rule:
                    apart, crossed = (
                        self._each_own("p", k, a) - self._each_own("p", k, b),
                        crosses(word) | (forced == k),
                    )
                    step = difference_step(whole, crossed, scale, p=p, g=guide, apart=apart)
                    x, v = np.where(usual, x, p), np.where(usual, v, step)
                state["x"][row], v = travel(space, update.wall, x, space.limited(v), uniform_of(word, PLACE))
                state["v"][row] = np.where(self._running, v, old)

    def _restart(self) -> Any:
        """Gives the trials that start again."""
        code, state = self.code, self._state
        again = (state["idle"][0] == self._stage.idle_limit) & self._running
        with code.if_any(again), code.loop(self._particles) as i:
            self._keep_score("p", i, choose(again, UNDEFINED, self._score("p", i)))
            with code.loop(self._variables) as k:
                row, space, word = k * self._particles + i, self._space(k), self._word(k, i)
                x = np.where(again, space.uniform(uniform_of(word, PLACE)), state["x"][row])
                v = space.start_velocity(uniform_of(word, SPARE), self._plan.update.random_start_velocity)
                state["x"][row], state["v"][row] = x, np.where(again, v, state["v"][row])
                state["p"][row] = np.where(again, x, state["p"][row])
        return again

    def _scores(self, i: Any) -> Score:
        x, particles = self._state["x"], self._particles
        if self._value is None:
            return emit_score(self.code, self._plan.graph, self._plan.scoring, lambda k: x[k * particles + i])
        values = self.code.scratch(FLOAT, self._variables)
        for k in range(self._variables):
            values[k] = self._value(k, x[k * particles + i])
        return emit_score(self.code, self._plan.graph, self._plan.scoring, values.__getitem__)

    def _evaluate(self, starting: Any) -> None:
        code, state, plan, running, particles = self.code, self._state, self._plan, self._running, self._particles
        costs, values, gains = (state["scored"].after(n * particles * SLOTS) for n in range(3))
        level = np.where(starting, 0, state["level"][0]) if self._stage.tolerance else None
        winner, gained, within = code.cell(-1), code.cell(False), code.cell(0)
        with code.loop(particles) as i:
            scores, own, best = choose(running, self._scores(i), UNDEFINED), self._score("p", i), self._score("g", 0)
            state["undefined"][0] += running & np.isinf(scores.cost)
            candidate, incumbent = (one.cost if level is None else tolerated(one, level) for one in (scores, own))
            wins = self._swarm.wins(candidate, incumbent) & running
            self._keep_score("p", i, kept := choose(wins, scores, own))
            with code.loop(self._variables) as k:
                row = k * particles + i
                state["p"][row] = np.where(wins, state["x"][row], state["p"][row])
            if plan.keeps_answer:
                state["p_cost"][i] = standing = np.where(wins, candidate, incumbent)
                gained[0], within[0] = gained[0] | (candidate < incumbent), within[0] + (standing < INFEASIBLE)
            # Whatever beats the swarm best has become a personal best too, so one scan serves both rules.
            self._keep_score("g", 0, choose(better := scores.cost < best.cost, scores, best))
            winner[0] = np.where(better, i, winner[0])
            costs[i], values[i], gains[i] = scores.cost, scores.value, own.value - kept.value
        done, improved = state["iterations"][0], winner[0] >= 0
        state["evaluations"][0] += running * particles
        state["improved_at"][0] = np.where(improved, done, state["improved_at"][0])
        with code.loop(self._variables) as k:
            state["g"][k] = np.where(improved, self._each_own("x", k, winner[0] * improved), state["g"][k])
        if plan.update.adaptive:
            with code.loop(particles) as i:
                state["w"][i] = adapted(plan.update, state["w"][i], gains[i], values[i] - state["g.value"][0])
        if level is not None:
            least = costs[0]
            for n in range(1, min(FIRST_POINTS, particles)):
                least = np.minimum(least, costs[n])
            level = next_level(level, starting, least, within[0], particles)
            state["level"][0] = level * (done < self._tolerant_moves)
        if self._stage.idle_limit:
            state["idle"][0] = np.where(gained[0] | starting | ~running, 0, state["idle"][0] + 1)
