"""The steps of a pass, and which of them a plan takes."""

from collections.abc import Callable

from fxpso.compiler.arguments import by_address
from fxpso.compiler.jit import address_of
from fxpso.kernel.evaluator import Program
from fxpso.kernel.generator import PLACE, SPARE, draw, fill_row, fill_some_words, fill_words, spread
from fxpso.swarm.adaptive_inertia import adapt_inertia
from fxpso.swarm.bests import compete, follow_swarm_best, keep_answer, keep_bests, keep_swarm_best
from fxpso.swarm.donors import choose_moves, keep_last_word, take_differences
from fxpso.swarm.engine import Machine, OwnPasses, Pass, Steps
from fxpso.swarm.nesting import avoid_exclusions, record_candidates, respawn_particles
from fxpso.swarm.niching import follow_search, scatter
from fxpso.swarm.penalty_weight import adapt_weight, add_penalties, keep_archive, reweigh, start_weight
from fxpso.swarm.rank import is_feasible, score_chunk
from fxpso.swarm.restarts import place_again, watch_progress
from fxpso.swarm.ring import follow_neighbours
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import MOVE, RESPAWN, RETRY, START, Chunk, Nest, SwarmState
from fxpso.swarm.tolerance import adapt_tolerance, tolerate
from fxpso.swarm.update import move
from fxpso.swarm.velocity import Coordinates

StepKernel = Callable[[Machine, Pass], None]


def _place(machine: Machine, now: Pass) -> None:
    settings, swarm = machine.settings, machine.swarm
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


def _seek_feasible(machine: Machine, now: Pass) -> None:
    """Mark the lanes in which some particle has yet to find a feasible point."""
    settings, swarm, lanes = machine.settings, machine.swarm, machine.swarm.running.size
    for lane in range(lanes):
        swarm.seeking[lane] = 0
        for slot in range(lane, swarm.best_rank.size, lanes):
            if not is_feasible(settings.order, swarm.best_rank[slot]):
                swarm.seeking[lane], swarm.progress[0] = 1, RETRY


def _retry(machine: Machine, now: Pass) -> None:
    """Those particles are drawn again. Each keeps the least violation that it has seen as its best."""
    settings, swarm = machine.settings, machine.swarm
    fill_some_words(swarm.streams, swarm.words, swarm.seeking)
    for slot in range(swarm.placed.size):
        again = not is_feasible(settings.order, swarm.best_rank[slot])
        swarm.placed[slot], swarm.scores.live[slot] = 0, again
        for variable in range(settings.last.size if again else 0):
            swarm.position[variable, slot] = spread(
                draw(swarm.words[variable, slot], PLACE), settings.last[variable] + 1
            )


def _move(machine: Machine, chunk: Pass) -> None:
    settings, swarm, moves = machine.settings, machine.swarm, chunk.moves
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


def _follow_ring(machine: Machine, now: Pass) -> None:
    follow_neighbours(machine.settings, machine.swarm)


def _follow_best(machine: Machine, now: Pass) -> None:
    swarm = machine.swarm
    follow_swarm_best(swarm, swarm.gbest if machine.settings.rule.blends else swarm.guide, now.size)


def _take_differences(machine: Machine, now: Pass) -> None:
    take_differences(machine.swarm)


def _respawn(machine: Machine, now: Pass) -> None:
    respawn_particles(machine.settings, machine.swarm, machine.nest)


def _avoid(machine: Machine, now: Pass) -> None:
    avoid_exclusions(machine.settings, machine.swarm, machine.nest)


def _score(machine: Machine, now: Pass) -> None:
    swarm = machine.swarm
    chunk = Chunk(now.first, now.size)
    score_chunk(machine.settings, machine.program, swarm.origin, swarm.position, scores=swarm.scores, chunk=chunk)


def _weigh(machine: Machine, now: Pass) -> None:
    settings, swarm = machine.settings, machine.swarm
    reweigh(settings, swarm)
    add_penalties(settings, swarm.scores.rank, swarm.scores.extra, swarm.weight, 1)


