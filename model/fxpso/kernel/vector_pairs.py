"""Exact results of up to 128 bits in vector code, as two halves. LLVM's own i128 would go a slot at a time."""

from typing import NamedTuple

from fxpso.fixed.rounding import Direction
from fxpso.kernel.vectors import Lanes, VectorCode
from fxpso.kernel.wide import narrow


class Pair(NamedTuple):
    low: Lanes
    high: Lanes


class Pairs:
    def __init__(self, code: VectorCode) -> None:
        self._code, self._op = code, code.op

    def of(self, word: Lanes) -> Pair:
        word = self._code.resized(word, 64)
        return Pair(word, self._op("ashr", word, 63))

    def add(self, a: Pair, b: Pair) -> Pair:
        low = self._op("add", a.low, b.low)
        carry = self._code.resized(self._op("icmp ult", low, a.low), 64)
        return Pair(low, self._op("add", self._op("add", a.high, b.high), carry))

    def sub(self, a: Pair, b: Pair) -> Pair:
        borrow = self._code.resized(self._op("icmp ult", a.low, b.low), 64)
        return Pair(self._op("sub", a.low, b.low), self._op("sub", self._op("sub", a.high, b.high), borrow))

    def mul(self, a: Lanes, b: Lanes) -> Pair:
        """Of two signed words, in quarters, which are the widest that a vector unit multiplies whole."""
        op, a, b = self._op, self._code.resized(a, 64), self._code.resized(b, 64)
        (a0, a1), (b0, b1) = ((op("and", word, 0xFFFF_FFFF), op("ashr", word, 32)) for word in (a, b))
        first = op("add", op("mul", a1, b0), op("lshr", op("mul", a0, b0), 32))
        second = op("add", op("mul", a0, b1), op("and", first, 0xFFFF_FFFF))
        high = op("add", op("mul", a1, b1), op("add", op("ashr", first, 32), op("ashr", second, 32)))
        return Pair(op("mul", a, b), high)

    def shifted_left(self, a: Pair, places: int) -> Pair:
        op = self._op
        if places >= 64:
            return Pair(self._code.constant(0, "i64"), op("shl", a.low, places - 64))
        return (
            Pair(op("shl", a.low, places), op("or", op("shl", a.high, places), op("lshr", a.low, 64 - places)))
            if places
            else a
        )

    def round_off(self, a: Pair, rounding: Direction, drop: int) -> Pair:
        if not drop:
            return a
        code, op = self._code, self._op

        def is_odd() -> Lanes:
            return op("icmp ne", op("and", a[drop // 64], narrow(1 << drop % 64)), 0)

        usual, other, flag = code.bias(rounding, drop, lambda: op("icmp slt", a.high, 0), is_odd)
        halves = ((narrow(other >> shift), narrow(usual >> shift)) for shift in (0, 64))
        a = self.add(
            a, Pair(*(code.select(flag, *ends, "i64") if flag else code.constant(ends[1], "i64") for ends in halves))
        )
        if drop >= 64:
            return self.of(op("ashr", a.high, drop - 64))
        return Pair(op("or", op("lshr", a.low, drop), op("shl", a.high, 64 - drop)), op("ashr", a.high, drop))

    def saturated(self, a: Pair) -> Lanes:
        """To 64 bits, which keeps a result that is beyond its format on the same side of it."""
        op = self._op
        fits = op("icmp eq", a.high, op("ashr", a.low, 63))
        return self._code.select(fits, a.low, op("xor", op("ashr", a.high, 63), 2**63 - 1))
