"""The constants of a warm start, which takes up the personal bests of the run before, or its answer."""

from fxpso.errors import FxpsoError
from fxpso.plan.plan import Plan

# Nobody knows how far the optimum has moved, so the particles set out at speeds of every scale.
_SHIFTS = (10, 7, 4, 1)
# A warm swarm can be trapped, as at a wall. One that has not met its target after this share of its iterations starts
# again cold, if the run is long enough for the rest to be of use.
PATIENCE_SHIFT, LEAST_PATIENCE = 2, 25
# Where every particle starts on the last answer, there are no differences until the usual moves have made some.
WARM_USUAL_MOVES = 16


def can_start_warm(plan: Plan) -> bool:
    """A search for several solutions ends in a region, and has no bests over the whole box to take up."""
    return plan.nesting is None and plan.niching is None


def warm_patience(plan: Plan) -> int | None:
    """The moves after which a warm run gives up."""
    patience = plan.stages[0].iterations >> PATIENCE_SHIFT
    return patience if gives_up(plan) and plan.stages[0].target and patience >= LEAST_PATIENCE else None


def gives_up(plan: Plan) -> bool:
    """A penalty weight has no way to start again, and a swarm with restarts has its own."""
    return not plan.weighting and not plan.stages[0].idle_limit


def warm_usual_moves(plan: Plan) -> int:
    return WARM_USUAL_MOVES if plan.update.differences else 0


def warm_shifts(plan: Plan) -> tuple[int, ...]:
    """Particle i starts with velocity (drawn position − points // 2) >> shifts[i % 4], which fits its format."""
    if not can_start_warm(plan):
        raise FxpsoError(
            f"warm = True: {plan.design.swarm.algorithm} has no warm start, because it searches the whole box for "
            "its solutions every time; use warm = False, or another swarm.algorithm"
        )
    least = 1
    while 2.0**-least > plan.update.velocity_limit:
        least += 1
    return tuple(max(shift, least) for shift in _SHIFTS)
