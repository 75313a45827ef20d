"""Keeps compiled files on disk, under a digest of all that went into them."""

import contextlib
import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from fxpso import FxpsoError
from fxpso.io.cache import cache_folder
from fxpso.io.files import write_atomic

MOST_BYTES = 200 * 2**20
_SEAL_BYTES = hashlib.sha256().digest_size
# With no home folder, or a read-only one, the file is compiled again next time.
_NO_CACHE = (OSError, RuntimeError, FxpsoError)


def digest_of(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).hexdigest()


def _seal(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _path(key: str) -> Path:
    return cache_folder() / "builds" / key


def kept(key: str) -> bytes | None:
    """None if the entry is missing or damaged."""
    try:
        entry = _path(key).read_bytes()
    except _NO_CACHE:
        return None
    with contextlib.suppress(OSError):
        os.utime(_path(key))
    content = entry[_SEAL_BYTES:]
    return content if entry[:_SEAL_BYTES] == _seal(key, content) else None


def keep(key: str, content: bytes) -> None:
    """The entries that have gone unused for longest make room."""
    with contextlib.suppress(*_NO_CACHE):
        folder = write_atomic(_path(key), _seal(key, content) + content).parent
        entries, total = [(path.stat(), path) for path in folder.iterdir()], 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += status.st_size
            if total > MOST_BYTES:
                path.unlink(missing_ok=True)
