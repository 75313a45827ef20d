"""What a batch of trials found, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from fxpso.arrays import Flags, Floats, Ints
from fxpso.plan.plan import Plan


@dataclass(frozen=True)
class Outcome:
    """Indexed [trial], or [trial, solution] with solutions in the order of their regions."""

    x: Floats  # [trial, solution, variable]
    found: Flags
    objective_fixed: Floats
    feasible_fixed: Flags
    iterations: Ints
    centre: Floats  # of ndpso's region, like `x`
    at_region_edge: Flags
    evaluations: Ints
    overflows: Ints
    undefined: Ints
    # At each checkpoint of the last stage, [trial, solution, checkpoint]: the result's objective in float64,
    # NaN unless it is feasible; and the share of velocity components that are 0.
    history: Floats
    stillness: Floats
    coarse_best: Floats  # the best objective that ndpso's coarse stage saw
    visits: Ints  # with niching: the searches that ended at each solution
    left_out: Floats  # and the best objective for which the list had no room

    @classmethod
    def empty(cls, plan: Plan, trials: int, checkpoints: int = 0) -> "Outcome":
        shape = (trials, plan.solutions)
        return cls(
            x=np.full((*shape, len(plan.lattices)), np.nan),
            found=np.zeros(shape, bool),
            objective_fixed=np.full(shape, np.nan),
            feasible_fixed=np.zeros(shape, bool),
            centre=np.full((*shape, len(plan.lattices) if plan.nesting or plan.niching else 0), np.nan),
            at_region_edge=np.zeros(shape, bool),
            iterations=np.zeros(shape, np.int64),
            evaluations=np.zeros(trials, np.int64),
            overflows=np.zeros(trials, np.int64),
            undefined=np.zeros(trials, np.int64),
            history=np.full((*shape, checkpoints), np.nan),
            stillness=np.zeros((*shape, checkpoints)),
            coarse_best=np.full(trials, np.nan),
            visits=np.zeros(shape, np.int64),
            left_out=np.full(trials, np.nan),
        )

    def add_regions(self, plan: Plan, rows: Ints, numbers: Ints, centre: Ints, position: Ints, index: Ints) -> None:
        """Note each region's centre, and whether its best lies on its edge."""
        self.centre[rows, numbers] = plan.values(centre).T
        self.at_region_edge[rows, numbers] = plan.on_region_edge(position, index)

    def add_checkpoint(
        self, plan: Plan, rows: Ints, numbers: Ints, checkpoint: int, x: Floats, velocity: Floats
    ) -> None:
        """`velocity` is [variable, particle, lane]."""
        self.add_checkpoints(plan, rows, numbers, checkpoint, x=x, stillness=(velocity == 0).mean(axis=(0, 1)))

    def add_checkpoints(
        self, plan: Plan, rows: Ints, numbers: Ints, which: int | slice, x: Floats, stillness: Floats
    ) -> None:
        """For a slice, `x` is [variable, checkpoint, lane]."""
        objective, constraints = plan.graph.assess(x)
        self.history[rows, numbers, which] = np.where((constraints <= 0).all(axis=0), objective, np.nan).T
        self.stillness[rows, numbers, which] = stillness.T

    def add_list(self, plan: Plan, rows: Ints, checkpoint: int, x: Floats, velocity: Floats | Ints) -> None:
        """A checkpoint of a niching search. `x` is [variable, solution, lane], and NaN past the end of a list."""
        objective = np.where(np.isnan(x[0]), np.nan, plan.graph.evaluate(x))
        self.history[rows, :, checkpoint] = objective.T
        self.stillness[rows, :, checkpoint] = (velocity == 0).mean(axis=(0, 1))[:, None]

    @classmethod
    def join(cls, parts: Sequence["Outcome"]) -> "Outcome":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
