"""The program. Each command imports what it needs when it runs, which keeps `--help` quick."""

import contextlib
import gc
import io
import json
import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from fxpso_sim.cli import check, designs, hardware, studies
from fxpso_sim.cli.interrupts import prompt_interrupts
from fxpso_sim.cli.options import say
from fxpso_sim.cli.progress import showing_progress

app = typer.Typer(
    help="fxpso turns an optimisation problem into a particle-swarm core for an FPGA, and checks the core.\n\n"
    "To see it work, run `fxpso flow himmelblau`. To start on a problem of your own, run `fxpso init mine`. "
    "`fxpso COMMAND --help` describes each command.",
    epilog="The exit status is 0 when done, 1 when a check failed, and 2 for bad input or a missing tool.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"fxpso {version('fxpso')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


app.command()(studies.flow)
app.command()(designs.init)
app.command("list")(designs.list_designs)
app.command()(designs.run)
app.command()(hardware.generate)
app.command()(hardware.verify)
app.command()(check.check)
app.command()(hardware.synth)
app.command()(hardware.prove)
app.command()(studies.compare)
app.command()(studies.tune)
app.command()(studies.reproduce)


def _restore(stream: io.TextIOWrapper, errors: str | None) -> None:
    with contextlib.suppress(OSError):  # it flushes, and a pipe's reader may have gone
        stream.reconfigure(errors=errors)


def _collect_as_before(thresholds: tuple[int, int, int]) -> None:
    """Freezing puts off the walk over every object that would otherwise follow at once."""
    gc.freeze()
    gc.set_threshold(*thresholds)
    gc.unfreeze()


@contextlib.contextmanager
def _as_a_program() -> Iterator[None]:
    """Undone at the end, for a script that calls `main`."""
    with contextlib.ExitStack() as undo:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                undo.callback(_restore, stream, stream.errors)
                stream.reconfigure(errors="backslashreplace")
        # Imports and the making of RTL create millions of objects that stay, and each collection would walk them.
        undo.callback(_collect_as_before, gc.get_threshold())
        gc.set_threshold(100_000)
        undo.enter_context(prompt_interrupts())
        undo.callback(setattr, sys, "excepthook", sys.excepthook)  # Typer sets its own
        yield


@_as_a_program()
def main() -> None:
    try:
        with showing_progress():
            app(prog_name="fxpso")
    except Exception as error:
        from fxpso import FxpsoError
        from fxpso.results.run_result import RESULT_VERSION

        if not isinstance(error, FxpsoError):
            raise
        say(f"error: {error}")
        if "--json" in sys.argv:
            print(json.dumps({"version": RESULT_VERSION, "error": str(error)}))
        sys.exit(2)
