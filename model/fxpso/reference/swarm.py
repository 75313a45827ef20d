"""The canonical swarm (Biswas and Panja) in float64, for many trials at once.

Arrays are [variable, particle, trial]. Each part overrides a few methods, in a subclass that can be
combined with the others.
"""

from collections.abc import Callable, Sequence

import numpy as np

from fxpso.arrays import Flags, Floats, Ints, Words
from fxpso.kernel.generator import DRAW_BITS, PLACE, R1, R2, SPARE, fill_some_words, fill_words
from fxpso.plan.cost import UNDEFINED, Score, choose
from fxpso.plan.plan import Plan, Stage
from fxpso.plan.plant import Meter
from fxpso.plan.warm_start import warm_patience, warm_shifts, warm_usual_moves
from fxpso.reference.bests import best_of_swarm, keep_better
from fxpso.reference.rank import score_live
from fxpso.reference.ring import ring_best
from fxpso.reference.update import TO_WHOLE, Space, accelerate, travel
from fxpso.results.outcome import Outcome


def column(values: object) -> Floats:
    """One value per variable, shaped to broadcast against a swarm."""
    return np.array(values, np.float64)[:, None, None]


def uniform_of(words: Words, field: int) -> Floats:
    uniform: Floats = ((words >> np.uint64(field)).astype(np.uint16) + 0.5) / 2**DRAW_BITS
    return uniform


