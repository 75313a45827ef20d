"""The `trace_*` signals: one particle's state each clock, for test benches. Synthesis removes them."""

from fxpso_hdl._myhdl import Bundle, Instances, Signal, always_comb, bit, block, like, named, unsigned, word
from fxpso_hdl.blocks.basic import constant, delay, field, ram, wire
from fxpso_hdl.core.layout import Layout, carry


def new_trace(layout: Layout, swarm: Bundle) -> Bundle:
    return Bundle(
        **vars(layout.token()),
        swarm=like(swarm.number),
        iteration=like(swarm.control.iteration),
        resetting=bit(),
        velocity=layout.velocity(),
        evaluated=bit(),
        **{name: layout.position() for name in ("guide", "position", "best", "swarm_best")},
        **{name: word(layout.plan.fitness) for name in ("fitness", "best_fitness", "swarm_best_fitness")},
    )


@block
def split_record(position: Signal, fitness: Signal, record: Signal, layout: Layout) -> Instances:
    flip, high, low = unsigned(layout.rank_bits), layout.record_bits, layout.position_bits

    @always_comb
    def restore() -> None:
        fitness.next = record[high:low] ^ flip

    return [constant(flip, layout.flip), restore, field(position, record, 0)]


@block
def tracer(clk: Signal, rst: Signal, trace: Bundle, swarm: Bundle, layout: Layout) -> Instances:
    landed, kept, depth = swarm.landed, swarm.kept, layout.particles
    scored, best, guide = layout.record(), layout.record(), layout.position()
    return [
        carry(clk, rst, trace, kept, 1),
        wire(trace.swarm, swarm.number),
        wire(trace.iteration, swarm.control.iteration),
        wire(trace.resetting, swarm.control.resetting),
        field(guide, landed.guide, 0),
        named("guides", ram(clk, trace.guide, kept.particle, landed.valid, landed.particle, guide, depth)),
        named(
            "velocities",
            ram(clk, trace.velocity, kept.particle, landed.stored, landed.particle, landed.velocity, depth),
        ),
        delay(clk, trace.evaluated, kept.evaluated, 1),
        delay(clk, scored, kept.scored, 1),
        delay(clk, best, kept.best, 1),
        split_record(trace.position, trace.fitness, scored, layout),
        split_record(trace.best, trace.best_fitness, best, layout),
        split_record(trace.swarm_best, trace.swarm_best_fitness, swarm.best, layout),
    ]
