"""A swarm that has stopped improving starts again. gbest stands, since it is the answer."""

from fxpso_hdl._myhdl import Instances, Signal, always, bit, block, counter, required
from fxpso_hdl.core.interfaces import Control, Engine
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.primitives.wires import constant, wire


@block
def first_start(clk: Signal, y: Signal, control: Control, layout: Layout) -> Instances:
    """The pass is a start, and not one of these restarts."""
    if not layout.plan.stages[0].idle_limit:
        return [wire(y, control.starting)]

    @always(clk.posedge)
    def decode() -> None:
        y.next = control.starting and control.iteration == 0

    return [decode]


@block
def watch_progress(clk: Signal, stalled: Signal, swarm: Engine, idle_limit: int) -> Instances:
    """`stalled` after so many moves that improve no pbest. A start counts as an improvement."""
    control, kept, gained = swarm.control, swarm.kept, required(swarm.kept.gained)
    idle, last, any_gained, excused = counter(idle_limit), idle_limit - 1, bit(), bit()

    @always(clk.posedge)
    def count() -> None:
        if kept.valid:
            any_gained.next = gained or (kept.particle != 0 and any_gained)
        if control.drained and (any_gained or excused):
            idle.next = 0
            stalled.next = 0
        elif control.drained:
            idle.next = idle + 1
            stalled.next = idle == last

    usual_only = swarm.update_request.usual_only
    return [count, constant(excused, 0) if usual_only is None else wire(excused, usual_only)]
