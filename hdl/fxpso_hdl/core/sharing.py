"""Lets several engines share the update unit and the evaluator, a whole pass at a time."""

from collections.abc import Sequence
from typing import TypeVar

from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    always_comb,
    always_seq,
    bit,
    block,
    counter,
    like,
    named,
    required,
    signals_in,
    unsigned,
)
from fxpso_hdl.core.interfaces import Arrival, Control, Engine, EvaluatorRequest, Shared, UpdateRequest
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import EVALUATOR, instantiate
from fxpso_hdl.core.update_unit import update_unit
from fxpso_hdl.core.warm_start import on_pbest
from fxpso_hdl.datapath.evaluator import Queue
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.registers import delay, pulse_delay
from fxpso_hdl.primitives.wires import any_of, constant, pack, select, unpack, wire

_Group = TypeVar("_Group", bound=Interface | tuple[Signal, ...])


def share_latency(layout: Layout) -> int:
    """The register behind the choice among engines."""
    return 1 if layout.engines > 1 else 0


@block
def _grant(granted: Signal, wants: Signal, turn: Signal, taken: Signal, number: int) -> Instances:
    @always_comb
    def decide() -> None:
        granted.next = wants and turn == number and not taken

    return [decide]


@block
def arbiter(clk: Signal, rst: Signal, controls: Sequence[Control]) -> Instances:
    """Round robin. The next engine is granted in the last cycle of a pass, so that no slot is lost."""
    if len(controls) == 1:
        return [constant(controls[0].granted, 1)]
    turn, wanting, taken, last = counter(len(controls) - 1), unsigned(len(controls)), bit(), len(controls) - 1

    @always_seq(clk.posedge, rst)
    def rotate() -> None:
        if not wanting[turn]:
            turn.next = 0 if turn == last else turn + 1

    return [
        rotate,
        pack(wanting, [control.wants for control in controls]),
        any_of(taken, [control.holding for control in controls]),
        [_grant(controls[k].granted, controls[k].wants, turn, taken, k) for k in range(len(controls))],
    ]


@block
def gather(clk: Signal, y: _Group, flags: Sequence[Signal], sources: Sequence[_Group], cycles: int) -> Instances:
    """The signals of the source whose flag is set."""
    parts, columns = [], [list(signals_in("", source).values()) for source in sources]
    for n, output in enumerate(signals_in("", y).values()):
        chosen = like(output)
        parts += [select(chosen, flags, [column[n] for column in columns]), delay(clk, output, chosen, cycles)]
    return parts


@block
def _tagged(tag: Signal, request: EvaluatorRequest, arrival: Arrival, queue: Queue, number: int) -> Instances:
    """One engine's tag, and the results that come back with it."""
    particle, placed, evaluated, probe, scored = like(request.particle), bit(), bit(), bit(), bit()
    own, engine = (unsigned(len(tag) - len(particle) - 3) for _ in range(2))
    mine = bit()

    @always_comb
    def recognise() -> None:
        scored.next = request.evaluated or request.probe
        mine.next = queue.scored and engine == number

    @always_comb
    def arrive() -> None:
        arrival.valid.next = mine and not probe
        arrival.probe.next = mine and probe

    return [
        [constant(own, number), recognise, pack(tag, (request.particle, request.placed, scored, request.probe, own))],
        [unpack((particle, placed, evaluated, probe, engine), queue.scored_tag), arrive],
        [wire(arrival.particle, particle), wire(arrival.placed, placed), wire(arrival.evaluated, evaluated)],
    ]


@block
def _queue(clk: Signal, rst: Signal, queue: Queue, swarms: Sequence[Engine], layout: Layout) -> Instances:
    """A scheduled evaluator takes its own time, so the tag goes through it."""
    points, latency, valid = [swarm.evaluator_request for swarm in swarms], share_latency(layout), bit()
    tags, wanted = tuple(like(queue.tag) for _ in swarms), [point.wanted for point in points]
    return [
        [named(f"of{k}", _tagged(tags[k], points[k], swarms[k].arrival, queue, k)) for k in range(len(swarms))],
        [any_of(valid, wanted), pulse_delay(clk, rst, queue.valid, valid, latency)],
        gather(clk, (queue.tag, queue.last), wanted, [(tags[n], points[n].last) for n in range(len(swarms))], latency),
    ]


@block
def shared_units(
    clk: Signal, rst: Signal, shared: Shared, swarms: Sequence[Engine], fine: Signal, *, layout: Layout, linked: bool
) -> Instances:
    """The update unit and, with a formula, the evaluator."""
    latency = share_latency(layout)
    request = UpdateRequest(layout) if latency else swarms[0].update_request
    resumes_on_pbests = layout.warms and not layout.plan.keeps_answer
    updated = UpdateRequest(layout) if resumes_on_pbests else request
    parts = [
        named("arbiter", arbiter(clk, rst, [swarm.control for swarm in swarms])),
        named("update", update_unit(clk, rst, shared, updated, fine, layout=layout, linked=linked)),
    ]
    if resumes_on_pbests:
        parts.append(named("resume", on_pbest(updated, request)))
    if latency:
        requests = [swarm.update_request for swarm in swarms]
        parts.append(named("requests", gather(clk, request, [source.valid for source in requests], requests, latency)))
    if layout.plan.external:
        return parts
    evaluator, points = shared.evaluator, [swarm.evaluator_request for swarm in swarms]
    wanted = [point.wanted for point in points]
    if evaluator.words is not None:
        words = required(points[0].words)
        parts.append(named("words", gather(clk, evaluator.words, [words.valid], [words], latency)))
    else:
        index = tuple(required(evaluator.index))
        parts.append(named("points", gather(clk, index, wanted, [point.index for point in points], latency)))
    if evaluator.queue is not None:
        parts += [wire(required(evaluator.rst), rst), named("queue", _queue(clk, rst, evaluator.queue, swarms, layout))]
    return [*parts, instantiate(EVALUATOR, evaluator, layout.plan, linked)]
