"""Finds the signals that a bench file names, as in `duty[who]`, `ram.word[*][15:8]` or `state == 3`."""

import ast
import itertools
import operator
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from fxpso import Format, FxpsoError
from fxpso.errors import choices, shown
from fxpso_sim.user_rtl.signals.nets import INTEGER_RANGE, SignalTable, UserNet
from fxpso_sim.user_rtl.signals.sources import Computed, Selected, Source

# By their indices: those of each `*` and range in the name, then those that the name leaves out.
Found = dict[tuple[int, ...], Selected]

_LONGEST = 500
_RANGE = re.compile(r"(\d{1,6}) *(?::| downto | to ) *(\d{1,6})", re.IGNORECASE)
_LITERAL = re.compile(r"""\b\d*'s?([bdho])([\da-f_]+)|\b([bx])"([\da-f_]+)"|["']([01_]+)["']""", re.IGNORECASE)
_SPELLINGS = {"&&": " and ", r"\|\|": " or ", "/=": "!=", "!(?!=)": " not ", "(?<![<>=!])=+": "==", ">>>": ">>"}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: lambda a, b: a << min(b, 4096),
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.And: lambda *values: all(values),
    ast.Or: lambda *values: any(values),
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def stem(name: str) -> str:
    """A net's name with `*` for each index but the last ones, which are left out."""
    return re.sub(r"\[-?\d+\]", "[*]", re.sub(r"(\[-?\d+\])+$", "", name))


def _pieces(text: str) -> Iterator[str]:
    """Plain text and indices in turn. VHDL's `a(i, j)` is `a[i][j]`."""
    depth, piece = 0, ""
    for letter in text:
        if (letter in "[(" and depth == 0) or (letter in "])" and depth == 1):
            yield piece.strip()
            piece = ""
        elif letter == "," and depth == 1:
            yield from (piece.strip(), "")
            piece = ""
        else:
            piece += letter
        depth += (letter in "[(") - (letter in "])")
    yield piece.strip()


def _number(literal: re.Match[str]) -> str:
    base = {"b": 2, "o": 8, "d": 10, "h": 16, "x": 16}[(literal[1] or literal[3] or "b").lower()]
    return str(int(literal[2] or literal[4] or literal[5], base))


