"""A niching search: where each search starts, when it ends, and the list of solutions. `Niching` has the rules."""

import numpy as np

from fxpso.arrays import Ints, Words
from fxpso.compiler.jit import kernel
from fxpso.kernel.generator import DRAW_BITS, PLACE, SPARE, draw, spread
from fxpso.kernel.quantize import saturate
from fxpso.plan.plan import CHECK_MOVES, CHOICE_BITS, FIRST_SCOUT, REGION_SHIFTS, SCOUT_SHIFTS, WHOLE_BOX_SCOUTS
from fxpso.swarm.rank import is_feasible
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import Niches, SwarmState

SCOUT, ENTER, SEARCH = range(3)


@kernel
def scatter(settings: Settings, swarm: SwarmState, variable: int, x: Ints, words: Words) -> None:
    """For one variable of a chunk: the positions of the lanes that start again, around their anchors."""
    lanes, last, niches = swarm.running.size, settings.last[variable], swarm.niches
    for lane in range(lanes):
        if swarm.restarting[lane]:
            for slot in range(lane, x.size, lanes):
                offset = spread(draw(words[slot], PLACE), last + 1) - (last + 1 >> 1) >> niches.shift[lane]
                x[slot] = saturate(niches.anchor[variable, lane] + offset, 0, last)


@kernel
def follow_search(settings: Settings, swarm: SwarmState, niches: Niches, moves: int) -> None:
    """After a pass, once `watch_progress` has counted the idle moves."""
    for lane in range(swarm.running.size):
        if niches.finished[lane]:
            continue
        niches.finished[lane] = not swarm.running[lane]
        if moves == 0:
            niches.scout[lane] = FIRST_SCOUT
        if niches.step[lane] == SCOUT:
            for variable in range(settings.last.size):
                niches.anchor[variable, lane] = swarm.swarm_best[variable, lane]
            niches.step[lane], niches.shift[lane] = ENTER, REGION_SHIFTS[niches.scout[lane]]
        elif niches.step[lane] == ENTER:
            niches.step[lane], niches.age[lane], niches.before[lane] = SEARCH, 0, swarm.swarm_best_rank[lane]
        else:
            niches.age[lane] += 1
            stalled = swarm.idle[lane] == settings.idle_limit
            if (stalled or niches.age[lane] % CHECK_MOVES == 0) and _review(settings, swarm, niches, lane, stalled):
                _send_scouts(settings, swarm, niches, lane)
        swarm.restarting[lane] = swarm.running[lane] and niches.step[lane] != SEARCH
        swarm.tolerance[lane] *= not swarm.restarting[lane]


@kernel
def _rival(settings: Settings, swarm: SwarmState, niches: Niches, lane: int) -> tuple[int, bool]:
    """The first entry near the swarm best; or if there is none, the first of the worst."""
    worst, ranks = 0, niches.ranks[lane]
    for number in range(niches.listed[lane]):
        for k in range(settings.last.size):
            fraction = settings.fraction[k]
            gap = (swarm.swarm_best[k, lane] >> fraction) - (niches.solutions[lane, number, k] >> fraction)
            if abs(gap) > settings.niche[k]:
                break
        else:
            return number, True
        worst = number if ranks[number] > ranks[worst] else worst
    return worst, False


@kernel
def _review(settings: Settings, swarm: SwarmState, niches: Niches, lane: int, stalled: bool) -> bool:
    """List the result of a search that has stalled. Return whether the search ends."""
    (number, near), rank, count = (
        _rival(settings, swarm, niches, lane),
        swarm.swarm_best_rank[lane],
        niches.listed[lane],
    )
    vacant = not near and count < niches.ranks.shape[1]
    number = count if vacant else number
    rival, before = niches.ranks[lane, number], niches.before[lane]
    better, niches.before[lane] = vacant or rank < rival, rank
    # The differences are unsigned, and may need all 64 bits.
    if not (stalled or (not better and (near or np.uint64(rank - rival) >= np.uint64(before - rank)))):
        return False
    listed = better and is_feasible(settings.order, rank)
    if near:
        niches.visits[lane, number] += 1
    elif not vacant:
        niches.left_out[lane] = min(niches.left_out[lane], rival if listed else rank)
    if listed:
        niches.ranks[lane, number], niches.listed[lane] = rank, count + vacant
        niches.visits[lane, number] = niches.visits[lane, number] if near else 1
        for variable in range(settings.last.size):
            niches.solutions[lane, number, variable] = swarm.swarm_best[variable, lane]
    return True


@kernel
def _send_scouts(settings: Settings, swarm: SwarmState, niches: Niches, lane: int) -> None:
    count = niches.listed[lane]
    scout = draw(swarm.last_word[lane], SPARE) >> DRAW_BITS - CHOICE_BITS if count else FIRST_SCOUT
    turn = niches.turn[lane] + 1 if niches.turn[lane] + 1 < count else 0
    niches.step[lane], niches.scout[lane], niches.shift[lane], niches.turn[lane] = (
        SCOUT,
        scout,
        SCOUT_SHIFTS[scout],
        turn,
    )
    for k in range(settings.last.size):
        middle = settings.last[k] + 1 >> 1
        niches.anchor[k, lane] = middle if scout < WHOLE_BOX_SCOUTS else niches.solutions[lane, turn, k]
