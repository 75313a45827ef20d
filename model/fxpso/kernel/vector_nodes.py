"""Each kind of node as vector code, in the narrowest lanes that hold it. `evaluator.py` states the same arithmetic."""

from fxpso.fixed.format import DOUBLE_BITS, FloatFormat, bits_for
from fxpso.kernel.evaluator import working_bits
from fxpso.kernel.vector_pairs import Pairs
from fxpso.kernel.vectors import Lanes, VectorCode
from fxpso.sizing.nodes import FLOAT_OPS, Node

# float64 gives the whole part of a quotient or a root exactly, if its operands have no more bits than this.
_EXACT_IN_FLOAT = 52
# float32 gives a quotient of this many bits to within 1. With a divisor this short, the remainder fits 32 bits.
_SHORT_QUOTIENT, _SHORT_DIVISOR = 21, 30
_COMPUTED = ("add", "sub", "mul", "abs", "min", "max", "resize", "shift", "align", "zeros", "div", "sqrt")


def size_of(node: Node) -> int:
    """The bits of its word, with a sign."""
    return node.format.bits + 1 if isinstance(node.format, FloatFormat) else bits_for(node.low, node.high, signed=True)


def lane_bits(node: Node) -> int:
    return 32 if size_of(node) <= 32 else 64


def can_vectorise(node: Node, nodes: tuple[Node, ...]) -> bool:
    """The others, which are rare, leave their whole evaluator to the loops for single nodes."""
    if node.format.bits > 62:
        return False
    if node.op not in _COMPUTED:
        return True
    bits, places = working_bits(node, nodes), max((node.drop, *node.shifts))
    if bits <= 64:
        return places <= 62 or (node.op in ("div", "sqrt") and node.drop <= 62 and places < 64)
    return bits == DOUBLE_BITS and node.op in ("add", "sub", "mul", "resize") and places < 127


