"""Expressions in VHDL, on numeric_std's types. A net of one unsigned bit is a std_logic."""

from collections.abc import Mapping
from typing import NamedTuple

from fxpso_hdl.rtl.expressions import COMPARISONS, Bits, Const, Expr, Index, Join, Net, Op, bits_of, is_signed, width_of
from fxpso_hdl.rtl.layout import Constants

_SPELT = {"==": "=", "!=": "/=", "&": "and", "|": "or", "^": "xor"}
# VHDL promises no more of an integer.
_INTEGERS = range(-(2**31) + 1, 2**31)


class Phrase(NamedTuple):
    text: str
    is_compound: bool = False

    @property
    def operand(self) -> str:
        return f"({self.text})" if self.is_compound else self.text


def is_flag(net: Net) -> bool:
    return net.bits == 1 and not net.signed


def kind_of(signed: bool) -> str:
    return "signed" if signed else "unsigned"


def bit_string(value: int, bits: int) -> str:
    pattern = value % (1 << bits)
    return f'x"{pattern:0{bits // 4}x}"' if bits % 4 == 0 else f'"{pattern:0{bits}b}"'


def vector_literal(value: int, bits: int, signed: bool) -> str:
    if value in _INTEGERS:
        return f"to_{kind_of(signed)}({value}, {bits})"
    return f"{kind_of(signed)}'({bit_string(value, bits)})"


def _converted(phrase: Phrase, own: tuple[int, bool], bits: int, signed: bool) -> Phrase:
    if own == (bits, signed):
        return phrase
    return Phrase(
        f"{kind_of(signed)}({phrase.text})" if own[0] == bits else f"as_{kind_of(signed)}({phrase.text}, {bits})"
    )


