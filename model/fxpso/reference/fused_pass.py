"""Writes the kernel of `fused_search`. It applies the NumPy swarm's rules to one particle at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fxpso.formula.emitter import FLOAT, INT, SLOTS, EmittedArray, Emitter
from fxpso.kernel.generator import PLACE, R1, R2, SPARE
from fxpso.plan.cost import INFEASIBLE, UNDEFINED, Score, choose, emit_score
from fxpso.plan.plan import FIRST_POINTS, Weighting
from fxpso.reference.adaptive_inertia import adapted
from fxpso.reference.differences import crosses, difference_step, kinds_of
from fxpso.reference.penalty_weight import next_weight, off_grid_term, weighed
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
        self._result = "archive" if swarm.plan.weighting else "g"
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
                best, done = self._score(self._result, 0), state["iterations"][0]
                self._running = running = (iteration < iterations) & ~((best.cost <= target) & best.feasible)
                if self._stage.stagnation:
                    self._running = running = running & (done - state["improved_at"][0] < self._stage.stagnation)
                with code.if_any(running):
                    state["iterations"][0] = done + running
                    inertia = self._plan.update.inertia
                    self._move(inertia[0] + (inertia[1] - inertia[0]) * iteration / iterations)
                    if self._plan.weighting:
                        self._evaluate_with_weight(self._plan.weighting)
                    else:
                        self._evaluate(self._restart() if self._stage.idle_limit else np.False_)

    def _pass_checkpoint(self, iteration: Any, history: EmittedArray) -> None:
        code, state = self.code, self._state
        passed = state["passed"].at(0)
        with code.if_any(code.given("due", INT).at(passed) == iteration):
            first, still = passed * (self._variables + 1), code.cell(0)
            with code.loop(self._variables) as k:
                history[first + k] = state[self._result][k]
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

    def _particle(self, name: str, i: Any) -> EmittedArray:
        """Its item k is variable k."""
        return replace(self._state[name].after(i * SLOTS), stride=self._particles * SLOTS)

    def _scores(self, x: EmittedArray) -> Score:
        """As `FloatSwarm.score`."""
        state, running, values = self._state, self._running, x
        if self._value:
            values = self.code.scratch(FLOAT, self._variables)
            for k in range(self._variables):
                values[k] = self._value(k, x[k])
        scores = emit_score(self.code, self._plan.graph, self._plan.scoring, values.__getitem__)
        state["evaluations"][0] += running
        state["undefined"][0] += running & np.isinf(scores.cost)
        return choose(running, scores, UNDEFINED)

    def _copy(self, where: Any, source: EmittedArray, best: EmittedArray) -> None:
        with self.code.loop(self._variables) as k:
            best[k] = np.where(where, source[k], best[k])

    def _challenge_swarm_best(self, i: Any, scores: Score, winner: EmittedArray) -> None:
        best = self._score("g", 0)
        self._keep_score("g", 0, choose(better := scores.cost < best.cost, scores, best))
        winner[0] = np.where(better, i, winner[0])

    def _keep_swarm_best(self, name: str, winner: Any) -> None:
        """A `winner` of -1 is no particle."""
        g = self._state["g"]
        with self.code.loop(self._variables) as k:
            g[k] = np.where(winner >= 0, self._each_own(name, k, winner * (winner >= 0)), g[k])

    def _note_improved(self, improved: Any) -> None:
        state = self._state
        state["improved_at"][0] = np.where(improved, state["iterations"][0], state["improved_at"][0])

    def _evaluate(self, starting: Any) -> None:
        code, state, plan, running, particles = self.code, self._state, self._plan, self._running, self._particles
        costs, values, gains = (state["scored"].after(n * particles * SLOTS) for n in range(3))
        level = np.where(starting, 0, state["level"][0]) if self._stage.tolerance else None
        winner, gained, within = code.cell(-1), code.cell(False), code.cell(0)
        with code.loop(particles) as i:
            scores, own = self._scores(x := self._particle("x", i)), self._score("p", i)
            candidate, incumbent = (one.cost if level is None else tolerated(one, level) for one in (scores, own))
            wins = self._swarm.wins(candidate, incumbent) & running
            self._keep_score("p", i, kept := choose(wins, scores, own))
            self._copy(wins, x, self._particle("p", i))
            if plan.keeps_answer:
                state["p_cost"][i] = standing = np.where(wins, candidate, incumbent)
                gained[0], within[0] = gained[0] | (candidate < incumbent), within[0] + (standing < INFEASIBLE)
            # Whatever beats the swarm best has become a personal best too, so one scan serves both rules.
            self._challenge_swarm_best(i, scores, winner)
            costs[i], values[i], gains[i] = scores.cost, scores.value, own.value - kept.value
        self._keep_swarm_best("x", winner[0])
        self._note_improved(winner[0] >= 0)
        if plan.update.adaptive:
            with code.loop(particles) as i:
                state["w"][i] = adapted(plan.update, state["w"][i], gains[i], values[i] - state["g.value"][0])
        if level is not None:
            least = costs[0]
            for n in range(1, min(FIRST_POINTS, particles)):
                least = np.minimum(least, costs[n])
            level = next_level(level, starting, least, within[0], particles)
            state["level"][0] = level * (state["iterations"][0] < self._tolerant_moves)
        if self._stage.idle_limit:
            state["idle"][0] = np.where(gained[0] | starting | ~running, 0, state["idle"][0] + 1)

    def _evaluate_with_weight(self, rule: Weighting) -> None:
        """As `PenaltyWeight.evaluate`."""
        code, state, g = self.code, self._state, self._state["g"]
        relaxed = [k for k, lattice in enumerate(self._plan.lattices) if lattice.relaxed]

        def off_grid(x: EmittedArray) -> Any:
            return sum(off_grid_term(x[k]) for k in relaxed)

        weight, winner, own_phi = state["weight"][0], code.cell(-1), state["p_off_grid"]
        self._keep_score("g", 0, UNDEFINED)
        with code.loop(self._particles) as i:
            phi = off_grid(x := self._particle("x", i))
            scores, own = weighed(self._scores(x), weight * phi), weighed(self._score("p", i), weight * own_phi[i])
            self._keep_score("p", i, kept := choose(wins := scores.cost < own.cost, scores, own))
            self._copy(wins, x, self._particle("p", i))
            own_phi[i] = np.where(wins, phi, own_phi[i])
            self._challenge_swarm_best(i, kept, winner)
        self._keep_swarm_best("p", winner[0])
        rounded = code.scratch(FLOAT, self._variables)
        for k in range(self._variables):
            rounded[k] = np.floor(g[k] + 0.5) if k in relaxed else g[k]
        scores, archived = self._scores(rounded), self._score("archive", 0)
        self._keep_score("archive", 0, choose(better := scores.cost < archived.cost, scores, archived))
        self._copy(better, rounded, state["archive"])
        self._note_improved(better)
        state["weight"][0] = next_weight(rule, weight, state["first_weight"][0], self._score("g", 0), off_grid(g))
