"""Formula text to a syntax tree. Python's parser reads the text; nothing is ever executed."""

import ast
import contextlib
import functools
import re
import threading
import unicodedata
import warnings
from collections.abc import Iterable, Iterator

from fxpso.errors import FxpsoError, shown
from fxpso.formula.advice import CELL_RANGE, CELLS, syntax_advice
from fxpso.formula.spellings import CARET, RAISED, SUPERSCRIPT, respelt, undotted, with_percentages, with_spans
from fxpso.formula.synonyms import function_named, is_of_a_spreadsheet

MAX_CHARACTERS = 200_000
_INFIX = ("for", "in", "if", "else", "and", "or")
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_NEGATED = re.compile(rf" ?\(| (?!(?:{'|'.join(_INFIX)})\b)\w")

# Python's parser can raise SystemError when two threads are inside it, as in a study.
PARSING = threading.Lock()


def is_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text)) and not set(text) & set(RAISED)


def column_named(name: str, columns: Iterable[str]) -> str | None:
    """By its exact name, or else the only one in another letter case."""
    alike = {column for column in columns if _folded(column) == _folded(name)}
    return name if name in alike else alike.pop() if len(alike) == 1 else None


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _keywords(source: str) -> set[int]:
    """Where Python's own words start. The place decides, so a variable may be called `if` or `not`."""
    starts, last_end = set(), -1
    for word in _NAME.finditer(source):
        end = word.start() - (source[word.start() - 1 : word.start()] == " ")
        follows_a_value = end not in (0, last_end) and bool(re.match(r"[\w.)\]]", source[end - 1]))
        if word[0] == "not":
            is_keyword = follows_a_value or bool(_NEGATED.match(source, word.end()))
        else:
            is_keyword = follows_a_value and word[0] in _INFIX
        if is_keyword:
            starts.add(word.start())
            last_end = word.end()
    return starts


def _parsed(marked: str, source: str) -> ast.expr:
    with PARSING, warnings.catch_warnings(action="ignore"):
        try:
            return ast.parse(undotted(marked).replace("^", "*"), mode="eval").body
        except (SyntaxError, ValueError) as error:
            raise FxpsoError(syntax_advice(source, getattr(error, "msg", "invalid syntax").split(". ")[0])) from None


