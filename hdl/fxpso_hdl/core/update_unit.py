"""The update unit: the update module and the random placements, behind the words of memory. All swarms share it."""

from collections.abc import Sequence

from fxpso.kernel.generator import DRAW_BITS, PLACE, R1, R2, SPARE
from fxpso_hdl._myhdl import Instances, Signal, always, bit, block, counter, like, named, required, signed, unsigned
from fxpso_hdl.core.interfaces import Shared, UpdateRequest, UpdateResult
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import UPDATE, instantiate
from fxpso_hdl.core.serial import deserialise, serialise
from fxpso_hdl.core.warm_start import warm_velocity
from fxpso_hdl.datapath.limits import Limits, assert_in_bounds, drawing_hardware, lanes_of, limit_at, spread_over
from fxpso_hdl.datapath.ports import UpdatePorts
from fxpso_hdl.interface import Interface, PerVariable
from fxpso_hdl.primitives.registers import delay, enabled, pulse_delay
from fxpso_hdl.primitives.wires import constant, field, mux, pack, unpack, wire

_PICK_LATENCY = 1


def update_unit_latency(layout: Layout) -> int:
    """In series, a variable is picked and goes through. In a whole position, it then waits for the others."""
    if not layout.serial:
        return UPDATE.latency(layout.plan)
    return _PICK_LATENCY + UPDATE.latency(layout.plan) + (0 if layout.by_word else layout.variables)


class _Lanes(Interface):
    """The ports of the update module, with the placements beside it. Each tuple has a member for each lane."""

    def __init__(self, module: UpdatePorts, result: UpdateResult) -> None:
        def beside(outputs: PerVariable, meaning: str) -> tuple[Signal, ...]:
            return tuple(self.output(like(signal), meaning) for signal in outputs)

        self.module = module
        self.drawn = beside(module.x_next, "A uniform position")
        self.spare = () if result.spare is None else beside(module.x_next, "Another")
        self.start_velocity = () if result.start_velocity is None else beside(module.v_next, "A uniform velocity")
        self.warm_velocity = () if result.warm_velocity is None else beside(module.v_next, "That of a warm start")
        self.scale = None if result.warm_velocity is None else self.input(counter(3), "As in the request")


def _inputs(request: UpdateRequest, module: UpdatePorts) -> list[tuple[Signal, tuple[Signal, ...]]]:
    """Each packed word, with its signal in each lane."""
    pairs = [
        (request.position, module.x),
        (request.velocity, module.v),
        (request.pbest, module.p),
        (request.guide, module.g),
    ]
    if module.leader is not None:
        pairs.append((required(request.gbest), module.leader))
    if module.a is not None:
        pairs += [(required(request.a), module.a), (required(request.b), required(module.b))]
    return [(packed, tuple(signals)) for packed, signals in pairs]


def _outputs(result: UpdateResult, lanes: _Lanes) -> list[tuple[Signal, tuple[Signal, ...]]]:
    pairs = [
        (result.position, tuple(lanes.module.x_next)),
        (result.velocity, tuple(lanes.module.v_next)),
        (result.drawn, lanes.drawn),
        (result.spare, lanes.spare),
        (result.start_velocity, lanes.start_velocity),
        (result.warm_velocity, lanes.warm_velocity),
    ]
    return [(packed, signals) for packed, signals in pairs if packed is not None]


@block
def _uniform(clk: Signal, y: Signal, random: Signal, low_bit: int, limits: Limits, layout: Layout) -> Instances:
    """A uniform position or, if `y` is signed, velocity."""
    latency, hardware = UPDATE.latency(layout.plan), drawing_hardware(layout.plan)
    drawn, limit, lifted = unsigned(DRAW_BITS), like(y), signed(len(y) + 1)

    @always(clk.posedge)
    def centre() -> None:
        y.next = lifted - limit

    if y.min == 0:
        return [
            field(drawn, random, low_bit),
            spread_over(clk, y, drawn, limits, lambda axis: axis.points, hardware=hardware, cycles=latency),
            assert_in_bounds(y, None, limits, latency),
        ]
    return [
        field(drawn, random, low_bit),
        spread_over(
            clk, lifted, drawn, limits, lambda axis: 2 * axis.velocity_limit + 1, hardware=hardware, cycles=latency - 1
        ),
        limit_at(clk, limit, limits, lambda axis: axis.velocity_limit, latency - 1),
        centre,
    ]


@block
def _drawn_for_warm(clk: Signal, lanes: _Lanes, k: int, random: Signal, limits: Limits, layout: Layout) -> Instances:
    """Lane k's uniform position, made a cycle early, since the velocity of a warm start comes from it."""
    cycles, hardware = UPDATE.latency(layout.plan) - 1, drawing_hardware(layout.plan)
    draw, early, scale = unsigned(DRAW_BITS), like(lanes.drawn[k]), required(lanes.scale)
    return [
        field(draw, random, PLACE),
        spread_over(clk, early, draw, limits, lambda axis: axis.points, hardware=hardware, cycles=cycles),
        [delay(clk, lanes.drawn[k], early, 1), assert_in_bounds(lanes.drawn[k], None, limits, cycles + 1)],
        named("warm", warm_velocity(clk, lanes.warm_velocity[k], early, scale, limits, cycle=cycles, layout=layout)),
    ]


