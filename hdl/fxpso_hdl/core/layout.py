"""The words that the parts of the core exchange.

A *position* or *velocity* packs every variable, the first in the lowest bits. A *rank* is a fitness with
bits inverted so that lower is better and all ones is worst. A *record* is {rank, position}. A *token*
(`valid`, `particle`) travels with each particle through the pipeline.
"""

from fxpso.plan.model import Plan
from fxpso_hdl._myhdl import (
    Bundle,
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    concat,
    counter,
    unsigned,
    word,
)
from fxpso_hdl.blocks.basic import delay


class Layout:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.particles = plan.particles
        self.variables = len(plan.lattices)
        self.position_bits = sum(format.bits for format in plan.update.positions)
        self.rank_bits = plan.fitness.bits
        self.record_bits = self.position_bits + self.rank_bits
        self.worst = (1 << self.rank_bits) - 1
        # Fitness XOR this is the rank, since it must take the worst fitness to all ones.
        self.flip = ~plan.worst & self.worst
        self.most_iterations = max(stage.iterations for stage in plan.stages)

    def rank_of(self, fitness: int) -> int:
        return (fitness ^ self.flip) & self.worst

    def token(self) -> Bundle:
        return Bundle(valid=bit(), particle=counter(self.particles - 1))

    def position(self) -> Signal:
        return unsigned(self.position_bits)

    def velocity(self) -> Signal:
        return unsigned(sum(format.bits for format in self.plan.update.velocities))

    def record(self) -> Signal:
        return unsigned(self.record_bits)

    def coordinates(self) -> tuple[Signal, ...]:
        return tuple(map(word, self.plan.update.positions))

    def indices(self) -> tuple[Signal, ...]:
        return tuple(word(lattice.index_format) for lattice in self.plan.lattices)


@block
def pulse_delay(clk: Signal, rst: Signal, y: Signal, a: Signal, cycles: int) -> Instances:
    """A delay for a flag, which reset empties."""
    line, newest = unsigned(cycles + 1), cycles - 1

    @always_seq(clk.posedge, rst)
    def shift() -> None:
        line.next = concat(line[cycles:0], a)

    @always_comb
    def tap() -> None:
        y.next = line[newest]

    return [shift, tap]


@block
def carry(clk: Signal, rst: Signal, y: Bundle, token: Bundle, cycles: int) -> Instances:
    if cycles == 0:
        return [delay(clk, y.valid, token.valid, 0), delay(clk, y.particle, token.particle, 0)]
    return [pulse_delay(clk, rst, y.valid, token.valid, cycles), delay(clk, y.particle, token.particle, cycles)]


@block
def better_of(clk: Signal, y: Signal, holder: Signal, challenger: Signal, layout: Layout) -> Instances:
    """The better of two records, a cycle later. The holder keeps a tie."""
    high, low = layout.record_bits, layout.position_bits

    @always(clk.posedge)
    def compare() -> None:
        y.next = challenger if challenger[high:low] < holder[high:low] else holder

    return [compare]
