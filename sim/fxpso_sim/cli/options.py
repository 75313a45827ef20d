"""Options that several commands share, and the way that every command reports."""

import contextlib
import json
import re
import sys
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fxpso_sim.cli.progress import end_progress

if TYPE_CHECKING:
    from fxpso import Design
    from fxpso.plan.plant import Plant

DesignName = Annotated[str, typer.Argument(metavar="DESIGN", help="A design file, or a name from `fxpso list`.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="SECTION.KEY=VALUE",
        help="Change a key of the design file for this command, as in swarm.particles=40. May be repeated.",
    ),
]
Inputs = Annotated[
    list[str] | None,
    typer.Option(
        "--input",
        metavar="NAME=VALUE",
        help="Give one of the design's [inputs] a value: a number, a list in [], or a table's file. May be repeated.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout, and all else on stderr.")]
Folder = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the files that are written.")
]
Evidence = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the waveform of a failure.")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite files that fxpso did not write, or that were edited.")]
Seed = Annotated[int, typer.Option(help="The seed of the random numbers, from 0 to 2^64 - 1.")]
Trials = Annotated[
    int, typer.Option(help="How many trials to run. A trial is one whole search, with its own random numbers.")
]
FirstTrial = Annotated[
    int, typer.Option("--trial", help="The number of the first trial. With the seed, it fixes the random numbers.")
]
Jobs = Annotated[int, typer.Option(help="Threads to use. Results do not depend on it.")]
AllJobs = Annotated[int | None, typer.Option(help="Threads to use; the default is one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run the trials on this Dask scheduler.")]
AreaPart = Annotated[
    str | None,
    typer.Option("--part", metavar="PART", help="Also synthesise each word length for this FPGA, such as ecp5-25k."),
]
PlantName = Annotated[
    str | None,
    typer.Option(
        "--plant",
        metavar="FILE.py:FUNCTION",
        help='For a design whose objective is "external": the Python function that measures it.',
    ),
]

DEFAULT_FOLDER = Path("fxpso-out")
JOURNAL = ".unfinished"


def say(text: str) -> None:
    print(text, file=sys.stderr)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function that takes the parts done and the parts in all."""
    from fxpso.progress import working

    with working(label) as work:
        yield work.report


def read_inputs(texts: list[str] | None) -> dict[str, Any] | None:
    """A value is TOML, or else plain text, such as a file's name."""
    from fxpso.errors import FxpsoError, shown

    inputs = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise FxpsoError(
                f"--input {shown(text)}: expected name=value, as in target=0.5, 'ranges=[1,2,3]' or samples=other.csv"
            )
        try:
            inputs[name] = tomllib.loads(f"value = {value}")["value"]
        except (ValueError, RecursionError):
            inputs[name] = value
    return inputs or None


def read_design(
    source: str, settings: list[str] | None, inputs: list[str] | None = None, *, notes: bool = True
) -> "Design":
    from fxpso import load
    from fxpso.defaults.planning import plan_of
    from fxpso.design.design import with_inputs
    from fxpso.design.reading import parse_setting

    design = with_inputs(load(source, dict(map(parse_setting, settings or []))), read_inputs(inputs))
    for note in plan_of(design).notes if notes else ():
        say(f"note: {note}")
    return design


def read_plant(name: str | None) -> "Plant | None":
    from fxpso_sim.tools.user_code import load_function

    return None if name is None else load_function("--plant", name)


def read_bits(text: str) -> list[int]:
    """`16`, `8,12,16`, `8:32` (both ends included) or `8:32:4`."""
    from fxpso import FxpsoError

    widths: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,3})(?::(\d{1,3})(?::([1-9]\d?))?)?", part.strip())
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise FxpsoError(f"--bits {text!r}: expected widths such as 16, 8,12,16, 8:32 or 8:32:4")
        widths += range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
    return widths


def values_given(design: "Design", inputs: list[str] | None) -> dict[str, Any] | None:
    """For a design that `read_design` gave these inputs. A file is read only once, since it may be a pipe."""
    return {name: design.inputs[name].value for name in read_inputs(inputs) or ()} or None


def report(as_json: bool, document: Callable[[], Mapping[str, Any]], text: str, passed: bool = True) -> None:
    made = json.dumps(document(), allow_nan=False) if as_json else None
    end_progress()
    print(text, file=sys.stderr if as_json else sys.stdout)
    if made:
        print(made)
    if not passed:
        raise typer.Exit(1)