@block
def _choose_move(clk: Signal, module: UpdatePorts, request: UpdateRequest, layout: Layout) -> Instances:
    """The first variable's word picks the move, and a choice of 0 is the usual one. In series they stand for a turn."""
    ports = (required(module.choice), required(module.scale), required(module.forced))
    drawn, choice, scale, usual = like(ports[0]), like(ports[0]), like(ports[1]), like(ports[0])
    pairs = zip(ports, (choice, scale, required(request.forced)), strict=True)
    return [
        [field(drawn, request.words[0], SPARE + DRAW_BITS - len(drawn)), field(scale, request.words[0], R2)],
        wire(choice, drawn)
        if request.usual_only is None
        else [constant(usual, 0), mux(choice, request.usual_only, usual, drawn)],
        [enabled(clk, port, request.valid, value) if layout.serial else wire(port, value) for port, value in pairs],
    ]


@block
def _update_lanes(
    clk: Signal, lanes: _Lanes, words: Sequence[Signal], pulls: Signal | None, layout: Layout, linked: bool
) -> Instances:
    """The update module, its draws, and the placements. With `pulls`, every lane takes r1 and r2 from that word."""
    module, axes = lanes.module, [lane.axes for lane in lanes_of(layout.plan)]
    parts = [instantiate(UPDATE, module, layout.plan, linked)]
    for k in range(len(axes)):
        limits, first, second = Limits(axes[k], module.fine, module.variable), words[k], words[k - len(axes)]
        source = first if pulls is None else pulls
        draws = [(module.r1, source, R1), (module.r2, source, R2), (module.r3, second, R1), (module.r4, second, R2)]
        for port, random, low_bit in [*draws, (module.noise, second, 0), (module.place, first, PLACE)]:
            if port is not None:
                parts.append(field(port[k], random, low_bit))
        if lanes.warm_velocity:
            parts.append(named(f"drawn{k}", _drawn_for_warm(clk, lanes, k, first, limits, layout)))
        else:
            parts.append(named(f"drawn{k}", _uniform(clk, lanes.drawn[k], first, PLACE, limits, layout)))
        if lanes.spare:
            parts.append(named(f"spare{k}", _uniform(clk, lanes.spare[k], first, SPARE, limits, layout)))
        if lanes.start_velocity:
            parts.append(
                named(f"start_velocity{k}", _uniform(clk, lanes.start_velocity[k], first, SPARE, limits, layout))
            )
    return parts


@block
def _in_series(
    clk: Signal, rst: Signal, result: UpdateResult, lanes: _Lanes, request: UpdateRequest, layout: Layout
) -> Instances:
    """The request lasts a clock for each variable. By word it changes with them, and otherwise it stands."""
    variable, starting, last = required(lanes.module.variable), request.valid, layout.variables - 1
    inputs, outputs = _inputs(request, lanes.module), _outputs(result, lanes)

    @always(clk.posedge)
    def number() -> None:
        if starting:
            variable.next = 0
        elif variable != last:
            variable.next = variable + 1

    parts = [number, enabled(clk, lanes.module.w, starting, request.w)]
    if lanes.scale is not None:
        parts.append(enabled(clk, lanes.scale, starting, required(request.scale)))
    if layout.by_word:
        parts += [delay(clk, lane, given, _PICK_LATENCY) for given, (lane,) in inputs]
        return [*parts, [wire(given, lane) for given, (lane,) in outputs]]
    giving = bit()
    for whole, (lane,) in inputs:
        picked = like(lane)
        parts += [serialise(clk, rst, picked, whole, starting, layout), delay(clk, lane, picked, _PICK_LATENCY)]
    parts.append(pulse_delay(clk, rst, giving, starting, _PICK_LATENCY + UPDATE.latency(layout.plan)))
    return [*parts, [deserialise(clk, rst, whole, lane, giving, layout) for whole, (lane,) in outputs]]


@block
def update_unit(
    clk: Signal, rst: Signal, shared: Shared, request: UpdateRequest, fine: Signal, *, layout: Layout, linked: bool
) -> Instances:
    plan, result, configuration = layout.plan, shared.update_result, shared.configuration
    lanes = _Lanes(UpdatePorts(plan, clk=clk, fine=fine, c1=configuration.c1, c2=configuration.c2), result)
    move = named("move", _choose_move(clk, lanes.module, request, layout)) if plan.update.differences else []
    if not layout.serial:
        pulls = request.words[0] if plan.update.shared_draws else None
        return [
            move,
            wire(lanes.module.w, request.w),
            [] if lanes.scale is None else wire(lanes.scale, required(request.scale)),
            [unpack(fields, packed) for packed, fields in _inputs(request, lanes.module)],
            named("lanes", _update_lanes(clk, lanes, request.words, pulls, layout, linked)),
            [pack(packed, fields) for packed, fields in _outputs(result, lanes)],
        ]
    words, pulls = tuple(map(like, request.words)), like(request.words[0]) if plan.update.shared_draws else None
    return [
        move,
        named("series", _in_series(clk, rst, result, lanes, request, layout)),
        [delay(clk, words[k], request.words[k], _PICK_LATENCY) for k in range(len(words))],
        [] if pulls is None else enabled(clk, pulls, request.valid, request.words[0]),
        named("lanes", _update_lanes(clk, lanes, words, pulls, layout, linked)),
    ]
