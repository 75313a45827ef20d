"""Runs a job on Verilog under Verilator, which takes some seconds to build and is quick to run. It has no X."""

import contextlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from fxpso import FxpsoError
from fxpso_sim.cosim import verilator_bench
from fxpso_sim.cosim.bench import Job
from fxpso_sim.cosim.bench_process import run_bench
from fxpso_sim.cosim.verilated import Compilation, verilator_home
from fxpso_sim.tools.process import SimulationError, build

# Verilator must not cut the C++ into files, but the compiler is slow on long functions.
SPLITTING = ("--output-split", "0", "--output-split-cfuncs", "2000")
_FLAGS = ("-std=c++17", "-fPIC", "-fno-semantic-interposition", "-shared", "-DVL_TIME_CONTEXT")


class VerilatorBuildError(SimulationError):
    """Verilator gave nothing that can run."""


def verilator_command() -> tuple[str, dict[str, str]]:
    """The `verilator` of the extra, and its environment."""
    tools = verilator_home() / "bin"
    return str(tools / "verilator"), os.environ | {"PATH": os.pathsep.join([str(tools), os.environ.get("PATH", "")])}


def _verilate(verilog: Path, top: str, folder: Path, signals: Iterable[str], *, tracing: bool = False) -> Compilation:
    """Only the `signals` that a bench uses are made public, which leaves Verilator free to optimise the rest."""
    verilator, environment = verilator_command()
    lines = [f'public_flat_rd -module "{top}" -var "{name}"' for name in signals]
    (folder / "public.vlt").write_text("\n".join(["`verilator_config", *lines, ""]))
    # The C++ names its source, and must be the same wherever that lies.
    shutil.copy(verilog, folder / "design.v")
    options = ["--cc", "-Mdir", ".", "--prefix", "Vtop", "--top-module", top, *SPLITTING]
    options += ["-Wno-fatal", "-Wno-lint", "--timescale", "1ns/1ps", "--x-assign", "unique"]
    options += ["--trace"] if tracing else []
    build([verilator, *options, "public.vlt", "design.v"], folder, verilog, environment)
    return Compilation(folder, "Vtop", _FLAGS, verilog)


def cache_library() -> None:
    """Builds ahead of time the part that is the same for every design. The run that needs it reports any failure."""
    with (
        contextlib.suppress(FxpsoError, SimulationError, OSError),
        tempfile.TemporaryDirectory(prefix="fxpso-") as scratch,
    ):
        empty = Path(scratch, "empty.v")
        empty.write_text("module empty(input clk); endmodule\n")
        _verilate(empty, "empty", Path(scratch), ["clk"]).make_library()


def run_verilator(verilog: Path, top: str, job: Job, folder: Path, signals: Iterable[str]) -> None:
    """`signals` are those that the bench uses."""
    shutil.copy(Path(__file__).with_name("verilator_harness.cpp"), folder / "harness.cpp")
    try:
        _verilate(verilog, top, folder, signals, tracing="last_cycle" in job).make(verilator_bench.MODEL, "harness.cpp")
    except (SimulationError, OSError) as error:
        raise VerilatorBuildError(str(error)) from None
    run_bench([sys.executable, "-m", verilator_bench.__name__, top], job, folder)
    if not (folder / "events.jsonl").stat().st_size:
        reason = (folder / "simulator.log").read_text(errors="replace").splitlines()[-1:]
        raise VerilatorBuildError(": ".join([f"Verilator's model of {top} cannot be loaded", *reason]))
