"""pbest, each particle's best record, and gbest, the swarm's."""

from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    named,
    required,
    signed,
    unsigned,
)
from fxpso_hdl.core.interfaces import Engine, Kept, delay_tag
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.penalty_weight import WEIGHED_LATENCY, archive, weighed
from fxpso_hdl.core.rank import GRADE_LATENCY, grade, is_feasible, matches, outranks
from fxpso_hdl.core.restarts import first_start
from fxpso_hdl.core.tolerance import TOLERATED_LATENCY, tolerated
from fxpso_hdl.datapath.evaluator import EvaluatorPorts
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.assertions import assertion
from fxpso_hdl.primitives.ram import READ_LATENCY, WritePort, ram
from fxpso_hdl.primitives.registers import delay, enabled, pulse_delay
from fxpso_hdl.primitives.wires import constant, field, pack, wire

_CHOOSE_LATENCY = 1
GBEST_LATENCY = 1


def _weighing_latency(layout: Layout) -> int:
    plan = layout.plan
    if plan.weighting or plan.stages[0].tolerance:
        return WEIGHED_LATENCY if plan.weighting else TOLERATED_LATENCY
    # These swarms are large enough for block RAM, whose read leaves no time for a comparison in the same cycle.
    return int(plan.update.differences is not None and plan.design.hardware.shape == "serial")


def pbest_latency(layout: Layout) -> int:
    """From a fitness to the pbest that includes it."""
    return GRADE_LATENCY + _weighing_latency(layout) + _CHOOSE_LATENCY


class _Compare(Interface):
    def __init__(self, layout: Layout) -> None:
        self.placed = self.input(bit(), "The candidate wins whatever its rank")
        self.candidate = self.input(layout.record(), "The particle's point, as it would be stored")
        self.incumbent = self.input(layout.record(), "Its pbest, as it is stored")
        self.candidate_rank = self.input(layout.rank(), "The rank at which the candidate competes")
        self.incumbent_rank = self.input(layout.rank(), "The rank at which the incumbent competes")


@block
def _choose(clk: Signal, kept: Kept, to_store: Signal, compare: _Compare, layout: Layout) -> Instances:
    """`kept` has the ranks that competed. The record to store has its rank without a weight or a tolerance."""
    low, better, wins = layout.rank_low, bit(), bit()
    candidate_rest, incumbent_rest = unsigned(low), unsigned(low)
    candidate, incumbent = layout.record(), layout.record()
    # The answer is chosen by the strict rule.
    scored = compare.candidate if layout.plan.stages[0].tolerance else candidate

    @always_comb
    def decide() -> None:
        wins.next = compare.placed or better

    @always(clk.posedge)
    def keep() -> None:
        kept.scored.next = scored
        kept.pbest.next = candidate if wins else incumbent

    @always(clk.posedge)
    def keep_unweighed() -> None:
        to_store.next = compare.candidate if wins else compare.incumbent

    operands = f"best = {{best}}; low = {low}; old = {{old}}; new = {{new}}; valid = 1; forgets = {{placed}}"
    ranks = {"old": compare.incumbent_rank, "new": compare.candidate_rank}
    parts = [
        (matches if layout.plan.update.differences else outranks)(
            better, compare.candidate_rank, compare.incumbent_rank
        ),
        [field(candidate_rest, compare.candidate, 0), pack(candidate, (candidate_rest, compare.candidate_rank))],
        [field(incumbent_rest, compare.incumbent, 0), pack(incumbent, (incumbent_rest, compare.incumbent_rank))],
        decide,
        keep,
        keep_unweighed if _weighing_latency(layout) else wire(to_store, kept.pbest),
        assertion("bests", operands, best=kept.pbest, placed=compare.placed, **ranks),
    ]
    if kept.gained is not None:
        parts.append(_gained(clk, kept.gained, compare))
    return parts if kept.gain is None else [*parts, _gain(clk, kept.gain, wins, compare, layout)]


@block
def _gained(clk: Signal, y: Signal, compare: _Compare) -> Instances:
    @always(clk.posedge)
    def note() -> None:
        y.next = compare.placed or compare.candidate_rank < compare.incumbent_rank

    return [note]


@block
def _gain(clk: Signal, y: Signal, wins: Signal, compare: _Compare, layout: Layout) -> Instances:
    new, old, low = layout.extra(), layout.extra(), layout.extra_low

    @always(clk.posedge)
    def subtract() -> None:
        if wins and not compare.placed:
            y.next = old - new
        else:
            y.next = 0

    return [field(new, compare.candidate, low), field(old, compare.incumbent, low), subtract]


