"""The commands. Each imports what it needs when it runs, which keeps `--help` quick."""

import io
import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from fxpso_sim.cli.options import (
    DEFAULT_FOLDER,
    DesignName,
    FirstTrial,
    Folder,
    Jobs,
    Json,
    PlantName,
    Seed,
    Settings,
    Trials,
    progress_bar,
    read_bits,
    read_design,
    read_plant,
    report,
    say,
)

app = typer.Typer(
    help="Particle swarm optimisation for FPGAs: model it, generate Verilog, verify it, compare it with float.",
    epilog="Exit status: 0 done, 1 a check failed, 2 bad input or a missing tool.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


@app.command()
def flow(
    design: DesignName,
    output: Folder = DEFAULT_FOLDER,
    trials: Annotated[int | None, typer.Option(help="Trials to compare; up to 200, by their cost.")] = None,
    seed: Seed = 0,
    jobs: Jobs = 1,
    plant: PlantName = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """The main job: run, generate, verify, compare and plot."""
    from fxpso_sim import flow
    from fxpso_sim.report import text

    result = flow(
        read_design(design, settings, notes=False),
        output,
        trials=trials,
        seed=seed,
        jobs=jobs,
        plant=read_plant(plant),
        progress=say,
    )
    report(as_json, result.to_dict, text.of_flow(result), result.passed)


@app.command()
def init(
    name: Annotated[str, typer.Argument(help="The file to write. A built-in's name copies that design.")] = "design",
    as_json: Json = False,
) -> None:
    """Write a commented design file."""
    from fxpso import init
    from fxpso.results import RESULT_VERSION

    path = init(name)
    report(as_json, lambda: {"version": RESULT_VERSION, "path": str(path)}, f"Wrote {path}. Next: fxpso flow {path}")


@app.command("list")
def list_designs(as_json: Json = False) -> None:
    """List the built-in designs."""
    from fxpso import builtin_designs
    from fxpso.results import RESULT_VERSION

    designs = builtin_designs()
    listing = [{"name": name, "description": about} for name, about in designs.items()]
    lines = "\n".join(f"{name:<18}{about}" for name, about in designs.items())
    report(as_json, lambda: {"version": RESULT_VERSION, "designs": listing}, lines)


@app.command()
def run(
    design: DesignName,
    use_float: Annotated[bool, typer.Option("--float", help="Use the float64 reference.")] = False,
    trials: Trials = 1,
    first_trial: FirstTrial = 0,
    seed: Seed = 0,
    jobs: Jobs = 1,
    plant: PlantName = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Optimise with the bit-accurate model."""
    from fxpso import run
    from fxpso_sim.report import text

    loaded = read_design(design, settings, notes=False)
    result = run(
        loaded,
        trials=trials,
        seed=seed,
        first_trial=first_trial,
        fixed=not use_float,
        jobs=jobs,
        plant=read_plant(plant),
    )
    report(as_json, result.to_dict, text.of_run(loaded, result))


@app.command()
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


@app.command()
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


@app.command()
def compare(
    design: DesignName,
    bits: Annotated[str | None, typer.Option(help="Widths, such as 8:32, 8:32:4 or 12,16.")] = None,
    trials: Trials = 200,
    seed: Seed = 0,
    jobs: Jobs = 1,
    output: Folder = DEFAULT_FOLDER,
    plant: PlantName = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Compare fixed point at several widths with float, on the same seeds."""
    from fxpso_sim import compare
    from fxpso_sim.report import text

    widths = None if bits is None else read_bits(bits)
    result = compare(
        read_design(design, settings), bits=widths, trials=trials, seed=seed, jobs=jobs, plant=read_plant(plant)
    )
    files = list(map(str, result.save(output)))
    report(
        as_json,
        lambda: {**result.to_dict(), "files": files},
        f"{text.of_comparison(result)}\n\nWrote {', '.join(files)}",
    )


@app.command()
def reproduce(
    paper: Annotated[str | None, typer.Argument(help="pso, ndpso, upso, hlpso or penalty; or else all.")] = None,
    trials: Annotated[int | None, typer.Option(help="Trials a case, in place of the usual number.")] = None,
    seed: Seed = 0,
    jobs: Annotated[int | None, typer.Option(help="Threads to use; the default is one for each core.")] = None,
    output: Folder = DEFAULT_FOLDER,
    as_json: Json = False,
) -> None:
    """Print the papers' tables beside ours, in float and fixed point."""
    from fxpso_sim import reproduce
    from fxpso_sim.report import text

    with progress_bar("Reproducing") as progress:
        result = reproduce(paper, trials=trials, seed=seed, jobs=jobs, progress=progress)
    files = list(map(str, result.save(output)))
    summary = f"{text.of_reproduction(result)}\n\nWrote {', '.join(files)}"
    report(as_json, lambda: {**result.to_dict(), "files": files}, summary)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="fxpso")
    except Exception as error:
        from fxpso import FxpsoError
        from fxpso.results import RESULT_VERSION

        if not isinstance(error, FxpsoError):
            raise
        say(f"error: {error}")
        if "--json" in sys.argv:
            print(json.dumps({"version": RESULT_VERSION, "error": str(error)}))
        sys.exit(2)
