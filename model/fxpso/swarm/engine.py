"""The swarm, pass by pass. Updates are synchronous: move every particle, evaluate, then keep the bests."""

from fxpso.kernel.evaluator import Program
from fxpso.kernel.generator import PLACE, SPARE, draw, fill_row, fill_some_words, fill_words, spread
from fxpso.kernel.jit import entry, inline, kernel
from fxpso.swarm.adaptive_inertia import adapt_inertia
from fxpso.swarm.bests import compete, follow_swarm_best, keep_answer, keep_bests, keep_swarm_best
from fxpso.swarm.donors import choose_moves, keep_last_word, take_differences
from fxpso.swarm.nesting import avoid_exclusions, record_candidates, respawn_particles
from fxpso.swarm.niching import follow_search, scatter
from fxpso.swarm.penalty_weight import adapt_weight, add_penalties, keep_archive, reweigh, start_weight
from fxpso.swarm.rank import is_feasible, meets, score_chunk
from fxpso.swarm.restarts import place_again, watch_progress
from fxpso.swarm.ring import follow_neighbours
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import DONE, MOVE, RESPAWN, RETRY, START, Chunk, Nest, SwarmState
from fxpso.swarm.tolerance import adapt_tolerance, tolerate
from fxpso.swarm.update import move
from fxpso.swarm.velocity import Coordinates

# An external fitness is measured between the two halves of a pass.
WHOLE, PROPOSE, ACCEPT = range(3)


@entry
def advance(settings: Settings, program: Program, swarm: SwarmState, nest: Nest, passes: int, half: int) -> None:
    """Run up to `passes` passes, or until every lane has stopped."""
    weighted, slots = settings.weights.used, swarm.placed.size
    for _ in range(passes):
        kind, moves, attempts = swarm.progress[0], swarm.progress[1], swarm.progress[2]
        if kind == DONE:
            break
        size, drifted = swarm.chunk_size if kind == MOVE else slots, False
        # A restart takes the place of a move, so that the iteration limit still bounds a run.
        made = moves + (kind == MOVE or (kind == START and attempts > 0))
        if half != ACCEPT:
            _prepare(settings, swarm, nest, kind, size)
        for first in range(0, slots, size):
            chunk = Chunk(first, min(size, slots - first))
            if kind == MOVE and half != ACCEPT:
                _move(settings, swarm, moves, chunk)
                if settings.exclusion.size:
                    avoid_exclusions(settings, swarm, nest)
            if half == PROPOSE:
                return
            score_chunk(settings, program, swarm.origin, swarm.position, scores=swarm.scores, chunk=chunk)
            if weighted and kind == MOVE:
                reweigh(settings, swarm)
                add_penalties(settings, swarm.scores.rank, swarm.scores.extra, swarm.weight, 1)
            # Only an external objective drifts, and it runs in a single lane.
            drifted = kind == MOVE and 0 <= settings.restart < abs(swarm.scores.rank[0] - swarm.swarm_best_rank[0])
            if settings.keeps_answer:
                _keep_apart(settings, swarm, made, kind == START, chunk)
            else:
                keep_bests(swarm, weighted or settings.rule.adaptive, chunk)

        moves, attempts = made, attempts + (kind in (START, RETRY))
        swarm.progress[1], swarm.progress[2] = moves, attempts
        # A new weight reorders the personal bests, so the swarm best is then chosen afresh.
        if not settings.keeps_answer:
            keep_swarm_best(swarm, moves, kind == START or (weighted and kind == MOVE), not weighted)
        if settings.quorum:
            adapt_tolerance(settings, swarm, kind == START, moves)
        if settings.rule.adaptive and kind == MOVE:
            adapt_inertia(settings, swarm)

        if moves == 0 and attempts < settings.start_attempts and _seek_feasible(settings, swarm):
            swarm.progress[0] = RETRY
            continue
        if weighted:
            keep_archive(settings, program, swarm, moves, moves == 0)
            if moves == 0:
                start_weight(settings, swarm)
            else:
                adapt_weight(settings, swarm)
        found = settings.nested and kind == MOVE and record_candidates(settings, swarm, nest)
        running = _retire(settings, swarm, moves)
        if settings.idle_limit:
            watch_progress(settings, swarm, moves)
        if settings.niche.size:
            follow_search(settings, swarm, swarm.niches, moves)
        swarm.progress[0] = DONE if not running else RESPAWN if found else START if drifted else MOVE


@kernel
def _keep_apart(settings: Settings, swarm: SwarmState, moves: int, afresh: bool, chunk: Chunk) -> None:
    keep_answer(swarm, moves, afresh, settings.niche.size > 0, chunk)
    if settings.quorum:
        tolerate(settings.order, swarm, chunk)
    compete(swarm, settings.quorum > 0, settings.differs, chunk)


