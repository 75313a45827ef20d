"""An engine holds one swarm, and takes its particles down the pipeline: fetch, update, write back, evaluate, compare.

The update unit and the evaluator lie outside it. Every engine has the same latencies, so passes that are issued
at different times never meet in either.
"""

from fxpso.kernel.generator import SECOND_STREAM
from fxpso_hdl._myhdl import Instances, Signal, always_comb, bit, block, named, required
from fxpso_hdl.core.adaptive_inertia import ADAPTIVE_INERTIA_LATENCY, adaptive_inertia
from fxpso_hdl.core.banks import Records, free_bank, gather_words, gbest_memory, read_banks, with_gbest
from fxpso_hdl.core.bests import GBEST_LATENCY, detect_change, keep_gbest, keep_pbest, pbest_latency, watch_feasibility
from fxpso_hdl.core.control import inertia, swarm_control
from fxpso_hdl.core.donors import donors, donors_latency
from fxpso_hdl.core.evaluation import evaluate, evaluation_latency
from fxpso_hdl.core.interfaces import Engine, Moved, NestState, Shared, Tag, Turn, delay_tag
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.nesting import nested_grid
from fxpso_hdl.core.placement import given_start, locate_words
from fxpso_hdl.core.rank import is_feasible
from fxpso_hdl.core.restarts import watch_progress
from fxpso_hdl.core.ring import ring, ring_latency
from fxpso_hdl.core.serial import take_turn
from fxpso_hdl.core.sharing import share_latency
from fxpso_hdl.core.tolerance import tolerance
from fxpso_hdl.core.update_unit import update_unit_latency
from fxpso_hdl.core.warm_start import ask_to_resume, give_up
from fxpso_hdl.core.write_back import OUTCOME_LATENCY, write_back_latency, write_back_unit
from fxpso_hdl.primitives.generator import GeneratorDrive, generator
from fxpso_hdl.primitives.ram import READ_LATENCY, WritePort, ram
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field, mux, wire


def _fetch_latency(layout: Layout) -> int:
    """The memories, the ring and the inertia work side by side. By word, the ring gives only a pointer."""
    guide = ring_latency(layout) + (READ_LATENCY if layout.by_word else 0) if layout.has_ring else 0
    donor = donors_latency(layout) if layout.plan.update.differences else 0
    return max(READ_LATENCY, guide, donor, ADAPTIVE_INERTIA_LATENCY if layout.plan.update.adaptive else 0)


def _update_latency(layout: Layout) -> int:
    return share_latency(layout) + update_unit_latency(layout)


def _update_pipeline_latency(layout: Layout) -> int:
    return _fetch_latency(layout) + _update_latency(layout) + write_back_latency(layout)


def pipeline_latency(layout: Layout) -> int:
    """Cycles from the issue of a particle until gbest includes it, a plant's own time aside."""
    scored = _update_pipeline_latency(layout) + evaluation_latency(layout)
    return scored + pbest_latency(layout) + GBEST_LATENCY


@block
def _random_words(clk: Signal, rst: Signal, swarm: Engine, read: Turn, seed: Signal, layout: Layout) -> Instances:
    """In series, one generator serves every variable in turn."""
    control, words = swarm.control, swarm.update_request.words
    drive = GeneratorDrive(
        load=swarm.load,
        warming_up=control.warming_up,
        round_ends=control.round_ends,
        seed=seed,
        trial=swarm.trial,
        swarm=swarm.number,
    )

    @always_comb
    def draw() -> None:
        drive.step.next = read.valid and not control.resetting and not control.copying

    parts, lanes = [draw], layout.variables // layout.interval
    for n in range(len(words)):
        first = n // lanes * SECOND_STREAM + n % lanes
        parts.append(named(f"generator{n}", generator(clk, words[n], drive, range(first, first + layout.interval))))
    return parts


@block
def _read_whole(clk: Signal, swarm: Engine, read: Turn, records: Records, layout: Layout) -> Instances:
    """The positions and the velocity of the update request, where a record holds its position."""
    request, write_back = swarm.update_request, swarm.write_back
    new_velocity = WritePort(write_back.velocity_we, write_back.particle, write_back.velocity)
    return [
        named("velocities", ram(clk, request.velocity, read.particle, new_velocity, layout.particles)),
        wire(request.position, records.position),
        [field(request.pbest, records.pbest, 0), field(request.guide, records.guide, 0)],
        [] if request.gbest is None else field(request.gbest, swarm.gbest, 0),
    ]


@block
def _fetch(clk: Signal, rst: Signal, records: Records, swarm: Engine, shared: Shared, layout: Layout) -> Instances:
    """Reads a particle's records, and makes its update request."""
    write_back, kept, request, depth = swarm.write_back, swarm.kept, swarm.update_request, layout.particles
    reading, early, read, latency = Tag(layout), Tag(layout), Turn(layout), _fetch_latency(layout)
    new_point = WritePort(write_back.position_we, write_back.particle, write_back.point)
    new_pbest = WritePort(kept.valid, kept.particle, kept.pbest)
    parts = [
        delay_tag(clk, rst, reading, swarm.issue, latency - READ_LATENCY),
        delay_tag(clk, rst, swarm.fetched, reading, READ_LATENCY),
        wire(request.valid, swarm.fetched.valid),
        named("points", ram(clk, records.position, read.particle, new_point, depth)),
        named("pbests", ram(clk, records.pbest, read.particle, new_pbest, depth)),
        named("random", _random_words(clk, rst, swarm, read, shared.seed, layout)),
    ]
    if layout.warms:
        parts.append(named("warm", ask_to_resume(clk, request, swarm.fetched.particle, swarm.control)))
    if layout.plan.update.differences:
        asking = Tag(layout)
        parts.append(delay_tag(clk, rst, asking, swarm.issue, latency - donors_latency(layout)))
        parts.append(named("donors", donors(clk, rst, swarm, asking, read.variable, layout)))
    if layout.by_word:
        wanted = Tag(layout)
        parts += [with_gbest(wanted, reading, swarm), take_turn(clk, rst, read, wanted, layout)]
        parts.append(named("banks", read_banks(clk, rst, swarm, read, records, layout)))
    else:
        parts += [take_turn(clk, rst, read, reading, layout), _read_whole(clk, swarm, read, records, layout)]
    if not layout.plan.update.adaptive:
        return [*parts, named("inertia", inertia(clk, request.w, swarm.control, shared.configuration, layout))]
    parts.append(delay_tag(clk, rst, early, swarm.issue, latency - ADAPTIVE_INERTIA_LATENCY))
    return [*parts, named("inertia", adaptive_inertia(clk, rst, early, swarm, shared.configuration, layout))]