def _keep(machine: Machine, now: Pass) -> None:
    settings = machine.settings
    keep_bests(machine.swarm, settings.weights.used or settings.rule.adaptive, Chunk(now.first, now.size))


def _keep_apart(machine: Machine, now: Pass) -> None:
    settings, swarm, chunk = machine.settings, machine.swarm, Chunk(now.first, now.size)
    keep_answer(swarm, now.made, now.kind == START, settings.niche.size > 0, chunk)
    if settings.quorum:
        tolerate(settings.order, swarm, chunk)
    compete(swarm, settings.quorum > 0, settings.differs, chunk)


def _keep_swarm_best(machine: Machine, now: Pass) -> None:
    """A new weight reorders the personal bests, so the swarm best is then chosen afresh."""
    weighted = machine.settings.weights.used
    keep_swarm_best(machine.swarm, now.made, now.kind == START or (weighted and now.kind == MOVE), not weighted)


def _adapt_tolerance(machine: Machine, now: Pass) -> None:
    adapt_tolerance(machine.settings, machine.swarm, now.kind == START, now.made)


def _adapt_inertia(machine: Machine, now: Pass) -> None:
    adapt_inertia(machine.settings, machine.swarm)


def _adapt_weight(machine: Machine, now: Pass) -> None:
    settings, swarm = machine.settings, machine.swarm
    keep_archive(settings, machine.program, swarm, now.made, now.made == 0)
    if now.made == 0:
        start_weight(settings, swarm)
    else:
        adapt_weight(settings, swarm)


def _record(machine: Machine, now: Pass) -> None:
    if record_candidates(machine.settings, machine.swarm, machine.nest):
        machine.swarm.progress[0] = RESPAWN


def _watch_progress(machine: Machine, now: Pass) -> None:
    watch_progress(machine.settings, machine.swarm, now.made)


def _follow_search(machine: Machine, now: Pass) -> None:
    follow_search(machine.settings, machine.swarm, machine.swarm.niches, now.made)


def _wanted(settings: Settings, is_fused: bool) -> dict[str, tuple[StepKernel, object]]:
    """Each step's kernel, and whether it is taken."""
    moves, weighted = not is_fused, settings.weights.used
    return {
        "place": (_place, True),
        "retry": (_retry, settings.start_attempts > 1),
        "follow_ring": (_follow_ring, moves and settings.radius),
        "follow_best": (_follow_best, moves and (settings.rule.blends or not settings.radius)),
        "take_differences": (_take_differences, moves and settings.differs),
        "respawn": (_respawn, settings.nested),
        "move": (_move, moves),
        "avoid": (_avoid, settings.exclusion.size),
        "score": (_score, True),
        "weigh": (_weigh, moves and weighted),
        "keep": (_keep_apart if settings.keeps_answer else _keep, True),
        "keep_swarm_best": (_keep_swarm_best, not settings.keeps_answer),
        "adapt_tolerance": (_adapt_tolerance, settings.quorum),
        "adapt_inertia": (_adapt_inertia, settings.rule.adaptive),
        "seek_feasible": (_seek_feasible, settings.start_attempts > 1),
        "adapt_weight": (_adapt_weight, weighted),
        "record": (_record, settings.nested),
        "watch_progress": (_watch_progress, settings.idle_limit),
        "follow_search": (_follow_search, settings.niche.size),
    }


def machine_of(settings: Settings, program: Program, swarm: SwarmState, nest: Nest, own: OwnPasses) -> Machine:
    machine = Machine(settings, program, swarm, nest, Steps(), own)
    kernels = {name: kernel for name, (kernel, is_taken) in _wanted(settings, bool(own.address)).items() if is_taken}
    example = by_address(machine), Pass(0, 0, 0, 0, 0)
    return by_address(
        machine._replace(steps=Steps(**{name: address_of(step, *example) for name, step in kernels.items()}))
    )
