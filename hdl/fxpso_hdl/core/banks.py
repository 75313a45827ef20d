"""The swarm's memories, where a word holds one variable and a record holds a pointer.

Each particle has a position in each of two banks, and a pointer is {particle, bank}. A move writes the bank that does
not hold the pbest, so an improvement copies only a pointer, and the pbests of the last pass stand through this one.
"""

from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, bit, block, like, named, required, unsigned
from fxpso_hdl.core.interfaces import Engine, Tag, Turn, WordBack, WriteBack
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.serial import deserialise
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.ram import READ_LATENCY, WritePort, ram
from fxpso_hdl.primitives.registers import delay, pulse_delay
from fxpso_hdl.primitives.wires import any_of, field, mux, pack

# From `control.copy` to the first variable on `Engine.copied`: the banks answer, and a register follows.
COPY_LATENCY = READ_LATENCY + 1


class Records(Interface):
    """Of `read_banks`: what a fetch knows of a particle."""

    def __init__(self, position: Signal, pbest: Signal, guide: Signal) -> None:
        self.position = self.input(position, "The point of its position")
        self.pbest = self.input(pbest, "The record of its pbest")
        self.guide = self.input(guide, "The record of its guide; by word, a read earlier")


@block
def with_gbest(y: Tag, reading: Tag, swarm: Engine) -> Instances:
    """Between passes, gbest is read as the pbest or the position of its particle."""
    owner, control = like(y.particle), swarm.control
    return [
        field(owner, swarm.gbest, 1),
        any_of(y.valid, (reading.valid, control.copy)),
        mux(y.particle, control.copying, owner, reading.particle),
    ]


@block
def _bank(
    clk: Signal, q: Signal, address: Signal, write: WritePort, bank: Signal, *, number: int, depth: int
) -> Instances:
    enable = bit()

    @always_comb
    def choose() -> None:
        enable.next = write.enable and bank == number

    return [choose, ram(clk, q, address, WritePort(enable, write.address, write.data), depth)]


@block
def gbest_memory(clk: Signal, q: Signal, variable: Signal, swarm: Engine, layout: Layout) -> Instances:
    """A copy of gbest's position, which is far smaller than another port on the banks."""
    copied = required(swarm.copied)
    return [ram(clk, q, variable, WritePort(copied.valid, copied.variable, copied.position), layout.variables)]


@block
def _answer(clk: Signal, y: Signal, swarm: Engine, read: Turn, layout: Layout) -> Instances:
    """An answer that is kept apart is in the banks only just after its pass, as its particle's position."""
    control, is_new, old = swarm.control, bit(), like(y)

    @always(clk.posedge)
    def note() -> None:
        is_new.next = control.improved or (is_new and not control.wants)

    return [
        note,
        gbest_memory(clk, old, read.variable, swarm, layout),
        mux(y, is_new, swarm.update_request.position, old),
    ]


@block
def _copy_gbest(clk: Signal, rst: Signal, swarm: Engine, read: Turn, layout: Layout) -> Instances:
    copied, control, pbest = required(swarm.copied), swarm.control, swarm.update_request.pbest
    position = like(pbest) if layout.plan.keeps_answer else pbest
    return [
        named("answer", _answer(clk, position, swarm, read, layout)) if layout.plan.keeps_answer else [],
        pulse_delay(clk, rst, copied.valid, control.copying, COPY_LATENCY),
        pulse_delay(clk, rst, copied.final, control.report, COPY_LATENCY),
        delay(clk, copied.variable, read.variable, COPY_LATENCY),
        delay(clk, copied.position, position, COPY_LATENCY - READ_LATENCY),
    ]


@block
def read_pointed(clk: Signal, q: Signal, record: Signal, variable: Signal, swarm: Engine, layout: Layout) -> Instances:
    """Both banks again, since an lbest or a donor is any particle's."""
    word, pointer = required(swarm.word_back), layout.point()
    address, write_address = (unsigned(len(pointer) + len(variable)) for _ in range(2))
    write = WritePort(word.position_we, write_address, word.position)
    return [
        field(pointer, record, 0),
        pack(address, (variable, pointer)),
        pack(write_address, (word.variable, word.bank, word.particle)),
        ram(clk, q, address, write, 2 * layout.particles << len(variable)),
    ]


@block
def read_banks(clk: Signal, rst: Signal, swarm: Engine, read: Turn, records: Records, layout: Layout) -> Instances:
    """The positions and the velocity of the update request, `READ_LATENCY` after `read`."""
    request, word, depth = swarm.update_request, required(swarm.word_back), layout.particles << len(read.variable)
    address, write_address = (unsigned(len(read.particle) + len(read.variable)) for _ in range(2))
    in_bank, position_bank, pbest_bank = (layout.position_word(), layout.position_word()), bit(), bit()
    new_position = WritePort(word.position_we, write_address, word.position)
    parts = [
        [pack(address, (read.variable, read.particle)), pack(write_address, (word.variable, word.particle))],
        [
            named(f"bank{k}", _bank(clk, in_bank[k], address, new_position, word.bank, number=k, depth=depth))
            for k in range(2)
        ],
        named(
            "velocities",
            ram(clk, request.velocity, address, WritePort(word.velocity_we, write_address, word.velocity), depth),
        ),
        [field(position_bank, records.position, 0), mux(request.position, position_bank, in_bank[1], in_bank[0])],
        [field(pbest_bank, records.pbest, 0), mux(request.pbest, pbest_bank, in_bank[1], in_bank[0])],
        named("copy", _copy_gbest(clk, rst, swarm, read, layout)),
    ]
    if not layout.has_ring:
        return [*parts, named("gbest", gbest_memory(clk, request.guide, read.variable, swarm, layout))]
    parts.append(named("lbest", read_pointed(clk, request.guide, records.guide, read.variable, swarm, layout)))
    if request.gbest is not None:
        parts.append(named("gbest", gbest_memory(clk, request.gbest, read.variable, swarm, layout)))
    return parts


@block
def free_bank(clk: Signal, y: Signal, pbest: Signal, starting: Signal, cycles: int) -> Instances:
    """The bank that a particle may write, `cycles` after its pbest's record. A start has no pbest to spare."""
    free = bit()

    @always(clk.posedge)
    def choose() -> None:
        free.next = not starting and not pbest[0]

    return [choose, delay(clk, y, free, cycles - 1)]


@block
def gather_words(clk: Signal, rst: Signal, y: WriteBack, word: WordBack, layout: Layout) -> Instances:
    """The particle, in the cycle after its last word. Synthesis removes a whole position that only the trace reads."""
    last_variable, pointer, first, last = layout.variables - 1, layout.point(), bit(), bit()

    @always_comb
    def mark() -> None:
        first.next = word.valid and word.variable == 0
        last.next = word.valid and word.variable == last_variable

    @always(clk.posedge)
    def note() -> None:
        y.position_we.next = word.position_we and last
        y.velocity_we.next = word.velocity_we and last

    steady = [(y.particle, word.particle), (y.placed, word.placed), (y.evaluated, word.evaluated), (y.point, pointer)]
    return [
        [mark, note, pulse_delay(clk, rst, y.valid, last, 1), pack(pointer, (word.bank, word.particle))],
        [delay(clk, late, early, 1) for late, early in steady],
        named("position", deserialise(clk, rst, y.position, word.position, first, layout)),
        named("velocity", deserialise(clk, rst, y.velocity, word.velocity, first, layout)),
        named("guide", deserialise(clk, rst, y.guide, word.guide, first, layout)),
    ]
