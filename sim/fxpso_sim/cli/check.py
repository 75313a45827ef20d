"""The command that tests a user's own hardware."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from fxpso_sim.cli.options import DEFAULT_FOLDER, FirstTrial, Force, Json, Seed, Settings, report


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
    files: Annotated[list[Path], typer.Argument(metavar="BENCH", help="A bench file; with --init, your sources.")],
    init: Annotated[bool, typer.Option("--init", help="Draft a bench file for these sources.")] = False,
    top: Annotated[str | None, typer.Option(help="With --init, the top module or entity.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="The folder for a waveform; with --init, the draft."),
    ] = None,
    vectors: Annotated[int, typer.Option(help="A unit's random vectors; there are as many directed ones.")] = 2000,
    landscape: Annotated[str | None, typer.Option(help="Run a whole design on this landscape alone.")] = None,
    trials: Annotated[
        int | None, typer.Option(help="A whole design's runs on each landscape; by default up to 5.")
    ] = None,
    trial: FirstTrial = 0,
    seed: Seed = 0,
    settings: Settings = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Verify your own hardware: a whole design, an update or fitness unit, or a trace."""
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
