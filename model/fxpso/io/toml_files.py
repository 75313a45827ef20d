"""Reads TOML as people type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from fxpso.errors import FxpsoError
from fxpso.io.files import read_text, unfenced

MAX_FILE_BYTES = 1_000_000
# TOML's parser takes time with the square of a dotted key's length.
_MOST_DOTS = 20

# Strings and comments, which stay as they are; then what may need mending. A string need not end, so no scan repeats.
_TOKEN = re.compile(
    r"""(?P<kept>\"\"\"(?:\\.|[^\\])*?(?:\"{3,5}|\Z)|'''.*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|\#[^\n]*)
    | [“„](?P<curly>[^“”„"\n]*)[“”"]
    | (?P<word>[-−–]?\w+)
    | (?P<space>[^\S\n\t])""",
    re.VERBOSE | re.DOTALL,
)
_TITLE = re.compile(r"\A\s*(?=[^\s#\[][^=\[\]\n]*\n)")


def _mended(token: re.Match[str]) -> str:
    if token.lastgroup != "word":
        return {"kept": token[0], "curly": f'"{token["curly"]}"', "space": " "}[str(token.lastgroup)]
    word = re.sub("^[−–]", "-", token[0])
    return word if word.isascii() else f'"{word}"'


def toml_text(path: Path) -> str:
    """The file as strict TOML, line for line: τ and π quoted, pasted signs and quotes plain, a title a comment."""
    text = _TOKEN.sub(_mended, _TITLE.sub(r"\g<0># ", unfenced(read_text(path, MAX_FILE_BYTES))))
    bare = _TOKEN.sub(lambda token: "s" if token.lastgroup == "kept" else token[0], text)
    if any(part.count(".") > _MOST_DOTS for part in re.split(r"[,=\n]", bare)):
        raise FxpsoError(f"{path} has a key that is nested too deeply: the limit is {_MOST_DOTS} dots")
    return re.sub(r"(?m)^([\w \t-]+=[ \t]*)(True|TRUE|False|FALSE)\b", lambda m: m[1] + m[2].lower(), text)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text := toml_text(path))
    except tomllib.TOMLDecodeError as error:
        raise FxpsoError(f"{path} is not valid TOML: {error}{_culprit(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise FxpsoError(f"{path} is nested too deeply, or holds a number with too many digits") from None


def _culprit(text: str, message: str) -> str:
    """The line that a TOML error points at, and the usual cause."""
    _, found, place = message.rpartition("(at line ")
    line = text.split("\n")[int(place.split(",")[0]) - 1][:200] if found else ""
    hints = {
        r"= *-?\d+,\d": "Write decimals with a point.",
        r"= *-?\.\d|\d\.(?!\d)": "Write a digit on both sides of a decimal point.",
        r'"[^"]*\\': "Write paths with /, or in 'single quotes'.",
        r"= *-?[A-Za-z(]": "Put text and formulas in quotes.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return "".join(f"\n{part}" for part in (line and f"    {line}", hint) if part)
