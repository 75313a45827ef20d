"""Branches on a variable. The code runs once for each way through it, and the results are joined with `where`."""

import dis
import functools
import math
import numbers
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from fxpso.formula.tracing.ledger import MAX_PATHS, Ledger, PastLimit, Untraceable
from fxpso.formula.tracing.state import UNSET, State, put
from fxpso.formula.tracing.symbols import ADD, SUBTRACT, Symbol, combine, each, is_endless, is_truth, where

_MAX_RUNS = 20_000
_LONGEST_SUM = 32
_TOO_MANY = (
    f"its branches on variables make more than {MAX_PATHS} paths. Choose between values with numpy.where, min or max, "
    "and give each loop a fixed number of turns"
)


class _Apart(Exception):
    """The paths end in ways that no formula can choose between."""


class _End(NamedTuple):
    value: Any
    changes: dict[int, Any]


class Paths:
    def __init__(self, ledger: Ledger[Symbol], shared: list[object]) -> None:
        """`shared` holds what any code may change: its globals and closures."""
        self._ledger, self._shared, self._runs = ledger, shared, 0

    def whole(self, call: Callable[[], Any]) -> Any:
        """Every path of a function. One that ends in the function's own `raise` gives NaN."""
        self._runs = 0
        try:
            return self._explore(call, State(self._shared), is_whole=True).value
        except _Apart:
            raise Untraceable("its branches return different numbers of values. Return as many from each") from None

    def part(self, call: Callable[[], Any], roots: Iterable[object] = ()) -> Any:
        """A statement or a call, whose paths are joined at once so that they do not multiply with later ones.

        If they cannot be joined, its branches become those of the code around it.
        """
        state = State([call, *roots, *self._shared])
        if not state.has_iterator:
            try:
                end = self._explore(call, state, is_whole=False)
            except _Apart:
                pass
            else:
                for key, value in end.changes.items():
                    put(state.holders[key], value)
                return end.value
        return call()

    def joining(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """The function, with the paths of each call joined."""

        @functools.wraps(function)
        def call(*args: Any, **options: Any) -> Any:
            return self.part(lambda: function(*args, **options), [function, args, options])

        vars(call)["inner"] = function
        return call

    def _explore(self, call: Callable[[], Any], state: State, is_whole: bool) -> _End:
        ledger, paths = self._ledger, 0
        outer = ledger.known, ledger.decide, ledger.path

        def walk(choices: list[bool]) -> _End:
            """The paths that start with these choices."""
            nonlocal paths
            given, asked = len(choices), list[Symbol]()

            def decide(condition: Symbol) -> bool:
                nonlocal paths
                asked.append(condition)
                if len(asked) > given:
                    choices.append(True)
                    paths, self._runs = paths + 1, self._runs + 1
                    if paths >= MAX_PATHS or self._runs > _MAX_RUNS:
                        ledger.refuse(PastLimit(_TOO_MANY))
                return choices[len(asked) - 1]

            ledger.known, ledger.decide, ledger.path = dict(outer[0]), decide, outer[2]
            try:
                value = call()
            except Exception as error:
                if not asked or (is_whole and not _is_deliberate(error)):
                    raise
                if not is_whole:
                    state.rewind()
                    raise _Apart from None
                value = math.nan
            if not asked and not is_whole:
                return _End(value, {})
            changes = state.rewind()
            end = _End(value, {} if is_whole else changes)
            for depth in reversed(range(given, len(asked))):
                end = _join(asked[depth], end, walk([*choices[:depth], False]), state)
            return end

        try:
            return walk([])
        finally:
            ledger.known, ledger.decide, ledger.path = outer


def _is_deliberate(error: Exception) -> bool:
    """Whether a `raise` or an `assert` of the user's made it."""
    last = error.__traceback__
    while last and last.tb_next:
        last = last.tb_next
    if last is None or "_fxpso" not in last.tb_frame.f_builtins:
        return False
    return dis.opname[last.tb_frame.f_code.co_code[last.tb_lasti]] == "RAISE_VARARGS"


def _join(condition: Symbol, first: _End, second: _End, state: State) -> _End:
    changed = [state.holders[key] for key in first.changes | second.changes]

    def is_changed(value: Any) -> bool:
        is_array = isinstance(value, np.ndarray)
        return any(value is held or (is_array and _overlap(value, held)) for held in changed)

    def join(a: Any, b: Any) -> Any:
        if a is b or b is UNSET or a is UNSET:
            return b if a is UNSET else a
        if all(isinstance(value, Symbol | numbers.Number | np.bool_) for value in (a, b)):
            return _choose(condition, a, b)
        if is_changed(a) or is_changed(b):
            raise _Apart
        if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape:
            return each(join, a, b)
        if type(a) is type(b) and type(a) in (list, tuple) and len(a) == len(b):
            return type(a)(map(join, a, b))
        if type(a) is type(b) is dict and list(a) == list(b):
            return {key: join(a[key], b[key]) for key in a}
        if type(a) is type(b) is str and a == b:
            return a
        raise _Apart

    changes = {}
    for key in first.changes | second.changes:
        a, b = (end.changes.get(key, state.before[key]) for end in (first, second))
        if isinstance(state.holders[key], np.ndarray) and state.holders[key].dtype != object:
            raise _Apart
        changes[key] = join(a, b)
    return _End(join(first.value, second.value), changes)


def _overlap(array: Any, other: object) -> bool:
    return isinstance(other, np.ndarray) and np.may_share_memory(np.asarray(array), np.asarray(other))


def _name(value: Any) -> Any:
    """Equal for values that are surely the same."""
    return f"{value.text} {id(value.escape)}" if isinstance(value, Symbol) else value


def _choose(condition: Symbol, a: Any, b: Any) -> Any:
    """`where`, or a form of it with less logic and a tighter range."""
    if _name(a) == _name(b):
        return a
    if is_truth(a) and is_truth(b):
        a, b = _name(a) == _name(condition) or a, _name(b) != _name(condition) and b
        if not isinstance(a, Symbol) and not isinstance(b, Symbol):
            return a if a == b else condition if a else ~condition
        if not isinstance(b, Symbol):
            return ~condition | a if b else condition & a
        if not isinstance(a, Symbol):
            return condition | b if a else ~condition & b
        return condition & a | ~condition & b
    if any(is_endless(value) or getattr(value, "escape", None) for value in (a, b)):
        return where(condition, a, b)
    sides = list(map(_name, condition.operands))
    if ("<" in condition.template or ">" in condition.template) and sides in (
        [_name(a), _name(b)],
        [_name(b), _name(a)],
    ):
        takes_less = ("<" in condition.template) == (sides[0] == _name(a))
        return combine("min({}, {})" if takes_less else "max({}, {})", a, b)
    # A running total would otherwise double its range at each branch.
    others = {_name(base): rest for base, rest in reversed(_sums(b))}
    for base, rest in _sums(a):
        if _name(base) in others:
            return base + where(condition, _total(rest), _total(others[_name(base)]))
    return where(condition, a, b)


def _sums(value: Any) -> list[tuple[Symbol, list[Symbol]]]:
    """Each way to read a value as an earlier total and the steps that added to it."""
    ways, steps = list[tuple[Symbol, list[Symbol]]](), list[Symbol]()
    while isinstance(value, Symbol) and len(ways) < _LONGEST_SUM:
        ways.append((value, steps))
        value, steps = value.operands[0] if value.template in (ADD, SUBTRACT) else None, [value, *steps]
    return ways


def _total(steps: list[Symbol]) -> Any:
    parts = [step.operands[1] if step.template == ADD else -step.operands[1] for step in steps]
    return sum(parts[1:], parts[0]) if parts else 0
