"""Marks functions as kernels, and compiles each when it is first needed. `translate.py` says what one may contain."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from fxpso.compiler.arguments import layout_of, sent, words_of
from fxpso.compiler.arithmetic import INTRINSICS
from fxpso.compiler.function import FunctionText
from fxpso.compiler.machine import COMPILING, Compiled, optimised
from fxpso.compiler.translate import KERNELS, NUMBERS, translate
from fxpso.compiler.values import Scalar, View

_F = TypeVar("_F", bound=Callable[..., object])
_COMPILED: dict[object, Compiled] = {}


def kernel(function: _F) -> _F:
    """A kernel that other kernels call. It is merged into each of them."""
    KERNELS[function] = function
    return function


def address_of(function: Callable[..., None], *example: object) -> int:
    """Of the code for arguments like `example`, which `call` can run. So a design compiles only what it uses."""
    layouts = tuple(map(layout_of, example))
    with COMPILING:
        if (function, layouts) not in _COMPILED:
            _COMPILED[function, layouts] = optimised(translate(function, layouts, len(words_of(example))))
        return _COMPILED[function, layouts].address


@functools.cache
def _prototype(words: int) -> Any:
    return ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * words)


def call(address: int, arguments: tuple[object, ...]) -> None:
    """From a kernel or from Python. The arguments must be like the example for which the code was compiled."""
    words = words_of(arguments)
    _prototype(len(words))(address)(*words)


def entry(function: _F) -> _F:
    """A kernel that Python calls too. It gives no result, and other threads run meanwhile."""
    addresses: dict[object, int] = {}

    @functools.wraps(function)
    def run(*arguments: object) -> None:
        if (layouts := layout_of(arguments)) not in addresses:
            addresses[layouts] = address_of(cast(Any, function), *arguments)
        call(addresses[layouts], arguments)

    KERNELS[run] = function
    return cast(_F, run)


def intrinsic(write: Callable[..., object]) -> Callable[[_F], _F]:
    """In a kernel, `write` takes the place of the function. It is given the `FunctionText` and the arguments."""

    def mark(function: _F) -> _F:
        INTRINSICS[function] = write
        return function

    return mark


def define_numbers(kind: type, convert: Callable[..., object], operators: dict[type, Callable[..., object]]) -> None:
    """In kernels, a named tuple of this class is a number. An operator's kernel gets both operands converted."""
    NUMBERS[kind] = convert, operators


@intrinsic(lambda code, array: code.converted(array.start, "i64"))
def start_of(array: Any) -> int:
    """The address of its first element."""
    return int(array.ctypes.data)


def _write_call(code: FunctionText, address: Scalar, arguments: tuple[Scalar | View, ...]) -> None:
    words = ", ".join(code.converted(word, "i64").typed for word in sent(arguments))
    code.block.lines.append(f"call void {code.converted(address, 'ptr').text}({words})")


INTRINSICS[call] = _write_call