@block
def keep_pbest(clk: Signal, rst: Signal, swarm: Engine, scores: EvaluatorPorts, layout: Layout) -> Instances:
    """A second copy of two memories spares the point and the pbest long delay lines."""
    write_back, arrival, kept, depth = swarm.write_back, swarm.arrival, swarm.kept, layout.particles
    point, rank, extra = layout.point(), layout.rank(), layout.extra() if layout.extra_bits else None
    candidate, incumbent, to_store = (layout.record() for _ in range(3))
    compare, wait = _Compare(layout), _weighing_latency(layout)
    grading = (rank,) if extra is None else (extra, rank)
    new_point = WritePort(write_back.position_we, write_back.particle, write_back.point)
    new_pbest = WritePort(kept.valid, kept.particle, to_store)
    assert GRADE_LATENCY == READ_LATENCY
    parts = [
        named("grade", grade(clk, rank, extra, scores, arrival.evaluated, layout)),
        named("points", ram(clk, point, arrival.particle, new_point, depth)),
        named("pbests", ram(clk, incumbent, arrival.particle, new_pbest, depth)),
        pack(candidate, (point, *grading)),
        delay(clk, compare.candidate, candidate, wait),
        delay(clk, compare.incumbent, incumbent, wait),
        delay(clk, compare.placed, arrival.placed, GRADE_LATENCY + wait),
        named("choose", _choose(clk, kept, to_store, compare, layout)),
        delay_tag(clk, rst, kept, arrival, pbest_latency(layout)),
        delay(clk, kept.evaluated, arrival.evaluated, pbest_latency(layout)),
    ]
    if swarm.tolerance is not None:
        return [
            *parts,
            named("tolerate_candidate", tolerated(clk, compare.candidate_rank, candidate, swarm.tolerance, layout)),
            named("tolerate_incumbent", tolerated(clk, compare.incumbent_rank, incumbent, swarm.tolerance, layout)),
        ]
    if not layout.plan.weighting:
        ranks = (compare.candidate_rank, compare.incumbent_rank)
        return [*parts, delay(clk, ranks[0], rank, wait), field(ranks[1], compare.incumbent, layout.rank_low)]
    probed, probe = bit(), layout.record()
    return [
        *parts,
        named("weigh_candidate", weighed(clk, compare.candidate_rank, candidate, swarm, layout)),
        named("weigh_incumbent", weighed(clk, compare.incumbent_rank, incumbent, swarm, layout)),
        pulse_delay(clk, rst, probed, arrival.probe, GRADE_LATENCY),
        pack(probe, (required(swarm.rounded), *grading)),
        named("archive", archive(clk, rst, swarm, probed, probe, layout)),
    ]


@block
def keep_gbest(clk: Signal, rst: Signal, swarm: Engine, layout: Layout) -> Instances:
    control, kept, running = swarm.control, swarm.kept, swarm.running_gbest
    low, last_particle = layout.rank_low, layout.particles - 1
    new = kept.scored if layout.plan.keeps_answer else kept.pbest
    gbest_we, afresh, better, candidate, incumbent = bit(), bit(), bit(), layout.rank(), layout.rank()

    @always_comb
    def decide() -> None:
        gbest_we.next = kept.valid and ((afresh and kept.particle == 0) or better)

    @always_comb
    def reorder() -> None:
        # A new weight reorders the pbests.
        afresh.next = not control.retrying

    @always_seq(clk.posedge, rst)
    def report() -> None:
        control.drained.next = kept.valid and kept.particle == last_particle

    operands = f"best = {{best}}; low = {low}; old = {{best}} >> {low}; new = {{new}} >> {low}; valid = {{valid}}"
    operands += "; forgets = {valid} && {afresh} && {particle} == 0"
    parts = [
        [field(candidate, new, low), field(incumbent, running, low), outranks(better, candidate, incumbent)],
        decide,
        report,
        enabled(clk, running, gbest_we, new),
        enabled(clk, swarm.gbest, control.deciding, running),
        assertion("bests", operands, best=running, new=new, valid=kept.valid, afresh=afresh, particle=kept.particle),
    ]
    if layout.plan.weighting:
        return [*parts, reorder]
    # Each search of a niching run has a gbest of its own.
    parts.append(wire(afresh, control.starting) if layout.plan.niching else first_start(clk, afresh, control, layout))
    parts += [wire(swarm.result, running), constant(control.probed, 0)]
    return [*parts, pulse_delay(clk, rst, control.improved, gbest_we, GBEST_LATENCY)]


@block
def watch_feasibility(clk: Signal, swarm: Engine, layout: Layout) -> Instances:
    kept, seeking, feasible = swarm.kept, swarm.control.seeking, bit()
    if layout.plan.stages[0].start_attempts == 1:
        return [constant(seeking, 0)]

    @always(clk.posedge)
    def note() -> None:
        if kept.valid:
            seeking.next = not feasible or (kept.particle != 0 and seeking)

    return [is_feasible(feasible, kept.pbest, layout), note]


@block
def detect_change(clk: Signal, swarm: Engine, layout: Layout) -> Instances:
    """Particle 0 measures gbest again."""
    kept, control, allowed = swarm.kept, swarm.control, layout.plan.stages[0].restart
    if allowed is None:
        return [constant(control.drifted, 0)]
    now, before = layout.rank(), layout.rank()
    # The difference of two ranks takes a sign bit.
    change, up, down = (signed(len(now) + 1) for _ in range(3))
    measured = bit()

    @always(clk.posedge)
    def compare() -> None:
        change.next = now - before
        measured.next = kept.valid and kept.particle == 0
        if measured:
            control.drifted.next = control.moving and (change > up or change < down)

    fields = [field(now, kept.scored, layout.rank_low), field(before, swarm.gbest, layout.rank_low)]
    return [fields, constant(up, allowed), constant(down, -allowed), compare]
