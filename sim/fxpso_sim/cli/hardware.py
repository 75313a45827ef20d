"""Commands that build and check hardware."""

from pathlib import Path
from typing import Annotated

import typer

from fxpso_sim.cli.options import (
    DEFAULT_FOLDER,
    DesignName,
    FirstTrial,
    Folder,
    Json,
    PlantName,
    Seed,
    Settings,
    Trials,
    read_design,
    read_plant,
    report,
)


def generate(
    design: DesignName,
    output: Folder = DEFAULT_FOLDER,
    plant: PlantName = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Write the core's Verilog, datasheet and test bench."""
    from fxpso_hdl import generate

    result = generate(read_design(design, settings), output, plant=read_plant(plant))
    report(as_json, result.to_dict, "\n  ".join([f"Wrote the core {result.top}", *map(str, result.files)]))


def verify(
    design: DesignName,
    simulator: Annotated[
        str, typer.Option("--sim", help="icarus; verilator, for long runs; or myhdl, which does not run the Verilog.")
    ] = "icarus",
    rtl: Annotated[Path | None, typer.Option(metavar="FILE", help="An edited copy of the generated Verilog.")] = None,
    trials: Trials = 1,
    first_trial: FirstTrial = 0,
    seed: Seed = 0,
    vectors: Annotated[int, typer.Option(help="Random vectors for the update and for the evaluator.")] = 1000,
    passes: Annotated[int | None, typer.Option(help="Abort each trial after this many passes; 0 is never.")] = None,
    output: Folder = DEFAULT_FOLDER,
    plant: PlantName = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Co-simulate the Verilog against the model, bit for bit."""
    from fxpso_sim import verify
    from fxpso_sim.report import text

    result = verify(
        read_design(design, settings),
        simulator=simulator,
        rtl=rtl,
        seed=seed,
        first_trial=first_trial,
        trials=trials,
        vectors=vectors,
        passes=passes,
        plant=read_plant(plant),
        folder=output,
    )
    report(as_json, result.to_dict, text.of_verification(result), result.passed)
