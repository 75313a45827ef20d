"""The canonical move with the economies of [shortcuts], one particle at a time.

It takes the place of the first half of a pass. The second half then scores every particle and keeps the bests.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fxpso.arrays import Ints
from fxpso.compiler.jit import call, entry, kernel
from fxpso.design.schema import Shortcuts
from fxpso.kernel.evaluator import Program
from fxpso.kernel.generator import DRAW_BITS, R1, R2, draw, fill_words, new_streams
from fxpso.kernel.quantize import round_off, rounder, saturate
from fxpso.kernel.wide import load, narrow, wide
from fxpso.swarm.rank import score
from fxpso.swarm.ring import follow_neighbours
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import Scores, SwarmState
from fxpso.swarm.velocity import Coordinates

# The swarm number whose stream seeds a trial's LFSR.
_LFSR_SWARM = 4095


class Economy(NamedTuple):
    each_term: bool
    no_random: bool
    taps: int  # a mask; 0 for xoroshiro
    lfsr_bits: int
    lfsr_steps: int
    immediate: bool
    # For each lane
    lfsr: Ints
    gbest: Ints  # [variable, lane]
    gbest_rank: Ints
    moved: Ints  # [variable, lane]
    scores: Scores


def lfsr_start(seed: int, trials: Sequence[int] | Ints, bits: int) -> Ints:
    """Never 0, which an LFSR would not leave."""
    words = new_streams(seed, np.array(trials), np.full(len(trials), _LFSR_SWARM), 1)[0, 0]
    return np.array(words % np.uint64(2**bits - 1) + 1, np.int64)


def economy_of(shortcuts: Shortcuts, seed: int, trials: Ints, swarm: SwarmState, scores: Scores) -> Economy:
    bits, taps = max(shortcuts.lfsr_taps), sum(1 << tap - 1 for tap in shortcuts.lfsr_taps)
    return Economy(
        each_term=shortcuts.round_each_term,
        no_random=shortcuts.random == "none",
        taps=taps if shortcuts.random == "lfsr" else 0,
        lfsr_bits=bits,
        lfsr_steps=shortcuts.lfsr_steps,
        immediate=shortcuts.immediate_best,
        lfsr=lfsr_start(seed, trials, bits),
        gbest=swarm.swarm_best.copy(),
        gbest_rank=swarm.swarm_best_rank.copy(),
        moved=swarm.swarm_best.copy(),
        scores=scores,
    )


@kernel
def _coefficient(economy: Economy, lane: int, c: int, drawn: int) -> int:
    """c r. A Fibonacci LFSR shifts left, and a draw is its top 16 bits."""
    if economy.taps:
        state = economy.lfsr[lane]
        for _ in range(economy.lfsr_steps):
            parity = state & economy.taps
            for half in (32, 16, 8, 4, 2, 1):
                parity ^= parity >> half
            state = (state << 1 | parity & 1) & ((1 << economy.lfsr_bits) - 1)
        economy.lfsr[lane], spare = state, economy.lfsr_bits - DRAW_BITS
        drawn = state >> spare if spare >= 0 else state << -spare
    return c if economy.no_random else drawn * (c + 1) >> DRAW_BITS


@kernel
def _move_particle(settings: Settings, swarm: SwarmState, economy: Economy, w: int, first: int) -> None:
    rule, one, lanes = settings.rule, wide(1), swarm.running.size
    rounding, end = rounder(one, rule.rounding, rule.coefficient_bits), first + lanes
    for k in range(settings.last.size):
        x, v, p, words = (
            swarm.position[k, first:end],
            swarm.velocity[k, first:end],
            swarm.best[k, first:end],
            swarm.words[k, first:end],
        )
        g, limit = swarm.guide[k, first:end] if settings.radius else economy.gbest[k], settings.velocity_limit[k]
        for n in range(lanes):
            inertial = load(one, v[n], False) * w
            cognitive = load(one, p[n] - x[n], False) * _coefficient(economy, n, rule.c1, draw(words[n], R1))
            social = load(one, g[n] - x[n], False) * _coefficient(economy, n, rule.c2, draw(words[n], R2))
            if economy.each_term:
                total = round_off(inertial, rounding) + round_off(cognitive, rounding) + round_off(social, rounding)
            else:
                total = round_off(inertial + cognitive + social, rounding)
            v[n] = saturate(narrow(total), -limit, limit)
        row = Coordinates(x, v, p, p, p, p, words, words, words, difference=p, choice=words, forced=p)
        call(rule.travel, (row, settings.last[k]))
        for n in range(lanes):
            economy.moved[k, n] = x[n]


@entry
def move_with_shortcuts(settings: Settings, program: Program, swarm: SwarmState, economy: Economy) -> None:
    lanes, variables, (start, step, shift) = swarm.running.size, settings.last.size, settings.inertia
    fill_words(swarm.streams, swarm.words)
    if settings.radius:
        follow_neighbours(settings, swarm)
    for n in range(lanes):
        economy.gbest_rank[n], economy.scores.live[n] = swarm.swarm_best_rank[n], 1
        for k in range(variables):
            economy.gbest[k, n] = swarm.swarm_best[k, n]
    for first in range(0, swarm.placed.size, lanes):
        _move_particle(settings, swarm, economy, (start + swarm.progress[1] * step) >> shift, first)
        if economy.immediate:
            score(settings, program, swarm.origin, economy.moved, economy.scores)
        for n in range(lanes):
            swarm.scores.live[first + n], swarm.placed[first + n] = swarm.running[n], 0
            if economy.immediate and economy.scores.rank[n] < economy.gbest_rank[n]:
                economy.gbest_rank[n] = economy.scores.rank[n]
                for k in range(variables):
                    economy.gbest[k, n] = economy.moved[k, n]
