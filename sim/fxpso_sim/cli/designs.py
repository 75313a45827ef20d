"""Commands that start and run a design."""

from typing import Annotated

import typer

from fxpso_sim.cli.options import (
    DesignName,
    FirstTrial,
    Force,
    Inputs,
    Jobs,
    Json,
    PlantName,
    Seed,
    Settings,
    Trials,
    read_design,
    read_plant,
    report,
)


def init(
    name: Annotated[
        str, typer.Argument(help="Writes NAME.toml. A name from `fxpso list` copies that design.")
    ] = "design",
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write a commented design file to start from."""
    from fxpso import init
    from fxpso.results.run_result import RESULT_VERSION

    path = init(name, force=force)
    report(as_json, lambda: {"version": RESULT_VERSION, "path": str(path)}, f"Wrote {path}. Next: fxpso flow {path}")


def list_designs(as_json: Json = False) -> None:
    """List the built-in designs."""
    from fxpso import builtin_designs
    from fxpso.results.run_result import RESULT_VERSION

    designs = builtin_designs()
    listing = [{"name": name, "description": about} for name, about in designs.items()]
    lines = "\n".join(f"{name:<18}{about}" for name, about in designs.items())
    report(as_json, lambda: {"version": RESULT_VERSION, "designs": listing}, lines)


def run(
    design: DesignName,
    use_float: Annotated[
        bool, typer.Option("--float", help="Compute in float64, in place of the core's arithmetic.")
    ] = False,
    trials: Trials = 1,
    first_trial: FirstTrial = 0,
    seed: Seed = 0,
    jobs: Jobs = 1,
    plant: PlantName = None,
    inputs: Inputs = None,
    settings: Settings = None,
    as_json: Json = False,
) -> None:
    """Solve the problem in software, exactly as the core would.

    It runs the bit-accurate model. It needs no simulator and writes no files.
    """
    from fxpso import run
    from fxpso_sim.cli import text

    loaded = read_design(design, settings, inputs, notes=False)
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
