"""MyHDL keeps its state in globals. We borrow them, so that our work and the caller's own MyHDL never meet."""

import ast
import contextlib
import inspect
import pickle
import sys
import threading
import types
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import myhdl
from myhdl import _block, _extractHierarchy, _instance, _simulator, _traceSignals, _util
from myhdl.conversion import _analyze, _misc, _toVerilog

_T = TypeVar("_T")
_BORROWING = threading.Lock()
_PARSED: dict[types.CodeType, bytes] = {}


def _nearest_frames() -> list[tuple[types.FrameType, str, int, str]]:
    frames: list[tuple[types.FrameType, str, int, str]] = []
    frame = inspect.currentframe()
    while frame and len(frames) < 8 and (frame := frame.f_back):
        frames.append((frame, "", 0, frame.f_code.co_name))
    return frames


def _syntax_tree(function: types.FunctionType) -> ast.Module:
    """MyHDL would parse a process again for each instance. It edits the tree, so each gets a copy."""
    if function.__code__ not in _PARSED:
        _PARSED[function.__code__] = pickle.dumps(_util._makeAST(function))
    tree: ast.Module = pickle.loads(_PARSED[function.__code__])
    return tree


def _warn(message: str, category: type[Warning] = UserWarning, **_: object) -> None:
    # A floating wire is a fault of ours. Unread ones are normal: the trace, and unused fields.
    if message.startswith("Signal is not driven"):
        raise category(message)


def _attributes() -> list[tuple[object, dict[str, Any]]]:
    """What each object holds while we work."""
    # For each instance MyHDL calls inspect.stack, which reads the source of every frame and took nine tenths of
    # the time. It uses only the nearest frames and their names.
    quick = types.SimpleNamespace(**vars(inspect) | {"stack": _nearest_frames})
    converter = type(myhdl.toVerilog)()
    return [
        (_block, {"inspect": quick, "_name_set": set()}),
        (_instance, {"inspect": quick, "_makeAST": _syntax_tree}),
        (_simulator, {"_time": 0, "_tracing": 0, "_tf": None}),
        (_traceSignals, {"vcdpath": ""}),
        (_misc, {"_genLabel": _misc._LabelGenerator()}),
        (_misc._genUniqueSuffix, {"i": 0}),
        (_analyze, {"_enumTypeSet": set()}),
        # Warning filters would hold for every thread.
        (_toVerilog, {"warnings": types.SimpleNamespace(warn=_warn)}),
        (myhdl.Simulation, {"_no_of_instances": 0}),
        (myhdl.toVerilog, {name: getattr(converter, name, None) for name in converter.__slots__}),
        (myhdl.traceSignals, vars(type(myhdl.traceSignals)())),
        *((decorated, {"calls": 0}) for decorated in _simulator._blocks),
    ]


def _refill(items: Any, kept: Any) -> None:
    items.clear()
    (items.update if isinstance(items, dict) else items.extend)(kept)


def _isolated(work: Callable[[], _T]) -> _T:
    with _BORROWING, contextlib.ExitStack() as undo:
        for owner, values in _attributes():
            for name, value in values.items():
                if hasattr(owner, name):
                    undo.callback(setattr, owner, name, getattr(owner, name))
                else:
                    undo.callback(delattr, owner, name)
                setattr(owner, name, value)
        # These are emptied in place, because MyHDL's modules import them by name.
        for items in (
            _simulator._signals,
            _simulator._siglist,
            _simulator._futureEvents,
            _extractHierarchy._memInfoMap,
        ):
            undo.callback(_refill, items, items.copy())
            items.clear()
        return work()


def with_myhdl(work: Callable[[], _T]) -> _T:
    """Conversion turns off its thread's profiler. Without one it stays on this thread, where Ctrl-C can stop it."""
    if sys.getprofile() is None:
        return _isolated(work)
    with ThreadPoolExecutor(1, thread_name_prefix="myhdl") as thread:
        return thread.submit(_isolated, work).result()
