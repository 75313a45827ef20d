"""Loads a function that the user has named, as Python would."""

import contextlib
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fxpso import FxpsoError
from fxpso.errors import choices


def load_function(field: str, name: str, folder: Path = Path()) -> Callable[..., Any]:
    """`name` is FILE.py:FUNCTION."""
    file, _, function = name.rpartition(":")
    path = folder / file
    if not path.is_file():
        raise FxpsoError(f"{field} {name!r}: expected FILE.py:FUNCTION, with a file that exists")
    sys.path.insert(0, str(path.parent))
    try:
        # Its output must not get into a JSON document.
        with contextlib.redirect_stdout(sys.stderr):
            found = {key: value for key, value in runpy.run_path(str(path)).items() if callable(value)}
    except Exception as error:
        raise FxpsoError(f"{field} {name!r}: {file} failed: {type(error).__name__}: {error}") from error
    if function not in found:
        raise FxpsoError(f"{field} {name!r}: {file} has no function {function}; {choices(function, found)}")
    chosen: Callable[..., Any] = found[function]
    return chosen
