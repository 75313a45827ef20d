"""Keeps chosen formats on disk, since choosing them takes seconds."""

import contextlib
import hashlib
import json
from pathlib import Path

import numpy as np

from fxpso.errors import FxpsoError
from fxpso.fixed.format import MAX_BITS, Format
from fxpso.io.cache import cache_folder
from fxpso.io.files import write_atomic
from fxpso.sizing.operands import Chosen
from fxpso.source_digest import SOURCE_DIGEST


def _path(question: str) -> Path:
    name = hashlib.sha256(f"{SOURCE_DIGEST} {np.__version__} {question}".encode()).hexdigest()[:32]
    return cache_folder() / "formats" / f"{name}.json"


def as_text(chosen: Chosen) -> str:
    return json.dumps({number: choice if isinstance(choice, int) else str(choice) for number, choice in chosen.items()})


def from_text(text: str) -> Chosen:
    return {
        int(number): min(max(choice, 1), MAX_BITS) if isinstance(choice, int) else Format.parse(choice)
        for number, choice in json.loads(text).items()
    }


def remembered(question: str) -> Chosen | None:
    """None if the file is missing or damaged."""
    try:
        return from_text(_path(question).read_text("utf-8"))
    except (OSError, RuntimeError, ValueError, TypeError, AttributeError, FxpsoError):
        return None


def remember(question: str, chosen: Chosen) -> None:
    # With no home folder, or a read-only one, the formats are chosen again next time.
    with contextlib.suppress(OSError, RuntimeError, FxpsoError):
        write_atomic(_path(question), as_text(chosen))