class Formula:
    """One formula. Names are swapped for placeholders, so that `lambda` is a name like any other."""

    def __init__(self, field: str, text: str) -> None:
        self.field, self.text = field, text
        if len(text) > MAX_CHARACTERS:
            raise self.error(f"it is too long: the limit is {MAX_CHARACTERS:,} characters; split it into [terms]")
        with self.reporting():
            spelt = respelt(text)
            called = {word[0] for word in _NAME.finditer(spelt.text) if spelt.text.startswith(("(", " ("), word.end())}
            self.from_spreadsheet = spelt.from_spreadsheet or any(map(is_of_a_spreadsheet, called))
            source = with_percentages(spelt.text, self.from_spreadsheet)
            keywords = _keywords(source)
            words = [word for word in _NAME.finditer(source) if word.start() not in keywords]
            self.names: list[str] = list(dict.fromkeys(word[0] for word in words))
            # What is called and is no function may be a vector, as in x(1).
            indexed = {name for name in called.intersection(self.names) - {"previous"} if not function_named(name)}
            self.has_strict_logic = spelt.has_strict_logic
            self.from_matlab = spelt.from_matlab or bool(indexed)
            self.values = indexed | {word[0] for word in words if not source.startswith(("(", " ("), word.end())}
            placeholders = {name: f"_{n}" for n, name in enumerate(self.names)}
            marked = _NAME.sub(lambda m: m[0] if m.start() in keywords else placeholders[m[0]], source)
            self._marked = with_spans(marked)
            self.tree = _parsed(self._marked, source)
            if self.from_spreadsheet:
                self._check_spreadsheet(source)
            if self.from_matlab and "[" in source:
                self._check_lists()
            if (self.from_matlab or self.from_spreadsheet) and "not(" in source:
                self._check_negations()

    def _check_negations(self) -> None:
        """Python's `not` is no function, so it reaches past its closing bracket."""
        for node in ast.walk(self.tree):
            match node:
                case ast.UnaryOp(op=ast.Not(), operand=rest) if rest.col_offset == node.col_offset + len("not"):
                    raise FxpsoError(
                        "not(...) ends at its bracket in MATLAB and spreadsheets, and takes in what follows in Python; "
                        f"write NOT(...) for the first, or not {self.operand(rest)} for the second"
                    )

    def _check_lists(self) -> None:
        """MATLAB reads [a -b] as two elements."""
        for node in ast.walk(self.tree):
            for part in node.elts if isinstance(node, ast.List) else ():
                while isinstance(part, ast.BinOp):
                    between = self._bytes[part.left.end_col_offset : part.right.col_offset]
                    if between.strip(b"()") in (b" -", b" +"):
                        a, b, sign = self.operand(part.left), self.operand(part.right), self.sign(part)
                        raise FxpsoError(
                            f"[{a} {sign}{b}] has two elements in MATLAB and one in Python; "
                            f"write [{a}, {sign}{b}] or [{a} {sign} {b}]"
                        )
                    part = part.left

    def _check_spreadsheet(self, source: str) -> None:
        if CELL_RANGE.search(source):
            raise FxpsoError(CELLS)
        if re.search(r"% ?[-+]", source):
            raise FxpsoError("% is a percentage in a spreadsheet and a remainder in Python; write /100 or mod(a, b)")
        for node in ast.walk(self.tree):
            match node:
                # A closing bracket would end the minus after the power.
                case ast.UnaryOp(op=ast.USub(), operand=ast.BinOp(op=ast.Pow()) as power) if (
                    node.end_col_offset == power.end_col_offset and self.sign(power) == CARET
                ):
                    a, b = self.operand(power.left), self.operand(power.right)
                    raise FxpsoError(
                        f"a spreadsheet reads -{a}^{b} as (-{a})^{b}, and others read it as -({a}^{b}); "
                        "write the one that you mean"
                    )

    @functools.cached_property
    def _bytes(self) -> bytes:
        return self._marked.encode()

    def sign(self, node: ast.BinOp) -> str:
        """The operator as it was typed, with the marks of a power."""
        end = node.left.end_col_offset or 0
        # The point of 2.*x was read with its number.
        end -= self._bytes[end - 1 : end] == b"."
        return self._bytes[end : node.right.col_offset].decode().strip("() ")

    def error(self, reason: str) -> FxpsoError:
        return FxpsoError(f"{self.field} = {shown(self.text)}: {reason}")

    @property
    def strict(self) -> list[bool]:
        """For each comparison of a constraint, whether it is < or >."""
        return [isinstance(op, ast.Lt | ast.Gt) for op in getattr(self.tree, "ops", ())]

    def power_chain(self) -> tuple[str, str] | None:
        """The two readings of the first chain such as x^2^3: Python's, and that of MATLAB and Excel.

        A chain of ** alone has only Python's, and a raised exponent, as in e^-x², belongs to what it stands on.
        """
        for outer in ast.walk(self.tree) if "^" in self._marked else ():
            if not (isinstance(outer, ast.BinOp) and isinstance(outer.op, ast.Pow)):
                continue
            inner, signs = outer.right, ""
            while isinstance(inner, ast.UnaryOp):
                if isinstance(inner.op, ast.USub):
                    signs += "-"
                inner = inner.operand
            # A closing bracket would end the outer power after the inner one.
            if (
                not (isinstance(inner, ast.BinOp) and isinstance(inner.op, ast.Pow))
                or inner.end_col_offset != outer.end_col_offset
            ):
                continue
            if self.sign(inner).lstrip(".") != SUPERSCRIPT and {self.sign(outer), self.sign(inner)} - {"**", ".**"}:
                a, b, c = map(self.operand, (outer.left, inner.left, inner.right))
                return f"{a}^({signs}{b}^{c})", f"({a}^{signs}{b})^{c}"
        return None

    def percentage_or_remainder(self) -> str | None:
        """The first number that is followed by %, as in 5% + x, which Python reads as a remainder."""
        found = re.search(r"(?<![\w.])([\d.]++)%(?: [-+]|\+|-(?!\d))", self._marked)
        return found[1][:40] if found else None

    def operand(self, node: ast.expr) -> str:
        with self.reporting():
            text = self.source(node)
        text = text.removesuffix(".0") if isinstance(node, ast.Constant) else text
        text = text if len(text) <= 40 else "..."
        return f"({text})" if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare) else text

    @contextlib.contextmanager
    def reporting(self) -> Iterator[None]:
        try:
            yield
        except FxpsoError as error:
            raise self.error(str(error)) from None
        except (RecursionError, MemoryError):
            raise self.error("too long or too deeply nested; split it into [terms]") from None

    def name_of(self, node: ast.Name) -> str:
        if not re.fullmatch(r"_\d+", node.id):
            raise FxpsoError(f"{shown(node.id)} is not a name; use letters, digits and _")
        return self.names[int(node.id[1:])]

    def source(self, node: ast.AST) -> str:
        text = re.sub(r"\.\.\.\[([^\]]*)\]", r"\1", ast.unparse(node))
        return re.sub(r"(?<![\w.])_(\d+)", lambda m: self.names[int(m[1])], text)
