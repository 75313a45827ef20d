"""Keeps the personal bests and the swarm best, from the ranks of a pass."""

from fxpso.kernel.vectors import Lanes
from fxpso.plan.plan import Plan
from fxpso.swarm.fused.scratch import Scratch
from fxpso.swarm.settings import Order, Settings


def is_feasible(scratch: Scratch, order: Order, rank: Lanes) -> Lanes:
    op = scratch.code.op
    is_clear = op("icmp eq", op("and", rank, order.infeasible_bit), 0)
    return op("and", is_clear, op("icmp ne", rank, order.worst)) if order.reserves_worst else is_clear


class BestsWriter:
    """`made` counts the moves, with this one. A penalty weight's swarm best is left to the plain kernels."""

    def __init__(self, scratch: Scratch, plan: Plan, settings: Settings, made: str) -> None:
        self._scratch, self._plan, self._settings, self._order = scratch, plan, settings, settings.order
        self._code = code = scratch.code
        self._op, self._live, self._placed = code.op, scratch.flag("running"), scratch.flag("restarting")
        least, nobody = scratch.load("swarm_best_rank"), code.constant(-1, "i32")
        winner = nobody
        if settings.niche.size:
            # A new search forgets the swarm best.
            least, winner = code.select(self._placed, scratch.load("rank"), least), code.select(self._placed, 0, nobody)
        carried = [least, winner, code.constant(0, "i1")]
        with code.loop(plan.particles, 1, carried) as self._particle:
            least, winner, gained = carried
            rank = scratch.load("rank", self._particle)
            winner = code.select(code.op("icmp slt", rank, least), code.spread(self._particle, 32), winner)
            carried[:] = code.function("smin", rank, least), winner, code.op("or", gained, self._compete(rank))
        least, winner, gained = carried
        if settings.idle_limit:
            scratch.store(gained, "gained")
        if settings.weights.used:
            scratch.store(scratch.load("next_weight"), "weight")
        else:
            self._keep_swarm_best(least, winner, made)

    def _keep_swarm_best(self, least: Lanes, winner: Lanes, made: str) -> None:
        code, scratch = self._code, self._scratch
        is_better, winner = code.op("icmp sge", winner, 0), code.function("smax", winner, 0)
        with code.when(code.any(is_better)):
            scratch.store(least, "swarm_best_rank")
            scratch.store_where(is_better, code.spread(made), "improved_at")
            for k in scratch.each(len(self._plan.lattices)):
                scratch.store_where(
                    is_better, scratch.gather(winner, "position", (k, self._plan.particles)), "swarm_best", k
                )
            if "swarm_best_extra" in scratch:
                scratch.store_where(is_better, scratch.gather(winner, "extra"), "swarm_best_extra")

    def _tolerated(self, rank: Lanes, key: Lanes) -> Lanes:
        op, order = self._op, self._order
        # A feasible rank wraps to a violation that no tolerance reaches.
        is_within = op("icmp ule", op("sub", rank, order.infeasible_bit), self._scratch.load("tolerance"))
        return self._code.select(op("and", is_within, op("icmp ne", rank, order.worst)), key, rank)

    def _penalised(self, how: str, rank: Lanes, off_grid: Lanes, weight: str) -> Lanes:
        op, order, weights = self._op, self._order, self._settings.weights
        penalty = op("ashr", op("shl", op("mul", self._scratch.load(weight), off_grid), weights.left), weights.right)
        is_keyed = op("icmp ne", rank, order.worst) if order.key_shift else is_feasible(self._scratch, order, rank)
        return self._code.select(is_keyed, op(how, rank, op("shl", penalty, order.key_shift)), rank)

    def _compete(self, rank: Lanes) -> Lanes:
        """One particle's point against its personal best. Gives the lanes in which it is better."""
        code, op, scratch, settings, particle = self._code, self._op, self._scratch, self._settings, self._particle
        candidate, incumbent = rank, scratch.load("best_rank", particle)
        if "extra" in scratch:
            extra, best_extra = (scratch.load(name, particle) for name in ("extra", "best_extra"))
        if settings.quorum:
            candidate = self._tolerated(rank, extra)
            incumbent = self._tolerated(scratch.load("best_strict", particle), best_extra)
        if settings.weights.used:
            candidate = self._penalised("add", rank, extra, "next_weight")
            incumbent = self._penalised("sub", incumbent, best_extra, "weight")
            incumbent = self._penalised("add", incumbent, best_extra, "next_weight")
        is_better = op("icmp slt", candidate, incumbent)
        if settings.rule.adaptive:
            scratch.store(code.select(is_better, op("sub", best_extra, extra), 0), "gain", particle)
        wins = is_better = op("or", is_better, self._placed) if settings.idle_limit else is_better
        if settings.differs:
            wins = op("or", is_better, op("and", self._live, op("icmp eq", candidate, incumbent)))
        scratch.store(code.select(is_better, candidate, incumbent), "best_rank", particle)
        for k in scratch.each(len(self._plan.lattices)):
            place = (k, self._plan.particles), particle
            scratch.store_where(wins, scratch.load("position", *place), "best", *place)
        if "extra" in scratch:
            scratch.store_where(wins, extra, "best_extra", particle)
        if settings.quorum:
            scratch.store_where(wins, rank, "best_strict", particle)
        return is_better
