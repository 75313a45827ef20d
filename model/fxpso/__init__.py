"""Particle swarm optimisation in the integers of the hardware, with float64 references."""

from fxpso.api.ask_tell import AskTell
from fxpso.api.minimizing import minimize
from fxpso.api.running import run
from fxpso.api.solver import Solver
from fxpso.api.stepping import Step, trace
from fxpso.design.design import Design
from fxpso.design.reading import builtin_designs, init, load
from fxpso.errors import FxpsoError
from fxpso.fixed.format import Format
from fxpso.results.minimize_result import MinimizeResult
from fxpso.results.run_result import RunResult, Solution, Trial

__all__ = [
    "AskTell",
    "Design",
    "Format",
    "FxpsoError",
    "MinimizeResult",
    "RunResult",
    "Solution",
    "Solver",
    "Step",
    "Trial",
    "builtin_designs",
    "init",
    "load",
    "minimize",
    "run",
    "trace",
]
