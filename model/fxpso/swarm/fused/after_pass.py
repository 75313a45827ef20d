"""What follows the bests in a pass: the tolerance, the inertia, the end of a trial, and restarts."""

from fxpso.plan.plan import FIRST_POINTS, Plan
from fxpso.swarm.fused.bests import is_feasible
from fxpso.swarm.fused.scratch import Scratch
from fxpso.swarm.settings import Settings


def adapt_tolerance(scratch: Scratch, plan: Plan, settings: Settings, made: str) -> None:
    code, op, order, level = scratch.code, scratch.code.op, settings.order, scratch.load("tolerance")
    counted = [code.constant(0, "i32")]
    with code.loop(plan.particles, 1, counted) as particle:
        is_within = op("icmp slt", scratch.load("best_rank", particle), order.infeasible_bit)
        counted[0] = op("add", counted[0], code.resized(is_within, 32))
    least = scratch.load("best_strict")
    for number in range(1, min(plan.particles, FIRST_POINTS)):
        least = code.function("smin", least, scratch.load("best_strict", number))
    first = code.select(
        op("icmp slt", least, order.worst), code.function("smax", op("sub", least, order.infeasible_bit), 0), 0
    )
    lowered = op("sub", level, op("ashr", op("add", level, 3), 2))
    lowered = code.select(op("icmp sge", counted[0], settings.quorum), lowered, level)
    level = code.select(op("icmp eq", counted[0], plan.particles), op("ashr", level, 1), lowered)
    level = code.select(scratch.flag("restarting"), first, level)
    scratch.store(code.select(op("icmp slt", code.spread(made), settings.tolerant_moves), level, 0), "tolerance")


def adapt_inertia(scratch: Scratch, plan: Plan, settings: Settings) -> None:
    code, op, best = scratch.code, scratch.code.op, scratch.load("swarm_best_extra")
    with code.loop(plan.particles, 1, []) as particle:
        gain, key, w = (scratch.load(name, particle) for name in ("gain", "extra", "inertia"))
        distance, doubled = op("sub", key, best), code.function("smin", op("shl", w, 1), settings.inertia[0])
        halved = code.function("smax", op("ashr", w, 1), settings.least_inertia)
        w = code.select(op("icmp slt", op("mul", gain, 10), distance), halved, w)
        scratch.store(
            code.select(op("icmp sgt", op("mul", gain, 4), op("mul", distance, 3)), doubled, w), "inertia", particle
        )


def retire(scratch: Scratch, settings: Settings, made: str) -> None:
    code, op, running, moves = scratch.code, scratch.code.op, scratch.flag("running"), scratch.code.spread(made)
    scratch.store_where(running, moves, "iterations")
    running = op("and", running, op("icmp ne", moves, settings.iterations))
    running = op("and", running, op("icmp slt", op("sub", moves, scratch.load("improved_at")), settings.stagnation))
    if settings.has_target:
        rank = scratch.load("swarm_best_rank")
        is_met = op(
            "and", op("icmp sle", code.resized(rank, 64), settings.target), is_feasible(scratch, settings.order, rank)
        )
        running = code.select(is_met, 0, running)
    scratch.store(running, "running")


def watch_progress(scratch: Scratch, settings: Settings) -> None:
    code, op = scratch.code, scratch.code.op
    idle = code.select(scratch.flag("gained"), 0, op("add", scratch.load("idle"), 1))
    restarting = op("and", scratch.flag("running"), op("icmp eq", idle, settings.idle_limit))
    scratch.store(idle, "idle")
    scratch.store(code.constant(0, "i64"), "gained")
    scratch.store(restarting, "restarting")
    if settings.quorum:
        scratch.store(code.select(restarting, 0, scratch.load("tolerance")), "tolerance")
