"""What a batch of trials found, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from fxpso.jit import Floats, Ints
from fxpso.plan.model import Plan


@dataclass(frozen=True)
class Outcome:
    """Indexed [trial], or [trial, solution] with solutions in the order of their regions. NaN is absent."""

    x: Floats  # [trial, solution, variable]
    objective: Floats
    objective_fixed: Floats
    iterations: Ints
    evaluations: Ints
    overflows: Ints
    coarse_best: Floats  # the best objective that ndpso's coarse stage saw

    @classmethod
    def empty(cls, plan: Plan, trials: int) -> "Outcome":
        shape = (trials, plan.solutions)
        return cls(
            x=np.full((*shape, len(plan.lattices)), np.nan),
            objective=np.full(shape, np.nan),
            objective_fixed=np.full(shape, np.nan),
            iterations=np.zeros(shape, np.int64),
            evaluations=np.zeros(trials, np.int64),
            overflows=np.zeros(trials, np.int64),
            coarse_best=np.full(trials, np.nan),
        )

    @classmethod
    def join(cls, parts: Sequence["Outcome"]) -> "Outcome":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
