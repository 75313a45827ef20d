"""Passes a named tuple of arrays and numbers to kernels by its address.

Numba would pass each of its hundreds of words as an argument of its own, which is most of the time that it takes to
compile a swarm, and much of the time that it takes to call one.
"""

import array
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox
from numba.np.arrayobj import populate_array

_R = TypeVar("_R", bound=tuple[Any, ...])
_WORD = ir.IntType(64)


def _size(kind: Any) -> int:
    """In words. An array is its address and its shape."""
    if isinstance(kind, types.Array):
        return int(1 + kind.ndim)
    inner = (
        kind.members.values() if isinstance(kind, _RecordType) else kind if isinstance(kind, types.BaseTuple) else None
    )
    return 1 if inner is None else sum(map(_size, inner))


class _RecordType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, members: dict[str, Any]) -> None:
        self.members = members
        super().__init__(name)


register_model(_RecordType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):  # type: ignore[misc]
    key = _RecordType

    def generic_resolve(self, kind: _RecordType, name: str) -> object:
        return kind.members.get(name)


def _read(context: Any, builder: Any, kind: Any, address: Any) -> Any:
    def at(offset: int) -> Any:
        return builder.gep(address, [_WORD(offset)])

    def word(offset: int) -> Any:
        value = builder.load(at(offset))
        # No kernel changes a record, so a loop may keep its members in registers, and be vectorised.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if isinstance(kind, _RecordType):
        return address
    if isinstance(kind, types.BaseTuple):
        members = [_read(context, builder, inner, at(sum(map(_size, kind.types[:n])))) for n, inner in enumerate(kind)]
        return context.make_tuple(builder, kind, members)
    if not isinstance(kind, types.Array):
        return context.cast(builder, word(0), types.int64, kind)
    view, shape = context.make_array(kind)(context, builder), [word(1 + n) for n in range(kind.ndim)]
    strides = [_WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    populate_array(view, builder.inttoptr(word(0), view.data.type), shape, strides, strides[-1], None)
    return view._getvalue()


@lower_getattr_generic(_RecordType)  # type: ignore[untyped-decorator]
def _member(context: Any, builder: Any, kind: _RecordType, address: Any, name: str) -> Any:
    before = list(kind.members.values())[: list(kind.members).index(name)]
    return _read(context, builder, kind.members[name], builder.gep(address, [_WORD(sum(map(_size, before)))]))


@unbox(_RecordType)  # type: ignore[untyped-decorator]
def _unbox(kind: _RecordType, value: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(value, "address")
    number = call.pyapi.long_as_longlong(address)
    call.pyapi.decref(address)
    return NativeValue(call.builder.inttoptr(number, _WORD.as_pointer()))


def _words(members: tuple[Any, ...]) -> list[int]:
    words: list[int] = []
    for value in members:
        if isinstance(value, np.ndarray):
            assert value.flags.c_contiguous
            words += (value.ctypes.data, *value.shape)
        elif isinstance(value, tuple):
            words += _words(value)
        elif isinstance(value, _Held):
            words += value.held_words
        else:
            words.append(int(value))
    return words


_TYPES: dict[type, _RecordType] = {}


def _type_of(value: Any) -> Any:
    """Every instance of a class has the same types."""
    if not isinstance(value, tuple) or all(np.isscalar(member) for member in value):
        return numba.typeof(value)
    if type(value) not in _TYPES:
        members = {name: _type_of(member) for name, member in value._asdict().items()}  # type: ignore[attr-defined]
        _TYPES[type(value)] = _RecordType(type(value).__name__, members)
    return _TYPES[type(value)]


class _Held:
    """Its own attributes hide the record's, so no record may have their names."""

    def __init__(self, record: tuple[Any, ...]) -> None:
        # The record keeps the arrays alive.
        self._record, self.held_words = record, array.array("q", _words(record))
        self.address, self._numba_type_ = self.held_words.buffer_info()[0], _type_of(record)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._record, name)


def by_address(record: _R) -> _R:
    """What stands for the record, in kernels and in Python."""
    return record if isinstance(record, _Held) else cast(_R, _Held(record))
