"""The swarm, pass by pass. Updates are synchronous: move every particle, evaluate, then keep the bests."""

from typing import NamedTuple

import numpy as np

from fxpso.arrays import Ints
from fxpso.compiler.jit import call, entry, kernel, start_of
from fxpso.kernel.evaluator import Program
from fxpso.swarm.rank import meets
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import DONE, MOVE, RESPAWN, RETRY, START, Nest, SwarmState

# An external fitness is measured between the two halves of a pass.
WHOLE, PROPOSE, ACCEPT = range(3)
_NOTHING = np.zeros(0, np.int64)


class Steps(NamedTuple):
    """The address of the kernel for each step of a pass, or 0 if the plan has no such step.

    So a design compiles only the parts that it uses.
    """

    place: int = 0
    retry: int = 0
    follow_ring: int = 0
    follow_best: int = 0
    take_differences: int = 0
    respawn: int = 0
    move: int = 0
    avoid: int = 0
    score: int = 0
    weigh: int = 0
    keep: int = 0
    keep_swarm_best: int = 0
    adapt_tolerance: int = 0
    adapt_inertia: int = 0
    seek_feasible: int = 0
    adapt_weight: int = 0
    record: int = 0
    watch_progress: int = 0
    follow_search: int = 0


class OwnPasses(NamedTuple):
    """A design's own kernel for passes that move, or an `address` of 0; and what that kernel is given.

    If it `is_whole`, it makes many passes. Otherwise it makes one, as far as the personal bests.
    """

    address: int = 0
    is_whole: bool = False
    score: int = 0
    scratch: Ints = _NOTHING
    table: Ints = _NOTHING
    data: Ints = _NOTHING


class Machine(NamedTuple):
    """All that a block's kernels work on."""

    settings: Settings
    program: Program
    swarm: SwarmState
    nest: Nest
    steps: Steps
    own: OwnPasses


class Pass(NamedTuple):
    """`moves` counts those before it, and `made` this one too. A step that takes chunks works on `first` and `size`."""

    kind: int
    moves: int
    made: int
    first: int
    size: int


@kernel
def _take(step: int, machine: Machine, now: Pass) -> None:
    if step:
        call(step, (machine, now))


@entry
def advance(machine: Machine, passes: int, half: int) -> None:
    """Run up to `passes` passes, or until every lane has stopped."""
    settings, swarm, steps = machine.settings, machine.swarm, machine.steps
    progress = swarm.progress
    for done in range(passes):
        kind, moves, attempts = progress[0], progress[1], progress[2]
        if kind == DONE:
            break
        # A restart takes the place of a move, so that the iteration limit still bounds a run.
        made = moves + (kind == MOVE or (kind == START and attempts > 0))
        whole, drifted = Pass(kind, moves, made, 0, swarm.chunk_size if kind == MOVE else swarm.placed.size), False
        if kind == MOVE and machine.own.address:
            _own_passes(machine, passes - done if machine.own.is_whole else 1)
            if machine.own.is_whole:
                break
        else:
            drifted = _move_and_keep(machine, whole, half)
            if half == PROPOSE:
                break

        attempts += kind in (START, RETRY)
        # A step asks for a retry or a respawn by changing the next pass.
        progress[0], progress[1], progress[2] = START if drifted else MOVE, made, attempts
        for later in (steps.keep_swarm_best, steps.adapt_tolerance, steps.adapt_inertia if kind == MOVE else 0):
            _take(later, machine, whole)
        _take(steps.seek_feasible if made == 0 and attempts < settings.start_attempts else 0, machine, whole)
        if progress[0] == RETRY:
            continue
        _take(steps.adapt_weight, machine, whole)
        _take(steps.record if kind == MOVE else 0, machine, whole)
        running = _retire(settings, swarm, made)
        _take(steps.watch_progress, machine, whole)
        _take(steps.follow_search, machine, whole)
        progress[0] = progress[0] if running else DONE


@kernel
def _move_and_keep(machine: Machine, whole: Pass, half: int) -> bool:
    """A pass, as far as the personal bests. Gives whether the objective has drifted."""
    settings, swarm, steps, kind, size = machine.settings, machine.swarm, machine.steps, whole.kind, whole.size
    slots, drifted = swarm.placed.size, False
    if half != ACCEPT and kind in (START, RETRY):
        _take(steps.place if kind == START else steps.retry, machine, whole)
    elif half != ACCEPT:
        for guide in (steps.follow_ring, steps.follow_best, steps.take_differences):
            _take(guide, machine, whole)
        _take(steps.respawn if kind == RESPAWN else 0, machine, whole)
    if kind == MOVE and half != ACCEPT:
        _enlist(swarm, size)
    for first in range(0, slots, size):
        chunk = Pass(kind, whole.moves, whole.made, first, min(size, slots - first))
        if kind == MOVE and half != ACCEPT:
            _take(steps.move, machine, chunk)
            _take(steps.avoid, machine, chunk)
        if half == PROPOSE:
            break
        _take(steps.score, machine, chunk)
        _take(steps.weigh if kind == MOVE else 0, machine, chunk)
        # Only an external objective drifts, and it runs in a single lane.
        drifted = kind == MOVE and 0 <= settings.restart < abs(swarm.scores.rank[0] - swarm.swarm_best_rank[0])
        _take(steps.keep, machine, chunk)
    return drifted


@kernel
def _own_passes(machine: Machine, passes: int) -> None:
    """A vector of lanes stops once they all have, so the kernel notes the furthest that any has gone."""
    own, swarm, progress = machine.own, machine.swarm, machine.swarm.progress
    given = start_of(own.scratch), start_of(own.table), start_of(own.data), own.score, swarm.running.size
    call(own.address, (*given, progress[1], passes, start_of(progress[1:])))
    running = 0
    for lane in range(swarm.running.size):
        running |= swarm.running[lane]
    progress[0] = MOVE if running else DONE


@kernel
def _enlist(swarm: SwarmState, slots: int) -> None:
    """A lane that has stopped keeps moving, but is never evaluated again, so its bests stand."""
    running, restarting = swarm.running, swarm.restarting
    for first in range(0, slots, running.size):
        live, placed = swarm.scores.live[first:], swarm.placed[first:]
        for n in range(running.size):
            live[n], placed[n] = running[n], restarting[n]


@kernel
def _retire(settings: Settings, swarm: SwarmState, moves: int) -> int:
    """Stop the lanes that are finished, and count the others."""
    running = 0
    for lane in range(swarm.running.size):
        if swarm.running[lane]:
            swarm.iterations[lane] = moves
            swarm.running[lane] = not (
                moves == settings.iterations
                or (settings.has_target and meets(settings.order, swarm.result_rank[lane], settings.target))
                or moves - swarm.improved_at[lane] >= settings.stagnation
            )
            running += swarm.running[lane]
    return running