class NodeWriter:
    """`overflows` counts those of each slot, and `undefined` flags the slots whose point is."""

    def __init__(self, code: VectorCode, nodes: tuple[Node, ...]) -> None:
        self._code, self._op, self._nodes, self._pairs = code, code.op, nodes, Pairs(code)
        self.overflows, self.undefined = code.constant(0, "i32"), code.constant(0, "i1")

    def word(self, node: Node, a: Lanes, b: Lanes) -> Lanes:
        """From the words of its first and its last operand."""
        if node.op in FLOAT_OPS:
            value = self._pack(node, a, b) if node.op == "pack" else self._unpack(node, a)
        elif working_bits(node, self._nodes) > 64:
            value = self._fitted(node, self._wide(node, a, b))
        else:
            value = self._fitted(node, self._code.round_off(self._exact(node, a, b), node.rounding, node.drop))
        return self._code.resized(value, lane_bits(node))

    def _exact(self, node: Node, a: Lanes, b: Lanes) -> Lanes:
        code, op, shifts = self._code, self._op, node.shifts or (0,)
        if node.op == "sqrt":
            return self._root(node, code.resized(a, 64))
        if node.op == "div":
            bits = 32 if self._is_short_division(node) else 64
            return self._quotient(node, code.resized(a, bits), code.resized(b, bits))
        needed = max(
            node.exact_bits + 1, node.format.bits + 2 if node.fit else 0, node.drop + 2, *(n + 2 for n in shifts)
        )
        bits = 32 if max(needed, a.bits, b.bits) <= 32 else 64
        a, b = code.resized(a, bits), code.resized(b, bits)
        match node.op:
            case "mul":
                return op("shl", op("mul", a, b), shifts[0])
            case "shift":
                return op("shl", a, b)
            case "zeros":
                length = op("sub", code.constant(bits, a.kind), code.function("ctlz", code.function("smax", a, 1)))
                return op("sub", code.constant(self._nodes[node.operands[0]].format.bits, a.kind), length)
            case "align":
                whole, places = op("shl", a, shifts[0]), code.clamp(b, 0, bits - 1)
                kept = op("ashr", whole, places)
                return op("or", kept, code.resized(op("icmp ne", op("shl", kept, places), whole), bits))
            case "resize" | "abs":
                return op("shl", code.function("abs", a) if node.op == "abs" else a, shifts[0])
        a, b = op("shl", a, shifts[0]), op("shl", b, shifts[-1])
        return op(node.op, a, b) if node.op in ("add", "sub") else code.function(f"s{node.op}", a, b)

    def _wide(self, node: Node, a: Lanes, b: Lanes) -> Lanes:
        pairs, shifts = self._pairs, node.shifts or (0,)
        exact = pairs.shifted_left(pairs.mul(a, b) if node.op == "mul" else pairs.of(a), shifts[0])
        if node.op in ("add", "sub"):
            exact = (pairs.add if node.op == "add" else pairs.sub)(exact, pairs.shifted_left(pairs.of(b), shifts[-1]))
        value = pairs.round_off(exact, node.rounding, node.drop)
        if node.fit and node.fit.overflow == "wrap":
            self._saturated(node, pairs.saturated(value), node.format.min_raw, node.format.max_raw)
        return pairs.saturated(value) if node.fit and node.fit.overflow != "wrap" else value.low

    def _saturated(self, node: Node, value: Lanes, low: int, high: int) -> Lanes:
        """It also counts the overflow, and notes whether that makes the point undefined."""
        op, fit, within = self._op, node.fit, self._code.clamp(value, low, high)
        if fit and fit.counted:
            self.overflows = self._code.select(
                op("icmp ne", within, value), op("add", self.overflows, 1), self.overflows
            )
        if fit and fit.undefined_below:
            self.undefined = op("or", self.undefined, op("icmp slt", value, low))
        if fit and fit.undefined_above:
            self.undefined = op("or", self.undefined, op("icmp sgt", value, high))
        return within

    def _fitted(self, node: Node, value: Lanes) -> Lanes:
        if node.fit is None:
            return value
        op, low, high, wraps = self._op, node.format.min_raw, node.format.max_raw, node.fit.overflow == "wrap"
        if not (wraps and working_bits(node, self._nodes) > 64):
            within = self._saturated(node, value, low, high)
        return op("add", op("and", op("sub", value, low), high - low), low) if wraps else within

    def _real(self, word: Lanes) -> Lanes:
        return self._code.cast("sitofp", word, "double" if word.bits == 64 else "float")

    def _whole(self, real: Lanes) -> Lanes:
        return self._code.cast("fptosi", self._code.function("floor", real), "i64")

    def _is_short_division(self, node: Node) -> bool:
        top, bottom = (size_of(self._nodes[n]) for n in node.operands)
        fits = max(top, node.shifts[0], node.format.bits + 1, node.drop + 1) < 32
        return fits and node.exact_limit.bit_length() <= _SHORT_QUOTIENT and bottom + node.shifts[1] <= _SHORT_DIVISOR

    def _with_sticky_bit(self, whole: Lanes, rest: Lanes) -> Lanes:
        return self._op("or", self._op("shl", whole, 1), self._code.resized(self._op("icmp sgt", rest, 0), whole.bits))

    def _quotient(self, node: Node, a: Lanes, b: Lanes) -> Lanes:
        code, op, (a_shift, b_shift) = self._code, self._op, node.shifts
        limit, pole = (1 << node.exact_limit.bit_length()) - 1, op("icmp eq", b, 0)
        self.undefined = op("or", self.undefined, pole)
        top, bottom = code.select(pole, 0, code.function("abs", a)), code.select(pole, 1, code.function("abs", b))
        estimate = op("fdiv", op("fmul", self._real(top), 2.0 ** (a_shift - b_shift)), self._real(bottom))
        too_large = op("fcmp ogt", estimate, float(limit))
        # These may wrap, but a remainder is small, so its low bits are all of it.
        top, bottom = op("shl", top, a_shift), op("shl", bottom, b_shift)
        whole = code.cast("fptosi", code.select(too_large, 0, estimate), a.kind)
        rest = op("sub", top, op("mul", whole, bottom))
        longest = max(size_of(self._nodes[n]) + shift for n, shift in zip(node.operands, node.shifts, strict=True))
        if longest > _EXACT_IN_FLOAT or a.bits == 32:
            if node.exact_limit.bit_length() > _EXACT_IN_FLOAT - 4:
                more = code.select(too_large, 0, op("fdiv", self._real(rest), self._real(bottom)))
                whole = op("add", whole, self._whole(more))
                rest = op("sub", top, op("mul", whole, bottom))
            is_over, is_under = op("icmp slt", rest, 0), op("icmp sge", rest, bottom)
            whole = code.select(is_over, op("sub", whole, 1), code.select(is_under, op("add", whole, 1), whole))
            rest = code.select(is_over, op("add", rest, bottom), code.select(is_under, op("sub", rest, bottom), rest))
        size = code.select(too_large, limit, code.function("smin", self._with_sticky_bit(whole, rest), limit))
        return code.select(op("icmp slt", op("xor", a, b), 0), code.negative(size), size)

    def _root(self, node: Node, a: Lanes) -> Lanes:
        code, op, shift = self._code, self._op, (node.shifts or (0,))[0]
        estimate = code.function("sqrt", op("fmul", self._real(a), 2.0**shift))
        radicand, whole = op("shl", a, shift), self._whole(estimate)

        def rest() -> Lanes:
            return op("sub", radicand, op("mul", whole, whole))

        if size_of(self._nodes[node.operands[0]]) + shift > _EXACT_IN_FLOAT:
            whole = op(
                "add", whole, self._whole(op("fdiv", self._real(rest()), op("fadd", op("fmul", estimate, 2.0), 1.0)))
            )
            left = rest()
            above = code.resized(op("icmp sgt", left, op("shl", whole, 1)), 64)
            whole = op("add", whole, code.select(op("icmp slt", left, 0), -1, above))
        return self._with_sticky_bit(whole, rest())

    def _other_sign_form(self, value: Lanes, is_negative: Lanes, sign_bit: int) -> Lanes:
        return self._code.select(is_negative, self._op("sub", self._code.constant(sign_bit, value.kind), value), value)

    def _unpack(self, node: Node, word: Lanes) -> Lanes:
        code, op = self._code, self._op
        format = node.format if isinstance(node.format, FloatFormat) else self._nodes[node.operands[0]].format
        word = code.resized(word, 32 if format.bits < 32 else 64)
        sign_bit, hidden = 1 << format.bits - 1, 1 << format.fraction
        if node.op == "exponent":
            return op("lshr", op("and", word, sign_bit - 1), format.fraction)
        if node.op == "place":
            return self._other_sign_form(word, op("icmp uge", word, sign_bit), sign_bit)
        size = code.select(op("icmp eq", word, 0), 0, op("or", op("and", word, hidden - 1), hidden))
        return code.select(op("icmp sge", word, sign_bit), code.negative(size), size)

    def _pack(self, node: Node, significand: Lanes, exponent: Lanes) -> Lanes:
        code, op, mantissa = self._code, self._op, node.format.fraction
        first, last = (self._nodes[n] for n in node.operands)
        reach = max(abs(last.low + node.offset), abs(last.high + node.offset)) + 70
        bits = 32 if max(size_of(first), reach.bit_length() + mantissa + 1, node.format.bits) <= 30 else 64
        significand, exponent = code.resized(significand, bits), op("add", code.resized(exponent, bits), node.offset)
        zeros = code.function("ctlz", op("or", code.function("abs", significand), 1))
        # Two bits stay free above the size, for its rounding bias and its sign.
        rounded = code.round_off(op("shl", significand, op("sub", zeros, 2)), node.rounding, bits - 3 - mantissa)
        size = op(
            "add", op("shl", op("add", op("sub", exponent, zeros), bits - 2), mantissa), code.function("abs", rounded)
        )
        is_negative, least = op("icmp slt", significand, 0), 1 << mantissa
        tiny = code.select(
            is_negative, least * (node.rounding == "floor"), least * (node.rounding == "ceiling"), size.kind
        )
        size = code.select(op("icmp eq", significand, 0), 0, code.select(op("icmp slt", size, least), tiny, size))
        sign_bit = 1 << node.format.bits - 1
        place, greatest = code.select(is_negative, code.negative(size), size), sign_bit - least - 1
        place = self._saturated(node, place, -greatest, greatest)
        return self._other_sign_form(place, op("icmp slt", place, 0), sign_bit)
