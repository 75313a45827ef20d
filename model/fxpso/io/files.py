"""Reading users' text files and writing ours."""

import codecs
import contextlib
import os
import re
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


def _decoded(data: bytes) -> str:
    if encoding := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return data.decode(encoding)
    # With no mark, UTF-16 shows in the zero byte of each Latin letter.
    even, odd = (data[start:4000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(data[:4000]) / 4:
        return data.decode("utf-16-le" if odd > even else "utf-16-be")
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode("utf-8-sig")
    return "".join(map(_decoded_line, data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)))


def _decoded_line(line: bytes) -> str:
    """Digits and operators are the same in every legacy code page, so a wrong guess garbles only names."""
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise FxpsoError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_bytes:
        raise FxpsoError(f"{path} is too large: the limit is {max_bytes:,} bytes")
    return data


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    data = read_bytes(path, max_bytes)
    with contextlib.suppress(UnicodeDecodeError):
        if "\0" not in (text := _decoded(data)):
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise FxpsoError(f"{path} is binary, or damaged text; save it as plain text or CSV, in UTF-8")


def unfenced(text: str) -> str:
    """Without the fence of a code block that it was copied from. Lines keep their numbers."""
    return re.sub(r"(?m)^```\w*[ \t]*$", "", text) if text.lstrip().startswith("```") else text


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
