"""Lists the signals of a Verilog or SystemVerilog design. slang reads it, since Icarus does not tell arrays' shapes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyslang
from pyslang import ast, parsing, syntax

from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE, SignalTable, UserNet

# A larger array is a table or a frame buffer, and no swarm.
MOST_ENTRIES = 1 << 14
_DIRECTIONS = {"In": "input", "Out": "output", "InOut": "inout"}
_FLAGS = ("AllowUseBeforeDeclare", "AllowHierarchicalConst", "RelaxEnumConversions", "AllowUnnamedGenerate")

# How an input is connected: one word, or a list for an unpacked array or struct, from left to right.
Connection = str | list["Connection"]


@dataclass(frozen=True)
class VerilogModule:
    """`words` has the width of each. A word's name is its path in Verilog. `others` are ports that cannot be driven."""

    contents: SignalTable
    words: dict[str, int]
    inputs: dict[str, Connection]
    others: tuple[str, ...]


def _members(kind: Any) -> list[tuple[str, Any]]:
    """Those of an array, from left to right, or of a struct."""
    if kind.isArray:
        left, right = kind.fixedRange.left, kind.fixedRange.right
        step = 1 if left <= right else -1
        return [(f"[{index}]", kind.elementType.canonicalType) for index in range(left, right + step, step)]
    return [(f".{field.name}", field.type.canonicalType) for field in kind if field.kind == ast.SymbolKind.Field]


class _Reader:
    def __init__(self, top: Any) -> None:
        self._prefix = len(top.hierarchicalPath) + 1
        ports = [port for port in top.body if port.kind == ast.SymbolKind.Port]
        self._directions = {port.name: _DIRECTIONS.get(port.direction.name, "inout") for port in ports}
        self.nets: dict[str, UserNet] = {}
        self.constants: dict[str, int] = {}
        self.words: dict[str, int] = {}
        self.inputs: dict[str, Connection] = {}
        self.others = [port.name for port in top.body if port.kind == ast.SymbolKind.InterfacePort]
        self._scope(top.body, True)

    def _scope(self, scope: Any, is_top: bool) -> None:
        for member in scope:
            kind = member.kind.name
            if kind == "Instance":
                self._scope(member.body, False)
            elif kind in ("GenerateBlockArray", "InstanceArray") or (
                # Simulators do not agree on the names of blocks that have none.
                kind in ("GenerateBlock", "StatementBlock")
                and not getattr(member, "isUninstantiated", False)
                and "genblk" not in member.hierarchicalPath
                and (member.name or kind == "GenerateBlock")
            ):
                self._scope(member, False)
            elif kind == "Parameter":
                self._constant(member)
            elif kind == "Net" or (kind == "Variable" and member.lifetime.name == "Static"):
                self._signal(member, self._directions.get(member.name, "") if is_top else "")

    def _constant(self, symbol: Any) -> None:
        value = symbol.value.value
        if isinstance(value, pyslang.SVInt) and not value.hasUnknown:
            self.constants.setdefault(symbol.name, int(value))

    def _signal(self, symbol: Any, direction: str) -> None:
        path, kind = symbol.hierarchicalPath[self._prefix :], symbol.type.canonicalType
        if kind.isFixedSize and kind.selectableWidth <= 64 * MOST_ENTRIES and self._entries(kind) <= MOST_ENTRIES:
            connection = self._unpacked(path, kind, direction)
        else:
            connection = []
        if direction in ("input", "inout") and connection:
            self.inputs[symbol.name] = connection
        elif direction == "input":
            self.others.append(symbol.name)

    def _entries(self, kind: Any) -> int:
        return kind.fixedRange.width * self._entries(kind.elementType.canonicalType) if kind.isUnpackedArray else 1

    def _unpacked(self, path: str, kind: Any, direction: str) -> Connection:
        if kind.isIntegral:
            self.words[path] = kind.bitWidth
            name = path.replace("\\", "").replace(" ", "")
            self.nets |= {net.name: net for net in self._packed(name, path, kind, 0, direction)}
            return path
        if kind.isUnpackedArray or kind.isUnpackedStruct:
            return [self._unpacked(path + suffix, inner, direction) for suffix, inner in _members(kind)]
        return []

    def _packed(self, name: str, word: str, kind: Any, low: int, direction: str) -> Iterator[UserNet]:
        packed = kind.isStruct or (kind.isPackedArray and kind.elementType.bitWidth > 1)
        span = INTEGER_RANGE if kind.isPredefinedInteger and kind.isSigned and kind.bitWidth == 32 else None
        yield UserNet(name, word, kind.bitWidth, kind.isSigned, low, span, direction, packed)
        for value in kind if kind.isEnum else ():
            self._constant(value)
        for suffix, inner in reversed(_members(kind)) if packed else ():
            yield from self._packed(name + suffix, word, inner, low, direction)
            low += inner.bitWidth


def read_modules(
    sources: Sequence[Path],
    top: str | None,
    *,
    includes: Sequence[Path],
    parameters: Mapping[str, str],
    defines: Mapping[str, str],
    is_2005: bool,
) -> list[VerilogModule]:
    """With no `top`, every module that no other instantiates. A simulator has taken the sources, so errors pass."""
    version = pyslang.LanguageVersion.v1364_2005 if is_2005 else pyslang.LanguageVersion.v1800_2017
    preprocessor, options = parsing.PreprocessorOptions(), ast.CompilationOptions()
    preprocessor.additionalIncludePaths, preprocessor.languageVersion = list(includes), version
    preprocessor.predefines = [f"{name}={value}" for name, value in defines.items()]
    options.topModules = {top} if top else set()
    options.paramOverrides = [f"{name}={value}" for name, value in parameters.items()]
    for flag in _FLAGS:
        options.flags |= getattr(ast.CompilationFlags, flag)
    files, settings = pyslang.SourceManager(), pyslang.Bag([preprocessor, options])
    compilation = ast.Compilation(settings)
    compilation.addSyntaxTree(syntax.SyntaxTree.fromFiles(list(map(str, sources)), files, settings))
    modules = []
    for instance in compilation.getRoot().topInstances:
        read = _Reader(instance)
        settable = tuple(one.name for one in instance.body.parameters if not one.isLocalParam)
        contents = SignalTable(instance.name, read.nets, read.constants, settable)
        modules.append(VerilogModule(contents, read.words, read.inputs, tuple(read.others)))
    return modules