class FloatSwarm:
    """`values` gives the variables' values at positions. With `bests`, the start is warm."""

    x: Floats
    p_score: Score
    p_cost: Floats  # at which each personal best last competed
    starting: Flags  # the trials whose pass places every particle
    gained: Flags  # the particles whose personal best the last pass improved

    def __init__(
        self,
        *,
        plan: Plan,
        stage: Stage,
        space: Space,
        values: Callable[[Floats], Floats],
        streams: Words,
        start: Floats,
        meter: Meter | None,
        bests: Floats | None = None,
    ) -> None:
        self.plan, self.stage, self.space, self.values, self._meter = plan, stage, space, values, meter
        self.variables, trials = len(plan.lattices), streams.shape[2]
        self.streams, self.words = streams, np.empty((len(streams), plan.particles, trials), np.uint64)
        self._flat_words = self.words.reshape(len(streams), -1)
        self._start = start.reshape(-1, self.variables).T[:, :, None]
        self.evaluations, self.undefined, self.iterations, self.improved_at = np.zeros((4, trials), np.int64)
        self._patience = None if bests is None else warm_patience(plan)
        self.usual_moves = 0 if bests is None else warm_usual_moves(plan)
        self.scatter(bests)
        for _ in range(stage.start_attempts - 1 if bests is None else 0):
            again = ~self.p_score.feasible
            if not again.any():
                break
            fill_some_words(streams, self._flat_words, np.array(again.any(axis=0), np.int64))
            self.x = np.where(again, space.uniform(self.drawn(PLACE)), self.x)
            self.evaluate(again)

    def scatter(self, bests: Floats | None = None) -> None:
        """Place every particle, at random or on the `bests` of an earlier run, and evaluate it afresh."""
        fill_words(self.streams, self._flat_words)
        if bests is None:
            self.x = self.space.uniform(self.drawn(PLACE))
            self.x[:, : self._start.shape[1]] = self._start
            self.v = self.start_velocity()
        else:
            scales = 0.5 ** np.resize(warm_shifts(self.plan), self.plan.particles)
            self.x, self.v = bests, (self.drawn(PLACE) - 0.5) * self.space.period * scales[:, None]
        self.p, self.p_score = self.x.copy(), UNDEFINED
        self.guide, self.guide_cost = self.x.copy(), np.full(self.x.shape[1:], np.inf)
        self.g, self.g_score = self.x[:, 0].copy(), UNDEFINED
        self.starting = np.ones(len(self.iterations), dtype=bool)
        self.evaluate(self.starting)

    def start_velocity(self) -> Floats:
        return self.space.start_velocity(self.drawn(SPARE), self.plan.update.random_start_velocity)

    def drawn(self, field: int, second: bool = False, at: int | tuple[int, ...] = ()) -> Floats:
        """This iteration's draws, uniform on 0 to 1."""
        return uniform_of((self.words[self.variables :] if second else self.words[: self.variables])[at], field)

    def share(self, remember: bool) -> None:
        """Each particle's guide becomes the best personal best among itself and its neighbours."""
        remembered = (self.guide, self.guide_cost) if remember else None
        self.guide, self.guide_cost = ring_best(self.p, self.standing(), self.stage.radius, remembered)

    def standing(self) -> Floats:
        return self.p_cost if self.plan.keeps_answer else self.p_score.cost

    def competing(self, scores: Score) -> Floats:
        return scores.cost

    def wins(self, candidate: Floats, incumbent: Floats) -> Flags:
        return candidate < incumbent

    def coefficients(self, w: float) -> tuple[float | Floats, float | Floats]:
        """The inertia and c1, in an iteration whose scheduled inertia is `w`."""
        return w, self.plan.update.c1

    def toward(self, guide: Floats, w: float, second: bool = False) -> Floats:
        """The velocity toward pbest and a guide. A `second` velocity has draws of its own."""
        update, (inertia, c1) = self.plan.update, self.coefficients(w)
        rows = slice(1 if update.shared_draws and not second else None)
        k1, k2 = c1 * self.drawn(R1, second)[rows], update.c2 * self.drawn(R2, second)[rows]
        return accelerate(inertia, k1, k2, x=self.x, v=self.v, p=self.p, g=guide)

    def velocity(self, w: float) -> Floats:
        return self.toward(self.guide, w)

    def move(self, iteration: int) -> None:
        update, space = self.plan.update, self.space
        fill_words(self.streams, self._flat_words)
        self.starting = np.zeros_like(self.starting)
        first, last = update.inertia
        v = self.velocity(first + (last - first) * iteration / self.stage.iterations)
        v = space.limited(TO_WHOLE[update.rounding](v) if space.lattice else v)
        self.x, self.v = travel(space, update.wall, self.x, v, self.drawn(PLACE) if update.wall == "redraw" else v)

    def score(self, x: Floats, live: Flags) -> Score:
        """Score positions, and count the live ones."""
        scores = score_live(self.plan, self.values(x), live, self._meter)
        self.evaluations += np.broadcast_to(live, x.shape[1:]).sum(axis=0)
        self.undefined += (live & np.isinf(scores.cost)).sum(axis=0)
        return scores

    def evaluate(self, live: Flags) -> Score:
        """Score the live particles, and keep the bests."""
        scores = self.score(self.x, live)
        if self.plan.keeps_answer:
            self._compete(scores, live)
            self.g, self.g_score, improved = keep_better(self.g, self.g_score, *best_of_swarm(self.x, scores))
        else:
            self.keep_bests(scores)
            improved = self.keep_swarm_best()
        self.improved_at = np.where(improved, self.iterations, self.improved_at)
        return scores

    def _compete(self, scores: Score, live: Flags) -> None:
        candidate, incumbent = self.competing(scores), self.competing(self.p_score)
        wins = self.wins(candidate, incumbent) & live
        self.p, self.p_score = np.where(wins, self.x, self.p), choose(wins, scores, self.p_score)
        self.p_cost, self.gained = np.where(wins, candidate, incumbent), candidate < incumbent

    def keep_bests(self, scores: Score) -> None:
        self.p, self.p_score, _ = keep_better(self.p, self.p_score, self.x, scores)

    def keep_swarm_best(self) -> Flags:
        self.g, self.g_score, better = keep_better(self.g, self.g_score, *best_of_swarm(self.p, self.p_score))
        return better

    def result(self) -> tuple[Floats, Score]:
        return self.g, self.g_score

    def shown(self) -> Floats:
        """The variables' values in the result so far."""
        return self.values(self.result()[0][:, None])[:, 0]

    def search(
        self,
        reached: Callable[[Floats], Flags],
        checkpoints: Sequence[int],
        note: Callable[[int, Floats, Floats], None],
    ) -> None:
        """Iterate until each trial runs out of iterations, has `reached` its target, or stagnates.

        At each checkpoint, `note` gets its number, the result's values and the velocities.
        """
        pending = list(enumerate(checkpoints))

        def pass_checkpoints(moves: float) -> None:
            while pending and pending[0][1] <= moves:
                note(pending.pop(0)[0], self.shown(), self.v)

        restart, drifted = None if self.stage.restart is None else self.plan.design.swarm.restart, False
        for iteration in range(self.stage.iterations):
            pass_checkpoints(iteration)
            best = self.result()[1]
            running = ~(reached(best.cost) & best.feasible)
            running &= self.iterations - self.improved_at < (self.stage.stagnation or np.inf)
            if not running.any():
                break
            self.iterations += running
            if drifted:
                self.scatter()
                drifted = False
                continue
            if self.stage.topology == "ring":
                self.share(remember=False)
            else:
                self.guide = self.g[:, None]
            before = self.v
            self.move(iteration)
            if pending and not running.all():
                # A trial that has stopped shows its last velocities, however long the others go on.
                self.v = np.where(running, self.v, before)
            if restart is not None:
                self.x[:, 0], self.v[:, 0] = self.g, 0
            scores = self.evaluate(running)
            drifted = restart is not None and abs(scores.cost[0, 0] - best.cost[0]) > restart
            drifted |= iteration + 1 == self._patience
        pass_checkpoints(np.inf)

    def add_costs(self, outcome: Outcome, rows: Ints) -> None:
        np.add.at(outcome.evaluations, rows, self.evaluations)
        np.add.at(outcome.undefined, rows, self.undefined)

    def add_solutions(self, outcome: Outcome, rows: Ints, numbers: Ints) -> None:
        position, scores = self.result()
        outcome.x[rows, numbers] = self.values(position[:, None])[:, 0].T
        outcome.found[rows, numbers] = np.isfinite(scores.cost)
        if self._meter:
            outcome.objective_fixed[rows, numbers] = -scores.value if self.plan.maximize else scores.value
        outcome.iterations[rows, numbers] = self.iterations
