"""Lists the signals and variables of a VHDL design, from what GHDL prints for `--dump-rti`."""

import collections
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from fxpso_sim.user_rtl.signals.nets import UserNet

MOST_ENTRIES = 1 << 14
_ENTRY = re.compile(r"( *)ghdl_rtik_(\w+)(?:, D=\d+)?(?:, sloc=(\d+):(\d+))?[:;] ?(.*)")
_BOUNDS = re.compile(r"(\S+) (to|downto) (\S+)")
_INTEGER_BITS = 32


@dataclass(frozen=True)
class VhdlType:
    """`kind` is bit, boolean, integer, enum, array, record or other.

    An array has its `element`, and once it is constrained, the `indices` of each dimension from left to right.
    """

    kind: str
    name: str = ""
    span: tuple[int, int] | None = None
    literals: tuple[str, ...] = ()
    element: "VhdlType | None" = None
    indices: tuple[tuple[int, ...], ...] = ()
    fields: tuple[tuple[str, "VhdlType"], ...] = ()

    @property
    def is_vector(self) -> bool:
        return bool(self.element and self.element.kind == "bit" and len(self.indices) == 1)

    @property
    def members(self) -> list[tuple[str, "VhdlType"]]:
        """From left to right, as nets name them."""
        if self.element and not self.is_vector:
            return [("".join(f"[{n}]" for n in place), self.element) for place in itertools.product(*self.indices)]
        return [(f".{name}", kind) for name, kind in self.fields]

    @property
    def bits(self) -> int:
        """As a probe prints it. Types that are no numbers print nothing."""
        if self.element:
            count = 1 if self.indices else 0
            for indices in self.indices:
                count *= len(indices)
            return count * self.element.bits
        sizes = {"bit": 1, "boolean": 1, "integer": _INTEGER_BITS, "enum": _INTEGER_BITS}
        return sizes.get(self.kind, sum(kind.bits for _, kind in self.fields))

    def nets(self, name: str, word: str, high: int, direction: str) -> Iterator[UserNet]:
        """`high` is the bit above the leftmost one."""
        if members := self.members:
            for suffix, kind in members:
                yield from kind.nets(name + suffix, word, high, direction)
                high -= kind.bits
        elif self.bits:
            span = (0, len(self.literals) - 1) if self.kind == "enum" else self.span
            signed = bool(span) or self.name.removeprefix("unresolved_") in ("signed", "sfixed")
            yield UserNet(name, word, self.bits, signed, high - self.bits, span, direction)


# GHDL does not print a package that is an instance of a generic one, as fixed_pkg is.
_FIXED_POINT = {
    prefix + name: VhdlType("array", name, element=VhdlType("bit", "std_ulogic"))
    for prefix in ("", "unresolved_")
    for name in ("sfixed", "ufixed")
}


@dataclass(frozen=True)
class Place:
    """Where something is declared. `kind` is GHDL's word for it."""

    kind: str
    name: str
    file: str
    line: int
    column: int


@dataclass(frozen=True)
class VhdlObject:
    """A port, a signal or a variable, in the architecture, block, generate statement or process `region`."""

    path: str
    place: Place
    region: Place
    type: VhdlType


@dataclass
class _Entry:
    place: Place
    children: list["_Entry"] = field(default_factory=list)


def _entries(dump: str) -> list[_Entry]:
    root = _Entry(Place("", "", "", 0, 0))
    stack = [(-1, root)]
    for line in dump.split("\n"):
        if match := _ENTRY.fullmatch(line):
            while stack[-1][0] >= len(match[1]):
                stack.pop()
            parent = stack[-1][1]
            entry = _Entry(Place(match[2], match[5], parent.place.file, int(match[3] or 0), int(match[4] or 0)))
            parent.children.append(entry)
            stack.append((len(match[1]), entry))
        elif line.lstrip().startswith("filename: "):
            stack[-1][1].place = replace(stack[-1][1].place, file=line.partition("filename: ")[2])
    return root.children


