"""Finding and reading design files."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fxpso.design.design import Design, changed, read_design, with_version
from fxpso.design.schema import PINNED_VERSION
from fxpso.errors import FxpsoError, choices, shown
from fxpso.io.files import StrPath
from fxpso.io.outputs import write_draft
from fxpso.io.toml_files import read_toml, toml_text

_BUILT_IN = Path(__file__).with_name("builtin")


def builtin_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_BUILT_IN.glob("*.toml"))}


def builtin_designs() -> dict[str, str]:
    """Each built-in design's name and description."""
    return {name: path.read_text("utf-8").splitlines()[0].lstrip("# ") for name, path in builtin_files().items()}


def init(name: StrPath = "design", *, force: bool = False) -> Path:
    """Write a commented design file to start from, and return its path.

    Args:
        name: The file's name, to which `.toml` is added. The name of a built-in design gives a copy of that design.
        force: Whether to overwrite a file of that name.
    """
    path = Path(name) if Path(name).suffix == ".toml" else Path(f"{name}.toml")
    if path.name.startswith("."):
        raise FxpsoError(f"name = {shown(str(name))}: expected a file name, such as design")
    source = builtin_files().get(path.stem, _BUILT_IN.with_name("template.toml"))
    return write_draft(path, source.read_bytes(), force)


def load(source: StrPath, changes: Mapping[str, Any] | None = None) -> Design:
    """Read a design file, or a built-in design.

    Args:
        source: The file's path, or the built-in design's name.
        changes: Keys to change, such as `{"swarm.particles": 20}`. `None` returns a key to its default.
    """
    path = _find(source)
    sections = Design.spelt(read_toml(path))
    # The first release left the version out of a replay file, which is of no use unless it gives the same run.
    sections = with_version({"version": PINNED_VERSION, **sections} if path.name.endswith(".replay.toml") else sections)
    if isinstance(sections.get("problem"), dict):
        sections["problem"].setdefault("name", path.stem)
    try:
        return read_design(Design, changed(Design, sections, changes or {}), path.parent)
    except FxpsoError as error:
        raise FxpsoError(f"{source}: {error}") from None


def source_text(source: StrPath) -> str:
    return toml_text(_find(source))


def parse_setting(setting: str) -> tuple[str, object]:
    """Split `section.key=value`. The value is TOML, or else plain text; an empty one means the default."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not equals or ("." not in key and key != "version"):
        raise FxpsoError(f"--set {shown(setting)}: expected section.key=value, as in swarm.particles=30")
    try:
        return key, tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key, text or None


def _find(source: StrPath) -> Path:
    path, built_in = Path(source), builtin_files()
    # A folder of results named after a built-in design must not hide that design.
    if str(source).lower() in built_in and not os.path.isfile(path):  # noqa: PTH113 - it never raises
        return built_in[str(source).lower()]
    if not os.path.lexists(path):
        raise FxpsoError(
            f"{shown(str(source))} is neither a file nor a built-in design; {choices(path.stem, built_in)}"
        )
    return path