class Finder:
    """`place` is the design or the file, as messages call it."""

    def __init__(self, contents: SignalTable, place: str = "") -> None:
        self.contents, self.place = contents, place or contents.name

    def signals(self, field: str, text: str, bits: int | None = None) -> Found:
        """Every entry of an array. A packed one is taken whole if it has that many `bits`."""
        pieces = list(_pieces(text))
        if len(text) > _LONGEST or len(pieces) % 2 == 0:
            raise FxpsoError(f"{field} = {shown(text)}: expected a signal's name, with its brackets in pairs")
        if found := self._named(text, bits) or self._matching(field, pieces, bits) or self._sliced(field, pieces):
            return found
        names = dict.fromkeys(stem(name) for name in self.contents.nets)
        if "." not in text:
            names = dict.fromkeys(name.rpartition(".")[2] for name in names)
        if len(pieces) > 1 and self._matching(field, pieces[:1], None):
            raise FxpsoError(f"{field} = {shown(text)}: {pieces[0]} has no such entry in {self.place}")
        raise FxpsoError(f"{field}: {self.place} has no signal {shown(text)}; {choices(pieces[0], names)}")

    def _named(self, text: str, bits: int | None) -> Found:
        """An exact name, which may be an escaped one with any letters in it."""
        net = self.contents.nets.get(text)
        return {(): Selected(text, {(): net})} if net and (not net.packed or net.bits == bits) else {}

    def _matching(self, field: str, pieces: list[str], bits: int | None) -> Found:
        pattern, groups = "", list[range | str | None]()
        for number, piece in enumerate(pieces):
            if number % 2 == 0:
                pattern += re.escape(piece).replace(r"\*", r"(\d+)")
                groups += [None] * piece.count("*")
            elif re.fullmatch(r"-?\d{1,9}", piece):
                pattern += rf"\[{int(piece)}\]"
            else:
                pattern += r"\[(-?\d+)\]"
                ends = sorted(map(int, match.groups())) if (match := _RANGE.fullmatch(piece)) else None
                groups.append(range(ends[0], ends[1] + 1) if ends else None if piece == "*" else piece)
        entries: dict[tuple[int, ...], dict[tuple[int | None, ...], UserNet]] = {}
        for net, numbers in self._candidates(field, "".join(pieces[::2]), pattern, bits):
            indices = list(itertools.zip_longest(numbers, groups))
            if all(number in group for number, group in indices if isinstance(group, range)):
                fixed = tuple(number for number, group in indices if not isinstance(group, str))
                entries.setdefault(fixed, {})[tuple(n for n, group in indices if isinstance(group, str))] = net
        for at, group in enumerate(group for group in groups if not isinstance(group, str)):
            if isinstance(group, range) and len({key[at] for key in entries}) < len(group):
                return {}
        selectors = tuple(self.formula(field, group) for group in groups if entries and isinstance(group, str))
        written = "".join(f"[{piece}]" if number % 2 else piece for number, piece in enumerate(pieces))
        return {
            key: Selected(written if selectors else nets[()].name, nets, selectors)
            for key, nets in sorted(entries.items())
        }

    def _candidates(self, field: str, name: str, pattern: str, bits: int | None) -> list[tuple[UserNet, list[int]]]:
        """A name may leave out its outer scopes, and then its letter case may differ too."""
        for outer, flags in itertools.product(("()", r"(.*\.)"), (re.NOFLAG, re.IGNORECASE)):
            expression = re.compile(rf"{outer}{pattern}((?:\[-?\d+\])*)", flags)
            scopes: dict[str, list[tuple[UserNet, list[int]]]] = {}
            whole = "\0"
            for net in self.contents.nets.values():
                if (match := expression.fullmatch(net.name)) and not net.name.startswith(whole):
                    if net.packed and net.bits != bits and (bits is None or f"{net.name}[0]" in self.contents.nets):
                        continue
                    whole, (scope, *numbers, rest) = f"{net.name}[", match.groups()
                    indices = [*map(int, numbers), *map(int, re.findall(r"-?\d+", rest))]
                    scopes.setdefault(scope, []).append((net, indices))
            if len({tuple(net.word for net, _ in nets) for nets in scopes.values()}) > 1:
                options = " or ".join(stem(nets[0][0].name) for nets in list(scopes.values())[:6])
                raise FxpsoError(f"{field}: in {self.place}, {shown(name)} could be {options}; give its scope")
            if scopes:
                return next(iter(scopes.values()))
        return []

    def _sliced(self, field: str, pieces: list[str]) -> Found:
        """Bits count from 0 at the right, however the signal was declared."""
        if len(pieces) < 3 or pieces[-1] or not (pieces[-2].isdigit() or _RANGE.fullmatch(pieces[-2])):
            return {}
        ends = [int(end) for end in re.findall(r"\d+", pieces[-2])]
        packed = self.contents.nets.get(pieces[0]) if len(pieces) == 3 else None
        found = self._named(pieces[0], packed.bits) if packed else self._matching(field, pieces[:-2], 0)
        for one in (one for one in found.values() if max(ends) >= one.net.bits):
            raise FxpsoError(
                f"{field}: {one.name} is {one.net.bits} bits wide in {self.place}, so has no bit {max(ends)}"
            )
        return {key: one.part(min(ends), max(ends) - min(ends) + 1) for key, one in found.items()}

    def words(self, field: str, text: str, format: Format, split: bool = True) -> Found:
        """Signals of that format. With `split`, one that is several words wide is cut up, from the right."""
        words: Found = {}
        for key, one in self.signals(field, text, format.bits).items():
            net = one.net
            if net.bits == format.bits:
                is_plain_word = net.span == INTEGER_RANGE and not format.signed
                words[key] = (_untyped(one) if is_plain_word else one).read_as(format.signed)
            elif net.span and format.bits < net.bits:
                words[key] = one
            elif split and net.bits % format.bits == 0:
                for number in range(net.bits // format.bits):
                    words[*key, number] = one.part(number * format.bits, format.bits).read_as(format.signed)
            else:
                raise FxpsoError(
                    f"{field}: {one.name} is {net.bits} bits wide in {self.place}, "
                    f"but the bench file gives it {format.bits}"
                )
        return words

    def one(self, field: str, text: str) -> Selected:
        found = list(self.signals(field, text, 0).values())
        if len(found) > 1:
            raise FxpsoError(f"{field} = {shown(text)}: expected one signal, such as {found[0].name}, not {len(found)}")
        return found[0]

    def formula(self, field: str, text: str) -> Source:
        """An index or a condition, as Verilog, VHDL or Python writes it."""
        if text in self.contents.nets:
            return self.one(field, text)
        try:
            source = _LITERAL.sub(_number, text[:_LONGEST])
            for spelling, python in _SPELLINGS.items():
                source = re.sub(spelling, python, source)
            # A signal may be named like one of Python's keywords.
            source = re.sub(r"\b(?!(?:and|or|not)\b)[A-Za-z_]\w*", r"_\g<0>", source.replace(" downto ", ":"))
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(source.strip(), mode="eval").body
            return self._source(field, tree)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise FxpsoError(
                f"{field} = {shown(text)}: expected signals and whole numbers with + - * / % << >> & |, "
                "comparisons, and `and`, `or` and `not`, as in state == 3 and ready"
            ) from None

    def _source(self, field: str, node: ast.expr) -> Source:
        def computed(op: ast.AST, *operands: ast.expr) -> Source:
            if type(op) not in _OPERATORS:
                raise SyntaxError
            return Computed(_OPERATORS[type(op)], tuple(self._source(field, operand) for operand in operands))

        match node:
            case ast.Constant(value=int() as value):
                return Computed(lambda: value)
            case ast.UnaryOp():
                return computed(node.op, node.operand)
            case ast.BinOp():
                return computed(node.op, node.left, node.right)
            case ast.BoolOp():
                return computed(node.op, *node.values)
            case ast.Compare(ops=[op], comparators=[right]):
                return computed(op, node.left, right)
            case ast.Call(func=ast.Name(id="_to_integer" | "_unsigned" | "_conv_integer"), args=[inner]):
                return self._source(field, inner)
            case ast.Name() | ast.Attribute() | ast.Subscript() | ast.Call():
                name = re.sub(r"\b_", "", ast.unparse(node))
                constants = self.contents.constants
                if name not in self.contents.nets and (key := _spelt(name, constants)):
                    return Computed(lambda: constants[key])
                return self.one(field, name)
        raise SyntaxError


def _spelt(name: str, known: dict[str, int]) -> str | None:
    return next((key for key in (name, name.lower()) if key in known), None)


def _untyped(one: Selected) -> Selected:
    """A plain integer that is given an unsigned 32-bit format is a word like any other."""
    return replace(one, entries={key: replace(net, span=None) for key, net in one.entries.items()})
