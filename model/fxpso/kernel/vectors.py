"""Writes LLVM's text for code that works on a vector of slots at a time."""

import contextlib
import functools
import itertools
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from fxpso.compiler.machine import ATTRIBUTES, cpu_features
from fxpso.fixed.rounding import Direction


def vector_slots() -> int:
    """Enough to fill one register with 32-bit words."""
    return 16 if "+avx512f" in cpu_features() else 8


@dataclass(frozen=True)
class Lanes:
    """A value for each slot of a vector. `kind` is LLVM's name for one of them, such as i32."""

    text: str
    kind: str

    @property
    def bits(self) -> int:
        return int(self.kind[1:])


Operand = Lanes | int | float
# A scalar, or the product of two.
Offset = str | int | tuple[str | int, str | int]


class VectorCode:
    """One function. Its parameters are 64-bit integers, which may be addresses, and `call` can call it."""

    def __init__(self, parameters: Sequence[str]) -> None:
        self.slots, self._parameters = vector_slots(), parameters
        self._lines, self._declared, self._names, self._block = ["start:"], set[str](), itertools.count(), "start"
        self._resized: dict[tuple[Lanes, int], Lanes] = {}

    def emit(self, instruction: str) -> str:
        self._lines.append(f"{(name := f'%t{next(self._names)}')} = {instruction}")
        return name

    def _type(self, kind: str) -> str:
        return f"<{self.slots} x {kind}>"

    def _typed(self, value: Lanes) -> str:
        return f"{self._type(value.kind)} {value.text}"

    def constant(self, value: Operand, kind: str) -> Lanes:
        if isinstance(value, Lanes):
            return value
        return Lanes(f"splat ({kind} {f'{value:.17e}' if kind in ('float', 'double') else int(value)})", kind)

    def op(self, name: str, a: Lanes, b: Operand) -> Lanes:
        if b == 0 and name in ("add", "sub", "shl", "ashr", "lshr", "or", "xor"):
            return a
        result = self.emit(f"{name} {self._typed(a)}, {self.constant(b, a.kind).text}")
        return Lanes(result, "i1" if "cmp" in name else a.kind)

    def negative(self, a: Lanes) -> Lanes:
        return self.op("sub", self.constant(0, a.kind), a)

    def select(self, test: Lanes, a: Operand, b: Operand, kind: str = "") -> Lanes:
        kind = kind or next(one.kind for one in (a, b) if isinstance(one, Lanes))
        options = (self._typed(self.constant(one, kind)) for one in (a, b))
        return Lanes(self.emit(f"select {self._typed(test)}, {', '.join(options)}"), kind)

    def _call(self, result: str, name: str, *arguments: str) -> str:
        kinds = (text[: text.index(">") + 1] if text[0] == "<" else text.split()[0] for text in arguments)
        self._declared.add(f"declare {result} @llvm.{name}({', '.join(kinds)})")
        if result != "void":
            return self.emit(f"call {result} @llvm.{name}({', '.join(arguments)})")
        self._lines.append(f"call void @llvm.{name}({', '.join(arguments)})")
        return ""

    def _suffix(self, kind: str) -> str:
        return f"v{self.slots}{'f64' if kind == 'double' else kind}"

    def function(self, name: str, a: Lanes, *others: Operand) -> Lanes:
        """One of LLVM's own, such as smin or sqrt."""
        arguments = [self._typed(self.constant(one, a.kind)) for one in (a, *others)]
        arguments += ["i1 false"] if name in ("abs", "ctlz") else []
        return Lanes(self._call(self._type(a.kind), f"{name}.{self._suffix(a.kind)}", *arguments), a.kind)

    def cast(self, name: str, a: Lanes, kind: str) -> Lanes:
        return Lanes(self.emit(f"{name} {self._typed(a)} to {self._type(kind)}"), kind)

    def resized(self, a: Lanes, bits: int) -> Lanes:
        """A flag becomes 0 or 1, and a number keeps its sign."""
        if a.bits != bits and (a, bits) not in self._resized:
            name = "trunc" if bits < a.bits else "zext" if a.bits == 1 else "sext"
            self._resized[a, bits] = self.cast(name, a, f"i{bits}")
        return self._resized.get((a, bits), a)

    def half(self, a: Lanes, is_high: bool) -> Lanes:
        """Of 64-bit words. As a shuffle it is one instruction, where a shift and a `resized` would be five."""
        both, place = f"<{2 * self.slots} x i32>", int(is_high == (sys.byteorder == "little"))
        halves = self.emit(f"bitcast {self._typed(a)} to {both}")
        picks = ", ".join(f"i32 {2 * slot + place}" for slot in range(self.slots))
        return Lanes(self.emit(f"shufflevector {both} {halves}, {both} poison, {self._type('i32')} <{picks}>"), "i32")

    def clamp(self, a: Lanes, low: Operand, high: Operand) -> Lanes:
        return self.function("smin", self.function("smax", a, low), high)

    def bias(
        self, rounding: Direction, drop: int, is_negative: "Test", is_odd: "Test"
    ) -> tuple[int, int, Lanes | None]:
        """Every mode is a floor after a bias: the first number, or the second where the flag is set."""
        half = 1 << drop - 1
        match rounding:
            case "toward-zero":
                return 0, 2 * half - 1, is_negative()
            case "half-away":
                return half, half - 1, is_negative()
            case "half-even":
                return half - 1, half, is_odd()
        usual = {"floor": 0, "ceiling": 2 * half - 1, "half-up": half}[rounding]
        return usual, usual, None

    def round_off(self, a: Lanes, rounding: Direction, drop: int) -> Lanes:
        if not drop:
            return a
        usual, other, flag = self.bias(
            rounding,
            drop,
            lambda: self.op("icmp slt", a, 0),
            lambda: self.op("icmp ne", self.op("and", a, 1 << drop), 0),
        )
        return self.op("ashr", self.op("add", a, self.select(flag, other, usual, a.kind) if flag else usual), drop)

    def spread(self, scalar: str, bits: int = 64) -> Lanes:
        kind, scalar = f"i{bits}", scalar if bits == 64 else self.emit(f"trunc i64 {scalar} to i{bits}")
        first = self.emit(f"insertelement {self._type(kind)} poison, {kind} {scalar}, i32 0")
        mask = f"{self._type('i32')} zeroinitializer"
        return Lanes(self.emit(f"shufflevector {self._type(kind)} {first}, {self._type(kind)} poison, {mask}"), kind)

    def total(self, *offsets: Offset) -> str:
        terms = [
            self.emit(f"mul i64 {term[0]}, {term[1]}") if isinstance(term, tuple) else str(term) for term in offsets
        ]
        return functools.reduce(lambda a, b: self.emit(f"add i64 {a}, {b}"), terms or ["0"])

    def address(self, base: str, *offsets: Offset) -> str:
        """Offsets count 64-bit words."""
        pointer = self.emit(f"inttoptr i64 {base} to ptr")
        return self.emit(f"getelementptr i64, ptr {pointer}, i64 {self.total(*offsets)}")

    def raise_to(self, address: str, scalar: str) -> None:
        """Makes the word there no less than the scalar."""
        greater = self._call("i64", "smax.i64", f"i64 {self.scalar(address)}", f"i64 {scalar}")
        self._lines.append(f"store i64 {greater}, ptr {address}")

    def call(self, address: str, *scalars: str) -> None:
        function = self.emit(f"inttoptr i64 {address} to ptr")
        self._lines.append(f"call void {function}({', '.join(f'i64 {scalar}' for scalar in scalars)})")

    def any(self, flags: Lanes) -> str:
        return self._call("i1", f"vector.reduce.or.{self._suffix('i1')}", self._typed(flags))

    def scalar(self, address: str) -> str:
        return self.emit(f"load i64, ptr {address}")

    def steps(self, kind: str) -> Lanes:
        return Lanes("<" + ", ".join(f"{kind} {n}" for n in range(self.slots)) + ">", kind)

    def below(self, first: str, end: str) -> Lanes:
        """Which slots of the vector that starts at `first` come before `end`."""
        return self.op("icmp slt", self.steps("i64"), self.spread(self.emit(f"sub i64 {end}, {first}")))

    def load(self, address: str, mask: Lanes | None, bits: int = 64) -> Lanes:
        """Slots outside the mask are 0. Only 64-bit words may have one."""
        kind = self._type(f"i{bits}")
        if mask is None:
            return Lanes(self.emit(f"load {kind}, ptr {address}, align 8"), f"i{bits}")
        arguments = f"ptr {address}", "i32 8", self._typed(mask), f"{kind} zeroinitializer"
        return Lanes(self._call(kind, f"masked.load.{self._suffix('i64')}.p0", *arguments), "i64")

    def store(self, address: str, value: Lanes, mask: Lanes | None, bits: int = 64) -> None:
        word = self._typed(self.resized(value, bits))
        if mask is None:
            self._lines.append(f"store {word}, ptr {address}, align 8")
        else:
            self._call(
                "void", f"masked.store.{self._suffix('i64')}.p0", word, f"ptr {address}", "i32 8", self._typed(mask)
            )

    def gather(self, address: str, index: Lanes, bits: int, size: int = 64) -> Lanes:
        """The low `bits` of the word at each index, where words have `size` bits."""
        pointers, kind = self.emit(f"getelementptr i{size}, ptr {address}, {self._typed(index)}"), f"i{bits}"
        arguments = (
            f"{self._type('ptr')} {pointers}",
            "i32 4",
            self._typed(self.constant(1, "i1")),
            f"{self._type(kind)} zeroinitializer",
        )
        return Lanes(
            self._call(self._type(kind), f"masked.gather.{self._suffix(kind)}.v{self.slots}p0", *arguments), kind
        )

    @contextlib.contextmanager
    def when(self, test: str) -> Iterator[None]:
        """What is written inside runs only if the scalar holds, so only its stores outlast it."""
        self._block, resized = f"when{next(self._names)}", dict(self._resized)
        end = f"{self._block}_end"
        self._lines += [f"br i1 {test}, label %{self._block}, label %{end}", f"{self._block}:"]
        yield
        self._lines += [f"br label %{end}", f"{end}:"]
        self._block, self._resized = end, resized

    @contextlib.contextmanager
    def loop(self, end: str | int | Callable[[], str], step: str | int, carried: list[Lanes]) -> Iterator[str]:
        """It runs at least once, and yields its counter. `carried` is changed in place, here and by the body.

        An `end` that is a function is asked after the body.
        """
        label, before, starts = f"loop{next(self._names)}", self._block, list(carried)
        carried[:] = [Lanes(f"%{label}_{n}", start.kind) for n, start in enumerate(starts)]
        self._lines += [f"br label %{label}", f"{label}:"]
        self._block, place, heads = label, len(self._lines), list(carried)
        yield (counter := f"%{label}_at")
        following, end = self.emit(f"add i64 {counter}, {step}"), end() if callable(end) else end
        self._lines[place:place] = [f"{counter} = phi i64 [0, %{before}], [{following}, %{self._block}]"] + [
            f"{head.text} = phi {self._type(head.kind)} [{start.text}, %{before}], [{last.text}, %{self._block}]"
            for head, start, last in zip(heads, starts, carried, strict=True)
        ]
        self._lines += [f"br i1 {self.emit(f'icmp slt i64 {following}, {end}')}, label %{label}, label %{label}_end"]
        self._lines.append(f"{label}_end:")
        self._block = f"{label}_end"

    def text(self) -> str:
        head = f"define void @kernel({', '.join(f'i64 %{name}' for name in self._parameters)}) #0 {{"
        return "\n".join([*sorted(self._declared), head, *self._lines, "ret void", "}", ATTRIBUTES])


Test = Callable[[], Lanes]
