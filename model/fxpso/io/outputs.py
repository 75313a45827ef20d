"""Writing results without overwriting a user's work.

A hidden folder beside the files holds a digest of each one that we wrote. A file that matches none is the user's.
"""

import contextlib
import hashlib
import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from fxpso.errors import FxpsoError
from fxpso.io.files import write_atomic

LEDGER = ".fxpso"
_HEADING = "version 1"


def _entry(path: Path) -> Path:
    return path.parent / LEDGER / f"{path.name}.sha256"


def _digest(path: Path) -> str:
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def _is_free(path: Path) -> bool:
    if not os.path.lexists(path):
        return True
    with contextlib.suppress(OSError, ValueError):
        return _digest(path) in _entry(path).read_text().split()[2:]
    return False


def check_free(paths: Iterable[Path], force: bool) -> None:
    """Long jobs ask before they start, too."""
    if taken := [str(path) for path in paths if not force and not _is_free(path)]:
        raise FxpsoError(
            f"{', '.join(taken)} already exists, and is not as fxpso wrote it; "
            "choose another place with -o, or overwrite it with --force"
        )


def write_outputs(files: Mapping[Path, str | bytes], force: bool) -> tuple[Path, ...]:
    """If one file is refused, none is written."""
    data = {path: content.encode() if isinstance(content, str) else content for path, content in files.items()}
    digests = {path: hashlib.sha256(content).hexdigest() for path, content in data.items()}
    check_free((path for path in data if _digest(path) != digests[path]), force)
    for path, content in data.items():
        if os.path.lexists(path.parent) and not path.parent.is_dir():
            raise FxpsoError(f"cannot write {path}: {path.parent} is a file, not a folder")
        # The entry goes first and covers both contents, so a crash in between leaves the file ours.
        old = _digest(path) if _is_free(path) else ""
        write_atomic(_entry(path), f"{_HEADING}\n{digests[path]}\n{old}\n")
        write_atomic(path, content)
    return tuple(files)


def write_aside(path: Path, content: str | bytes) -> Path:
    """For the evidence of a failure, which a refusal must not hide: under another name, if this one is a user's."""
    names = itertools.chain([path], (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(2)))
    return write_outputs({next(filter(_is_free, names)): content}, False)[0]


def save_evidence(what: str, path: Path, content: str | bytes) -> tuple[Path | None, tuple[str, ...]]:
    """The file; or None, and a line that says why. A verdict must outlive a folder that is read-only or full."""
    try:
        return write_aside(path, content), ()
    except (FxpsoError, OSError) as error:
        return None, (f"the {what} was not saved ({error}); choose another folder with -o",)


def check_new(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not force:
        raise FxpsoError(f"{path} already exists; choose another name, or overwrite it with --force")


def write_draft(path: Path, content: str | bytes, force: bool) -> Path:
    """A file that is the user's from the start."""
    check_new(path, force)
    return write_atomic(path, content)
