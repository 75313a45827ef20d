"""A float64 swarm, for many trials at once. Arrays are [variable, particle, trial]."""

from collections.abc import Callable

import numpy as np

from fxpso.jit import Flags, Floats, Words
from fxpso.plan.model import Plan, Stage
from fxpso.reference.update import TO_WHOLE, Space, accelerate, travel
from fxpso.swarm.generator import DRAW_BITS, PLACE, R1, R2, SPARE, fill_words


def column(values: object) -> Floats:
    """One value per variable, shaped to broadcast against a swarm."""
    return np.array(values, np.float64)[:, None, None]


class FloatSwarm:
    """Minimises `cost`, which is the objective or its negative."""

    def __init__(
        self, plan: Plan, stage: Stage, space: Space, cost: Callable[[Floats], Floats], streams: Words, start: Floats
    ) -> None:
        self.plan, self.stage, self.space, self.cost = plan, stage, space, cost
        variables, _, trials = streams.shape
        self._streams, self._words = streams, np.empty((variables, plan.particles, trials), np.uint64)
        self._next_words()
        self.x = space.uniform(self.drawn(PLACE))
        self.x[:, : len(start)] = start.reshape(-1, variables).T[:, :, None]
        self.v = (2 * self.drawn(SPARE) - 1) * space.velocity_limit * plan.update.random_start_velocity
        self.p, self.p_cost = self.x.copy(), cost(self.x)
        self.guide, self.guide_cost = self.x.copy(), np.full_like(self.p_cost, np.inf)
        self.g, self.g_cost = self.x[:, 0].copy(), np.full(trials, np.inf)
        self.evaluations = np.full(trials, plan.particles)
        self.iterations = np.zeros(trials, np.int64)
        self._keep_swarm_best()

    def drawn(self, field: int) -> Floats:
        """This iteration's draws, uniform on 0 to 1."""
        uniform: Floats = ((self._words >> np.uint64(field)).astype(np.uint16) + 0.5) / 2**DRAW_BITS
        return uniform

    def share(self, remember: bool) -> None:
        """Each particle's guide becomes the best personal best among itself and its two neighbours."""
        if not remember:
            self.guide, self.guide_cost = self.p, self.p_cost
        for side in (0, 1, -1):
            cost = np.roll(self.p_cost, side, axis=0)
            better = cost < self.guide_cost
            self.guide = np.where(better, np.roll(self.p, side, axis=1), self.guide)
            self.guide_cost = np.where(better, cost, self.guide_cost)

    def move(self, iteration: int) -> None:
        update, space = self.plan.update, self.space
        self._next_words()
        first, last = update.inertia
        w = first + (last - first) * iteration / self.stage.iterations
        rows = slice(1 if update.shared_draws else None)
        k1, k2 = update.c1 * self.drawn(R1)[rows], update.c2 * self.drawn(R2)[rows]
        v = accelerate(w, k1, k2, self.x, self.v, self.p, self.guide)
        v = np.clip(TO_WHOLE[update.rounding](v) if space.lattice else v, -space.velocity_limit, space.velocity_limit)
        self.x, self.v = travel(space, update.wall, self.x, v, self.drawn(PLACE))

    def evaluate(self, live: Flags) -> tuple[Floats, Flags]:
        """Keep the bests; returns each particle's cost, and which trials' swarm best improved."""
        cost = np.where(live, self.cost(self.x), np.inf)
        self.evaluations += np.broadcast_to(live, cost.shape).sum(axis=0)
        better = cost < self.p_cost
        self.p, self.p_cost = np.where(better, self.x, self.p), np.where(better, cost, self.p_cost)
        return cost, self._keep_swarm_best()

    def search(self, reached: Callable[[Floats], Flags]) -> None:
        """Iterate until each trial runs out of iterations, has `reached` its target, or stagnates."""
        stale = np.zeros_like(self.iterations)
        for iteration in range(self.stage.iterations):
            running = ~reached(self.g_cost) & (stale < (self.stage.stagnation or np.inf))
            if not running.any():
                break
            if self.stage.topology == "ring":
                self.share(remember=False)
            else:
                self.guide = self.g[:, None]
            self.move(iteration)
            stale = np.where(self.evaluate(running)[1], 0, stale + 1)
            self.iterations += running

    def _next_words(self) -> None:
        fill_words(self._streams, self._words.reshape(len(self._words), -1))

    def _keep_swarm_best(self) -> Flags:
        winner = self.p_cost.argmin(axis=0)
        trials = np.arange(len(winner))
        better: Flags = self.p_cost[winner, trials] < self.g_cost
        self.g = np.where(better, self.p[:, winner, trials], self.g)
        self.g_cost = np.where(better, self.p_cost[winner, trials], self.g_cost)
        return better
