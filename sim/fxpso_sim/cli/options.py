"""Options that several commands share, and the way that every command reports."""

import json
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from fxpso import Design

DesignName = Annotated[str, typer.Argument(metavar="DESIGN", help="A design file, or a name from `fxpso list`.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a value of the design.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document on stdout, and all else on stderr.")]
Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where files go.")]
Seed = Annotated[int, typer.Option(help="From 0 to 2^64 - 1.")]
Trials = Annotated[int, typer.Option(help="How many independent trials.")]
FirstTrial = Annotated[int, typer.Option("--trial", help="The number of the first trial.")]
Jobs = Annotated[int, typer.Option(help="Threads to use. Results do not depend on it.")]

DEFAULT_FOLDER = Path("fxpso-out")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def read_design(source: str, settings: list[str] | None, *, notes: bool = True) -> "Design":
    from fxpso import load
    from fxpso.design.reading import parse_setting
    from fxpso.plan.resolve import plan_of

    design = load(source, dict(map(parse_setting, settings or [])))
    for note in plan_of(design).notes if notes else ():
        say(f"note: {note}")
    return design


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


def report(as_json: bool, document: Callable[[], Mapping[str, Any]], text: str, passed: bool = True) -> None:
    print(text, file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print(json.dumps(document(), allow_nan=False))
    if not passed:
        raise typer.Exit(1)
