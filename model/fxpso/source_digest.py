"""Tells one version of the source from another, for what is kept on disk or sent to a cluster."""

import hashlib
from collections.abc import Iterable
from pathlib import Path


def digest_of(files: Iterable[Path]) -> str:
    """The same for the same source, wherever it is installed and whatever its line endings."""
    return hashlib.sha256(repr([file.read_bytes().splitlines() for file in files]).encode()).hexdigest()[:12]


SOURCE_DIGEST = digest_of(
    sorted((file for file in Path(__file__).parent.rglob("*.py") if file.stem.isidentifier()), key=Path.as_posix)
)
