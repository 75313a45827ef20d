"""MyHDL with types, the signals that we build from it, and our few uses of its private names.

MyHDL elaborates and simulates the blocks, and rtl/ writes them out. In a process, arithmetic is on whole numbers of any
size, and a value wraps only as it is assigned. rtl/processes.py has the Python that a process may use.

Python 3.13.0 crashes as MyHDL reads a block's locals if two comprehensions there share a loop variable that a
closure captures. Give each its own name.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Protocol, TypeGuard, TypeVar

import myhdl
from myhdl._Signal import _Signal
from myhdl._simulator import _signals

from fxpso.fixed.format import Format, bits_for

if TYPE_CHECKING:

    class Signal:
        """What a block may do with a signal. MyHDL itself has no annotations."""

        next: Any
        val: Any
        posedge: object
        min: int
        max: int

        def __len__(self) -> int: ...
        def __call__(self, bit: int) -> "Signal": ...
        def __bool__(self) -> bool: ...
        def __index__(self) -> int: ...
        def __neg__(self) -> int: ...
        def __getitem__(self, bits: "int | slice | Signal") -> int: ...
        def __eq__(self, other: object) -> bool: ...
        def __lt__(self, other: "Signal | int") -> bool: ...
        def __le__(self, other: "Signal | int") -> bool: ...
        def __gt__(self, other: "Signal | int") -> bool: ...
        def __ge__(self, other: "Signal | int") -> bool: ...
        def __add__(self, other: "Signal | int") -> int: ...
        def __radd__(self, other: "Signal | int") -> int: ...
        def __sub__(self, other: "Signal | int") -> int: ...
        def __rsub__(self, other: "Signal | int") -> int: ...
        def __mul__(self, other: "Signal | int") -> int: ...
        def __and__(self, other: "Signal | int") -> int: ...
        def __or__(self, other: "Signal | int") -> int: ...
        def __ror__(self, other: "Signal | int") -> int: ...
        def __xor__(self, other: "Signal | int") -> int: ...
        def __rxor__(self, other: "Signal | int") -> int: ...
        def __lshift__(self, other: "Signal | int") -> int: ...
        def __rshift__(self, other: "Signal | int") -> int: ...

else:
    Signal = _Signal

Instance = Any
Instances = list[Instance]

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])


class _Decorator(Protocol):
    def __call__(self, function: _F, /) -> _F: ...


block: _Decorator = myhdl.block
always: Callable[[Any], _Decorator] = myhdl.always
always_seq: Callable[[Any, Signal], _Decorator] = myhdl.always_seq
always_comb: _Decorator = myhdl.always_comb
concat: Callable[..., Any] = myhdl.concat
enum: Callable[..., Any] = myhdl.enum
modbv: Callable[..., Any] = myhdl.modbv
joined: Callable[..., Signal] = myhdl.ConcatSignal


def _unlisted(signal: Signal) -> Signal:
    """MyHDL lists every signal for ever, to reset it for a second simulation. Ours never have one."""
    if _signals and _signals[-1] is signal:
        del _signals[-1]
    return signal


def bit() -> Signal:
    return _unlisted(myhdl.Signal(False))


def reset() -> Signal:
    return _unlisted(myhdl.ResetSignal(0, active=1, isasync=False))


def state_of(states: Any) -> Signal:
    return _unlisted(myhdl.Signal(states.IDLE))


# Signals wrap, as Verilog's do: a pipeline carries meaningless values between its valid ones.
def unsigned(bits: int) -> Signal:
    return _unlisted(myhdl.Signal(myhdl.modbv(0, min=0, max=1 << bits)))


def signed(bits: int) -> Signal:
    return _unlisted(myhdl.Signal(myhdl.modbv(0, min=-(1 << bits - 1), max=1 << bits - 1)))


def word(format: Format) -> Signal:
    return signed(format.bits) if format.signed else unsigned(format.bits)


def counter(largest: int) -> Signal:
    return unsigned(bits_for(0, largest))


def is_signal(value: object) -> TypeGuard[Signal]:
    return isinstance(value, _Signal)


def is_signed(signal: Signal) -> bool:
    return bool(signal.min) and signal.min < 0


def like(signal: Signal) -> Signal:
    if isinstance(signal.val, bool):
        return bit()
    return signed(len(signal)) if is_signed(signal) else unsigned(len(signal))


def required(member: _T | None) -> _T:
    """A member that some designs lack, in a block that is built only for those that have it."""
    assert member is not None
    return member


def fix_value(signal: Any, value: int) -> None:
    """Give a signal that no process drives its value in MyHDL's simulator."""
    kind = type(signal.val)
    signal._init = signal._val = signal._next = value != 0 if kind is bool else kind(value, signal.min, signal.max)


def named(name: str, instance: Instance, heading: str = "") -> Instance:
    """In the RTL, the name goes to the instance or to its signals, and a `heading` stands above its logic."""
    instance.name = instance.label = name
    instance.heading = heading
    return instance


def signals_in(name: str, value: object) -> dict[str, Signal]:
    """The signals of a signal, interface or tuple, by their Verilog names."""
    if isinstance(value, _Signal):
        return {name: value}
    is_group = hasattr(type(value), "_ports_of")
    parts = vars(value).items() if is_group else enumerate(value) if type(value) is tuple else ()
    return {key: signal for part, inner in parts for key, signal in signals_in(f"{name}_{part}", inner).items()}


# Benches look for these by name.
_FIRST = ("result", "trace")


def name_signals(instance: Instance) -> None:
    """Name each signal after the outermost variable that holds it. MyHDL alone skips interfaces and tuples."""
    scope: dict[str, object] = {}
    for sub in instance.subs:
        scope |= {key: value for key, value in sub.callinfo.symdict.items() if key not in instance.func.__globals__}
        if hasattr(sub, "subs"):
            name_signals(sub)
    found: dict[str, Signal] = {}
    for key, value in sorted(
        scope.items(), key=lambda item: (not isinstance(item[1], _Signal), item[0] not in _FIRST, item[0])
    ):
        found |= signals_in(key, value)
    instance.sigdict = found | {key: signal for key, signal in instance.sigdict.items() if key not in found}
