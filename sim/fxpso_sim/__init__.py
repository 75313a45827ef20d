"""Co-simulation, studies and the command line."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fxpso_sim.cosim.mismatch import Mismatch
    from fxpso_sim.cosim.verification import Verification, verify
    from fxpso_sim.fpga.proofs import Proofs, prove
    from fxpso_sim.fpga.synthesis import Synthesis, synth
    from fxpso_sim.papers.reproduction import Reproduction, reproduce
    from fxpso_sim.study.comparison import Comparison, compare
    from fxpso_sim.tuning.tuner import Tuning, tune
    from fxpso_sim.user_rtl.bench_file import BenchFile
    from fxpso_sim.user_rtl.checking import check
    from fxpso_sim.user_rtl.drafting.draft import draft_bench
    from fxpso_sim.user_rtl.driver import Driver
    from fxpso_sim.user_rtl.scoreboard import Check, Scoreboard
    from fxpso_sim.workflow import Flow, flow

__all__ = [
    "BenchFile",
    "Check",
    "Comparison",
    "Driver",
    "Flow",
    "Mismatch",
    "Proofs",
    "Reproduction",
    "Scoreboard",
    "Synthesis",
    "Tuning",
    "Verification",
    "check",
    "compare",
    "draft_bench",
    "flow",
    "prove",
    "reproduce",
    "synth",
    "tune",
    "verify",
]

_HOMES = {
    "cosim.mismatch": ("Mismatch",),
    "cosim.verification": ("Verification", "verify"),
    "fpga.proofs": ("Proofs", "prove"),
    "fpga.synthesis": ("Synthesis", "synth"),
    "user_rtl.bench_file": ("BenchFile",),
    "user_rtl.checking": ("check",),
    "user_rtl.drafting.draft": ("draft_bench",),
    "user_rtl.driver": ("Driver",),
    "user_rtl.scoreboard": ("Check", "Scoreboard"),
    "study.comparison": ("Comparison", "compare"),
    "papers.reproduction": ("Reproduction", "reproduce"),
    "tuning.tuner": ("Tuning", "tune"),
    "workflow": ("Flow", "flow"),
}


def __getattr__(name: str) -> object:
    # Lazy, because `fxpso --help` and the bench inside the simulator import this package and need no model.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
