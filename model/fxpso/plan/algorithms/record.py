"""All that fxpso knows about one algorithm."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from fxpso.design.contents import Contents
from fxpso.design.expand import Expanded
from fxpso.design.schema import Swarm
from fxpso.plan.budget import within_budget
from fxpso.plan.options import Options
from fxpso.plan.parts import CLASHES, NESTING, NICHING, PARTS, PENALTY_WEIGHT, SwarmPart

_CONSTRAINT_KEYS = ("constraint_rule", "count_weight", "sum_weight", "start_attempts")


@dataclass(frozen=True, kw_only=True)
class Algorithm:
    """The canonical swarm with some `parts`, which bring their keys of [swarm], and with its own `defaults`."""

    name: str
    parts: tuple[SwarmPart, ...]
    defaults: Callable[[Expanded], Options]
    variant: Callable[[Contents], "Algorithm | None"] = lambda design: None  # what some designs get in its place
    baseline: bool = False  # `compare` runs it in float beside a design of any other algorithm
    takes_shortcuts: bool = False
    listed_at: int = 100  # in messages and among the baselines, lowest first

    def __post_init__(self) -> None:
        # A design's spelling is brought to this form before the name is looked up.
        if not re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", self.name):
            raise ValueError(f"{self.name!r}: an algorithm's name has small letters, digits and hyphens")
        for (first, second), reason in CLASHES.items():
            if first in self.parts and second in self.parts:
                raise ValueError(f"{self.name}: {first.name} cannot be combined with {second.name}, because {reason}")
        if self.takes_shortcuts and self.parts:
            raise ValueError(f"{self.name}: only an algorithm with no parts can take [shortcuts]")

    def refuses_external(self, design: Contents) -> str | None:
        """Why these settings cannot serve an external objective, if they cannot."""
        swarm, parts = design.swarm, (self.variant(design) or self).parts
        if NICHING in parts and swarm.solutions is None:
            return f"with an external objective, {self.name} needs swarm.solutions"
        if PENALTY_WEIGHT in parts:
            return f'swarm.algorithm = "{self.name}" evaluates between allowed values, which a plant cannot'
        if NESTING in parts and None in (swarm.solutions, swarm.coarse_threshold):
            return f"with an external objective, {self.name} needs swarm.solutions and swarm.coarse_threshold"
        return None

    def unused_keys(self, problem: Expanded) -> list[str]:
        """The keys that the design sets and the algorithm has no use for."""
        swarm = problem.design.swarm
        keys = [key for part in PARTS for key in (part.fixed_keys if part in self.parts else part.keys)]
        keys = [key for key in keys if not any(key in part.keys for part in self.parts)]
        if not problem.external:
            keys.append("restart")
        if not problem.graph.constraints:
            keys += _CONSTRAINT_KEYS
        if "topology" not in keys and (swarm.topology or self.defaults(problem).topology) == "star":
            keys.append("radius")
        return [key for key in Swarm.model_fields if key in keys and getattr(swarm, key) is not None]

    def options(self, problem: Expanded) -> Options:
        """The design's [swarm] over the defaults."""
        options, swarm, unused = self.defaults(problem), problem.design.swarm, self.unused_keys(problem)
        fixed = {key for part in self.parts for key in part.fixed_keys}
        if "topology" in fixed and NICHING not in self.parts:
            options = replace(options, topology="ring")
        if swarm.constraint_rule == "penalty":
            options = replace(options, sum_weight=options.penalty_rule_weight)
        if not problem.graph.constraints or "start_attempts" in fixed:
            options = replace(options, start_attempts=1)
        given = {key: value for key, value in swarm if value is not None and key not in unused}
        options = replace(options, **{key: value for key, value in given.items() if hasattr(options, key)})
        if swarm.evaluations is None or NESTING in self.parts:
            return options
        return within_budget(options, swarm, probes=PENALTY_WEIGHT in self.parts)
