"""The random generator: xoroshiro128+, one 64-bit word a clock."""

from fxpso.swarm.generator import DRAW_BITS, SWARM_SHIFT, VARIABLE_SHIFT
from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, block, concat, unsigned
from fxpso_hdl.blocks.basic import constant, wire

SWARM_BITS = 32 - SWARM_SHIFT


@block
def generator(
    clk: Signal,
    word: Signal,
    load: Signal,
    mix: Signal,
    step: Signal,
    seed: Signal,
    trial: Signal,
    swarm: Signal,
    variable: int,
) -> Instances:
    """`load` takes the seed, `mix` runs one round of seeding, and `step` puts the next word out."""
    s0, s1, total, first, mixed = (unsigned(64) for _ in range(5))
    swarm_tag, stream_tag = unsigned(SWARM_BITS), unsigned(SWARM_SHIFT)
    shifted = unsigned(64)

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

    @always(clk.posedge)
    def advance() -> None:
        if load:
            s0.next = seed
            s1.next = concat(trial, swarm_tag, stream_tag)
        elif mix or step:
            s0.next = concat(first[40:0], first[64:40]) ^ mixed ^ shifted
            s1.next = concat(mixed[27:0], mixed[64:27])
        if step:
            word.next = total

    tags = [wire(swarm_tag, swarm), constant(stream_tag, variable << VARIABLE_SHIFT | 1)]
    return [add, feed_back, combine, shift, advance, tags]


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
