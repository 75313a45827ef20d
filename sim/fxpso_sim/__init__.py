"""Co-simulation, studies and the command line."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fxpso_sim.cosim.mismatch import Mismatch
    from fxpso_sim.cosim.verification import Verification, verify
    from fxpso_sim.study.comparison import Comparison, compare
    from fxpso_sim.study.reproduction import Reproduction, reproduce
    from fxpso_sim.study.tuning import Tuning, tune
    from fxpso_sim.study.whole_flow import Flow, flow

__all__ = [
    "Comparison",
    "Flow",
    "Mismatch",
    "Reproduction",
    "Tuning",
    "Verification",
    "compare",
    "flow",
    "reproduce",
    "tune",
    "verify",
]

_HOMES = {
    "cosim.mismatch": ("Mismatch",),
    "cosim.verification": ("Verification", "verify"),
    "study.comparison": ("Comparison", "compare"),
    "study.reproduction": ("Reproduction", "reproduce"),
    "study.tuning": ("Tuning", "tune"),
    "study.whole_flow": ("Flow", "flow"),
}


def __getattr__(name: str) -> object:
    # Lazy, because `fxpso --help` and the bench inside the simulator import this package and need no Numba.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
