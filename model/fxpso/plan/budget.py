"""`swarm.evaluations`: the most evaluations that a trial may make."""

from dataclasses import replace

from fxpso.design.schema import MAX_ITERATIONS, Swarm
from fxpso.errors import FxpsoError
from fxpso.plan.options import Options


def passes_within(evaluations: int, each: int, least: int) -> int:
    """The whole passes of `each` evaluations that the budget pays for."""
    if evaluations < each * least:
        raise FxpsoError(
            f"swarm.evaluations = {evaluations}: expected at least {each * least}, which the start of this swarm takes"
        )
    return evaluations // each


def within_budget(options: Options, swarm: Swarm, probes: bool) -> Options:
    """The start is counted at its longest, so by default it may take only a tenth. A probe follows each pass."""
    assert swarm.evaluations is not None
    each, attempts = options.particles + probes, options.start_attempts
    if swarm.start_attempts is None:
        attempts = min(attempts, max(1, swarm.evaluations // each // 10))
    iterations = passes_within(swarm.evaluations, each, attempts) - attempts
    most = MAX_ITERATIONS if swarm.iterations is None else swarm.iterations
    return replace(options, iterations=min(iterations, most), start_attempts=attempts)
