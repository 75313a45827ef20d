"""What the simulators have in common: the sources as the bench file gives them, and a compiled bench."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

import jinja2

from fxpso import FxpsoError
from fxpso.errors import shown
from fxpso_sim.user_rtl.signals.nets import SignalTable, UserNet

SIMULATORS = {"icarus": "Icarus", "verilator": "Verilator", "ghdl": "GHDL"}
VHDL_SUFFIXES = (".vhd", ".vhdl")
SOURCE_SUFFIXES = (".v", ".sv", *VHDL_SUFFIXES)
COMPILE_SECONDS = 60
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fxpso_sim.user_rtl.simulation"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


@dataclass(frozen=True)
class Sources:
    """`simulator` is None where fxpso is to choose."""

    files: tuple[Path, ...]
    top: str | None = None
    includes: tuple[Path, ...] = ()
    parameters: Mapping[str, str] = field(default_factory=dict)
    defines: Mapping[str, str] = field(default_factory=dict)
    simulator: str | None = None

    def __post_init__(self) -> None:
        for path in (path for path in self.files if not path.is_file()):
            raise FxpsoError(f"rtl.sources: {path} is not a file; a path is relative to the bench file")
        for name in (self.top or "top", *self.parameters, *self.defines):
            if not re.fullmatch(r"[A-Za-z_][\w$]*", name, re.ASCII):
                raise FxpsoError(f"[rtl]: {shown(name)} is not a Verilog or VHDL name; use letters, digits and _")


@dataclass(frozen=True)
class BuiltBench:
    """A compiled bench. `places` has the lowest bit of each input word in the one vector that drives them all.

    The bench calls a word by a label, and `words` has the word for each label.
    """

    command: tuple[str, ...]
    folder: Path
    places: dict[str, int]
    bits: int
    words: Mapping[str, str]


class Loaded(Protocol):
    """Sources that a simulator has taken. `simulator` is a key of `SIMULATORS`."""

    simulator: str
    contents: SignalTable

    def build(self, clock: UserNet | None, watched: Iterable[UserNet], live: Iterable[UserNet] = ()) -> BuiltBench:
        """The bench records `watched` and `live`, and hands over to Python in each cycle in which `live` changes."""

    def as_the_users(self, message: str) -> str:
        """A simulator's message, with the user's files in place of any copies."""
