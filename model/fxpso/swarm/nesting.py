"""The coarse stage of a nested search: exclusion boxes or the tabu list, candidates, respawns and regions."""

from fxpso.arrays import Ints
from fxpso.compiler.jit import entry, kernel
from fxpso.kernel.generator import PLACE, SPARE, draw, spread
from fxpso.swarm.rank import meets
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import Nest, SwarmState


@kernel
def _near(entries: Ints, lane: int, count: int, radius: Ints, points: Ints, column: int) -> bool:
    """Is the point within `radius` of one of a lane's entries along every variable? Empty means 0."""
    for number in range(count):
        for variable in range(points.shape[0]):
            reach = radius[variable] if radius.size else 0
            if abs(points[variable, column] - entries[lane, number, variable]) > reach:
                break
        else:
            return True
    return False


@kernel
def _listed(settings: Settings, nest: Nest, points: Ints, slot: int) -> bool:
    """Inside a candidate's exclusion box or, in the paper's algorithm, on the tabu list."""
    lane = slot % nest.candidate_count.size
    if settings.exclusion.size:
        return _near(nest.candidates, lane, nest.candidate_count[lane], settings.exclusion, points=points, column=slot)
    return _near(nest.tabu, lane, nest.tabu_count[lane], settings.exclusion, points=points, column=slot)


@kernel
def avoid_exclusions(settings: Settings, swarm: SwarmState, nest: Nest) -> None:
    """A particle that arrives in a box is redrawn once. If it is still in one, it is not evaluated."""
    for slot in range(swarm.scores.live.size):
        if _listed(settings, nest, swarm.position, slot):
            for variable in range(settings.last.size):
                drawn = draw(swarm.words[variable, slot], PLACE)
                swarm.position[variable, slot] = spread(drawn, settings.last[variable] + 1)
            swarm.scores.live[slot] = not _listed(settings, nest, swarm.position, slot)


@kernel
def record_candidates(settings: Settings, swarm: SwarmState, nest: Nest) -> bool:
    """List each new point that passes the threshold, in particle order, and flag its finder for a respawn."""
    found = False
    for slot in range(swarm.scores.live.size):
        for variable in range(settings.last.size):
            drawn = draw(swarm.words[variable, slot], SPARE)
            nest.spare[variable, slot] = spread(drawn, settings.last[variable] + 1)
        passes = swarm.scores.live[slot] != 0 and meets(settings.order, swarm.scores.rank[slot], settings.threshold)
        nest.flagged[slot] = passes and not _listed(settings, nest, swarm.position, slot)
        if nest.flagged[slot]:
            found = True
            lane = slot % nest.candidate_count.size
            _insert(nest, lane, swarm, slot)
            if not settings.exclusion.size:
                for variable in range(settings.last.size):
                    nest.tabu[lane, nest.tabu_count[lane], variable] = swarm.position[variable, slot]
                nest.tabu_count[lane] += 1
                nest.spare_listed[slot] = _listed(settings, nest, nest.spare, slot)
    return found


@kernel
def _insert(nest: Nest, lane: int, swarm: SwarmState, slot: int) -> None:
    """Keep the best K in order. A newcomer goes behind its equals."""
    points, ranks = nest.candidates[lane], nest.candidate_ranks[lane]
    place = nest.candidate_count[lane]
    nest.candidate_count[lane] = min(place + 1, ranks.size)
    while place > 0 and swarm.scores.rank[slot] < ranks[place - 1]:
        if place < ranks.size:
            ranks[place] = ranks[place - 1]
            for variable in range(points.shape[1]):
                points[place, variable] = points[place - 1, variable]
        place -= 1
    if place < ranks.size:
        ranks[place] = swarm.scores.rank[slot]
        for variable in range(points.shape[1]):
            points[place, variable] = swarm.position[variable, slot]


@kernel
def respawn_particles(settings: Settings, swarm: SwarmState, nest: Nest) -> None:
    """Respawn the finders and, with boxes, every particle that a best or a guide would draw into one."""
    lanes, boxes = swarm.running.size, settings.exclusion.size > 0
    for lane in range(lanes):
        found = 0
        for slot in range(lane, swarm.scores.live.size, lanes):
            found |= nest.flagged[slot]
        for slot in range(lane, swarm.scores.live.size, lanes):
            respawn = nest.flagged[slot] != 0
            if boxes and found and not respawn:
                respawn = _listed(settings, nest, swarm.best, slot) or _listed(settings, nest, swarm.guide, slot)
            swarm.placed[slot] = respawn
            swarm.scores.live[slot] = respawn and not boxes and not nest.spare_listed[slot]
            if respawn:
                swarm.guide_rank[slot] = settings.order.worst
                for variable in range(settings.last.size):
                    swarm.position[variable, slot] = swarm.guide[variable, slot] = nest.spare[variable, slot]
                    swarm.velocity[variable, slot] = 0


@entry
def choose_regions(candidates: Ints, counts: Ints, overlap: Ints, centres: Ints, found: Ints) -> None:
    """Best first, accept each candidate whose region overlaps none so far; `centres` is like `candidates`."""
    for lane in range(counts.size):
        points = candidates[lane].T
        for number in range(counts[lane]):
            if found[lane] < centres.shape[1] and not _near(
                centres, lane, found[lane], overlap, points=points, column=number
            ):
                for variable in range(overlap.size):
                    centres[lane, found[lane], variable] = points[variable, number]
                found[lane] += 1
