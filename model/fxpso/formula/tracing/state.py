"""The variables and containers that a traced function can change, so that each path starts from the same ones."""

import collections
import contextlib
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fxpso.formula.tracing.symbols import Array, Symbol

UNSET = object()
_SIMPLE = {int, float, bool, str, complex, type(None), np.float64, np.int64, Symbol}


class Twin:
    """The base of our copies of the user's classes."""


def contents(holder: Any) -> Any:
    if isinstance(holder, types.CellType):
        with contextlib.suppress(ValueError):
            return holder.cell_contents
        return UNSET
    return np.array(holder) if isinstance(holder, np.ndarray) else holder.copy()


def put(holder: Any, value: Any) -> None:
    if isinstance(holder, types.CellType):
        holder.cell_contents = value
        if value is UNSET:
            del holder.cell_contents
    elif isinstance(holder, np.ndarray):
        np.asarray(holder)[...] = value
    else:
        holder.clear()
        (holder.update if isinstance(holder, dict | set) else holder.extend)(value)


def _is_same(holder: Any, before: Any) -> bool:
    if isinstance(holder, types.CellType):
        return contents(holder) is before
    if isinstance(holder, np.ndarray):
        # An array of objects holds their addresses.
        return bool(holder.tobytes() == before.tobytes())
    if isinstance(holder, dict):
        return list(map(id, (*holder, *holder.values()))) == list(map(id, (*before, *before.values())))
    return list(map(id, holder)) == list(map(id, before))


class State:
    """Everything that can be reached from `roots`, as it is now. An iterator cannot be wound back."""

    def __init__(self, roots: Iterable[object]) -> None:
        self.holders: dict[int, Any] = {}
        self.has_iterator = False
        waiting, seen = list(roots), set[int]()
        while waiting:
            if id(value := waiting.pop()) not in seen:
                seen.add(id(value))
                inside = self._visit(value)
                if not _SIMPLE.issuperset(map(type, inside)):
                    waiting += inside
        self.before = {key: contents(holder) for key, holder in self.holders.items()}

    def _visit(self, value: Any) -> list[Any]:
        if isinstance(value, np.ndarray):
            if isinstance(value, Array) and value.flags.writeable:
                self.holders[id(value)] = value
            return []
        if isinstance(value, types.CellType | dict | list | set | collections.deque):
            self.holders[id(value)] = value
            if isinstance(value, types.CellType):
                return [contents(value)]
            return [v for k, v in value.items() if k != "__builtins__"] if isinstance(value, dict) else list(value)
        if isinstance(value, types.FunctionType):
            is_ours = value.__globals__.get("__name__", "").startswith("fxpso.")
            return [getattr(value, "inner", None)] if is_ours else list(value.__closure__ or ())
        if isinstance(value, types.MethodType):
            return [value.__self__]
        if isinstance(value, Twin | types.SimpleNamespace):
            return [vars(value)]
        self.has_iterator |= isinstance(value, Iterator)
        # A class that the function defines itself has no twin.
        if "<locals>" in type(value).__qualname__ and hasattr(value, "__dict__"):
            return [vars(value)]
        return list(value) if isinstance(value, tuple) else []

    def rewind(self) -> dict[int, Any]:
        """Undoes the changes, and returns them."""
        changes = {key: contents(held) for key, held in self.holders.items() if not _is_same(held, self.before[key])}
        for key in changes:
            put(self.holders[key], self.before[key])
        return changes
