"""An external objective: candidates leave on one AXI4-Stream, and their fitness returns in order on another."""

from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    counter,
    enum,
    like,
    named,
    required,
    state_of,
    unsigned,
)
from fxpso_hdl.bus.ignored import ignored
from fxpso_hdl.core.interfaces import Engine
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.assertions import assert_handshake
from fxpso_hdl.primitives.ram import WritePort, ram
from fxpso_hdl.primitives.wires import pack, unpack, wire

_SEND = enum("IDLE", "READ", "OFFER")
_TAKE = enum("IDLE", "READ", "WAIT")


def _whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


def candidate_fields(plan: Plan) -> list[int]:
    """The bits of each variable's field in `m_axis_tdata`, the first variable lowest."""
    return [_whole_bytes(lattice.index_format.bits) for lattice in plan.lattices]


class CandidateStream(Interface):
    def __init__(self, plan: Plan) -> None:
        self.tdata = self.output(unsigned(sum(candidate_fields(plan))), "AXI4-Stream of candidates")
        self.tvalid = self.output(bit(), "A candidate is offered")
        self.tready = self.input(bit(), "The plant takes it")
        self.tlast = self.output(bit(), "It is the last candidate of its pass") if plan.design.hardware.tlast else None


class FitnessStream(Interface):
    def __init__(self, plan: Plan) -> None:
        meaning = f"AXI4-Stream of their fitness, in the same order, as {plan.fitness} in the low bits"
        self.tdata = self.input(unsigned(_whole_bytes(plan.fitness.bits)), meaning)
        self.tvalid = self.input(bit(), "A fitness is offered")
        self.tready = self.output(bit(), "The core takes it")
        self.tlast = self.input(bit(), "Ignored, since the core counts answers") if plan.design.hardware.tlast else None


@block
def _packets(
    clk: Signal,
    rst: Signal,
    sendable: Signal,
    m_axis: CandidateStream,
    swarm: Engine,
    *,
    written: Signal,
    send_at: Signal,
    depth: int,
) -> Instances:
    """Some particles give no candidate, so the last one is known only when the whole pass is in. Sending waits."""
    request, tlast = swarm.evaluator_request, required(m_axis.tlast)
    final = like(request.particle)

    @always_comb
    def hold() -> None:
        sendable.next = written if written == depth else 0

    @always_seq(clk.posedge, rst)
    def mark() -> None:
        if request.valid and request.evaluated:
            final.next = request.particle
        if not m_axis.tvalid:
            tlast.next = send_at == final

    return [hold, mark]


@block
def streams(
    clk: Signal,
    rst: Signal,
    swarm: Engine,
    fitness: Signal,
    *,
    m_axis: CandidateStream,
    s_axis: FitnessStream,
    layout: Layout,
) -> Instances:
    """A whole pass waits in memory, so the pipeline never stalls, however slow the plant."""
    request, arrival, depth, drained = swarm.evaluator_request, swarm.arrival, layout.particles, swarm.control.drained
    written, sent, taken = (counter(depth) for _ in range(3))
    sendable = written if m_axis.tlast is None else like(written)
    send_at, take_at = like(request.particle), like(request.particle)
    index, fields = layout.indices(), tuple(map(unsigned, candidate_fields(layout.plan)))
    entry, candidate = (unsigned(sum(map(len, index)) + 1) for _ in range(2))
    candidates_memory = [like(entry) for _ in range(depth)]
    flags, waiting, wanted, expected, placed = unsigned(2), unsigned(2), bit(), bit(), bit()
    sending, taking = state_of(_SEND), state_of(_TAKE)

    @always_seq(clk.posedge, rst)
    def send() -> None:
        if drained:
            written.next = 0
            sent.next = 0
        elif request.valid:
            written.next = written + 1
        if sending == _SEND.IDLE:
            m_axis.tvalid.next = 0
            if sent != sendable:
                sending.next = _SEND.READ
        elif sending == _SEND.READ:
            m_axis.tvalid.next = wanted
            sending.next = _SEND.OFFER
        elif m_axis.tready or not m_axis.tvalid:
            m_axis.tvalid.next = 0
            sent.next = sent + 1
            sending.next = _SEND.IDLE

    @always_seq(clk.posedge, rst)
    def take() -> None:
        arrival.valid.next = 0
        if drained:
            taken.next = 0
        if taking == _TAKE.IDLE:
            # A plant may answer in the very cycle that it takes the candidate, so do not wait for `sent`.
            if taken != written:
                taking.next = _TAKE.READ
        elif taking == _TAKE.READ:
            if expected or taken != sent:
                s_axis.tready.next = expected
                taking.next = _TAKE.WAIT
        elif s_axis.tvalid or not s_axis.tready:
            s_axis.tready.next = 0
            arrival.valid.next = 1
            taken.next = taken + 1
            taking.next = _TAKE.IDLE

    @always(clk.posedge)
    def deliver() -> None:
        arrival.particle.next = take_at
        arrival.placed.next = placed
        arrival.evaluated.next = expected
        fitness.next = s_axis.tdata

    @always(clk.posedge)
    def store() -> None:
        if request.valid:
            candidates_memory[request.particle].next = entry
        if not m_axis.tvalid:
            candidate.next = candidates_memory[send_at]

    @always_comb
    def point() -> None:
        send_at.next = sent if sent < depth else 0
        take_at.next = taken if taken < depth else 0

    payload, framing = [m_axis.tdata], []
    if m_axis.tlast is not None:
        payload.append(m_axis.tlast)
        packets = _packets(clk, rst, sendable, m_axis, swarm, written=written, send_at=send_at, depth=depth)
        framing = [named("packets", packets), ignored(required(s_axis.tlast))]
    return [
        [send, take, deliver, store, point, assert_handshake(m_axis.tvalid, m_axis.tready, *payload), framing],
        [pack(entry, (*request.index, request.evaluated)), pack(flags, (request.evaluated, request.placed))],
        named("flags", ram(clk, waiting, take_at, WritePort(request.valid, request.particle, flags), depth)),
        [unpack((*index, wanted), candidate), unpack((expected, placed), waiting)],
        [[wire(fields[k], index[k]) for k in range(len(index))], pack(m_axis.tdata, fields)],
    ]
