"""Expressions in Verilog. Every operand has the width of its operator, so the language never widens or cuts one."""

from collections.abc import Mapping
from typing import NamedTuple

from fxpso_hdl.rtl.expressions import COMPARISONS, Bits, Const, Expr, Index, Join, Net, Op, bits_of, is_signed, width_of
from fxpso_hdl.rtl.layout import Constants

_LOGIC = {"and": " && ", "or": " || "}
# How tightly a term binds. Any operator within one of another kind gets brackets, so readers need no table.
_ATOM, _ARITHMETIC, _COMPARISON, _LOGICAL, _CHOICE = range(5)


class Term(NamedTuple):
    text: str
    signed: bool = False
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding < binding or self.binding == _ATOM else f"({self.text})"

    def as_signed(self) -> "Term":
        return self if self.signed else Term(f"$signed({self.text})", True)


def literal(value: int, bits: int, signed: bool) -> str:
    if bits == 1 and not signed:
        return f"1'b{value}"
    digits = f"d{abs(value)}" if abs(value) < 1 << 16 else f"h{abs(value):x}"
    return f"{'-' if value < 0 else ''}{bits}'{'s' if signed else ''}{digits}"


class VerilogExpressions:
    """`read` gains a mask of the bits that are used of each net."""

    def __init__(self, names: Mapping[Net, str], constants: Constants) -> None:
        self._names, self._constants = names, constants
        self.read: dict[Net, int] = {}

    def sized(self, expr: Expr, bits: int, signed: bool = False) -> Term:
        """The value modulo 2^bits, in exactly so many. `signed` only says how to write a constant."""
        match expr:
            case Const():
                value = bits_of(expr, 0, bits, signed or expr.value < 0)
                assert isinstance(value, Const)
                signed |= value.value < 0
                name = self._constants.name(expr, value.value, bits, signed)
                is_negated = name is None and value.value < 0
                return Term(name or literal(value.value, bits, signed), signed, _ARITHMETIC if is_negated else _ATOM)
            case Net():
                return self._part(Bits(expr, 0, expr.bits, expr.signed), bits)
            case Bits():
                return self._part(expr, bits)
            case Join():
                return self._joined(expr, bits)
            case Index():
                return self._indexed(expr, bits)
        if expr.op in COMPARISONS or expr.op in ("and", "or", "not"):
            return self._widened(self._condition(expr), 1, bits)
        return self._operation(expr, bits, signed)

    def target(self, target: Net | Index) -> str:
        if isinstance(target, Net):
            return self._names[target]
        if not target.of.words and target.of.bits == 1:
            return self._names[target.of]
        return f"{self._names[target.of]}[{self.sized(target.at, target.address_bits).text}]"

    def _selected(self, net: Net, low: int, bits: int) -> Term:
        self.read[net] = self.read.get(net, 0) | (1 << bits) - 1 << low
        name = self._names[net]
        if bits == net.bits:
            return Term(name, net.signed)
        return Term(f"{name}[{low}]" if bits == 1 else f"{name}[{low + bits - 1}:{low}]")

    def _widened(self, term: Term, own: int, bits: int, sign: str = "") -> Term:
        if own == bits:
            return term
        filling = (
            literal(0, bits - own, False) if not sign else sign if bits == own + 1 else f"{{{bits - own}{{{sign}}}}}"
        )
        return Term(f"{{{filling}, {term.text}}}")

    def _part(self, part: Bits, bits: int) -> Term:
        own = min(bits, part.bits)
        sign = self._selected(part.of, part.low + own - 1, 1).text if part.signed else ""
        return self._widened(self._selected(part.of, part.low, own), own, bits, sign)

    def _joined(self, join: Join, bits: int) -> Term:
        texts, left = list[str](), bits
        for part, width in reversed(join.parts):
            if left > 0:
                texts.insert(0, self.sized(part, min(width, left)).text)
            left -= width
        return (
            Term("{" + ", ".join([literal(0, left, False)] * (left > 0) + texts) + "}")
            if len(texts) + (left > 0) > 1
            else Term(f"{{{texts[0]}}}")
        )

    def _indexed(self, index: Index, bits: int) -> Term:
        net, text = index.of, self.target(index)
        self.read[net] = (1 << net.bits) - 1
        own = net.bits if net.words else 1
        if bits < own:
            return Term(f"{text}[{bits - 1}:0]")
        sign = (f"{text}[{own - 1}]" if own > 1 else text) if is_signed(index) else ""
        return self._widened(Term(text, is_signed(index)), own, bits, sign)

    def _alike(self, exprs: tuple[Expr, ...], bits: int) -> list[Term]:
        """All signed if any value may be negative. Synthesis then drops the bits that only repeat a sign."""
        signed = any(map(is_signed, exprs))
        terms = [self.sized(expr, bits, signed) for expr in exprs]
        return [
            term.as_signed() if signed else Term(f"$unsigned({term.text})") if term.signed else term for term in terms
        ]

    def _condition(self, expr: Op) -> Term:
        if expr.op == "not":
            return Term(f"!{self.sized(expr.operands[0], 1).within(_ATOM)}")
        if expr.op in _LOGIC:
            return Term(
                _LOGIC[expr.op].join(self.sized(one, 1).within(_LOGICAL) for one in expr.operands), False, _LOGICAL
            )
        a, b = self._alike(expr.operands, width_of(*expr.operands))
        return Term(f"{a.within(_COMPARISON)} {expr.op} {b.within(_COMPARISON)}", False, _COMPARISON)

    def _operation(self, expr: Op, bits: int, signed: bool) -> Term:
        op, first, last = expr.op, expr.operands[0], expr.operands[-1]
        if op == "pick":
            yes, no = (self.sized(one, bits, signed) for one in expr.operands[1:])
            text = f"{self.sized(first, 1).within(_LOGICAL)} ? {yes.within(_CHOICE)} : {no.text}"
            return Term(text, yes.signed and no.signed, _CHOICE)
        if op == "neg" and first.span == (0, 1):
            return Term(f"{{{bits}{{{self.sized(first, 1).text}}}}}")
        if op == "neg":
            (a,) = self._alike(expr.operands, bits)
            return Term(f"-{a.within(_ATOM)}", a.signed, _ARITHMETIC)
        if op == "<<" and isinstance(last, Const):
            return self._joined(Join(((first, bits), (Const(0), last.value))), bits)
        if op in ("<<", ">>"):
            # A right shift is alone on its wire, which is as wide as its operand.
            (a,), places = self._alike((first,), bits), self.sized(last, width_of(last))
            return Term(
                f"{a.within(_ATOM)} {'>>>' if op == '>>' and a.signed else op} {places.within(_ATOM)}",
                a.signed,
                _ARITHMETIC,
            )
        if op == "*":
            # So is a product. Its factors keep their own widths, by which synthesis picks its DSPs.
            has_sign = is_signed(first) or is_signed(last)
            widths = [min(bits, width_of(one) + (has_sign and not is_signed(one))) for one in expr.operands]
            a, b = (self.sized(one, width, has_sign) for one, width in zip(expr.operands, widths, strict=True))
            # Braces keep the product's width from reaching into a factor.
            a, b = (one if one.binding == _ATOM else Term(f"{{{one.text}}}") for one in (a, b))
            a, b = (a.as_signed(), b.as_signed()) if has_sign else (a, b)
            return Term(f"{a.within(_ATOM)} * {b.within(_ATOM)}", has_sign, _ARITHMETIC)
        a, b = self._alike(expr.operands, bits) if op in "+-" else (self.sized(one, bits) for one in expr.operands)
        is_chain = isinstance(first, Op) and (first.op == op or {first.op, op} == {"+", "-"})
        text = f"{a.text if is_chain else a.within(_ATOM)} {op} {b.within(_ATOM)}"
        # Verilog's bitwise operators bind less tightly than its comparisons.
        return Term(text, a.signed and b.signed, _ARITHMETIC if op in "+-" else _COMPARISON)
