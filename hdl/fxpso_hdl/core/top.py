"""The core's ports, and the wiring of its parts."""

from fxpso.plan.model import Plan
from fxpso.swarm.generator import SEED_BITS, TRIAL_BITS
from fxpso_hdl._myhdl import (
    Bundle,
    Instances,
    Signal,
    always,
    always_comb,
    always_seq,
    bit,
    block,
    counter,
    like,
    named,
    reset,
    unsigned,
    word,
)
from fxpso_hdl.blocks.basic import pack, unpack
from fxpso_hdl.core.control import new_control, swarm_control
from fxpso_hdl.core.landing import new_landed
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import Module
from fxpso_hdl.core.pipeline import new_kept, pipeline, pipeline_latency
from fxpso_hdl.core.placement import locate, nested_grid, new_grid
from fxpso_hdl.core.recorder import new_nest, recorder
from fxpso_hdl.core.runs import nested_run, single_run
from fxpso_hdl.core.trace import new_trace, split_record, tracer
from fxpso_hdl.names import per_variable


def core_ports(plan: Plan) -> dict[str, Signal]:
    layout = Layout(plan)
    # Each coarse move may be followed by a reset pass.
    passes = 2 * plan.stages[0].iterations + 1 + plan.solutions * (plan.stages[-1].iterations + 1)
    return {
        "rst": reset(),
        "start": bit(),
        "seed": unsigned(SEED_BITS),
        "trial": unsigned(TRIAL_BITS),
        "busy": bit(),
        "done": bit(),
        "evaluations": counter(plan.particles * passes),
        "result": Bundle(
            count=counter(plan.solutions),
            select=counter(plan.solutions - 1) if plan.nesting else None,
            index=per_variable(plan, layout.indices()),
            fitness=word(plan.fitness),
            iterations=counter(layout.most_iterations),
        ),
    }


@block
def _report(clk: Signal, result: Bundle, run: Bundle, swarm: Bundle, grid: Bundle | None, layout: Layout) -> Instances:
    position, fitness, index = layout.position(), like(result.fitness), layout.indices()
    return [
        split_record(position, fitness, swarm.best, layout),
        named("locate", locate(clk, index, position, grid, layout)),
        pack(run.found, (*index, fitness, swarm.control.iteration)),
        unpack((*result.index, result.fitness, result.iterations), run.shown),
    ]


@block
def core(
    clk: Signal,
    rst: Signal,
    start: Signal,
    seed: Signal,
    trial: Signal,
    busy: Signal,
    done: Signal,
    evaluations: Signal,
    result: Bundle,
    *,
    plan: Plan,
    linked: bool = False,
) -> Instances:
    """A particle swarm optimiser. Pulse start with a seed and a trial number; read the results at done."""
    layout = Layout(plan)
    control, kept = new_control(layout), new_kept(layout)
    swarm = Bundle(
        seed=like(seed),
        trial=like(trial),
        number=counter(plan.solutions),
        best=layout.record(),
        issue=layout.token(),
        landed=new_landed(layout),
        control=control,
        kept=kept,
    )
    result_bits = sum(map(len, (*result.index, result.fitness, result.iterations)))
    run = Bundle(accepted=bit(), found=unsigned(result_bits), shown=unsigned(result_bits))
    vars(run).update(busy=busy, done=done, count=result.count, select=result.select)
    trace = new_trace(layout, swarm)
    nest, grid = (new_nest(layout), new_grid(layout)) if plan.nesting else (None, None)

    @always_comb
    def accept() -> None:
        run.accepted.next = start and not busy

    @always(clk.posedge)
    def latch() -> None:
        if run.accepted:
            swarm.seed.next = seed
            swarm.trial.next = trial

    @always_seq(clk.posedge, rst)
    def count() -> None:
        if run.accepted:
            evaluations.next = 0
        elif kept.valid and kept.evaluated:
            evaluations.next = evaluations + 1

    parts = [
        accept,
        latch,
        count,
        named("sequencer", swarm_control(clk, rst, control, swarm.issue, swarm.best, layout)),
        named("pipe", pipeline(clk, rst, swarm, nest, grid, layout, linked)),
        named("report", _report(clk, result, run, swarm, grid, layout)),
        named("tracer", tracer(clk, rst, trace, swarm, layout)),
    ]
    if nest is None or grid is None:
        return [*parts, named("runner", single_run(clk, rst, run, swarm))]
    centre = layout.position()
    return [
        *parts,
        named("runner", nested_run(clk, rst, run, swarm, nest, centre, layout)),
        named("recorder", recorder(clk, rst, nest, control, kept, kept.scored, layout)),
        named("region", nested_grid(clk, grid, control.fine, centre, layout)),
    ]


CORE = Module("", core, core_ports, (), lambda plan: pipeline_latency(Layout(plan)))
