"""What the moves of differences need before a pass: each particle's two donors, and its forced variable."""

import numpy as np

from fxpso.arrays import Words
from fxpso.compiler.jit import kernel
from fxpso.kernel.generator import PLACE, R1, R2, draw, spread
from fxpso.swarm.state import SwarmState


@kernel
def keep_last_word(swarm: SwarmState, words: Words) -> None:
    last = words[words.size - swarm.last_word.size :]
    for lane in range(last.size):
        swarm.last_word[lane] = last[lane]


@kernel
def take_differences(swarm: SwarmState) -> None:
    """The last word of the pass before picks for particle 0. Each later particle takes the next in turn."""
    (variables, slots), lanes = swarm.best.shape, swarm.running.size
    particles, a, b, forced = slots // lanes, swarm.donors[0], swarm.donors[1], swarm.forced_variable
    for lane in range(lanes):
        word = swarm.last_word[lane]
        first = spread(draw(word, R1), particles)
        a[lane] = first * lanes + lane
        b[lane] = (first + 1 + spread(draw(word, R2), particles - 1)) % particles * lanes + lane
        forced[lane] = spread(draw(word, PLACE), variables)
    for first in range(lanes, slots, lanes):
        for rows, step, end in ((a, lanes, slots), (b, lanes, slots), (forced, 1, variables)):
            before, now = rows[first - lanes : first], rows[first:]
            for lane in range(lanes):
                following = before[lane] + step
                now[lane] = following - end if following >= end else following
    for variable in range(variables):
        best, difference = swarm.best[variable], swarm.difference[variable]
        for slot in range(slots):
            difference[slot] = best[a[slot]] - best[b[slot]]


@kernel
def choose_moves(swarm: SwarmState, first: int, words: Words, variable: int, usual_only: bool) -> None:
    """For one variable of a chunk. The first variable's words choose each particle's move, and 0 is the usual one."""
    choice, forced, forced_variable = swarm.choice, swarm.forced, swarm.forced_variable[first:]
    for slot in range(words.size if variable == 0 else 0):
        choice[slot] = np.uint64(0) if usual_only else words[slot]
    for slot in range(words.size):
        forced[slot] = forced_variable[slot] == variable
