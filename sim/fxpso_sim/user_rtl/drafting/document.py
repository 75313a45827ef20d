"""A bench file in the making."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.inference import as_written
from fxpso_sim.user_rtl.schema import VERSION

WHOLE, UPDATE_UNIT, MEMORY_MASTER, FITNESS_UNIT = (
    "a whole design",
    "an update unit",
    "a memory master",
    "a fitness unit",
)
_ORDER = ("rtl", "memory", "ports", "state", "swarm", "plant", "update", "fitness")


def _key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.ASCII) else json.dumps(name, ensure_ascii=False)


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_toml(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, Sequence) and not isinstance(value, str):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return as_written(value) if isinstance(value, Fraction) else json.dumps(value, ensure_ascii=False)


class _Unsaved(BenchFile):
    def __init__(self, path: Path, text: str) -> None:
        self._text = text
        super().__init__(path)

    def _read(self) -> dict[str, Any]:
        return tomllib.loads(self._text)


@dataclass
class Draft:
    """`values` and `remarks` are by dotted key. A value of None is a line for the user to fill in."""

    path: Path
    top: str
    kind: str = WHOLE
    values: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def guess(self, key: str, value: object, reason: str) -> None:
        self.values[key], self.remarks[key] = value, f"guess: {reason}"

    def leave_open(self, key: str, remark: str) -> None:
        self.values[key], self.remarks[key] = None, remark

    @property
    def text(self) -> str:
        lines = [f"# A draft for {self.kind}. Confirm each guess: it comes from the design, so a bug may be in it."]
        lines += [f"# Warning: {' '.join(warning.split())}" for warning in self.warnings]
        lines.append(f"version = {VERSION}")
        for section in _ORDER:
            keys = [key for key in self.values if key.startswith(f"{section}.")]
            lines += [f"[{section}]"] if keys else []
            for key in keys:
                name, value = _key(key.partition(".")[2]), self.values[key]
                line = f"# {name} = ..." if value is None else f"{name} = {_toml(value)}"
                lines.append(line + (f"  # {self.remarks[key]}" if key in self.remarks else ""))
        return "\n".join(lines) + "\n"

    def bench(self) -> BenchFile:
        return _Unsaved(self.path, self.text)
