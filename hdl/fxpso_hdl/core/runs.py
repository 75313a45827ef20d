"""From `start` to `done`, with a swarm on each engine."""

from collections.abc import Sequence

from fxpso_hdl._myhdl import Instances, Signal, always_comb, always_seq, bit, block, like, unsigned
from fxpso_hdl.core.interfaces import Engine
from fxpso_hdl.core.ports import RunState
from fxpso_hdl.primitives.wires import any_of, constant, pack, wire


@block
def _next_trial(y: Signal, trial: Signal, offset: int) -> Instances:
    @always_comb
    def add() -> None:
        y.next = trial + offset

    return [add if offset else wire(y, trial)]


@block
def all_idle(y: Signal, swarms: Sequence[Engine], checking: Signal | None) -> Instances:
    """No swarm is running, about to start, or still storing its result, and no input is being checked."""
    flags = [flag for swarm in swarms for flag in (swarm.control.launch, swarm.control.finished)]
    flags += [] if checking is None else [checking]
    idle, active, everyone = unsigned(len(swarms)), unsigned(len(flags)), (1 << len(swarms)) - 1

    @always_comb
    def check() -> None:
        y.next = idle == everyone and active == 0

    return [
        pack(idle, [swarm.control.idle for swarm in swarms]),
        pack(active, flags),
        check,
    ]


@block
def single_run(
    clk: Signal, rst: Signal, run: RunState, swarms: Sequence[Engine], seed: Signal, listed: Signal | None
) -> Instances:
    """Engine k runs the trial k after the one on the port. The generators follow the ports until a run starts.

    Each engine gives a result, unless a niching search has `listed` so many.
    """
    launch, idle, resting, engines = bit(), bit(), bit(), len(swarms)

    @always_seq(clk.posedge, rst)
    def sequence() -> None:
        launch.next = run.admitted
        if run.accepted:
            run.busy.next = 1
            run.done.next = 0
        elif run.ending:
            run.busy.next = 0
            run.done.next = 1

    @always_comb
    def decode() -> None:
        run.ending.next = run.busy and idle
        resting.next = not run.busy

    parts = [sequence, decode, all_idle(idle, swarms, run.checking), constant(run.fine, 0), wire(seed, run.seed)]
    parts.append(constant(run.count, engines) if listed is None else wire(run.count, listed))
    for k in range(engines):
        parts += [wire(swarms[k].control.launch, launch), constant(swarms[k].number, 0)]
        parts += [wire(swarms[k].load, resting), _next_trial(swarms[k].trial, run.trial, k)]
    return parts


@block
def _counts(y: Signal, swarm: Engine) -> Instances:
    @always_comb
    def check() -> None:
        y.next = swarm.kept.valid and swarm.kept.evaluated

    return [check]


@block
def run_status(clk: Signal, rst: Signal, run: RunState, swarms: Sequence[Engine]) -> Instances:
    """Accepts a start, remembers an abort, and counts the evaluations."""
    counted, probed = tuple(bit() for _ in swarms), tuple(swarm.control.probed for swarm in swarms)
    any_counted, any_probed = bit(), bit()
    more = like(run.evaluations)

    @always_comb
    def accept() -> None:
        run.accepted.next = run.start and not run.busy
        more.next = 2 if any_counted and any_probed else 1

    @always_seq(clk.posedge, rst)
    def count() -> None:
        if run.accepted:
            run.evaluations.next = 0
            run.aborting.next = 0
        else:
            if any_counted or any_probed:
                run.evaluations.next = run.evaluations + more
            if run.abort and run.busy:
                run.aborting.next = 1

    return [
        accept,
        count,
        [_counts(counted[k], swarms[k]) for k in range(len(swarms))],
        [any_of(any_counted, counted), any_of(any_probed, probed)],
        [[wire(swarm.control.abort, run.aborting), wire(swarm.control.fine, run.fine)] for swarm in swarms],
    ]
