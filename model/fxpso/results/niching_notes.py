"""Whether a niching search has probably missed some optima."""

from collections.abc import Callable, Iterator

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.design.schema import MAX_SOLUTIONS
from fxpso.plan.plan import Niching


def niching_notes(
    rule: Niching, costs: Floats, visits: Ints, left_out: Floats, share: Callable[[Flags], str]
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
            f"{found(thorough)}, and reached each several times. Any others listed are lesser optima; "
            "if there should be more, raise swarm.evaluations"
        )
    if rule.margin is not None and (crowded := (counts == rule.solutions) & (left_out <= limit)).any():
        more = "; raise it" if rule.solutions < MAX_SOLUTIONS else ""
        yield f"{share(crowded)} met more equally good optima than swarm.solutions = {rule.solutions} holds{more}"
