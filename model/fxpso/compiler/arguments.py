"""How arguments reach a kernel: as 64-bit words, in the order that their layout gives.

An array is its address and its shape, and a tuple is its members in turn. A named tuple with hundreds of words is
better passed `by_address`.
"""

import array
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from fxpso.compiler.arrays import contiguous, offset
from fxpso.compiler.function import FunctionText
from fxpso.compiler.values import KernelError, Number, Scalar, Stored, View

_R = TypeVar("_R", bound=tuple[Any, ...])


class _ArrayLayout(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int


class _TupleLayout(NamedTuple):
    kind: Any
    members: tuple["WordLayout", ...]


class _StoredLayout(NamedTuple):
    members: tuple[tuple[str, int, "WordLayout"], ...]


# None is a number's.
WordLayout = _ArrayLayout | _TupleLayout | _StoredLayout | None
# Every instance of a class has the same.
_STORED_LAYOUTS: dict[type, _StoredLayout] = {}


class _Held:
    """Its own attributes hide the record's, so no record may have their names."""

    def __init__(self, record: tuple[Any, ...]) -> None:
        # The record keeps the arrays alive.
        self._record, self.held_words = record, array.array("q", words_of(record, inside=True))
        self.held_layout = _stored_layout(record)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._record, name)


def by_address(record: _R) -> _R:
    """What stands for the record, in kernels and in Python."""
    return record if isinstance(record, _Held) else cast(_R, _Held(record))


def _stored_layout(record: Any) -> _StoredLayout:
    if type(record) not in _STORED_LAYOUTS:
        members, place = [], 0
        for name, value in record._asdict().items():
            is_record = isinstance(value, tuple) and type(value) is not tuple
            members.append((name, place, _stored_layout(value) if is_record else layout_of(value)))
            place += len(words_of((value,), inside=True))
        _STORED_LAYOUTS[type(record)] = _StoredLayout(tuple(members))
    return _STORED_LAYOUTS[type(record)]


def layout_of(value: Any) -> WordLayout:
    if isinstance(value, np.ndarray):
        return _ArrayLayout(value.dtype, value.ndim)
    if isinstance(value, tuple):
        return _TupleLayout(type(value), tuple(map(layout_of, value)))
    return value.held_layout if isinstance(value, _Held) else None


def words_of(values: tuple[Any, ...], inside: bool = False) -> list[int]:
    """`inside` a record, another record lies whole."""
    words: list[int] = []
    for value in values:
        if isinstance(value, np.ndarray):
            if not value.flags.c_contiguous:
                raise KernelError("an array is not contiguous")
            words += (value.ctypes.data, *value.shape)
        elif isinstance(value, tuple):
            words += words_of(value, inside)
        elif isinstance(value, _Held):
            words += value.held_words if inside else value.held_words.buffer_info()[:1]
        else:
            words.append(int(value))
    return words


def received(code: FunctionText, layout: WordLayout, words: Iterator[Scalar]) -> Any:
    """In a kernel, the value that the next words stand for."""
    match layout:
        case _ArrayLayout(dtype, dimensions):
            start = code.converted(next(words), "ptr")
            return contiguous(code, start, tuple(next(words) for _ in range(dimensions)), dtype)
        case _TupleLayout(kind, members):
            values = [received(code, member, words) for member in members]
            return tuple(values) if kind is tuple else kind._make(values)
        case _StoredLayout(members):
            return Stored(code.converted(next(words), "ptr"), members)
    return next(words)


def sent(value: Any) -> list[Number]:
    """In a kernel, the words for another one. An array must be contiguous."""
    if isinstance(value, tuple):
        return [word for member in value for word in sent(member)]
    if isinstance(value, View):
        return [value.start, *value.shape]
    return [value.start if isinstance(value, Stored) else value]


def member(code: FunctionText, record: Stored, name: str) -> Any:
    place, layout = next((place, layout) for key, place, layout in record.members if key == name)
    if isinstance(layout, _StoredLayout):
        return Stored(offset(code, record.start, place), layout.members)

    def words(first: int) -> Iterator[Scalar]:
        while True:
            # No kernel changes a record, so a loop may keep its members in registers, and be vectorised.
            yield code.emit(f"load i64, {offset(code, record.start, first).typed}, !invariant.load !{{}}")
            first += 1

    return received(code, layout, words(place))
