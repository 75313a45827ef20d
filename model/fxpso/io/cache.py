"""The folder for what is slow to make and safe to lose."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """Raises RuntimeError where there is no home folder."""
    given = os.environ.get("FXPSO_CACHE")
    return Path(given) if given else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fxpso")