class VhdlExpressions:
    def __init__(self, names: Mapping[Net, str], constants: Constants) -> None:
        self._names, self._constants = names, constants

    def value_for(self, net: Net, expr: Expr) -> str:
        return self.flag(expr).text if is_flag(net) else self.vector(expr, net.bits, net.signed).text

    def target(self, target: Net | Index) -> str:
        if isinstance(target, Net):
            return self._names[target]
        if is_flag(target.of) and not target.of.words:
            return self._names[target.of]
        return f"{self._names[target.of]}({self.integer(target.at, target.address_bits)})"

    def integer(self, expr: Expr, bits: int) -> str:
        return str(expr.value) if isinstance(expr, Const) else f"to_integer({self.vector(expr, bits, False).text})"

    def condition(self, expr: Expr) -> Phrase:
        """A boolean."""
        if not isinstance(expr, Op) or expr.op not in (*COMPARISONS, "and", "or", "not"):
            return (
                Phrase(f"{self.flag(expr).operand} = '1'")
                if not isinstance(expr, Const)
                else Phrase(str(bool(expr.value)).lower())
            )
        first = expr.operands[0]
        if expr.op == "not":
            return Phrase(
                f"not ({self.condition(first).text})" if isinstance(first, Op) else f"{self.flag(first).operand} = '0'"
            )
        if expr.op in ("and", "or"):
            return Phrase(f" {expr.op} ".join(self.condition(one).operand for one in expr.operands), True)
        a, b = self._pair(expr, width_of(*expr.operands), any(map(is_signed, expr.operands)))
        return Phrase(f"{a} {_SPELT.get(expr.op, expr.op)} {b}")

    def flag(self, expr: Expr) -> Phrase:
        """The lowest bit, as a std_logic."""
        match expr:
            case Const():
                return Phrase(f"'{expr.value & 1}'")
            case Net() | Bits():
                net, low = (expr, 0) if isinstance(expr, Net) else (expr.of, expr.low)
                return Phrase(self._names[net] + ("" if is_flag(net) else f"({low})"))
            case Index() if is_flag(expr.of):
                return Phrase(self.target(expr))
            case Index() if not expr.of.words:
                # An index may pass the top of the word while its result is of no use.
                return Phrase(f"shift_right({self._names[expr.of]}, {self.integer(expr.at, expr.address_bits)})(0)")
            case Op(op="not"):
                return Phrase(f"not {self.flag(expr.operands[0]).operand}", True)
            case Op(op="and" | "or"):
                return Phrase(f" {expr.op} ".join(self.flag(one).operand for one in expr.operands), True)
            case Op(op="pick", operands=(choice, yes, no)):
                return Phrase(f"pick({self.condition(choice).text}, {self.flag(yes).text}, {self.flag(no).text})")
            case Op() if expr.op in COMPARISONS:
                return Phrase(f"as_flag({self.condition(expr).text})")
        return Phrase(f"as_flag({self.vector(expr, 1, False).text})")

    def vector(self, expr: Expr, bits: int, signed: bool) -> Phrase:
        """The value modulo 2^bits."""
        if isinstance(expr, Const):
            value = bits_of(expr, 0, bits, signed).span[0]
            return Phrase(self._constants.name(expr, value, bits, signed) or vector_literal(value, bits, signed))
        if _is_a_flag(expr):
            return Phrase(f"as_{kind_of(signed)}({self.flag(expr).text}, {bits})")
        match expr:
            case Net():
                return _converted(Phrase(self._names[expr]), (expr.bits, expr.signed), bits, signed)
            case Bits():
                return _converted(self._part(expr), (expr.bits, expr.signed), bits, signed)
            case Index():
                return _converted(Phrase(self.target(expr)), (expr.of.bits, expr.of.signed), bits, signed)
            case Join():
                return _converted(self._joined(expr), (width_of(expr), False), bits, signed)
        return self._operation(expr, bits, signed)

    def _part(self, part: Bits) -> Phrase:
        net, name = part.of, self._names[part.of]
        if is_flag(net):
            return Phrase(f"as_signed({name}, 1)")
        text = name if part.bits == net.bits else f"{name}({part.low + part.bits - 1} downto {part.low})"
        return _converted(Phrase(text), (part.bits, net.signed), part.bits, part.signed)

    def _joined(self, join: Join) -> Phrase:
        if len(join.parts) == 1:
            return self.vector(*join.parts[0], False)
        parts = (self.flag(part) if bits == 1 else self.vector(part, bits, False) for part, bits in join.parts)
        return Phrase(f"unsigned'({' & '.join(part.operand for part in parts)})")

    def _pair(self, expr: Op, bits: int, signed: bool) -> tuple[str, str]:
        """A plain number on the right needs no type."""
        a, b = expr.operands
        is_plain = (
            isinstance(b, Const)
            and not b.is_state
            and (not b.name or b.value < 2)
            and 0 <= b.value < min(1 << bits - 1, 256)
        )
        return self.vector(a, bits, signed).operand, str(b.span[0]) if is_plain else self.vector(
            b, bits, signed
        ).operand

    def _operation(self, expr: Op, bits: int, signed: bool) -> Phrase:
        op, first, last = expr.op, expr.operands[0], expr.operands[-1]
        if op == "pick":
            yes, no = (self.vector(one, bits, signed).text for one in expr.operands[1:])
            return Phrase(f"pick({self.condition(first).text}, {yes}, {no})")
        if op == "neg" and first.span == (0, 1):
            return _converted(Phrase(f"as_signed({self.flag(first).text}, 1)"), (1, True), bits, signed)
        if op == "neg":
            return Phrase(f"{'-' if signed else '0 - '}{self.vector(first, bits, signed).operand}", True)
        if op in ("<<", ">>"):
            own = is_signed(first) if op == ">>" else signed
            operands = f"{self.vector(first, bits, own).text}, {self.integer(last, width_of(last))}"
            call = f"shift_{'right' if op == '>>' else 'left'}({operands})"
            return _converted(Phrase(call), (bits, own), bits, signed)
        if op == "*":
            own = is_signed(first) or is_signed(last)
            widths = [min(bits, width_of(one) + (own and not is_signed(one))) for one in expr.operands]
            a, b = (self.vector(one, width, own).operand for one, width in zip(expr.operands, widths, strict=True))
            return _converted(Phrase(f"{a} * {b}", True), (sum(widths), own), bits, signed)
        a, b = (
            self._pair(expr, bits, signed)
            if op in "+-"
            else (self.vector(one, bits, signed).operand for one in expr.operands)
        )
        return Phrase(f"{a} {_SPELT.get(op, op)} {b}", True)


def _is_a_flag(expr: Expr) -> bool:
    if isinstance(expr, Op):
        return expr.op in (*COMPARISONS, "and", "or", "not")
    return expr.span == (0, 1) and not isinstance(expr, Join)
