"""Turns NumPy arithmetic into machine code that gives the same numbers, for `SLOTS` points at a time.

An `Emitted` stands in for an array, and each NumPy function that meets one writes an instruction. Only what IEEE 754
fixes is written out, with no fused multiply-add. For any other function the code calls NumPy's own inner loop.
"""

import contextlib
import ctypes
import functools
import itertools
import math
import struct
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from fxpso.arrays import Floats
from fxpso.compiler.machine import ATTRIBUTES, compiled

SLOTS = 8
FLAG, INT, FLOAT = _KINDS = "i1", "i64", "double"
# The instruction for whole numbers and flags, and the one for floats.
_BINARY: dict[np.ufunc, tuple[str, str]] = {
    np.add: ("add", "fadd"),
    np.subtract: ("sub", "fsub"),
    np.multiply: ("mul", "fmul"),
    np.divide: ("", "fdiv"),
    np.bitwise_and: ("and", ""),
    np.bitwise_or: ("or", ""),
    np.bitwise_xor: ("xor", ""),
    np.left_shift: ("shl", ""),
    np.right_shift: ("lshr", ""),  # only unsigned words are shifted
    np.equal: ("icmp eq", "fcmp oeq"),
    np.not_equal: ("icmp ne", "fcmp une"),
    np.less: ("icmp slt", "fcmp olt"),
    np.less_equal: ("icmp sle", "fcmp ole"),
    np.greater: ("icmp sgt", "fcmp ogt"),
    np.greater_equal: ("icmp sge", "fcmp oge"),
}
_INTRINSICS: dict[np.ufunc, str] = {np.absolute: "fabs", np.sqrt: "sqrt", np.floor: "floor"}
_REWRITTEN: dict[object, Callable[..., Any]] = {
    np.negative: lambda a: -1 * a,
    np.invert: lambda flag: flag ^ True,
    np.isnan: lambda a: np.not_equal(a, a),
    np.isinf: lambda a: abs(a) == np.inf,
    np.isfinite: lambda a: abs(a) < np.inf,
    np.minimum: lambda a, b: np.where((b < a) | np.isnan(b), b, a),
    np.maximum: lambda a, b: np.where((b > a) | np.isnan(b), b, a),
    np.fmax: lambda a, b: np.where((a > b) | np.isnan(b), a, b),
    np.heaviside: lambda a, at_zero: np.where(a > 0, 1, np.where(a == 0, at_zero, np.maximum(a, 0))),
    np.clip: lambda a, low, high: np.where((raised := np.where(a < low, low, a)) > high, high, raised),
    np.nan_to_num: lambda a: np.where(np.isnan(a), 0, np.clip(a, -sys.float_info.max, sys.float_info.max)),
}


class Emitted(NDArrayOperatorsMixin):
    """A value for each slot if it is `wide`, or else one for all."""

    def __init__(self, code: "Emitter", text: str, kind: str, wide: bool) -> None:
        self.code, self.text, self.kind, self.wide = code, text, kind, wide

    def __str__(self) -> str:
        return f"{_type(self.kind, self.wide)} {self.text}"

    def __bool__(self) -> bool:
        raise NotImplementedError("the value is not known until the code runs")

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        """`a += b` makes a new value, as it does for a number."""
        return _REWRITTEN[function](*operands) if function in _REWRITTEN else self.code.apply(function, *operands)

    def __array_function__(self, function: object, types: object, operands: Any, options: Any) -> Any:
        if function is np.where:
            return self.code.select(*operands)
        if function not in _REWRITTEN or options:
            raise NotImplementedError(f"no instructions are known for {function}")
        return _REWRITTEN[function](*operands)

    def astype(self, dtype: Any) -> Any:
        if np.dtype(dtype).kind == "f":
            return self.code.cast(self, FLOAT, self.wide)
        whole, bits = self.code.cast(self, INT, self.wide), 8 * np.dtype(dtype).itemsize
        return whole if bits == 64 else whole & 2**bits - 1


def pick(table: Floats, index: Any) -> Floats:
    """`table[index]`, which NumPy would not leave to an `Emitted` index."""
    entries: Floats = index.code.table(table).at(index) if isinstance(index, Emitted) else table[index]
    return entries


def _type(kind: str, wide: bool) -> str:
    return f"<{SLOTS} x {kind}>" if wide else kind


def _kind_of(value: Any) -> str:
    if isinstance(value, Emitted):
        return value.kind
    return {"b": FLAG, "f": FLOAT}.get(np.asarray(value).dtype.kind, INT)


def _is_wide(*values: Any) -> bool:
    return any(isinstance(value, Emitted) and value.wide for value in values)


