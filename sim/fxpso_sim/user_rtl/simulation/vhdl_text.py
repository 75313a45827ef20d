"""Finds places in VHDL source, and adds to a copy of it. Lines keep their numbers, for GHDL's messages."""

import re
from collections.abc import Iterator

from fxpso_sim.user_rtl.simulation.vhdl_contents import Place

_NOT_CODE = re.compile(r"""'.'|"[^"\n]*"|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_UNIT = r"\b(?:entity \w+ is|architecture \w+ of|package (?:body )?\w+ is|configuration \w+ of|context \w+ is)\b"


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text.replace(" ", r"\s+"), re.IGNORECASE)


class VhdlFile:
    def __init__(self, text: str) -> None:
        # GHDL counts a tab as several columns.
        self._text = text.expandtabs()
        self._code = _NOT_CODE.sub(lambda match: re.sub(r".", " ", match[0]), self._text)
        self._added: dict[int, str] = {}

    def names(self, pattern: str) -> list[str]:
        return [name.lower() for name in _pattern(pattern).findall(self._code)]

    def offset(self, place: Place) -> int:
        return sum(len(line) + 1 for line in self._text.split("\n")[: place.line - 1]) + place.column - 1

    def end_of(self, region: Place) -> int:
        """Where its last statement ends."""
        start = self.offset(region)
        if region.kind == "architecture":
            following = _pattern(_UNIT).search(self._code, start)
            ends = _pattern(r"\bend\b").finditer(self._code, start, following.start() if following else len(self._code))
            return list(ends)[-1].start()
        word, depth = region.kind.rpartition("_")[2], 0
        # Only the first branch of a generate statement has a label, and opens one.
        opening = r":\s*(?:for|if|case)\b" if word == "generate" else rf"\b{word}\b"
        for match in _pattern(rf"\b(end) (?:postponed )?{word}\b|{opening}").finditer(self._code, start):
            is_sequential = word == "generate" and not match[1] and not self._opens_generate(match.end())
            depth += 0 if is_sequential else -1 if match[1] else 1
            if match[1] and depth <= 0:
                return match.start()
        return len(self._code)

    def _opens_generate(self, at: int) -> bool:
        word = _pattern(r"\b(generate|loop|then|is)\b").search(self._code, at)
        return bool(word and word[1].lower() == "generate")

    def ports(self, entity: str) -> Iterator[tuple[str, str, str]]:
        """The name, the mode and the text of the subtype."""
        heading = _pattern(rf"\bentity {entity} is\b").search(self._code)
        keyword = _pattern(r"\bport\s*\(|\bend\b").search(self._code, heading.end()) if heading else None
        if not keyword or keyword[0].lower() == "end":
            return
        depth, start = 1, keyword.end()
        for mark in re.compile(r"[();]").finditer(self._code, start):
            depth += {"(": 1, ")": -1, ";": 0}[mark[0]]
            if depth == 0 or (depth == 1 and mark[0] == ";"):
                names, _, rest = self._code[start : mark.start()].partition(":=")[0].lower().partition(":")
                first, *others = rest.split()
                mode, kind = (first, others) if first in ("in", "out", "inout", "buffer") else ("in", [first, *others])
                for name in re.sub(r"^\s*signal\b", "", names).split(","):
                    yield name.strip(), mode, " ".join(kind)
                start = mark.end()
            if depth == 0:
                return

    def add(self, offset: int, text: str) -> None:
        self._added[offset] = self._added.get(offset, "") + text

    def take_text(self) -> str:
        """The source with what was added since the last call."""
        text, added, self._added = self._text, self._added, {}
        for offset in sorted(added, reverse=True):
            text = text[:offset] + added[offset] + text[offset:]
        return text
