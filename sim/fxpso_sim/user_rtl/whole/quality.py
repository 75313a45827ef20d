"""How well a design searches, beside a float64 swarm with the same start, coefficients and limits."""

import statistics
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from fxpso.arrays import Floats
from fxpso.reference.update import Space, accelerate, travel
from fxpso_sim.user_rtl.expectation import DRAWS, Expectation
from fxpso_sim.user_rtl.formulas import Formulas
from fxpso_sim.user_rtl.scoreboard import Quality
from fxpso_sim.user_rtl.update_rule import UpdateRule
from fxpso_sim.user_rtl.whole.history import History
from fxpso_sim.user_rtl.whole.landscapes import Landscape
from fxpso_sim.user_rtl.whole.moves import Move
from fxpso_sim.user_rtl.whole.plant import Terrain

# A trial has reached the optimum when its swarm best is this high, and stays so.
_REACHED = 0.98
# The iteration at which a trial reached the optimum, or None.
Arrival = float | None
# Real values by role, each by particle and variable.
Reals = dict[str, Floats]


def designs_arrival(history: History, terrain: Terrain, landscape: Landscape, begun: int) -> Arrival:
    arrivals = []
    for row in history.tracks["g"][: 1 if history.state.is_shared("g") else None]:
        arrival = None
        for held in history.held(row):
            is_there = (
                None not in held.values
                and landscape.later(terrain.in_unit_box(np.array(held.values, float))) >= _REACHED
            )
            arrival = (held.first if arrival is None else arrival) if is_there else None
        arrivals += [] if arrival is None else [max(arrival - begun, 0) / history.period]
    return min(arrivals, default=None)


def _by_update(rule: UpdateRule, real: Reals) -> tuple[Floats, Floats]:
    exact, lsb = rule.rule, {role: float(rule.lsb[role]) for role in "xv"}
    w, c1, c2 = (
        float(weight) * real.get(role, np.ones(1))
        for weight, role in zip(exact.weights, ("w", "c1", "c2"), strict=True)
    )
    x, k1, k2 = real["x"], c1 * real.get("r1", np.ones(1)), c2 * real.get("r2", np.ones(1))
    v = accelerate(w, k1, k2, x=x, v=real["v"], p=real.get("p", x), g=real["g"])
    v = np.clip(v, real.get("v_min", -real.get("v_max", np.full(1, np.inf))), real.get("v_max", np.inf))
    v = np.clip(v, exact.v.low * lsb["v"], exact.v.high * lsb["v"])
    space = Space(np.array(exact.x.low * lsb["x"]), np.array(exact.x.high * lsb["x"]), np.zeros(1), False)
    moved, _ = travel(space, "clamp" if exact.x.overflow == "saturate" else exact.x.overflow, x, v, x)
    factor = {"keep": 1, "zero": 0, "reverse": -1}[exact.wall_velocity]
    return moved, np.where(moved == x + v, v, factor * v)


def _by_formulas(rule: Formulas, real: Reals) -> tuple[Floats, Floats]:
    x, v, plain = real["x"].copy(), real["v"].copy(), rule.unrounded()
    for place in np.ndindex(x.shape):
        values = plain.values(
            {role: Fraction(float(np.broadcast_to(array, x.shape)[place])) for role, array in real.items()}
        )
        x[place], v[place] = values.get("x_next", x[place]), values.get("v_next", v[place])
    return x, v


def floats_arrival(
    history: History,
    moves: Sequence[Move],
    rule: Expectation,
    terrain: Terrain,
    landscape: Landscape,
    iterations: int,
    seed: Sequence[int],
) -> Arrival:
    """A weight or a limit that is a signal has the value that the design gave it in the same iteration."""
    begun, random, lsb = (
        moves[0].cycle,
        np.random.default_rng(seed),
        {role: float(one) for role, one in rule.lsb.items()},
    )

    def of_design(role: str, cycle: int) -> Floats:
        return np.array([[(track.before(cycle) or 0) * lsb[role] for track in row] for row in history.tracks[role]])

    def height(heights: Callable[[Floats], Floats], x: Floats) -> Floats:
        return heights(terrain.in_unit_box(x / lsb["x"]))

    x, v = of_design("x", begun), of_design("v", begun)
    for move in reversed(moves[: x.size]):
        x[move.particle, move.variable], v[move.particle, move.variable] = (
            (move.inputs[role] or 0) * lsb[role] for role in "xv"
        )
    p, best, arrival = x, np.full(len(x), -np.inf), None
    for iteration in range(iterations):
        now = height(landscape.later if iteration >= iterations / 2 else landscape.heights, x)
        p, best = np.where((now > best)[:, None], x, p), np.maximum(now, best)
        g = p[best.argmax()]
        arrival = (iteration if arrival is None else arrival) if height(landscape.later, g) >= _REACHED else None
        cycle = begun + round(iteration * history.period)
        real = {role: of_design(role, cycle) for role in rule.ranges if role not in (*DRAWS, *"xvpg")}
        real |= {role: random.uniform(float(low), float(high), x.shape) for role, (low, high) in rule.draws.items()}
        real |= {"x": x, "v": v, "g": g} | ({"p": p} if "p" in rule.ranges else {})
        x, v = _by_update(rule, real) if isinstance(rule, UpdateRule) else _by_formulas(rule, real)  # type: ignore[arg-type]
    return arrival


def quality_of(landscape: str, arrivals: Sequence[tuple[Arrival, Arrival]]) -> Quality:
    """From the design's arrival and the float swarm's, in each trial."""

    def summary(side: int) -> tuple[float, float | None]:
        reached = [arrival for pair in arrivals if (arrival := pair[side]) is not None]
        return len(reached) / len(arrivals), round(statistics.median(reached), 1) if reached else None

    return Quality(landscape, len(arrivals), *summary(0), *summary(1))
