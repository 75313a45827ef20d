"""Commands that build and check hardware."""

from pathlib import Path
from typing import Annotated

import typer

from fxpso_sim.cli.options import (
    DEFAULT_FOLDER,
    DesignName,
    Evidence,
    FirstTrial,
    Folder,
    Force,
    Inputs,
    Json,
    PlantName,
    Seed,
    Settings,
    Trials,
    progress_bar,
    read_design,
    read_plant,
    report,
    say,
)


def generate(
    design: DesignName,
    output: Folder = DEFAULT_FOLDER,
    plant: PlantName = None,
    language: Annotated[str, typer.Option(help="verilog; or vhdl, which writes the VHDL too.")] = "verilog",
    inputs: Annotated[list[str] | None, typer.Option("--input", hidden=True)] = None,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write the core's RTL, datasheet and test bench."""
    from fxpso import FxpsoError
    from fxpso_hdl import generate
    from fxpso_sim.cli.fpga_text import of_estimate
    from fxpso_sim.cli.text import warned

    if inputs:
        raise FxpsoError(
            "generate takes no --input: inputs reach the core at run time, so one RTL file serves every value. "
            "Try a value with run or verify, or move it to [constants] to build it in"
        )
    result = generate(
        read_design(design, settings), output, plant=read_plant(plant), force=force, language=language.lower()
    )
    written = "\n  ".join([f"Wrote the core {result.top}", *map(str, result.files)])
    report(as_json, result.to_dict, warned(result.notes, "\n".join([written, *of_estimate(result.estimate)])))


def verify(
    design: DesignName,
    simulator: Annotated[
        str | None,
        typer.Option(
            "--sim",
            help="The simulator: icarus, verilator, ghdl (for the VHDL) or myhdl (which runs no RTL). "
            "The default is Icarus, with Verilator for long trials if it is installed.",
        ),
    ] = None,
    rtl: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Check this edited copy of the generated RTL, in place of a new one."),
    ] = None,
    trials: Trials = 1,
    first_trial: FirstTrial = 0,
    seed: Seed = 0,
    vectors: Annotated[
        int, typer.Option(help="Test vectors for the update unit and for the evaluator, each on its own.")
    ] = 1000,
    passes: Annotated[
        int | None,
        typer.Option(
            help="Stop each trial after this many passes over the swarm; 0 means never. By default, a "
            "trial stops after about a minute."
        ),
    ] = None,
    output: Evidence = DEFAULT_FOLDER,
    plant: PlantName = None,
    inputs: Inputs = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Simulate the generated RTL against the model.

    Every value must match, bit for bit. For RTL that you wrote yourself, use `fxpso check`.
    """
    from fxpso_sim import verify
    from fxpso_sim.report.wording import of_verification

    result = verify(
        read_design(design, settings, inputs),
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
    report(as_json, result.to_dict, of_verification(result), result.passed)


def synth(
    design: DesignName,
    part: Annotated[
        str,
        typer.Option(
            help="The FPGA: ecp5-12k, -25k, -45k or -85k; ice40-up5k, -hx8k, -lp8k or -hx1k; or xc7, for area alone."
        ),
    ] = "ecp5-25k",
    fit: Annotated[
        bool, typer.Option("--fit", help="Search the [hardware] keys for the fastest core that fits the part.")
    ] = False,
    seeds: Annotated[
        int, typer.Option(help="Route this many times and report the median clock; 0 gives the area alone.")
    ] = 1,
    package: Annotated[str | None, typer.Option(help="The part's package, as nextpnr names it.")] = None,
    speed: Annotated[int, typer.Option(help="An ECP5's speed grade, 6 to 8.")] = 6,
    mhz: Annotated[float | None, typer.Option(help="Fail if the core cannot run at this clock, in MHz.")] = None,
    pins: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Pin constraints, as an LPF or PCF file. With them, a bitstream is written."),
    ] = None,
    board: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Your own top level around the core, in a Verilog file named after its module."
        ),
    ] = None,
    output: Folder = DEFAULT_FOLDER,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Place and route the core, for its area and clock.

    It uses Yosys and nextpnr, which come with fxpso's `fpga` extra.
    """
    from fxpso_sim import synth
    from fxpso_sim.cli.fpga_text import of_synthesis

    result = synth(
        read_design(design, settings),
        part,
        fit=fit,
        seeds=seeds,
        package=package,
        speed=speed,
        mhz=mhz,
        pins=pins,
        board=board,
        folder=output,
        force=force,
        progress=say,
    )
    report(as_json, result.to_dict, of_synthesis(result, fit), result.passed)


def prove(
    design: DesignName,
    only: Annotated[
        str | None,
        typer.Option(help="Prove only these, separated by commas: rounding, saturation, bounds, bests or handshake."),
    ] = None,
    rtl: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Prove this edited copy of the generated Verilog.")
    ] = None,
    seconds: Annotated[int, typer.Option(help="The time limit of each proof, in seconds.")] = 300,
    output: Evidence = DEFAULT_FOLDER,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Prove properties of the generated Verilog formally.

    They cover its rounding, saturation, bounds, bests and handshakes. It needs fxpso's `fpga` extra.
    """
    from fxpso_sim.cli.fpga_text import of_proofs
    from fxpso_sim.fpga.proofs import PROPERTIES, prove

    loaded, properties = read_design(design, settings), PROPERTIES if only is None else only.split(",")
    with progress_bar("Proving") as progress:
        result = prove(loaded, properties=properties, rtl=rtl, seconds=seconds, folder=output, progress=progress)
    report(as_json, result.to_dict, of_proofs(result), result.passed)
