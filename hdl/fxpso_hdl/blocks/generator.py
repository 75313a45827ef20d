"""The random generator: xoroshiro128+, one 64-bit word a clock."""

from collections.abc import Sequence

from fxpso.swarm.generator import DRAW_BITS, SWARM_SHIFT, VARIABLE_SHIFT
from fxpso_hdl._myhdl import Bundle, Instances, Signal, always, always_comb, block, concat, unsigned
from fxpso_hdl.blocks.basic import constant, field, pack, unpack, wire

SWARM_BITS = 32 - SWARM_SHIFT


@block
def generator(clk: Signal, word: Signal, drive: Bundle, streams: Sequence[int]) -> Instances:
    """`drive.load` takes the seed, `mix` runs a round of seeding, and `step` puts the next word out.

    Several streams share the logic and take turns: their states circle through one long register.
    """
    load, mix, step, total_bits = drive.load, drive.mix, drive.step, 128 * len(streams)
    s0, s1, total, first, mixed, shifted, next_s0, next_s1 = (unsigned(64) for _ in range(8))
    states, seeded, turned = (unsigned(total_bits) for _ in range(3))
    waiting = unsigned(max(1, total_bits - 128))
    swarm_tag, stream_tag = unsigned(SWARM_BITS), tuple(unsigned(SWARM_SHIFT) for _ in streams)

    @always_comb
    def add() -> None:
        total.next = s0 + s1

    @always_comb
    def feed_back() -> None:
        first.next = total if mix else s0

    @always_comb
    def combine() -> None:
        mixed.next = first ^ s1

    @always_comb
    def shift() -> None:
        shifted.next = mixed << 16

    @always_comb
    def scramble() -> None:
        next_s0.next = concat(first[40:0], first[64:40]) ^ mixed ^ shifted
        next_s1.next = concat(mixed[27:0], mixed[64:27])

    @always(clk.posedge)
    def advance() -> None:
        if load:
            states.next = seeded
        elif mix or step:
            states.next = turned
        if step:
            word.next = total

    parts = [add, feed_back, combine, shift, scramble, advance, unpack((s0, s1), states), wire(swarm_tag, drive.swarm)]
    parts += [constant(stream_tag[k], streams[k] << VARIABLE_SHIFT | 1) for k in range(len(streams))]
    parts.append(pack(seeded, [part for tag in stream_tag for part in (drive.seed, tag, swarm_tag, drive.trial)]))
    if len(streams) == 1:
        return [*parts, pack(turned, (next_s0, next_s1))]
    return [*parts, field(waiting, states, 128), pack(turned, (waiting, next_s0, next_s1))]


@block
def spread(clk: Signal, y: Signal, drawn: Signal, count: Signal) -> Instances:
    """A draw spread over 0 to `count` - 1, a cycle later. Inputs are unsigned."""
    product = unsigned(DRAW_BITS + len(count))

    @always_comb
    def multiply() -> None:
        product.next = drawn * count

    @always(clk.posedge)
    def scale() -> None:
        y.next = product >> DRAW_BITS

    return [multiply, scale]
