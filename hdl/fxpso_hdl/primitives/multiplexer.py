"""The registered multiplexer in front of a shared unit."""

from collections.abc import Sequence
from typing import NamedTuple

from fxpso_hdl._myhdl import Instance, Signal, always, block, is_signed


class Piece(NamedTuple):
    """`bits` of a signal from `low` up, shifted `left`."""

    signal: Signal
    low: int
    bits: int
    signed: bool
    left: int = 0


def whole(signal: Signal) -> Piece:
    return Piece(signal, 0, len(signal), is_signed(signal))


Choice = tuple[Signal, Piece]


def _value(piece: Piece) -> int:
    pattern = int(piece.signal) >> piece.low & (1 << piece.bits) - 1
    negative = piece.signed and pattern >> piece.bits - 1
    return (pattern - (1 << piece.bits) if negative else pattern) << piece.left


def _chosen(choices: Sequence[Choice]) -> int:
    return next((_value(piece) for flag, piece in choices if flag), 0)


@block
def multiplexer(clk: Signal, y: Signal, choices: Sequence[Choice]) -> Instance:
    """A cycle later, the piece whose flag was set. At most one may be, and with none the result means nothing.

    The RTL writer makes it an AND-OR, which is shallow and which a process cannot express for a list of any length.
    """

    @always(clk.posedge)
    def choose() -> None:
        y.next = _chosen(choices)

    return choose
