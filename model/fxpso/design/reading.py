"""Finding and reading design files."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fxpso.design.design import Design, changed
from fxpso.errors import FxpsoError, choices, shown
from fxpso.files import StrPath, read_text, write_atomic

MAX_FILE_BYTES = 1_000_000
_BUILT_IN = Path(__file__).with_name("builtin")


def builtin_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def builtin_designs() -> dict[str, str]:
    """Each built-in design's name and description."""
    return {name: path.read_text("utf-8").splitlines()[0].lstrip("# ") for name, path in builtin_files().items()}


def init(name: StrPath = "design") -> Path:
    """Write a commented design file, NAME.toml. A built-in design's name gives a copy of that design."""
    path = Path(name) if Path(name).suffix == ".toml" else Path(f"{name}.toml")
    if path.name.startswith("."):
        raise FxpsoError(f"name = {shown(str(name))}: expected a file name, such as design")
    if os.path.lexists(path):
        raise FxpsoError(f"{path} already exists; choose another name, or remove it")
    source = builtin_files().get(path.stem, _BUILT_IN.with_name("template.toml"))
    return write_atomic(path, source.read_bytes())


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text := read_text(path, MAX_FILE_BYTES))
    except tomllib.TOMLDecodeError as error:
        raise FxpsoError(f"{path} is not valid TOML: {error}{_culprit(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise FxpsoError(f"{path} is nested too deeply, or holds a number with too many digits") from None


def load(source: StrPath, changes: Mapping[str, Any] | None = None) -> Design:
    """Read a design file, or the built-in design of that name, with `{"section.key": value}` changed."""
    path = _find(source)
    sections = Design.spelt(read_toml(path))
    if isinstance(sections.get("problem"), dict):
        sections["problem"].setdefault("name", path.stem)
    try:
        return Design.from_dict(changed(Design, sections, changes or {}))
    except FxpsoError as error:
        raise FxpsoError(f"{source}: {error}") from None


def source_text(source: StrPath) -> str:
    return read_text(_find(source), MAX_FILE_BYTES)


def parse_setting(setting: str) -> tuple[str, object]:
    """Split `section.key=value`. The value is TOML, or else plain text; an empty one means the default."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or "." not in key:
        raise FxpsoError(f"--set {shown(setting)}: expected section.key=value, as in swarm.particles=30")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text or None


def _find(source: StrPath) -> Path:
    path, built_in = Path(source), builtin_files()
    # A folder of results named after a built-in design must not hide that design.
    if str(source) in built_in and not path.is_file():
        return built_in[str(source)]
    if not os.path.lexists(path):
        raise FxpsoError(
            f"{shown(str(source))} is neither a file nor a built-in design; {choices(path.stem, built_in)}"
        )
    return path


def _culprit(text: str, message: str) -> str:
    """The line that a TOML error points at."""
    _, found, place = message.rpartition("(at line ")
    return "\n    " + text.split("\n")[int(place.split(",")[0]) - 1][:200] if found else ""
