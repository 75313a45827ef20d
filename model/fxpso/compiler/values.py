"""What a kernel's names stand for while it is translated.

Whatever is known at that time, such as a constant, a function or a tuple, stays a plain Python object.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# Where two kinds meet, the later one is taken.
KINDS = ("i1", "i64", "u64", "i192", "double", "ptr")


class KernelError(Exception):
    """A kernel uses more of Python than can be compiled."""


@dataclass(frozen=True)
class Scalar:
    """A number or a pointer, by its name in LLVM's text."""

    text: str
    kind: str = "i64"

    @property
    def type(self) -> str:
        return "i64" if self.kind == "u64" else self.kind

    @property
    def typed(self) -> str:
        return f"{self.type} {self.text}"


Number = Scalar | int | float


@dataclass(frozen=True)
class View:
    """An array. Strides count elements, and one with no shape is a row of a structured array."""

    start: Scalar
    shape: tuple[Number, ...]
    strides: tuple[Number, ...]
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class Stored:
    """A named tuple that lies in memory as words. `members` has each one's offset and layout."""

    start: Scalar
    members: tuple[tuple[str, int, Any], ...]


def kind_of(value: Number) -> str:
    if isinstance(value, Scalar):
        return value.kind
    return "i1" if isinstance(value, bool) else "double" if isinstance(value, float) else "i64"


def widest(*values: Number) -> str:
    return max(map(kind_of, values), key=KINDS.index)


def like(example: tuple[Any, ...], members: Any) -> tuple[Any, ...]:
    """A tuple of the same class."""
    return example._make(members) if hasattr(example, "_make") else tuple(members)


def zipped(join: Callable[..., Number], *values: Any) -> Any:
    """One value from several of the same form, with `join` called on the numbers in each place."""
    first = values[0]
    if all(isinstance(value, Number) for value in values):
        return join(*values)
    if all(type(value) is type(first) for value in values):
        if isinstance(first, tuple) and all(len(value) == len(first) for value in values):
            return like(first, [zipped(join, *members) for members in zip(*values, strict=True)])
        if isinstance(first, View) and all(value.dtype == first.dtype for value in values):
            start, shape, strides = zipped(join, *((value.start, value.shape, value.strides) for value in values))
            return View(start, shape, strides, first.dtype)
        if all(value == first for value in values):
            return first
    raise KernelError("these paths give values of different forms")
