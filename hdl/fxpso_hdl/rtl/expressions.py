"""Expressions with MyHDL's meaning: whole numbers of any size, which wrap only where they are assigned.

Each knows the range of its values. That is what lets a writer state every width and sign itself.
"""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from fxpso.fixed.format import bits_for

Span = tuple[int, int]
COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le}
COMPARISONS |= {">": operator.gt, ">=": operator.ge}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "<<": operator.lshift, ">>": operator.rshift}
_BITWISE = {"&": operator.and_, "|": operator.or_, "^": operator.xor}


def _span_of(bits: int, signed: bool) -> Span:
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1)


@dataclass(eq=False)
class Net:
    """A signal, or with `words` a memory of such."""

    bits: int
    signed: bool
    words: int = 0

    @property
    def span(self) -> Span:
        return _span_of(self.bits, self.signed)


@dataclass(frozen=True)
class Const:
    value: int
    name: str = ""
    is_state: bool = False

    @property
    def span(self) -> Span:
        return self.value, self.value


@dataclass(frozen=True)
class Bits:
    """A part of a net, or all of it with the other sign."""

    of: Net
    low: int
    bits: int
    signed: bool

    @property
    def span(self) -> Span:
        return _span_of(self.bits, self.signed)


@dataclass(frozen=True)
class Join:
    """An unsigned concatenation. Each part has its width, and the highest comes first."""

    parts: tuple[tuple["Expr", int], ...]

    @property
    def span(self) -> Span:
        return _span_of(sum(bits for _, bits in self.parts), False)


@dataclass(frozen=True)
class Index:
    """A word of a memory, or a bit of any other net."""

    of: Net
    at: "Expr"

    @property
    def span(self) -> Span:
        return self.of.span if self.of.words else (0, 1)

    @property
    def address_bits(self) -> int:
        return bits_for(0, (self.of.words or self.of.bits) - 1)


@dataclass(frozen=True)
class Op:
    """`op` is one of Python's, or "neg", or "pick" with a condition and two values."""

    op: str
    operands: tuple["Expr", ...]
    span: Span


Expr = Net | Const | Bits | Join | Index | Op


def is_signed(expr: Expr) -> bool:
    return expr.span[0] < 0


def width_of(*exprs: Expr) -> int:
    """The least that holds every value of them all."""
    return bits_for(min(expr.span[0] for expr in exprs), max(expr.span[1] for expr in exprs))


def fits(expr: Expr, net: Net) -> bool:
    return net.span[0] <= expr.span[0] and expr.span[1] <= net.span[1]


def bits_of(expr: Net | Bits | Const, low: int, bits: int, signed: bool) -> Expr:
    """Bits above the top of a value repeat its sign."""
    if isinstance(expr, Const):
        pattern = expr.value >> low & (1 << bits) - 1
        value = pattern - (pattern >> bits - 1 << bits if signed else 0)
        return expr if value == expr.value else Const(value)
    net, start = (expr.of, expr.low) if isinstance(expr, Bits) else (expr, 0)
    if low + bits > expr.bits:
        if low >= expr.bits and not expr.signed:
            return Const(0)
        low = min(low, expr.bits - 1)
        rest = bits_of(expr, low, expr.bits - low, expr.signed)
        return Join(((rest, bits),)) if expr.signed and not signed else rest
    return net if (bits, signed) == (net.bits, net.signed) else Bits(net, start + low, bits, signed)


def truth(expr: Expr) -> Expr:
    return expr if expr.span[0] >= 0 and expr.span[1] <= 1 else operation("!=", expr, Const(0))


def _comparison(op: str, a: Expr, b: Expr) -> Expr:
    outcomes = {COMPARISONS[op](p, q) for p in a.span for q in b.span}
    overlap = a.span[0] <= b.span[1] and b.span[0] <= a.span[1]
    is_known = isinstance(a, Const) and isinstance(b, Const)
    if len(outcomes) == 1 and (is_known or op not in ("==", "!=") or not overlap):
        return Const(int(outcomes.pop()))
    if op in ("==", "!=") and a.span == (0, 1) and isinstance(b, Const) and not b.is_state:
        return a if (op == "==") == bool(b.value) else operation("not", a)
    return Op(op, (a, b), (0, 1))


