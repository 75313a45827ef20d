"""The algorithms. Every `Algorithm` that a module of this folder defines is found here, so a new one takes one file."""

import importlib
import pkgutil

from fxpso.design.contents import Contents
from fxpso.design.schema import KNOWN_ALGORITHMS
from fxpso.plan.algorithms.record import Algorithm

ALGORITHMS: dict[str, Algorithm] = {}


def register_algorithms() -> None:
    """Find the records, and tell the schema of their names: design/ cannot import this folder."""
    found: dict[str, Algorithm] = {}
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        defined = vars(importlib.import_module(module.name)).values()
        for algorithm in (value for value in defined if isinstance(value, Algorithm)):
            if found.setdefault(algorithm.name, algorithm) is not algorithm:
                raise ImportError(f"{module.name}: another algorithm is already called {algorithm.name}")
    for algorithm in sorted(found.values(), key=lambda record: record.listed_at):
        ALGORITHMS[algorithm.name], KNOWN_ALGORITHMS[algorithm.name] = algorithm, algorithm.refuses_external


def algorithm_of(design: Contents) -> Algorithm:
    record = ALGORITHMS[design.swarm.algorithm]
    return record.variant(design) or record


register_algorithms()
