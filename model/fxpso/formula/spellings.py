"""Turns the signs of print, MATLAB and spreadsheets into Python's. Text that Python reads keeps its meaning."""

import re
from typing import NamedTuple

from fxpso.errors import FxpsoError

# How a power was written. Each is as long as the ** that it becomes, so places in the text stay put.
CARET, SUPERSCRIPT = "^^", "*^"
RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_LOWERED = str.maketrans(RAISED, "0123456789-")
_PASTED = str.maketrans(
    dict.fromkeys("−–‐", "-") | dict.fromkeys("×·⋅∗", "*") | dict.fromkeys("÷∕", "/")  # noqa: RUF001
    | dict.fromkeys("≤⩽", "<=") | dict.fromkeys("≥⩾", ">=") | {"≠": "!=", "\u200b": None, "\ufeff": None}
)  # fmt: skip
NUMBER = r"(?<![\w.])(?:\d[\d_]*+\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
# The point of 2.*x belongs to its number.
_DOTTED = re.compile(rf"({NUMBER})|\.(?=[*/^])")
_HANDLE = re.compile(r"\A(?:\w+ ?= ?)?@ ?\([\w ,~]*\) ?")
# With a sign on both sides, the dots more likely stand for terms that were left out.
_CONTINUED = re.compile(r"(?P<left_out>[-+*] *\.\.\.\s*+[-+*])|(?<!\.)\.\.\.[^\S\n]*+(?:%.*)?\n")
DECIMAL_COMMA = re.compile(r"(?<![\w.])(\d++),(\d++)(?!\.)")


class Spelt(NamedTuple):
    """`text` is one line. It keeps the marks of a power, and the points of .* ./ and .^."""

    text: str
    from_matlab: bool
    from_spreadsheet: bool
    has_strict_logic: bool  # && or ||


def respelt(typed: str) -> Spelt:
    # A comment ends with its line, so it must go before the lines are joined.
    bare = re.sub(r"#.*", "", typed).translate(_PASTED)
    joined = _CONTINUED.sub(lambda dots: dots["left_out"] or " ", bare)
    line = " ".join(re.sub(r";[^\S\n]*+%.*", ";", joined).split())
    text = _HANDLE.sub("", line).rstrip("; ")
    has_strict_logic = "&&" in text or "||" in text
    text = re.sub(r" ?\|\| ?", " or ", re.sub(r" ?&& ?", " and ", text)).replace("~=", "!=")
    from_matlab = joined != bare or text != line or undotted(text) != text

    line, text = text, re.sub(r"\A\{=(.*)\}\Z|\A= ?(?![=<>])", r"\1", text).replace("<>", "!=")
    text = _without_semicolons(text)
    from_spreadsheet = text != line

    text = text.replace("^", CARET)
    text = re.sub(f"[{RAISED}]+", lambda power: f"{SUPERSCRIPT}{power[0].translate(_LOWERED)} ", text)
    return Spelt(re.sub(r"(?<![<>=!])=(?![=<>])", "==", text), from_matlab, from_spreadsheet, has_strict_logic)


def undotted(text: str) -> str:
    """With a space for the point of each .* ./ and .^."""
    return _DOTTED.sub(lambda match: match[1] or " ", text)


def with_percentages(text: str, from_spreadsheet: bool) -> str:
    """5% is 0.05 where it cannot be Python's remainder. Only a spreadsheet's formula settles 5% + x."""
    after = "-+" if from_spreadsheet else ""
    return re.sub(
        rf"(?<![\w.])(?<![\d.][eE][-+])(\d++\.?\d*+|\.\d++) ?%(?= ?(?:[{after}*/^),<>=!\]]|\Z))", r"\1e-2", text
    )


def decimal_comma_advice(text: str) -> str | None:
    if not (number := DECIMAL_COMMA.search(text)):
        return None
    whole, part = number[1][:20], number[2][:20]
    thousands = f", or {whole}{part} if the comma marks thousands" if len(part) == 3 else ""
    return f"if {whole},{part} is one number, write {whole}.{part}{thousands}"


def _without_semicolons(text: str) -> str:
    """A spreadsheet that has decimal commas puts ; between arguments."""
    if ";" not in text:
        return text
    characters, brackets = list(text), [""]
    for mark in re.finditer(r"\w ?\(|[][();]", text):
        if mark[0] in ")]":
            brackets = brackets[:-1] or [""]
        elif mark[0] != ";":
            brackets.append(mark[0])
        elif len(brackets[-1]) > 1:
            characters[mark.start()] = ","
    result = "".join(characters)
    if result != text and (advice := decimal_comma_advice(text)):
        raise FxpsoError(f"it has both ; and , between numbers: {advice}")
    return result


def with_spans(text: str) -> str:
    """Python parses a:b only in square brackets, so MATLAB's x(2:end) becomes x(...[2:end])."""
    if ":" not in text:
        return text
    characters = list(text)
    # For each open bracket: its sign, where its present argument starts, and whether that has a colon.
    brackets: list[tuple[str, int, bool]] = []
    for mark in re.finditer(r"[][(),:]", text):
        if mark[0] in "([":
            brackets.append((mark[0], mark.start(), False))
        elif brackets and mark[0] == ":":
            brackets[-1] = (*brackets[-1][:2], True)
        elif brackets:
            sign, start, has_colon = brackets.pop()
            if has_colon and sign == "(":
                characters[start] += "...["
                characters[mark.start()] = "]" + mark[0]
            if mark[0] == ",":
                brackets.append((sign, mark.start(), False))
    return "".join(characters)
