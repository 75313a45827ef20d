"""`FloatSwarm.search` as one compiled kernel, which gives the same numbers.

A vector holds a group of `SLOTS` trials. Each group has its own rows of one array, and stays in the CPU's cache.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxpso.arrays import Floats
from fxpso.formula.emitter import FLAG, FLOAT, INT, SLOTS
from fxpso.formula.fusion import CALL_TIME, VALUE_TIME, arrays_of, fusion_of, numpy_seconds
from fxpso.plan.plan import Plan, tolerant_moves
from fxpso.reference.fused_pass import PassWriter
from fxpso.reference.swarm import FloatSwarm

# A ring's neighbours are written out, and a swarm takes the memory of a whole vector of trials.
_MOST_RADIUS, _MOST_VALUES = 8, 2**16
# Of NumPy's time. The kernel returns after this much work, so that Ctrl-C is heard.
_SECONDS_AT_ONCE = 2.0
# What a move and the bests take: calls of NumPy, operations for each variable, and operations to compile.
_CALLS, _EACH_VARIABLE, _OPERATIONS = 80, 30, 100


def can_fuse(plan: Plan) -> bool:
    stage, scoring = plan.stages[0], plan.scoring
    # No weight times an infinite excess is NaN, which NumPy would take for the least cost.
    has_nan = scoring.rule == "penalty" and not scoring.sum_weight
    # NumPy may add eight terms or more in pairs, and pinned results depend on that.
    relaxed = sum(lattice.relaxed > 0 for lattice in plan.lattices)
    odd_weight = plan.weighting and (relaxed >= 8 or plan.keeps_answer or plan.update.adaptive)
    unusual = plan.external or plan.nesting or stage.niching or stage.restart is not None or has_nan or odd_weight
    return not unusual and stage.radius <= _MOST_RADIUS and plan.particles * len(plan.lattices) <= _MOST_VALUES


def fused_search(
    swarm: FloatSwarm, value: Callable[[int, Any], Any] | None, target: float, checkpoints: Sequence[int]
) -> tuple[Floats, Floats] | None:
    """Gives the result's position and the stillness at each checkpoint, or None if the search is left to NumPy.

    `value(k, x)` is variable k's value at position x, unless that is x itself.
    """
    plan, iterations, trials = swarm.plan, swarm.stage.iterations, len(swarm.iterations)
    moving = CALL_TIME * _CALLS + VALUE_TIME * _EACH_VARIABLE * swarm.x.size
    if VALUE_TIME * (-trials % SLOTS) * plan.particles * plan.graph.work > moving:
        return None  # scoring the empty slots would cost more than NumPy's moves
    each_pass = moving + numpy_seconds(plan.graph, plan.particles * trials)
    state = _state_of(swarm)
    kinds = {name: {"b": FLAG, "f": FLOAT}.get(one.dtype.kind, INT) for name, one in state.items()}
    starts = np.cumsum([0, *(one.size // trials for one in state.values())]).tolist()
    layout = dict(zip(state, zip(kinds.values(), starts, strict=False), strict=True))
    key = (
        plan.graph.digest,
        plan.scoring,
        plan.lattices,
        plan.update,
        plan.stages,
        plan.weighting,
        plan.particles,
        target,
    )
    kernel = fusion_of(key).kernel(
        lambda: PassWriter(swarm, layout, starts[-1], value, target).code,
        len(plan.graph.operations) * (2 if plan.weighting else 1)
        + _OPERATIONS
        + (10 * swarm.variables if value else 0),
        each_pass * iterations,
    )
    if kernel is None:
        return None
    due, order = np.unique(np.minimum(np.array(checkpoints, np.int64), iterations), return_inverse=True)
    groups = -(-trials // SLOTS)
    words = np.vstack([_as_words(one).reshape(-1, trials) for one in state.values()])
    # The last group is filled with copies of the last trial.
    rows = _aligned(
        words[:, np.minimum(np.arange(groups * SLOTS), trials - 1)].reshape(-1, groups, SLOTS).swapaxes(0, 1)
    )
    history = np.empty((groups, len(due), swarm.variables + 1, SLOTS))
    run = functools.partial(kernel, state=rows, history=history, due=np.append(due, -1), **arrays_of(plan.graph))
    step = max(1, int(_SECONDS_AT_ONCE / each_pass))
    # One more round passes the last checkpoint.
    for first in range(0, iterations + 1, step):
        count = min(step, iterations + 1 - first)
        run(counts=np.array([groups, first, count, iterations, tolerant_moves(swarm.stage), len(due)], np.int64))
    words = rows.swapaxes(0, 1).reshape(len(words), -1)[:, :trials]
    for array, part in zip(state.values(), np.split(words, starts[1:-1]), strict=True):
        array[...] = (part.view(np.float64) if array.dtype == float else part).reshape(array.shape)
    seen = history.transpose(2, 1, 0, 3).reshape(swarm.variables + 1, len(due), groups * SLOTS)[:, order, :trials]
    return seen[:-1], seen[-1] / (swarm.variables * plan.particles)


def _state_of(swarm: Any) -> dict[str, NDArray[Any]]:
    """The swarm's own arrays, each with the trials along its last axis, and room for what a pass works out."""
    plan, stage, trials = swarm.plan, swarm.stage, len(swarm.iterations)
    names = ["x", "v", "p", "g", "streams", "words", "evaluations", "undefined", "iterations", "improved_at"]
    parts = {"p_cost": plan.keeps_answer, "idle": stage.idle_limit, "level": stage.tolerance, "w": plan.update.adaptive}
    state = {name: getattr(swarm, name) for name in names + [name for name, part in parts.items() if part]}
    if plan.weighting:
        state |= {name: getattr(swarm, name) for name in ("archive", "weight", "first_weight")}
        state["p_off_grid"] = swarm.off_grid(swarm.p)
    for best in [name for name in ("p", "g", "archive") if name in state]:
        state |= {f"{best}.{name}": one for name, one in getattr(swarm, f"{best}_score")._asdict().items()}
    return state | {"passed": np.zeros(trials, np.int64), "scored": np.zeros((3, plan.particles, trials))}


def _as_words(array: NDArray[Any]) -> NDArray[np.int64]:
    return array.astype(np.int64) if array.dtype == bool else array.view(np.int64)


def _aligned(array: NDArray[np.int64]) -> NDArray[np.int64]:
    """A copy in which no vector straddles two cache lines."""
    room = np.empty(array.size + SLOTS, np.int64)
    copy = room[-room.ctypes.data // 8 % SLOTS :][: array.size].reshape(array.shape)
    copy[...] = array
    return copy