class Elaborated:
    """`top` is the architecture of the top entity."""

    def __init__(self, dump: str) -> None:
        self.objects: list[VhdlObject] = []
        self.constants: dict[str, int] = {}
        self.generics: list[str] = []
        self._types = collections.ChainMap[str, VhdlType](dict(_FIXED_POINT))
        self._positions: dict[str, int] = {}
        for entry in _entries(dump):
            if entry.place.kind == "architecture":
                self.top = entry.place
                self._region(entry, "")
            else:
                # The numbers of the standard packages would only hide a misspelt name.
                self._declare_all(entry.children, None, "")

    def _region(self, entry: _Entry, path: str, region: Place | None = None) -> None:
        self._types = self._types.new_child()
        self._declare_all(entry.children, region or entry.place, path)
        self._types = self._types.parents

    def _declare_all(self, entries: list[_Entry], region: Place | None, path: str) -> None:
        for entry in entries:
            place, label = entry.place, entry.place.name
            if place.kind.startswith(("type_", "subtype_")):
                self._declare_type(entry)
            elif place.kind in ("constant", "generic"):
                name = label.partition(":")[0]
                if place.kind == "generic" and not path:
                    self.generics.append(name)
                if (value := re.search(r":= (-?\d+)$", label)) and not place.file.startswith((".", "*")):
                    self.constants.setdefault(name, int(value[1]))
            elif region is None:
                continue
            elif place.kind in ("port", "signal", "variable"):
                name, _, text = label.partition(" := ")[0].partition(": ")
                if 0 < (kind := self._type(text)).bits <= 64 * MOST_ENTRIES and re.fullmatch(r"\w+", name):
                    self.objects.append(VhdlObject(path + name, replace(place, name=name), region, kind))
            elif place.kind == "entity":
                self._declare_all(entry.children, region, path)
            elif place.kind == "instance":
                for architecture in _architectures(entry):
                    self._region(architecture, f"{path}{label}.")
            elif place.kind in ("block", "process"):
                # GHDL calls a process with no label P0, and all other names are in lower case.
                self._region(entry, path if label.startswith("P") else f"{path}{label}.")
            elif place.kind.endswith("_generate"):
                for body in entry.children:
                    values = [
                        one.place.name.rpartition(":= ")[2] for one in body.children if one.place.kind == "iterator"
                    ]
                    self._region(body, path + label + "".join(f"[{value}]" for value in values) + ".", place)

    def _declare_type(self, entry: _Entry) -> None:
        name, _, text = entry.place.name.partition(" is ")
        if entry.place.kind == "type_record":
            pairs = (child.place.name.partition(": ") for child in entry.children)
            kind = VhdlType("record", name, fields=tuple((one, self._type(text)) for one, _, text in pairs))
        elif text.startswith("("):
            literals = tuple(text[1:-1].split(", "))
            sort = "bit" if name in ("bit", "std_ulogic") else "boolean" if name == "boolean" else "enum"
            kind = VhdlType(sort if name != "character" else "other", name, literals=literals)
            self._positions |= {literal: number for number, literal in enumerate(literals)}
            if name == "boolean" or not entry.place.file.startswith((".", "*")):
                self.constants |= {literal: number for number, literal in enumerate(literals)}
        elif match := re.fullmatch(r"(array|\w+) \((.*?)\) of (.*)", text):
            kind = VhdlType("array", name, element=self._type(match[3]))
            kind = kind if match[1] == "array" else self._constrained(kind, [match[2]])
        elif re.fullmatch(r"-?\d+ (to|downto) -?\d+", text) and name != "time":
            kind = VhdlType("integer", name, self._span(text))
        else:
            kind = self._type(text)
        self._types[name] = kind

    def _type(self, text: str) -> VhdlType:
        name, _, constraint = text.partition(" ")
        kind = self._types.get(name, VhdlType("other"))
        if kind.kind == "integer" and constraint:
            return replace(kind, span=self._span(constraint.removeprefix("range ")))
        return self._constrained(kind, re.findall(r"\((.*?)\)", constraint.partition(" of ")[0]))

    def _constrained(self, kind: VhdlType, constraints: list[str]) -> VhdlType:
        if not constraints or not kind.element:
            return kind
        indices = []
        for left, direction, right in _BOUNDS.findall(constraints[0].replace(",", " ")):
            first, last, step = self._position(left), self._position(right), 1 if direction == "to" else -1
            if abs(last - first) > 64 * MOST_ENTRIES:
                return VhdlType("other")
            indices.append(tuple(range(first, last + step, step)))
        return replace(kind, indices=tuple(indices), element=self._constrained(kind.element, constraints[1:]))

    def _position(self, text: str) -> int:
        return int(text) if re.fullmatch(r"-?\d+", text) else self._positions.get(text, 0)

    def _span(self, text: str) -> tuple[int, int]:
        ends = [int(end) for end in re.findall(r"-?\d+", text)]
        return min(ends), max(ends)


def _architectures(instance: _Entry) -> Iterator[_Entry]:
    """That of a component is printed under its last port."""
    for child in instance.children:
        yield from [child] if child.place.kind == "architecture" else _architectures(child)
