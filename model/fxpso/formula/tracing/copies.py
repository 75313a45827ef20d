"""Copies of the user's functions, objects and data, in which symbols can go where numbers did.

A copy has globals of its own, where `math`, `float` and the like are stand-ins. So no module is patched, other threads
see nothing, and no symbol is left in the user's data.
"""

import abc
import builtins
import collections
import functools
import sys
import types
from collections.abc import Callable
from typing import Any, Generic

import numpy as np

from fxpso.formula.tracing.ledger import Ledger
from fxpso.formula.tracing.paths import Paths
from fxpso.formula.tracing.rewrite import Rewriter, codes_in
from fxpso.formula.tracing.stand_ins import BUILT_INS, STAND_INS, LibraryCall
from fxpso.formula.tracing.state import UNSET, Twin, contents, put
from fxpso.formula.tracing.symbols import Symbol, lifted

_NUMERICAL = {"numpy", "scipy"}
_LIBRARIES = {
    *sys.stdlib_module_names,
    *_NUMERICAL,
    "fxpso",
    "pandas",
    "matplotlib",
    "sklearn",
    "torch",
    "jax",
    "sympy",
}
# No formula could use so many values, and copying them would take long.
_LARGEST = 200_000
_METHOD_KINDS = (types.FunctionType, property, staticmethod)
_NOT_COPIED = {"__dict__", "__weakref__", "__slots__", "__init_subclass__", "__del__", "__abstractmethods__"}


def package_of(module: object) -> str:
    return module.partition(".")[0] if isinstance(module, str) else ""


def is_library(module: object) -> bool:
    return package_of(module) in _LIBRARIES


def _is_installed(kind: type) -> bool:
    file = getattr(sys.modules.get(kind.__module__), "__file__", None) or ""
    return is_library(kind.__module__) or "site-packages" in file or "dist-packages" in file


def _has_twin(kind: type) -> bool:
    plain_bases = (object, abc.ABC, Generic)
    return type(kind) in (type, abc.ABCMeta) and all(
        base in plain_bases or not _is_installed(base) for base in kind.__mro__
    ) and kind not in plain_bases  # fmt: skip


class _Module:
    def __init__(self, module: types.ModuleType, copy: Callable[[Any], Any]) -> None:
        self.__module, self.__copy = module, copy

    def __getattr__(self, name: str) -> Any:
        return self.__copy(getattr(self.__module, name))