def _logic(op: str, operands: tuple[Expr, ...]) -> Expr:
    terms, deciding = list(map(truth, operands)), int(op == "or")
    if any(term.span == (deciding, deciding) for term in terms):
        return Const(deciding)
    open_terms = tuple(term for term in terms if not isinstance(term, Const))
    return Op(op, open_terms, (0, 1)) if len(open_terms) > 1 else open_terms[0] if open_terms else Const(1 - deciding)


def _binary(op: str, a: Expr, b: Expr) -> Expr:
    apply = (_ARITHMETIC | _BITWISE)[op]
    if isinstance(a, Const) and isinstance(b, Const):
        return Const(apply(a.value, b.value))
    if b.span == (0, 0):
        return Const(0) if op in "*&" else a
    if a.span == (0, 0):
        return operation("neg", b) if op == "-" else b if op in "+|^" else Const(0)
    if op == ">>" and isinstance(b, Const) and isinstance(a, Net | Bits):
        return bits_of(a, b.value, a.bits, a.signed)
    if op in _BITWISE:
        return Op(op, (a, b), _span_of(width_of(a, b), is_signed(a) or is_signed(b)))
    # No word is so wide that a longer shift would matter.
    reach = (max(b.span[0], 0), min(b.span[1], 1024)) if op in ("<<", ">>") else b.span
    corners = [apply(p, q) for p in a.span for q in reach]
    return Op(op, (a, b), (min(corners), max(corners)))


def operation(op: str, *operands: Expr) -> Expr:
    """With whatever is constant worked out."""
    a = operands[0]
    if op in ("and", "or"):
        return _logic(op, operands)
    if op == "not":
        if isinstance(a := truth(a), Op) and a.op == "not":
            return a.operands[0]
        return Const(int(not a.value)) if isinstance(a, Const) else Op(op, (a,), (0, 1))
    if op == "neg":
        return Const(-a.value) if isinstance(a, Const) else Op(op, operands, (-a.span[1], -a.span[0]))
    if op == "pick":
        condition, (yes, no) = truth(a), operands[1:]
        if isinstance(condition, Const) or yes == no:
            return no if condition.span == (0, 0) else yes
        return Op(op, (condition, yes, no), (min(yes.span[0], no.span[0]), max(yes.span[1], no.span[1])))
    return _comparison(op, *operands) if op in COMPARISONS else _binary(op, *operands)


def substituted(expr: Expr, value_of: Callable[[Net], Expr]) -> Expr:
    """A net that is sliced must stand for a net, a part of one, or a constant."""
    match expr:
        case Net():
            return value_of(expr)
        case Bits():
            whole = value_of(expr.of)
            assert isinstance(whole, Net | Bits | Const)
            return expr if whole is expr.of else bits_of(whole, expr.low, expr.bits, expr.signed)
        case Join():
            return Join(tuple((substituted(part, value_of), bits) for part, bits in expr.parts))
        case Index():
            whole, at = value_of(expr.of), substituted(expr.at, value_of)
            return Index(whole, at) if isinstance(whole, Net) else operation("&", operation(">>", whole, at), Const(1))
        case Op():
            return operation(expr.op, *(substituted(operand, value_of) for operand in expr.operands))
    return expr


def leaves(expr: Expr) -> Iterator[Net | Bits | Index]:
    """Each place where a net is read."""
    if isinstance(expr, Net | Bits | Index):
        yield expr
    if isinstance(expr, Index):
        yield from leaves(expr.at)
    for inner in (
        expr.operands if isinstance(expr, Op) else (p for p, _ in expr.parts) if isinstance(expr, Join) else ()
    ):
        yield from leaves(inner)


def net_of(leaf: Net | Bits | Index) -> Net:
    return leaf if isinstance(leaf, Net) else leaf.of
