"""The `trace_*` signals: one particle's state each clock, for test benches. Synthesis removes them."""

from collections.abc import Sequence

from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, bit, block, counter, like, named, required
from fxpso_hdl.core.bests import pbest_latency
from fxpso_hdl.core.interfaces import Engine, Tag, WriteBack, delay_tag
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.sharing import gather
from fxpso_hdl.datapath.evaluator import EvaluatorPorts
from fxpso_hdl.primitives.ram import READ_LATENCY, WritePort, ram
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field, mux, wire


class TraceSignals(Tag):
    """Benches find these by name, so the names stay."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        plan = layout.plan
        violation = plan.evaluator.format("violation") if "violation" in plan.evaluator.outputs else None
        self.swarm = self.output(counter(layout.results), "The engine; or 0 for a coarse swarm and r + 1 for region r")
        self.iteration = self.output(counter(layout.most_iterations), "Moves so far")
        self.moving = self.output(bit(), "The pass is a move")
        self.inertia = self.output(plan.update.inertia_format, "The w of that move")
        self.velocity = self.output(layout.velocity(), "The particle's velocity")
        self.evaluated = self.output(bit(), "Its fitness counted")
        self.fitness = self.output(plan.fitness, "Its fitness")
        self.violation = None if violation is None else self.output(violation, "Its violation")
        self.guide = self.output(layout.position(), "The lbest or gbest that it followed")
        self.position = self.output(layout.position(), "Its position")
        self.best = self.output(layout.position(), "The position of its pbest")
        self.swarm_best = self.output(layout.position(), "The position of gbest, with this particle")
        self.rank = self.output(layout.rank(), "The rank of its point")
        self.best_rank = self.output(layout.rank(), "The rank of its pbest")
        self.swarm_best_rank = self.output(layout.rank(), "The rank of gbest")


@block
def _positions(
    clk: Signal, shown: Sequence[Signal], records: Sequence[Signal], write_back: WriteBack, layout: Layout
) -> Instances:
    """The position of each record. By word, the pointers lead into a copy of the banks that holds whole positions."""
    if not layout.by_word:
        return [field(y, record, 0) for y, record in zip(shown, records, strict=True)]
    banks, pointers = [layout.position() for _ in range(2 * layout.particles)], tuple(layout.point() for _ in records)

    @always(clk.posedge)
    def store() -> None:
        if write_back.position_we:
            banks[write_back.point].next = write_back.position

    parts = [field(pointers[k], records[k], 0) for k in range(len(records))]
    return [*parts, store, [_look_up(y, banks, pointer) for y, pointer in zip(shown, pointers, strict=True)]]


@block
def _look_up(y: Signal, banks: list[Signal], pointer: Signal) -> Instances:
    @always_comb
    def read() -> None:
        y.next = banks[pointer]

    return [read]


@block
def _tracer(
    clk: Signal, rst: Signal, trace: TraceSignals, swarm: Engine, scores: EvaluatorPorts, *, engine: int, layout: Layout
) -> Instances:
    """It shows a particle a memory's read after its pbest is known, by when gbest includes it."""
    write_back, kept, fetched, depth = swarm.write_back, swarm.kept, swarm.fetched, layout.particles
    scored, pbest, guide, low = like(kept.scored), like(kept.pbest), layout.position(), layout.rank_low
    new_guide = WritePort(write_back.valid, write_back.particle, guide)
    new_velocity = WritePort(write_back.velocity_we, write_back.particle, write_back.velocity)
    new_inertia = WritePort(fetched.valid, fetched.particle, swarm.update_request.w)
    # By word, an answer that is kept apart leaves the banks, so the trace holds its position.
    holds = layout.by_word and layout.plan.keeps_answer
    pointed, held = layout.position() if holds else trace.swarm_best, layout.position()
    positions = (trace.position, trace.best, pointed)
    since_scored = pbest_latency(layout) + READ_LATENCY
    return [
        delay_tag(clk, rst, trace, kept, READ_LATENCY),
        wire(trace.swarm, swarm.number) if layout.plan.nesting else constant(trace.swarm, engine),
        wire(trace.iteration, swarm.control.iteration),
        wire(trace.moving, swarm.control.moving),
        field(guide, write_back.guide, 0),
        named("guides", ram(clk, trace.guide, kept.particle, new_guide, depth)),
        named("velocities", ram(clk, trace.velocity, kept.particle, new_velocity, depth)),
        named("inertias", ram(clk, trace.inertia, kept.particle, new_inertia, depth)),
        delay(clk, trace.evaluated, kept.evaluated, READ_LATENCY),
        [delay(clk, scored, kept.scored, READ_LATENCY), delay(clk, pbest, kept.pbest, READ_LATENCY)],
        delay(clk, trace.fitness, scores.fitness, since_scored),
        [] if trace.violation is None else delay(clk, trace.violation, required(scores.violation), since_scored),
        [field(trace.rank, scored, low), field(trace.best_rank, pbest, low)],
        field(trace.swarm_best_rank, swarm.running_gbest, low),
        named("whole", _positions(clk, positions, (scored, pbest, swarm.running_gbest), write_back, layout)),
        [mux(trace.swarm_best, swarm.control.improved, pointed, held), delay(clk, held, trace.swarm_best, 1)]
        if holds
        else [],
    ]


@block
def tracers(
    clk: Signal, rst: Signal, trace: TraceSignals, swarms: Sequence[Engine], scores: EvaluatorPorts, layout: Layout
) -> Instances:
    if len(swarms) == 1:
        return [_tracer(clk, rst, trace, swarms[0], scores, engine=0, layout=layout)]
    traces = tuple(TraceSignals(layout) for _ in swarms)
    parts = [
        named(f"of{k}", _tracer(clk, rst, traces[k], swarms[k], scores, engine=k, layout=layout))
        for k in range(len(swarms))
    ]
    return [*parts, gather(clk, trace, [source.valid for source in traces], traces, 0)]