@kernel
def _prepare(settings: Settings, swarm: SwarmState, nest: Nest, kind: int, chunk_size: int) -> None:
    """All that comes before a pass's moves, or in place of them."""
    if kind == START:
        _place(settings, swarm)
    elif kind == RETRY:
        _retry(settings, swarm)
    else:
        if settings.radius:
            follow_neighbours(settings, swarm)
        if settings.rule.blends or not settings.radius:
            follow_swarm_best(swarm, swarm.gbest if settings.rule.blends else swarm.guide, chunk_size)
        if settings.differs:
            take_differences(swarm)
        if kind == RESPAWN:
            respawn_particles(settings, swarm, nest)
        else:
            _enlist(swarm, chunk_size)


@kernel
def _place(settings: Settings, swarm: SwarmState) -> None:
    fill_words(swarm.streams, swarm.words)
    keep_last_word(swarm, swarm.words[settings.last.size - 1])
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
    for slot in range(swarm.placed.size):
        swarm.guide_rank[slot], swarm.inertia[slot] = settings.order.worst, settings.inertia[0]
        swarm.placed[slot], swarm.scores.live[slot] = 1, 1
    for lane in range(lanes):
        swarm.running[lane], swarm.tolerance[lane] = 1, 0


@kernel
def _seek_feasible(settings: Settings, swarm: SwarmState) -> bool:
    """Mark the lanes in which some particle has yet to find a feasible point."""
    lanes, seeking = swarm.running.size, False
    for lane in range(lanes):
        swarm.seeking[lane] = 0
        for slot in range(lane, swarm.best_rank.size, lanes):
            if not is_feasible(settings.order, swarm.best_rank[slot]):
                swarm.seeking[lane], seeking = 1, True
    return seeking


@kernel
def _retry(settings: Settings, swarm: SwarmState) -> None:
    """Those particles are drawn again. Each keeps the least violation that it has seen as its best."""
    fill_some_words(swarm.streams, swarm.words, swarm.seeking)
    for slot in range(swarm.placed.size):
        again = not is_feasible(settings.order, swarm.best_rank[slot])
        swarm.placed[slot], swarm.scores.live[slot] = 0, again
        for variable in range(settings.last.size if again else 0):
            swarm.position[variable, slot] = spread(
                draw(swarm.words[variable, slot], PLACE), settings.last[variable] + 1
            )


@inline
def _enlist(swarm: SwarmState, slots: int) -> None:
    """A lane that has stopped keeps moving, but is never evaluated again, so its bests stand."""
    running, restarting = swarm.running, swarm.restarting
    for first in range(0, slots, running.size):
        live, placed = swarm.scores.live[first:], swarm.placed[first:]
        for n in range(running.size):
            live[n], placed[n] = running[n], restarting[n]


@inline
def _move(settings: Settings, swarm: SwarmState, moves: int, chunk: Chunk) -> None:
    start, step, shift = settings.inertia
    first, size, words, variables, blends = (
        chunk.first,
        chunk.size,
        swarm.words,
        settings.last.size,
        settings.rule.blends,
    )
    for k in range(variables):
        # Chunks keep only the first variable's words, which the others may share.
        row = k if size == swarm.placed.size else min(k, 1)
        for bank in range(0, swarm.streams.shape[0], variables):
            fill_row(swarm.streams[bank + k], words[bank + row, :size])
        if settings.differs:
            choose_moves(swarm, first, words[row, :size], k, moves < settings.usual_moves)
        if settings.keeps_answer:
            keep_last_word(swarm, words[row, :size])
        coordinates = Coordinates(
            x=swarm.position[k, first : first + size],
            v=swarm.velocity[k, first:],
            p=swarm.best[k, first:],
            guide=swarm.guide[k, first if settings.radius else 0 :],
            gbest=swarm.gbest[k if blends else 0],
            inertia=swarm.inertia[first:],
            pulls=words[0 if settings.shared_draws else row],
            words=words[row],
            second=words[variables + row if blends else row],
            difference=swarm.difference[k if settings.differs else 0, first:],
            choice=swarm.choice,
            forced=swarm.forced,
        )
        move(settings.rule, (start + moves * step) >> shift, settings.last[k], settings.velocity_limit[k], coordinates)
        if settings.idle_limit:
            place_again(settings, swarm, k, coordinates.x, coordinates.v, words[row])
        if settings.niche.size:
            scatter(settings, swarm, k, coordinates.x, words[row])
        if settings.restart >= 0:
            # Particle 0 stands on the swarm best, to see whether its fitness has changed.
            coordinates.x[0], coordinates.v[0] = swarm.swarm_best[k, 0], 0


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
