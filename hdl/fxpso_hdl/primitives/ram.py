"""Memories, written so that synthesis infers block RAM."""

from collections.abc import Sequence

from fxpso_hdl._myhdl import Instance, Instances, Signal, always, always_seq, block, counter, like
from fxpso_hdl.interface import Interface

# From an address to its word, in `ram` and `rom` alike.
READ_LATENCY = 1


class WritePort(Interface):
    def __init__(self, enable: Signal, address: Signal, data: Signal) -> None:
        self.enable = self.input(enable, "Write in this cycle")
        self.address = self.input(address, "Where to write")
        self.data = self.input(data, "What to write")


@block
def ram(clk: Signal, q: Signal, address: Signal, write: WritePort, depth: int) -> Instance:
    """One read port and one write port. No caller may rely on reading a word while it is written."""
    memory = [like(write.data) for _ in range(depth)]

    @always(clk.posedge)
    def access() -> None:
        if write.enable:
            memory[write.address].next = write.data
        q.next = memory[address]

    return access


@block
def held_ram(clk: Signal, q: Signal, read: Signal, address: Signal, write: WritePort, depth: int) -> Instance:
    """As `ram`, but `q` keeps its word until the next `read`."""
    memory = [like(write.data) for _ in range(depth)]

    @always(clk.posedge)
    def access() -> None:
        if write.enable:
            memory[write.address].next = write.data
        if read:
            q.next = memory[address]

    return access


@block
def fifo(clk: Signal, rst: Signal, q: Signal, *, read: Signal, write: Signal, data: Signal, depth: int) -> Instances:
    """For a caller that never has more than `depth` words in it, and never reads it empty."""
    depth = 1 << max(depth - 1, 1).bit_length()
    head, tail = counter(depth - 1), counter(depth - 1)

    @always_seq(clk.posedge, rst)
    def advance() -> None:
        if read:
            head.next = head + 1
        if write:
            tail.next = tail + 1

    return [advance, held_ram(clk, q, read, head, WritePort(write, tail, data), depth)]


@block
def _look_up(clk: Signal, q: Signal, address: Signal, table: tuple[int, ...]) -> Instance:
    @always(clk.posedge)
    def look_up() -> None:
        q.next = table[int(address)]

    return look_up


@block
def rom(clk: Signal, q: Signal, address: Signal, words: Sequence[int]) -> Instance:
    """Addresses past the end repeat the last word."""
    # Stored as bit patterns, because a wide negative literal converts as unsigned.
    patterns = [entry % (1 << len(q)) for entry in words]
    return _look_up(clk, q, address, (*patterns, *patterns[-1:] * ((1 << len(address)) - len(patterns))))


@block
def compact_rom(clk: Signal, q: Signal, address: Signal, words: Sequence[int]) -> Instance:
    """As `rom`, but in the RTL an address past the end gives no word to rely on, which saves the padding."""
    return rom(clk, q, address, words)
