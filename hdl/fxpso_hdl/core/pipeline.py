"""The path of a particle: fetch, move, land, score, keep. One particle enters each clock."""

from fxpso.swarm.generator import PLACE, SPARE
from fxpso_hdl._myhdl import Bundle, Instances, Signal, always_comb, bit, block, like, named, unsigned, word
from fxpso_hdl.blocks.basic import constant, delay, field, mux, ram
from fxpso_hdl.blocks.generator import generator
from fxpso_hdl.core.bests import RING_LATENCY, keep_best, keep_swarm_best, ring, star
from fxpso_hdl.core.control import inertia
from fxpso_hdl.core.landing import landing, landing_latency, nested_landing, new_flight
from fxpso_hdl.core.layout import Layout, carry
from fxpso_hdl.core.modules import EVALUATOR, UPDATE, move, score
from fxpso_hdl.core.placement import given_start, locate, locate_latency, random_position, start_velocity


def _has_ring(layout: Layout) -> bool:
    return layout.plan.stages[0].topology == "ring"


def _fetch_latency(layout: Layout) -> int:
    return 1 + RING_LATENCY * _has_ring(layout)


def _score_latency(layout: Layout) -> int:
    return locate_latency(layout) + EVALUATOR.latency(layout.plan)


def pipeline_latency(layout: Layout) -> int:
    """Cycles from the issue of a particle until the swarm best includes it."""
    return _fetch_latency(layout) + UPDATE.latency(layout.plan) + landing_latency(layout) + _score_latency(layout) + 2


def new_kept(layout: Layout) -> Bundle:
    """A particle that has been scored: its point's record, and its personal best."""
    return Bundle(**vars(layout.token()), evaluated=bit(), scored=layout.record(), best=layout.record())


@block
def _fetch(clk: Signal, rst: Signal, fetched: Bundle, step: Signal, swarm: Bundle, layout: Layout) -> Instances:
    """Reads a particle and finds its guide. `step` asks for its random words a cycle ahead."""
    issue, control, landed, kept, depth = swarm.issue, swarm.control, swarm.landed, swarm.kept, layout.particles
    reading, own = layout.token(), layout.record()

    @always_comb
    def draw() -> None:
        step.next = reading.valid and not control.resetting

    parts = [
        draw,
        carry(clk, rst, reading, issue, _fetch_latency(layout) - 1),
        carry(clk, rst, fetched, reading, 1),
        named(
            "positions",
            ram(clk, fetched.position, reading.particle, landed.stored, landed.particle, landed.position, depth),
        ),
        named(
            "velocities",
            ram(clk, fetched.velocity, reading.particle, landed.stored, landed.particle, landed.velocity, depth),
        ),
        named("bests", ram(clk, own, issue.particle, kept.valid, kept.particle, kept.best, depth)),
        delay(clk, fetched.best, own, _fetch_latency(layout) - 1),
        named("inertia", inertia(clk, fetched.w, control, layout)),
    ]
    if not _has_ring(layout):
        return [*parts, named("star", star(clk, fetched.guide, swarm.best, control))]
    owner = layout.token()
    neighbours = layout.record() if layout.plan.nesting else fetched.guide
    parts += [
        carry(clk, rst, owner, issue, 1),
        named("ring", ring(clk, rst, neighbours, owner, own, kept.best, landed, layout)),
    ]
    if layout.plan.nesting:
        leader = layout.record()
        parts += [
            named("star", star(clk, leader, swarm.best, control)),
            mux(fetched.guide, control.fine, leader, neighbours),
        ]
    return parts


@block
def _fly(clk: Signal, rst: Signal, flight: Bundle, swarm: Bundle, layout: Layout, linked: bool) -> Instances:
    """Everything that could become of a particle, lined up for `landing` to choose from."""
    plan, control, latency = layout.plan, swarm.control, UPDATE.latency(layout.plan)
    fetched = Bundle(
        **vars(layout.token()),
        position=layout.position(),
        velocity=layout.velocity(),
        best=layout.record(),
        guide=layout.record(),
        w=word(plan.update.inertia_format),
    )
    step, words = bit(), tuple(unsigned(64) for _ in plan.lattices)
    drawn, chosen, thrown = layout.position(), layout.position(), layout.velocity()
    parts = [
        named("fetch", _fetch(clk, rst, fetched, step, swarm, layout)),
        named("move", move(clk, flight, fetched, words, control.fine, layout, linked)),
        carry(clk, rst, flight, fetched, latency),
        delay(clk, flight.guide, fetched.guide, latency),
        named("draw", random_position(clk, drawn, words, PLACE, control.fine, layout)),
        named("given", given_start(clk, chosen, drawn, fetched.particle, control, layout)),
        delay(clk, flight.drawn, chosen, latency - 1),
        named("throw", start_velocity(clk, thrown, words, control.fine, layout)),
        delay(clk, flight.start_velocity, thrown, latency - 1),
    ]
    for k in range(layout.variables):
        source = generator(
            clk, words[k], control.launch, control.mixing, step, swarm.seed, swarm.trial, swarm.number, k
        )
        parts.append(named(f"generator{k}", source))
    if not plan.nesting:
        return [*parts, constant(flight.spare, 0)]
    spare, best = layout.position(), layout.position()
    parts += [named("spare", random_position(clk, spare, words, SPARE, control.fine, layout))]
    parts += [delay(clk, flight.spare, spare, latency - 1), field(best, fetched.best, 0)]
    return [*parts, delay(clk, flight.best, best, latency)]


@block
def _keep(clk: Signal, rst: Signal, swarm: Bundle, grid: Bundle | None, layout: Layout, linked: bool) -> Instances:
    """Scores a landed particle. Second copies of two memories spare it long delay lines."""
    landed, kept, depth, latency = swarm.landed, swarm.kept, layout.particles, _score_latency(layout)
    index, reading = layout.indices(), layout.token()
    arrival = Bundle(
        **vars(layout.token()),
        placed=bit(),
        evaluated=bit(),
        fitness=word(layout.plan.fitness),
        position=layout.position(),
        best=like(kept.best),
    )
    return [
        named("locate", locate(clk, index, landed.position, grid, layout)),
        score(clk, arrival.fitness, index, layout, linked),
        carry(clk, rst, reading, landed, latency - 1),
        carry(clk, rst, arrival, reading, 1),
        delay(clk, arrival.placed, landed.placed, latency),
        delay(clk, arrival.evaluated, landed.evaluated, latency),
        named(
            "positions",
            ram(clk, arrival.position, reading.particle, landed.stored, landed.particle, landed.position, depth),
        ),
        named("bests", ram(clk, arrival.best, reading.particle, kept.valid, kept.particle, kept.best, depth)),
        named("own", keep_best(clk, kept.best, kept.scored, arrival, layout)),
        carry(clk, rst, kept, arrival, 1),
        delay(clk, kept.evaluated, arrival.evaluated, 1),
        named("swarm", keep_swarm_best(clk, rst, swarm.best, swarm.control, kept, kept.best, layout)),
    ]


@block
def pipeline(
    clk: Signal, rst: Signal, swarm: Bundle, nest: Bundle | None, grid: Bundle | None, layout: Layout, linked: bool
) -> Instances:
    flight = new_flight(layout)
    if nest is None:
        land = landing(clk, rst, swarm.landed, flight, swarm.control, layout)
    else:
        land = nested_landing(clk, rst, swarm.landed, flight, swarm.control, nest, layout)
    return [
        named("fly", _fly(clk, rst, flight, swarm, layout, linked)),
        named("land", land),
        named("keep", _keep(clk, rst, swarm, grid, layout, linked)),
    ]