class Copier:
    """`draws` says whether the copied code can reach a global generator of random numbers."""

    def __init__(self, ledger: Ledger[Symbol]) -> None:
        self._shared: list[object] = []
        self.paths, self.draws = Paths(ledger, self._shared), False
        self._rewriter = Rewriter()
        # Each original is kept, so that nothing else can take its identity.
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._scopes: dict[int, dict[str, Any]] = {}
        self._built_ins = BUILT_INS | {"_fxpso": self.paths, "__import__": self._import}

    def _import(self, *args: Any, **options: Any) -> Any:
        module = builtins.__import__(*args, **options)
        # C code imports through this too, and needs the module itself. It passes a list.
        return module if len(args) > 3 and isinstance(args[3], list) else self.copy(module)

    def copy(self, value: Any) -> Any:
        if isinstance(value, int | float | str | None):
            return value
        if id(value) in STAND_INS:
            return STAND_INS[id(value)]
        if id(value) not in self._copies:
            self._keep(value, self._made(value))
        return self._copies[id(value)][1]

    def _keep(self, value: Any, copy: Any) -> Any:
        self._copies[id(value)] = value, copy
        if isinstance(copy, list | dict | np.ndarray | types.CellType | Twin | types.SimpleNamespace):
            self._shared.append(copy)
        return copy

    def _made(self, value: Any) -> Any:
        kind = type(value)
        if isinstance(value, types.ModuleType):
            return _Module(value, self.copy)
        if kind is np.ndarray:
            return lifted(value.copy()) if value.size <= _LARGEST else value
        if kind in (list, tuple, dict, set, collections.deque):
            return self._container(value) if len(value) <= _LARGEST else value
        if kind is types.CellType:
            cell = self._keep(value, types.CellType())
            put(cell, UNSET if contents(value) is UNSET else self.copy(value.cell_contents))
            return cell
        if isinstance(value, type) and issubclass(value, tuple) and not _is_installed(value):
            return self._named_tuple(value)
        if isinstance(value, tuple) and hasattr(kind, "_make") and not _is_installed(kind):
            return self.copy(kind)._make(map(self.copy, value))
        if isinstance(value, type):
            return self._twin(value) if _has_twin(value) else value
        if kind is types.SimpleNamespace or _has_twin(kind):
            return self._instance(value)
        if kind in (staticmethod, classmethod):
            return kind(self.copy(value.__func__))
        if kind is property:
            return property(self.copy(value.fget), self.copy(value.fset))
        return self._callable(value) if callable(value) else value

    def _container(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(self.copy, value))
        copy = self._keep(value, value.copy())
        if isinstance(value, dict):
            copy.update({key: self.copy(item) for key, item in list(copy.items())})
        elif isinstance(value, list):
            copy[:] = map(self.copy, copy)
        return copy

    def _callable(self, value: Any) -> Any:
        kind, owner = type(value), getattr(value, "__self__", None)
        module = getattr(value, "__module__", None) or kind.__module__
        self.draws |= "random" in f"{module}.{type(owner).__module__}".split(".")
        if kind is functools.partial:
            return functools.partial(self.copy(value.func), *self.copy(value.args), **self.copy(value.keywords))
        if kind is types.MethodType and not is_library(module):
            return types.MethodType(self.copy(value.__func__), self.copy(owner))
        if kind is np.vectorize:
            return self.copy(np.vectorize)(self.copy(value.pyfunc))
        if kind is np.poly1d:
            return value
        if package_of(kind.__module__) == "numba" and hasattr(value, "py_func"):
            return self.copy(value.py_func)
        if hasattr(kind, "cache_info"):
            return self.copy(value.__wrapped__)
        if package_of(module) == "scipy" and getattr(value, "__name__", "") == "array_namespace":
            return lambda *_: self.copy(np)
        # SciPy's own test functions are plain Python.
        if kind is types.FunctionType and (
            not is_library(value.__globals__.get("__name__")) or module == "scipy.optimize._optimize"
        ):
            return self._function(value)
        return LibraryCall(value) if package_of(module) in _NUMERICAL or kind is np.ufunc else value

    def _function(self, function: types.FunctionType) -> Callable[..., Any]:
        """Its globals are copied with it, so that they are part of the state before any path runs."""
        scope = self._scopes.get(id(function.__globals__))
        if scope is None:
            scope = {"__builtins__": self._built_ins, "__name__": function.__globals__.get("__name__", "")}
            scope["__package__"] = function.__globals__.get("__package__")
            self._scopes[id(function.__globals__)] = scope
            self._shared.append(scope)

        @functools.cache
        def built() -> Callable[..., Any]:
            code = self._rewriter.rewritten(function.__code__)
            closure = tuple(cells[name] for name in code.co_freevars)
            copy = types.FunctionType(code, scope, function.__name__, self.copy(function.__defaults__), closure)
            copy.__kwdefaults__ = self.copy(function.__kwdefaults__)
            return self.paths.joining(copy)

        def call(*args: Any, **options: Any) -> Any:
            return built()(*args, **options)

        self._keep(function, call)
        call.__name__ = function.__name__
        vars(call).update({key: self.copy(item) for key, item in vars(function).items()})
        cells = dict(zip(function.__code__.co_freevars, map(self.copy, function.__closure__ or ()), strict=True))
        for name in {name for code in codes_in(function.__code__) for name in code.co_names}:
            if name in function.__globals__ and name not in scope:
                scope[name] = self.copy(function.__globals__[name])
        return call

    def _twin(self, kind: type) -> type:
        bases = tuple(self.copy(base) for base in kind.__bases__ if _has_twin(base))
        # Copying a base may have led back here.
        if id(kind) in self._copies:
            return self._copies[id(kind)][1]  # type: ignore[no-any-return]
        twin: type = self._keep(kind, type(kind.__name__, bases or (Twin,), {}))
        for name, member in vars(kind).items():
            if name not in _NOT_COPIED and not isinstance(member, types.MemberDescriptorType):
                is_data = name.startswith("__") and not callable(member)
                setattr(twin, name, member if is_data else self.copy(member))
        return twin

    def _named_tuple(self, kind: type) -> type:
        twin: type = self._keep(kind, type(kind.__name__, (kind,), {}))
        for name, member in vars(kind).items():
            if isinstance(member, _METHOD_KINDS) and not name.startswith("_"):
                setattr(twin, name, self.copy(member))
        return twin

    def _instance(self, value: Any) -> Any:
        kind = self.copy(type(value))
        copy = self._keep(value, kind() if kind is types.SimpleNamespace else object.__new__(kind))
        members = (item for base in type(value).__mro__ for item in vars(base).items())
        slots = [name for name, member in members if isinstance(member, types.MemberDescriptorType)]
        fields = {name: getattr(value, name) for name in slots if hasattr(value, name) and name != "__dict__"}
        for name, item in (fields | getattr(value, "__dict__", {})).items():
            vars(copy)[name] = self.copy(item)
        return copy