@dataclass(frozen=True)
class EmittedArray:
    """Words of 64 bits. Item n is the vector that starts at word n × `stride`, and a flag is kept as 0 or 1."""

    code: "Emitter"
    pointer: str
    kind: str
    stride: int = SLOTS

    def after(self, words: Any) -> "EmittedArray":
        return EmittedArray(self.code, self._address(words), self.kind, self.stride)

    def __getitem__(self, item: Any) -> Any:
        return self._load(item * self.stride, wide=True)

    def __setitem__(self, item: Any, value: Any) -> None:
        word = self.code.cast(value, self._word, wide=True)
        self.code.say(f"store {word}, ptr {self._address(item * self.stride)}, align 8")

    def at(self, word: Any) -> Any:
        """One word for all slots, or with a wide index, a float for each."""
        if not _is_wide(word):
            return self._load(word, wide=False)
        pointers, mask = Emitted(self.code, self._address(word), "ptr", True), self.code.cast(True, FLAG, True)
        arguments = pointers, self.code.cast(8, "i32", False), mask, self.code.cast(0, FLOAT, True)
        return self.code.intrinsic(f"masked.gather.v{SLOTS}f64.v{SLOTS}p0", FLOAT, True, *arguments)

    @property
    def _word(self) -> str:
        return INT if self.kind == FLAG else self.kind

    def _address(self, word: Any) -> str:
        return self.code.emit(f"getelementptr i64, ptr {self.pointer}, {self.code.cast(word, INT, _is_wide(word))}")

    def _load(self, word: Any, wide: bool) -> Any:
        text = self.code.emit(f"load {_type(self._word, wide)}, ptr {self._address(word)}, align 8")
        value = Emitted(self.code, text, self._word, wide)
        return value != 0 if self.kind == FLAG else value


