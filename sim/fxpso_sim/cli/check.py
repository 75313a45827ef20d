"""The command that tests a user's own hardware."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from fxpso_sim.cli.options import DEFAULT_FOLDER, FirstTrial, Force, Json, Seed, report


def _draft(files: list[Path], output: Path | None, top: str | None, force: bool, as_json: bool) -> None:
    from fxpso.results.run_result import RESULT_VERSION
    from fxpso_sim.user_rtl.drafting.draft import write_bench

    path, draft = write_bench(files, output, top, force)
    lines = [f"{draft.top} looks like {draft.kind}.", *(f"Warning: {warning}" for warning in draft.warnings)]
    lines.append(
        f"Wrote {path}. Confirm each line that is marked as a guess, then: fxpso check {shlex.quote(str(path))}"
    )
    document = {"version": RESULT_VERSION, "path": str(path), "kind": draft.kind, "warnings": draft.warnings}
    report(as_json, lambda: document, "\n".join(lines))


def check(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="BENCH", help="A bench file, which describes your RTL; or with --init, your source files."
        ),
    ],
    init: Annotated[bool, typer.Option("--init", help="Draft a bench file for these sources.")] = False,
    top: Annotated[str | None, typer.Option(help="With --init, the name of the top module or entity.")] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="The folder for the waveform of a failure; or with --init, the bench file to write.",
        ),
    ] = None,
    vectors: Annotated[
        int, typer.Option(help="For a single unit: how many random vectors. As many directed ones are added.")
    ] = 2000,
    landscape: Annotated[
        str | None, typer.Option(help="For a whole design: run only this test objective, such as hill or peaks.")
    ] = None,
    trials: Annotated[
        int | None, typer.Option(help="For a whole design: the runs on each test objective. The default is up to 5.")
    ] = None,
    trial: FirstTrial = 0,
    seed: Seed = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="SECTION.KEY=VALUE",
            help="Change a key of the bench file for this command. May be repeated.",
        ),
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Verify PSO hardware that you wrote yourself.

    It takes a whole design, an update or fitness unit, or a logged trace. Start with `fxpso check --init YOUR.v`,
    which drafts the bench file.
    """
    from fxpso import FxpsoError
    from fxpso.design.reading import parse_setting
    from fxpso_sim import BenchFile, check
    from fxpso_sim.cli.check_text import of_check
    from fxpso_sim.user_rtl.simulation.program import SOURCE_SUFFIXES

    if init:
        return _draft(files, output, top, force, as_json)
    if len(files) > 1 or files[0].suffix.lower() in SOURCE_SUFFIXES or top:
        raise FxpsoError(
            f"expected one bench file; to draft one, run: fxpso check --init {shlex.join(map(str, files))}"
        )
    bench = BenchFile(files[0], dict(map(parse_setting, settings or [])))
    folder = output or DEFAULT_FOLDER
    result = check(bench, vectors=vectors, seed=seed, landscape=landscape, trials=trials, trial=trial, folder=folder)
    return report(as_json, result.to_dict, of_check(bench, result), result.passed)
