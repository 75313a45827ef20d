"""A kernel's arrays. Slices stop at the end, as in NumPy, but no index is checked, and none may be negative."""

import ast
import functools
from typing import Any

import numpy as np

from fxpso.compiler.arithmetic import binary, least, select
from fxpso.compiler.function import FunctionText
from fxpso.compiler.values import KernelError, Number, Scalar, View

_KINDS = {np.dtype(np.int64): "i64", np.dtype(np.uint64): "u64", np.dtype(np.float64): "double"}


def offset(code: FunctionText, start: Scalar, count: Number, size: int = 8) -> Scalar:
    """`count` elements of `size` bytes further on."""
    steps = code.converted(count, "i64")
    return code.emit(f"getelementptr inbounds [{size} x i8], {start.typed}, {steps.typed}", "ptr")


def _product(code: FunctionText, a: Number, b: Number) -> Number:
    return a if b == 1 else binary(code, ast.Mult, code.converted(a, "i64"), b)


def contiguous(code: FunctionText, start: Scalar, shape: tuple[Number, ...], dtype: np.dtype[Any]) -> View:
    strides: list[Number] = [1] if shape else []
    for length in shape[:0:-1]:
        strides.insert(0, _product(code, length, strides[0]))
    return View(start, shape, tuple(strides), dtype)


def _part(code: FunctionText, array: View, key: Any) -> View:
    keys = key if isinstance(key, tuple) else (key,)
    start, shape, strides = array.start, [], []
    for index, length, stride in zip(keys, array.shape, array.strides, strict=False):
        if isinstance(index, slice):
            end = length if index.stop is None else least(code, index.stop, length)
            index = 0 if index.start is None else least(code, index.start, end)
            shape.append(binary(code, ast.Sub, end, index))
            strides.append(stride)
        elif isinstance(index, int) and index < 0:
            raise KernelError("an index is negative")
        start = offset(code, start, _product(code, index, stride), array.dtype.itemsize)
    return View(start, (*shape, *array.shape[len(keys) :]), (*strides, *array.strides[len(keys) :]), array.dtype)


def _load(code: FunctionText, address: Scalar, dtype: np.dtype[Any]) -> Scalar:
    if dtype == np.bool_:
        return code.converted(code.emit(f"load i8, {address.typed}", "i8"), "i1")
    return code.emit(f"load {Scalar('', _KINDS[dtype]).type}, {address.typed}", _KINDS[dtype])


def item(code: FunctionText, whole: Any, key: Any) -> Any:
    if isinstance(whole, View):
        part = _part(code, whole, key)
        return part if part.shape or part.dtype.names else _load(code, part.start, part.dtype)
    if not isinstance(key, Scalar):
        return whole[key]
    chosen = whole[0]
    for number, member in enumerate(whole[1:], 1):
        chosen = select(code, binary(code, ast.Eq, key, number), member, chosen)
    return chosen


def set_item(code: FunctionText, array: View, key: Any, value: Number) -> None:
    part = _part(code, array, key)
    if part.shape:
        raise KernelError("a slice is assigned to; write the loop")
    code.block.lines.append(f"store {code.converted(value, _KINDS[part.dtype]).typed}, {part.start.typed}")


def attribute(code: FunctionText, array: View, name: str) -> Any:
    match name:
        case "shape":
            return array.shape
        case "size":
            return functools.reduce(functools.partial(_product, code), array.shape)
        case "T":
            return View(array.start, array.shape[::-1], array.strides[::-1], array.dtype)
    assert array.dtype.fields is not None
    dtype, place, *_ = array.dtype.fields[name]
    return _load(code, offset(code, array.start, place, 1), dtype)