class Emitter:
    """Writes one function. Its arrays are tables that it keeps, and others that each call gives by name."""

    def __init__(self) -> None:
        self._head, self._lines, self._declared = list[str](), list[str](), set[str]()
        self._names, self._arrays = itertools.count(), list[Any]()
        self._spill = self.scratch(FLOAT, 8)

    def say(self, line: str) -> None:
        self._lines.append(line)

    def emit(self, instruction: str, first: bool = False) -> str:
        (self._head if first else self._lines).append(f"{(name := f'%t{next(self._names)}')} = {instruction}")
        return name

    def given(self, name: str | NDArray[Any], kind: str, stride: int = SLOTS) -> EmittedArray:
        self._arrays.append(name)
        place = self.emit(f"getelementptr i64, ptr %arrays, i64 {len(self._arrays) - 1}")
        return EmittedArray(self, self.emit(f"load ptr, ptr {place}"), kind, stride)

    def table(self, values: NDArray[Any]) -> EmittedArray:
        return self.given(np.ascontiguousarray(values), _kind_of(values))

    def scratch(self, kind: str, vectors: int = 1) -> EmittedArray:
        return EmittedArray(self, self.emit(f"alloca i64, i32 {vectors * SLOTS}, align 64", first=True), kind)

    def cell(self, start: Any) -> EmittedArray:
        """Its item 0 carries a value around a loop."""
        cell = self.scratch(_kind_of(start))
        cell[0] = start
        return cell

    def cast(self, value: Any, kind: str, wide: bool) -> Any:
        if not isinstance(value, Emitted):
            text = f"0x{struct.pack('>d', value).hex()}" if kind == FLOAT else str(int(value))
            return Emitted(self, f"splat ({kind} {text})" if wide else text, kind, wide)
        if value.kind != kind:
            name = {(FLAG, INT): "zext", (FLAG, FLOAT): "uitofp", (INT, FLOAT): "sitofp", (FLOAT, INT): "fptosi"}
            text = self.emit(f"{name[value.kind, kind]} {value} to {_type(kind, value.wide)}")
            value = Emitted(self, text, kind, value.wide)
        if wide and not value.wide:
            vector = _type(kind, True)
            first = self.emit(f"insertelement {vector} poison, {value}, i32 0")
            text = self.emit(f"shufflevector {vector} {first}, {vector} poison, {_type('i32', True)} zeroinitializer")
            return Emitted(self, text, kind, True)
        return value

    def _alike(self, *values: Any, least: str = FLAG, wide: bool = False) -> list[Emitted]:
        kind, wide = max(least, *map(_kind_of, values), key=_KINDS.index), wide or _is_wide(*values)
        return [self.cast(value, kind, wide) for value in values]

    def apply(self, function: np.ufunc, *operands: Any) -> Any:
        if function in _INTRINSICS:
            (a,) = self._alike(*operands, least=FLOAT)
            return self.intrinsic(f"{_INTRINSICS[function]}.{f'v{SLOTS}' if a.wide else ''}f64", FLOAT, a.wide, a)
        if function not in _BINARY:
            return self._call_numpy(function, *operands)
        if function is np.divide and isinstance(operands[1], int) and math.frexp(operands[1])[0] == 0.5:
            return operands[0] * (1 / operands[1])  # which is exact, and much quicker
        whole, real = _BINARY[function]
        a, b = self._alike(*operands, least=FLAG if whole else FLOAT)
        name = real if a.kind == FLOAT else whole
        return Emitted(self, self.emit(f"{name} {a}, {b.text}"), FLAG if "cmp" in name else a.kind, a.wide)

    def select(self, test: Any, *options: Any) -> Any:
        a, b = self._alike(*options, wide=_is_wide(test))
        return Emitted(self, self.emit(f"select {self.cast(test, FLAG, _is_wide(test))}, {a}, {b}"), a.kind, a.wide)

    def intrinsic(self, name: str, kind: str, wide: bool, *arguments: Emitted) -> Any:
        head = f"{_type(kind, wide)} @llvm.{name}"
        self._declared.add(f"declare {head}({', '.join(_type(one.kind, one.wide) for one in arguments)})")
        return Emitted(self, self.emit(f"call {head}({', '.join(map(str, arguments))})"), kind, wide)

    def _call_numpy(self, function: np.ufunc, *operands: Any) -> Any:
        # Some loops take another path for a constant operand, and for arrays that touch.
        strides = [8 * isinstance(operand, Emitted) for operand in operands] + [8]
        places = self.scratch(INT)
        for n in range(len(strides)):
            self.say(f"store ptr {self._spill.after(2 * n * SLOTS).pointer}, ptr {places.after(n).pointer}")
        for n, operand in enumerate(operands):
            self._spill[2 * n] = operand
        table = self.table(np.array([*_inner_loop(function)[1], SLOTS, *strides], np.int64))
        loop, context, data = (self.emit(f"load ptr, ptr {table.after(n).pointer}") for n in range(3))
        arguments = context, places.pointer, table.after(3).pointer, table.after(4).pointer, data
        self.emit(f"call i32 {loop}({', '.join(f'ptr {one}' for one in arguments)})")
        return self._spill[2 * len(operands)]

    @contextlib.contextmanager
    def loop(self, end: Any) -> Iterator[Any]:
        """It runs at least once, and yields its counter."""
        label = f"loop{next(self._names)}"
        self._lines += [f"br label %{label}_in", f"{label}_in:", f"br label %{label}", f"{label}:"]
        self.say(f"%{label}_at = phi i64 [0, %{label}_in], [%{label}_next, %{label}_on]")
        yield Emitted(self, f"%{label}_at", INT, False)
        self._lines += [f"br label %{label}_on", f"{label}_on:", f"%{label}_next = add i64 %{label}_at, 1"]
        more = Emitted(self, f"%{label}_next", INT, False) < end
        self._lines += [f"br {more}, label %{label}, label %{label}_end", f"{label}_end:"]

    @contextlib.contextmanager
    def if_any(self, flags: Emitted) -> Iterator[None]:
        label, bits = f"if{next(self._names)}", self.emit(f"bitcast {self.cast(flags, FLAG, True)} to i{SLOTS}")
        test = self.emit(f"icmp ne i{SLOTS} {bits}, 0")
        self._lines += [f"br i1 {test}, label %{label}, label %{label}_end", f"{label}:"]
        yield
        self._lines += [f"br label %{label}_end", f"{label}_end:"]

    def finish(self) -> Callable[..., None]:
        """It takes contiguous arrays by name, and runs without the GIL."""
        body = ["define void @kernel(ptr %arrays) #0 {", *self._head, *self._lines, "ret void", "}", ATTRIBUTES]
        code, arrays = compiled("\n".join([*sorted(self._declared), *body])), self._arrays

        def run(**given: NDArray[Any]) -> None:
            addresses = np.array(
                [(given[one] if isinstance(one, str) else one).ctypes.data for one in arrays], np.uint64
            )
            ctypes.CFUNCTYPE(None, ctypes.c_void_p)(code.address)(addresses.ctypes.data)

        return run


@functools.cache
def _inner_loop(function: Any) -> tuple[object, list[int]]:
    """What keeps it alive, and the addresses of the loop, its context and its data. See `ufunc._get_strided_loop`."""
    pointer_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    try:
        kinds, capsule = function._resolve_dtypes_and_context((*[np.dtype(float)] * function.nin, None))
        function._get_strided_loop(capsule)
        # NumPy changes this name whenever it changes the layout.
        start = pointer_in(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, b"numpy_1.24_ufunc_call_info")
    except (AttributeError, TypeError, ValueError) as error:
        raise NotImplementedError(f"NumPy does not give the loop of {function}") from error
    if kinds[-1].char != "d" or ctypes.c_bool.from_address(start + 24).value:
        raise NotImplementedError(f"the loop of {function} gives no floats, or needs the GIL")
    return capsule, list((ctypes.c_int64 * 3).from_address(start))
