"""The donors of a move made of differences: two particles whose pbests, as the last pass left them, are read too.

The last random word of a pass picks the donors and the forced variable of the next pass's first particle. Each later
particle takes the next of each in turn, so three counters stand in for three draws.
"""

from fxpso.kernel.generator import DRAW_BITS, PLACE, R1, R2
from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    concat,
    like,
    named,
    required,
    unsigned,
)
from fxpso_hdl.core.banks import read_pointed
from fxpso_hdl.core.interfaces import Engine, Tag
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.datapath.limits import drawing_hardware
from fxpso_hdl.primitives.generator import spread, spread_latency
from fxpso_hdl.primitives.ram import READ_LATENCY, WritePort, ram
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field

_COUNT_LATENCY = 1


def donors_latency(layout: Layout) -> int:
    """By word, the first read gives only a pointer."""
    return _COUNT_LATENCY + READ_LATENCY * (2 if layout.by_word else 1)


@block
def _pick(clk: Signal, y: Signal, random: Signal, low_bit: int, count: int, layout: Layout) -> Instances:
    if count == 1:
        return [constant(y, 0)]
    drawn, hardware = unsigned(DRAW_BITS), drawing_hardware(layout.plan)
    return [field(drawn, random, low_bit), spread(clk, y, drawn, count, hardware, spread_latency(count, hardware))]


@block
def second_donor(clk: Signal, y: Signal, first: Signal, gap: Signal, particles: int) -> Instances:
    """`gap` + 1 further round the ring, so never the first."""
    onward = unsigned(len(y) + 1)

    @always(clk.posedge)
    def add() -> None:
        onward.next = first + gap + 1
        y.next = onward - particles if onward >= particles else onward

    return [add]


@block
def in_turn(clk: Signal, y: Signal, first: Signal, tag: Tag, count: int) -> Instances:
    last = count - 1

    @always(clk.posedge)
    def advance() -> None:
        if tag.valid and tag.particle == 0:
            y.next = first
        elif tag.valid:
            y.next = 0 if y == last else y + 1

    return [advance]


@block
def _donor(
    clk: Signal, y: Signal, number: Signal, swarm: Engine, *, half: Signal, variable: Signal, layout: Layout
) -> Instances:
    """As in the ring, this pass's pbests go to one half of a memory while the last pass's are read from the other."""
    kept, new, point = swarm.kept, layout.point(), layout.point() if layout.by_word else y
    address, write_address = unsigned(len(number) + 1), unsigned(len(number) + 1)

    @always_comb
    def locate() -> None:
        address.next = concat(not half, number)
        write_address.next = concat(half, kept.particle)

    return [
        [locate, field(new, kept.pbest, 0)],
        named("pbests", ram(clk, point, address, WritePort(kept.valid, write_address, new), 1 << len(address))),
        named("banks", read_pointed(clk, y, point, variable, swarm, layout)) if layout.by_word else [],
    ]


@block
def donors(clk: Signal, rst: Signal, swarm: Engine, tag: Tag, variable: Signal, layout: Layout) -> Instances:
    """Fills in the update request, `donors_latency` after `tag`. By word, `variable` is a read before the request."""
    request, particles, drained, half = swarm.update_request, layout.particles, swarm.control.drained, bit()
    random, a, b, forced = request.words[-1], like(tag.particle), like(tag.particle), like(required(request.forced))
    first_a, gap, first_b, first_forced = like(a), like(a), like(b), like(forced)

    @always_seq(clk.posedge, rst)
    def swap() -> None:
        if drained:
            half.next = not half

    return [
        named("pick_a", _pick(clk, first_a, random, R1, particles, layout)),
        named("pick_gap", _pick(clk, gap, random, R2, particles - 1, layout)),
        named("pick_b", second_donor(clk, first_b, first_a, gap, particles)),
        named("pick_forced", _pick(clk, first_forced, random, PLACE, layout.variables, layout)),
        [in_turn(clk, a, first_a, tag, particles), in_turn(clk, b, first_b, tag, particles), swap],
        in_turn(clk, forced, first_forced, tag, layout.variables),
        delay(clk, required(request.forced), forced, donors_latency(layout) - _COUNT_LATENCY),
        named("a", _donor(clk, required(request.a), a, swarm, half=half, variable=variable, layout=layout)),
        named("b", _donor(clk, required(request.b), b, swarm, half=half, variable=variable, layout=layout)),
    ]
