"""The swarm, pass by pass. Updates are synchronous: move every particle, evaluate, then keep the bests."""

from fxpso.fixed.quantize import saturate
from fxpso.formula.evaluate import Program, evaluate
from fxpso.jit import Ints, entry, kernel
from fxpso.swarm.bests import follow_neighbours, follow_swarm_best, keep_bests, keep_swarm_best
from fxpso.swarm.generator import PLACE, SPARE, draw, fill_words, spread
from fxpso.swarm.nesting import avoid_exclusions, record_candidates, reset_particles
from fxpso.swarm.state import DONE, MOVE, RESET, START, Nest, Settings, Swarm
from fxpso.swarm.update import move


@entry
def advance(settings: Settings, program: Program, swarm: Swarm, nest: Nest, passes: int) -> None:
    """Run up to `passes` passes, or until every lane has stopped."""
    for _ in range(passes):
        kind, moves = swarm.progress[0], swarm.progress[1]
        if kind == DONE:
            break
        if kind == START:
            _place(settings, swarm)
        elif settings.ring:
            follow_neighbours(settings, swarm)
        else:
            follow_swarm_best(swarm)
        if kind == MOVE:
            _move(settings, swarm, moves)
            moves += 1
            if settings.exclusion.size:
                avoid_exclusions(settings, swarm, nest)
        elif kind == RESET:
            reset_particles(settings, swarm, nest)

        _score(settings, program, swarm)
        keep_bests(swarm)
        keep_swarm_best(swarm, moves, kind == START)

        found = settings.nested and kind == MOVE and record_candidates(settings, swarm, nest)
        running = _retire(settings, swarm, moves)
        swarm.progress[0] = DONE if not running else RESET if found else MOVE
        swarm.progress[1] = moves


@kernel
def _place(settings: Settings, swarm: Swarm) -> None:
    fill_words(swarm.streams, swarm.words)
    lanes = swarm.running.size
    for variable in range(settings.last.size):
        x, v, words = swarm.position[variable], swarm.velocity[variable], swarm.words[variable]
        limit = settings.velocity_limit[variable] if settings.random_start_velocity else 0
        for slot in range(x.size):
            x[slot] = spread(draw(words[slot], PLACE), settings.last[variable] + 1)
            v[slot] = spread(draw(words[slot], SPARE), 2 * limit + 1) - limit
        for slot in range(settings.start.shape[0] * lanes):
            x[slot] = settings.start[slot // lanes, variable]
        for slot in range(x.size):
            swarm.guide[variable, slot] = x[slot]
    for slot in range(swarm.live.size):
        swarm.guide_rank[slot], swarm.placed[slot], swarm.live[slot] = settings.worst, 1, 1
    for lane in range(lanes):
        swarm.running[lane] = 1


@kernel
def _move(settings: Settings, swarm: Swarm, moves: int) -> None:
    fill_words(swarm.streams, swarm.words)
    start, step, shift = settings.inertia
    for variable in range(settings.last.size):
        move(
            settings.rule,
            (start + moves * step) >> shift,
            settings.last[variable],
            settings.velocity_limit[variable],
            swarm.position[variable],
            swarm.velocity[variable],
            swarm.best[variable],
            swarm.guide[variable],
            swarm.words[0 if settings.shared_draws else variable],
            swarm.words[variable],
        )
    # A lane that has stopped keeps moving, but is never evaluated again, so its bests stand.
    lanes, running = swarm.running.size, swarm.running
    for first in range(0, swarm.live.size, lanes):
        live, placed = swarm.live[first : first + lanes], swarm.placed[first : first + lanes]
        for lane in range(lanes):
            live[lane], placed[lane] = running[lane], 0


@entry
def locate(settings: Settings, origin: Ints, position: Ints, index: Ints) -> None:
    """Lattice indices of positions, for any number of particles in the lanes of `origin`."""
    lanes = origin.shape[1]
    for variable in range(origin.shape[0]):
        fraction, stride = settings.fraction[variable], settings.stride[variable]
        base, last = origin[variable], settings.last_index[variable]
        for first in range(0, position.shape[1], lanes):
            x, out = position[variable, first : first + lanes], index[variable, first : first + lanes]
            for lane in range(lanes):
                out[lane] = saturate(base[lane] + (x[lane] >> fraction) * stride, 0, last)


@kernel
def _score(settings: Settings, program: Program, swarm: Swarm) -> None:
    locate(settings, swarm.origin, swarm.position, swarm.registers)
    evaluate(program, swarm.registers, swarm.live, swarm.overflows)
    fitness, live, rank, evaluations = swarm.registers[program.result], swarm.live, swarm.rank, swarm.evaluations
    for slot in range(rank.size):
        flipped = fitness[slot] ^ settings.flip
        rank[slot] = flipped if live[slot] else settings.worst
        evaluations[slot] += live[slot]


@kernel
def _retire(settings: Settings, swarm: Swarm, moves: int) -> int:
    """Stop the lanes that are finished, and count the others."""
    running = 0
    for lane in range(swarm.running.size):
        if swarm.running[lane]:
            swarm.iterations[lane] = moves
            swarm.running[lane] = not (
                moves == settings.iterations
                or (settings.has_target and swarm.swarm_best_rank[lane] <= settings.target)
                or moves - swarm.improved_at[lane] >= settings.stagnation
            )
            running += swarm.running[lane]
    return running
