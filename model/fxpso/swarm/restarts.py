"""A swarm that has stopped improving starts again. Each lane does so in its own time, in place of a move."""

from fxpso.arrays import Ints, Words
from fxpso.compiler.jit import kernel
from fxpso.kernel.generator import PLACE, SPARE, draw, spread
from fxpso.swarm.settings import Settings
from fxpso.swarm.state import SwarmState


@kernel
def place_again(settings: Settings, swarm: SwarmState, variable: int, x: Ints, v: Ints, words: Words) -> None:
    """For one variable of a chunk, over what its move gave."""
    lanes = swarm.running.size
    limit = settings.velocity_limit[variable] if settings.random_start_velocity else 0
    for lane in range(lanes):
        if swarm.restarting[lane]:
            for slot in range(lane, x.size, lanes):
                x[slot] = spread(draw(words[slot], PLACE), settings.last[variable] + 1)
                v[slot] = spread(draw(words[slot], SPARE), 2 * limit + 1) - limit


@kernel
def watch_progress(settings: Settings, swarm: SwarmState, moves: int) -> None:
    """After a pass, mark the lanes whose next is a restart."""
    for lane in range(swarm.running.size):
        busy = swarm.gained[lane] or moves <= settings.usual_moves
        swarm.idle[lane], swarm.gained[lane] = 0 if busy else swarm.idle[lane] + 1, 0
        swarm.restarting[lane] = swarm.running[lane] and swarm.idle[lane] == settings.idle_limit
        if swarm.restarting[lane]:
            swarm.tolerance[lane] = 0
