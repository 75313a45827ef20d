"""A warm start. Its start pass puts each particle on its pbest, or on gbest where that is kept apart.

The velocity is made from the position that the particle drew.
"""

from collections.abc import Sequence

from fxpso.plan.warm_start import LEAST_PATIENCE, PATIENCE_SHIFT, WARM_USUAL_MOVES, warm_shifts
from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    like,
    required,
    signed,
    unsigned,
)
from fxpso_hdl.core.configuration import Configuration
from fxpso_hdl.core.interfaces import Control, Engine, UpdateRequest
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.ports import RunState
from fxpso_hdl.datapath.limits import Limits, limit_at
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field, mux, wire


@block
def warm_start(clk: Signal, rst: Signal, run: RunState, swarms: Sequence[Engine]) -> Instances:
    """There is a swarm to keep once a run has been admitted, since only a reset can stop that run from finishing."""
    asked, has_swarm, warm = required(run.warm), bit(), bit()

    @always_seq(clk.posedge, rst)
    def remember() -> None:
        if run.admitted:
            has_swarm.next = 1
        if run.accepted:
            warm.next = asked and has_swarm

    return [remember, [wire(required(swarm.control.warm), warm) for swarm in swarms]]


@block
def usual_only(clk: Signal, y: Signal, control: Control) -> Instances:
    warm, iteration = required(control.warm), unsigned(len(control.iteration) + WARM_USUAL_MOVES.bit_length())

    @always(clk.posedge)
    def decode() -> None:
        y.next = warm and iteration <= WARM_USUAL_MOVES

    return [wire(iteration, control.iteration), decode]


@block
def ask_to_resume(clk: Signal, request: UpdateRequest, particle: Signal, control: Control) -> Instances:
    """A restart later in the run is cold."""
    warm, resuming = required(control.warm), required(request.resuming)

    @always(clk.posedge)
    def decode() -> None:
        resuming.next = warm and control.starting and control.iteration == 0

    number = required(request.scale)
    usual = [] if request.usual_only is None else usual_only(clk, request.usual_only, control)
    return [decode, usual, field(number, particle, 0) if len(particle) > len(number) else wire(number, particle)]


@block
def give_up(clk: Signal, control: Control, configuration: Configuration, layout: Layout) -> Instances:
    """Asks for a restart once a warm run has had its share of the iterations. A run that met its target has stopped."""
    if configuration.target_enable is None or layout.plan.weighting:
        return [constant(control.drifted, 0)]
    warm, watching, patience = required(control.warm), configuration.target_enable, like(control.iteration)

    @always_comb
    def share() -> None:
        patience.next = configuration.iterations >> PATIENCE_SHIFT

    @always(clk.posedge)
    def compare() -> None:
        control.drifted.next = warm and watching == 1 and patience >= LEAST_PATIENCE and control.iteration == patience

    return [share, compare]


@block
def on_pbest(y: UpdateRequest, request: UpdateRequest) -> Instances:
    """With no inertia and every pull toward its pbest, a particle stays there. That spares the pbest a delay line."""
    resuming, no_inertia = required(request.resuming), like(request.w)
    pulled = [(y.position, request.position), (y.guide, request.guide), (y.gbest, request.gbest)]
    unchanged = [(y.valid, request.valid), (y.velocity, request.velocity), (y.pbest, request.pbest)]
    unchanged += [(required(y.scale), required(request.scale)), *zip(y.words, request.words, strict=True)]
    return [
        [constant(no_inertia, 0), mux(y.w, resuming, no_inertia, request.w)],
        [mux(after, resuming, request.pbest, required(before)) for after, before in pulled if after is not None],
        [wire(after, before) for after, before in unchanged],
    ]


@block
def warm_velocity(
    clk: Signal, y: Signal, drawn: Signal, scale: Signal, limits: Limits, *, cycle: int, layout: Layout
) -> Instances:
    """A cycle after `drawn`, which is valid in `cycle`. `scale` entered the lane with the variable."""
    position, middle, centred = (signed(len(drawn) + 1) for _ in range(3))
    late_scale, (first, second, third, fourth) = like(scale), warm_shifts(layout.plan)

    @always_comb
    def centre() -> None:
        centred.next = position - middle

    @always(clk.posedge)
    def shrink() -> None:
        if late_scale == 0:
            y.next = centred >> first
        elif late_scale == 1:
            y.next = centred >> second
        elif late_scale == 2:
            y.next = centred >> third
        else:
            y.next = centred >> fourth

    middles = limit_at(clk, middle, limits, lambda axis: axis.points // 2, cycle)
    return [wire(position, drawn), middles, centre, delay(clk, late_scale, scale, cycle), shrink]
