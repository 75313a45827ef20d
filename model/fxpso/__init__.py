"""Particle swarm optimisation in the integers of the hardware, with float64 references."""

from fxpso.ask_tell import AskTell
from fxpso.design.design import Design
from fxpso.design.reading import builtin_designs, init, load
from fxpso.errors import FxpsoError
from fxpso.fixed.format import Format
from fxpso.results import RunResult, Solution, Trial
from fxpso.running import run
from fxpso.stepping import Step, trace

__all__ = [
    "AskTell",
    "Design",
    "Format",
    "FxpsoError",
    "RunResult",
    "Solution",
    "Step",
    "Trial",
    "builtin_designs",
    "init",
    "load",
    "run",
    "trace",
]