@block
def _guide(clk: Signal, rst: Signal, guide: Signal, swarm: Engine, layout: Layout, has_ring: bool) -> Instances:
    """The record that a particle follows. A fine swarm follows gbest, whatever the topology."""
    if not has_ring:
        return [wire(guide, swarm.gbest)]
    lbest = layout.record()
    choice = mux(guide, swarm.control.fine, swarm.gbest, lbest) if layout.plan.nesting else wire(guide, lbest)
    return [named("ring", ring(clk, rst, lbest, swarm, layout)), choice]


@block
def _update_pipeline(
    clk: Signal, rst: Signal, swarm: Engine, shared: Shared, nest: NestState | None, layout: Layout
) -> Instances:
    """From the issue of a particle to its write-back."""
    plan, latency, moved = layout.plan, _update_latency(layout), Moved(layout, shared.update_result)
    records = Records(layout.point(), layout.record(), layout.record())
    early, due, feasible = Tag(layout), Turn(layout), bit()
    pbest_position, moved_pbest = layout.position(), layout.position()
    has_ring = layout.has_ring and (nest is not None or not plan.nesting)
    guide = swarm.update_request.guide if layout.by_word else records.guide
    parts = [
        named("fetch", _fetch(clk, rst, records, swarm, shared, layout)),
        named("guide", _guide(clk, rst, records.guide, swarm, layout, has_ring)),
        [delay_tag(clk, rst, early, swarm.fetched, latency - READ_LATENCY), take_turn(clk, rst, due, early, layout)],
        delay_tag(clk, rst, moved, due if layout.by_word else early, READ_LATENCY),
        delay(clk, moved.guide, guide, latency),
        named("given", given_start(clk, moved.drawn, moved.result.drawn, due, swarm.control, layout)),
    ]
    if moved.feasible is not None:
        parts += [is_feasible(feasible, records.pbest, layout), delay(clk, moved.feasible, feasible, latency)]
    if moved.gbest is not None and layout.by_word:
        parts.append(named("pinned", gbest_memory(clk, moved.gbest, due.variable, swarm, layout)))
    elif moved.gbest is not None:
        parts.append(field(moved.gbest, swarm.gbest, 0))
    if nest is not None and required(plan.nesting).exclusion is not None:
        parts += [field(pbest_position, records.pbest, 0), delay(clk, moved_pbest, pbest_position, latency)]
    parts.append(named("write_back", write_back_unit(clk, rst, moved, moved_pbest, swarm, nest=nest, layout=layout)))
    word = swarm.word_back
    if word is None:
        return [*parts, wire(swarm.write_back.point, swarm.write_back.position)]
    return [
        *parts,
        delay(clk, word.variable, due.variable, READ_LATENCY + OUTCOME_LATENCY),
        free_bank(clk, word.bank, records.pbest, swarm.control.starting, latency + OUTCOME_LATENCY),
        named("whole", gather_words(clk, rst, swarm.write_back, word, layout)),
    ]


@block
def _restart_rule(clk: Signal, swarm: Engine, shared: Shared, layout: Layout) -> Instances:
    if idle_limit := layout.plan.stages[0].idle_limit:
        return [watch_progress(clk, swarm.control.drifted, swarm, idle_limit)]
    if layout.warms:
        return [give_up(clk, swarm.control, shared.configuration, layout)]
    return [detect_change(clk, swarm, layout)]


@block
def engine(
    clk: Signal, rst: Signal, swarm: Engine, shared: Shared, nest: NestState | None, layout: Layout
) -> Instances:
    """Only the engine of the coarse swarm has a `nest`."""
    control, records = swarm.control, nest is not None or layout.plan.niching is not None
    parts = [
        named("control", swarm_control(clk, rst, swarm, shared.configuration, layout, nested=records)),
        named("pipeline", _update_pipeline(clk, rst, swarm, shared, nest, layout)),
        named("evaluate", evaluate(clk, rst, swarm, layout, _update_pipeline_latency(layout))),
        named("pbest", keep_pbest(clk, rst, swarm, shared.evaluator, layout)),
        named("gbest", keep_gbest(clk, rst, swarm, layout)),
        watch_feasibility(clk, swarm, layout),
        [] if layout.plan.niching else named("restart", _restart_rule(clk, swarm, shared, layout)),
    ]
    if swarm.tolerance is not None:
        parts.append(named("tolerance", tolerance(clk, swarm, shared.configuration, layout)))
    if (words := swarm.evaluator_request.words) is not None:
        parts.append(named("words", locate_words(clk, rst, words, required(swarm.word_back), layout)))
    if layout.plan.nesting:
        parts.append(
            named("region", nested_grid(clk, required(swarm.grid), control.fine, required(swarm.centre), layout))
        )
    return parts if records else [*parts, constant(control.recorded, 0), constant(control.found, 0)]
