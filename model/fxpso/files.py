"""Reading users' text files and writing ours."""

import codecs
import contextlib
import os
import uuid
from pathlib import Path

from fxpso.errors import FxpsoError

StrPath = str | os.PathLike[str]

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, or in the encoding that its byte-order mark names."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise FxpsoError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise FxpsoError(f"{path} is too large: the limit is {max_bytes:,} bytes")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FxpsoError(
            f"{path}, line {line}: byte 0x{error.object[error.start]:02X} is not UTF-8; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise FxpsoError(f"{path} is binary, or UTF-16 with no byte-order mark; save the file as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def write_atomic(path: Path, content: str | bytes) -> Path:
    """Write a file so that a reader, or a crash, sees the old content or the new and never a part."""
    draft = path.parent / f".{path.name}.{uuid.uuid4().hex[:8]}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    except FileExistsError:
        raise FxpsoError(f"cannot write {path}: {path.parent} is a file, not a folder") from None
    except OSError as error:
        raise FxpsoError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return path
