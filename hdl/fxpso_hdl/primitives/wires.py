"""Constants, wires and multiplexers, which take no cycle. A block's outputs come before its inputs."""

from collections.abc import Sequence

from fxpso_hdl._myhdl import (
    Instance,
    Instances,
    Signal,
    always_comb,
    block,
    fix_value,
    joined,
    like,
    named,
    required,
    unsigned,
)


@block
def constant(y: Signal, value: int) -> Instances:
    fix_value(y, value)
    return []


@block
def wire(y: Signal, a: Signal) -> Instance:
    @always_comb
    def copy() -> None:
        y.next = a

    return copy


@block
def shift_left(y: Signal, a: Signal, places: int) -> Instance:
    if not places:
        return wire(y, a)
    extended = like(y)

    @always_comb
    def scale() -> None:
        y.next = extended << places

    return [wire(extended, a), scale]


@block
def mux(y: Signal, select: Signal, when_set: Signal, when_clear: Signal) -> Instance:
    @always_comb
    def choose() -> None:
        y.next = when_set if select else when_clear

    return choose


@block
def by_stage(y: Signal, fine: Signal | None, values: Sequence[int]) -> Instance:
    """A constant that may differ between the coarse and the fine stage."""
    if len(set(values)) == 1:
        return constant(y, values[0])
    in_coarse, in_fine = like(y), like(y)
    return [constant(in_coarse, values[0]), constant(in_fine, values[1]), mux(y, required(fine), in_fine, in_coarse)]


@block
def select(y: Signal, flags: Sequence[Signal], values: Sequence[Signal]) -> Instance:
    """The value whose flag is set; the last, if none is."""
    if len(values) == 1:
        return wire(y, values[0])
    rest = (y, *(like(y) for _ in values[1:]))
    steps = [mux(rest[k], flags[k], values[k], rest[k + 1]) for k in range(len(values) - 1)]
    return [steps, wire(rest[-1], values[-1])]


@block
def by_index(y: Signal, index: Signal, values: tuple[Signal, ...]) -> Instance:
    """A tree of multiplexers, with the highest bit of `index` that matters at its root."""
    if len(values) == 1:
        return wire(y, values[0])
    place = (len(values) - 1).bit_length() - 1
    lower, upper, is_upper = like(y), like(y), unsigned(1)
    halves = [by_index(lower, index, values[: 1 << place]), by_index(upper, index, values[1 << place :])]
    return [halves, field(is_upper, index, place), mux(y, is_upper, upper, lower)]


@block
def any_of(y: Signal, flags: Sequence[Signal]) -> Instance:
    if len(flags) < 2:
        return wire(y, flags[0]) if flags else constant(y, 0)
    together = unsigned(len(flags))

    @always_comb
    def gather() -> None:
        y.next = together != 0

    return [pack(together, flags), gather]


@block
def field(y: Signal, packed: Signal, low: int) -> Instance:
    """The bits of `packed` from `low` up."""
    high = low + len(y)

    @always_comb
    def cut() -> None:
        y.next = packed[high:low]

    return cut


@block
def unpack(fields: Sequence[Signal], packed: Signal) -> Instances:
    """The first field is in the lowest bits."""
    parts, low = [], 0
    for number in range(len(fields)):
        parts.append(named(f"field{number}", field(fields[number], packed, low)))
        low += len(fields[number])
    return parts


@block
def pack(packed: Signal, fields: Sequence[Signal]) -> Instance:
    if len(fields) == 1:
        return wire(packed, fields[0])
    return wire(packed, joined(*reversed(fields)))
