"""Commands that run many trials and report on them."""

import importlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Annotated

import typer

from fxpso_sim.cli.options import (
    DEFAULT_FOLDER,
    JOURNAL,
    AllJobs,
    AreaPart,
    DesignName,
    Folder,
    Force,
    Inputs,
    Json,
    PlantName,
    Scheduler,
    Seed,
    Settings,
    progress_bar,
    read_bits,
    read_design,
    read_plant,
    report,
    say,
    values_given,
)


def flow(
    design: DesignName,
    output: Folder = DEFAULT_FOLDER,
    trials: Annotated[
        int | None,
        typer.Option(help="Trials for judging the arithmetic. The default is up to 1000, and fewer for a slow design."),
    ] = None,
    seed: Seed = 0,
    jobs: AllJobs = None,
    plant: PlantName = None,
    inputs: Inputs = None,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Solve, generate the core, verify it and report. Start here.

    It solves the problem with the bit-accurate model, writes the Verilog, simulates that against the model, and
    compares the arithmetic with float64. The verdict is printed first.
    """
    from fxpso_sim import flow
    from fxpso_sim.cli.flow_text import of_flow
    from fxpso_sim.report.summary import Invocation
    from fxpso_sim.workflow import summary_of

    loaded = read_design(design, settings, inputs, notes=False)
    result = flow(
        loaded,
        output,
        trials=trials,
        seed=seed,
        jobs=jobs,
        plant=read_plant(plant),
        force=force,
        progress=say,
        inputs=values_given(loaded, inputs),
    )
    typed = Invocation(design, settings or (), inputs or (), plant, seed, None if output == DEFAULT_FOLDER else output)
    text = of_flow(summary_of(result), typed)
    say("")
    report(as_json, result.to_dict, text, result.passed)


def compare(
    design: DesignName,
    bits: Annotated[
        str | None,
        typer.Option(
            help="Word lengths to try: a list such as 12,16, a range such as 8:32, or a range with a step,"
            " such as 8:32:4. By default, some from 8 to 48."
        ),
    ] = None,
    rounding: Annotated[
        str | None,
        typer.Option(help="Rounding modes to try, such as floor,half-even; or all. The default is the design's own."),
    ] = None,
    margin: Annotated[
        str,
        typer.Option(
            help="The loss that still counts as equal to float64: a share of its median objective, or an amount."
        ),
    ] = "1%",
    trials: Annotated[
        int | None,
        typer.Option(help="Trials for each word length. The default is up to 1000, and fewer for a slow design."),
    ] = None,
    seed: Seed = 0,
    jobs: AllJobs = None,
    part: AreaPart = None,
    scheduler: Scheduler = None,
    output: Folder = DEFAULT_FOLDER,
    plant: PlantName = None,
    inputs: Inputs = None,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Show the accuracy that each word length gives.

    It runs the same trials in float64, in fixed point of several widths and in small floats, and writes report.html.
    """
    from fxpso.fixed.rounding import ROUNDINGS
    from fxpso.io.outputs import check_free
    from fxpso_sim.cli import text
    from fxpso_sim.study.comparison import REPORT_FILES, compare

    check_free((output / name for name in REPORT_FILES), force)
    loaded = read_design(design, settings, inputs)
    with progress_bar("Comparing") as progress:
        result = compare(
            loaded,
            bits=None if bits is None else read_bits(bits),
            rounding=None if rounding is None else ROUNDINGS if rounding.lower() == "all" else rounding.split(","),
            margin=margin,
            trials=trials,
            seed=seed,
            jobs=jobs,
            plant=read_plant(plant),
            part=part,
            scheduler=scheduler,
            journal=output / JOURNAL,
            progress=progress,
            inputs=values_given(loaded, inputs),
        )
    files = list(map(str, result.save(output, force=force)))
    summary = text.warned(result.notes, f"{text.of_comparison(result)}\n\nWrote {', '.join(files)}")
    report(as_json, lambda: {**result.to_dict(), "files": files}, summary)


def tune(
    design: DesignName,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The design file to write.")],
    tolerance: Annotated[
        str, typer.Option(help="The loss allowed against float64: a share of its median objective, or an amount.")
    ] = "1%",
    trials: Annotated[
        int | None,
        typer.Option(help="Trials for each set of formats. The default is 128 to 1024, and fewer for a slow design."),
    ] = None,
    seed: Seed = 0,
    jobs: AllJobs = None,
    part: AreaPart = None,
    scheduler: Scheduler = None,
    inputs: Inputs = None,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Find the narrowest formats that keep the accuracy.

    It writes a copy of the design with a format for each operation of the formula, and a report beside it.
    """
    from fxpso import FxpsoError
    from fxpso.design.reading import source_text
    from fxpso.io.outputs import check_free
    from fxpso_sim import tune
    from fxpso_sim.cli.text import warned
    from fxpso_sim.study.comparison import REPORT_FILES

    loaded, original = read_design(design, settings, inputs), source_text(design)
    if output.is_dir():
        raise FxpsoError(f"-o {output} is a folder: expected the design file to write, such as tuned.toml")
    folder = output.with_name(f"{output.stem}-report")
    check_free([output, *(folder / name for name in REPORT_FILES)], force)
    with progress_bar("Tuning") as progress, ThreadPoolExecutor(1) as spare:
        # Matplotlib takes long to import, which is best done while the trials run.
        spare.submit(importlib.import_module, "fxpso_sim.report.page")
        result = tune(
            loaded,
            tolerance=tolerance,
            trials=trials,
            seed=seed,
            jobs=jobs,
            part=part,
            scheduler=scheduler,
            journal=folder / JOURNAL,
            progress=progress,
            inputs=values_given(loaded, inputs),
        )
    written = [result.write(output, original, force=force)] if result.passed else []
    files = list(map(str, [*written, *result.save(folder, force=force)]))
    summary = warned(result.comparison.notes, f"{result.headline}\nWrote {', '.join(files)}")
    report(as_json, lambda: {**result.to_dict(), "files": files}, summary, result.passed)


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(
            help="The algorithm whose paper to repeat: pso, ndpso, upso, hlpso or penalty. The default is all."
        ),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(help="Trials for each experiment, in place of its usual number.")
    ] = None,
    seed: Seed = 0,
    jobs: AllJobs = None,
    output: Folder = DEFAULT_FOLDER,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Repeat the experiments of the algorithms' papers.

    It prints each published figure beside fxpso's own, in float64 and in fixed point.
    """
    from fxpso.io.outputs import check_free
    from fxpso_sim.cli import text
    from fxpso_sim.papers.reproduction import TABLE_FILES, reproduce

    check_free((output / name for name in TABLE_FILES), force)
    with progress_bar("Reproducing") as progress:
        result = reproduce(paper, trials=trials, seed=seed, jobs=jobs, progress=progress)
    files = list(map(str, result.save(output, force=force)))
    summary = f"{text.of_reproduction(result)}\n\nWrote {', '.join(files)}"
    report(as_json, lambda: {**result.to_dict(), "files": files}, summary)
