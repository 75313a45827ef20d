"""Whether a niching search has probably missed some optima."""

from collections.abc import Callable, Iterator

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.design.schema import MAX_SOLUTIONS
from fxpso.plan.plan import Niching


def niching_notes(
    rule: Niching, costs: Floats, visits: Ints, left_out: Floats, *, sign: int, share: Callable[[Flags], str]
) -> Iterator[str]:
    """`costs` and `visits` are [trial, solution], best first. `left_out` is the best cost that found no room."""
    limit = costs[:, 0] + (np.inf if rule.margin is None else rule.margin)
    equal = costs <= limit[:, None]
    counts = equal.sum(axis=1)
    short = (counts > 0) & (counts < rule.solutions)
    # As in Good and Turing's estimate, what was seen only once stands for what was not seen.
    rare = short & (equal & (visits == 1)).any(axis=1)

    def found(trials: Flags) -> str:
        fewest, most = counts[trials].min(), counts[trials].max()
        number = str(most) if fewest == most else f"{fewest} to {most}"
        return f"{share(trials)} found only {number} of the {rule.solutions} solutions at the best objective"

    if rare.any():
        yield f"{found(rare)}, and reached some just once, so it has probably missed others; raise swarm.evaluations"
    if (thorough := short & ~rare).any():
        yield (
            f"{found(thorough)}, and reached each several times. Points within 1/{1 / rule.share:.0f} of every range "
            "count as one, so if there should be more, narrow the bounds or raise swarm.evaluations"
        )
    # A second search that ends there, or another at the same objective, shows that a point is an optimum.
    doubtful = np.isfinite(costs) & (visits == 1) & ~(equal & (counts > 1)[:, None])
    if doubtful.any():
        yield (
            f"{share(doubtful.any(axis=1))} listed points that only one search reached, which may be where it "
            f"stalled and not optima; the best of them has the objective {sign * costs[doubtful].min():.6g}"
        )
    # A search that was given up had not settled, so it must have come much nearer to count.
    if (
        rule.margin is not None
        and (crowded := (counts == rule.solutions) & (left_out <= costs[:, 0] + rule.margin / 16)).any()
    ):
        more = "; raise it" if rule.solutions < MAX_SOLUTIONS else ""
        yield f"{share(crowded)} met more equally good optima than swarm.solutions = {rule.solutions} holds{more}"
