"""A move made of differences of personal bests. It borrows the multipliers of the usual move, with other operands.

move      starts at   w    first pull             second pull
usual     x           w    c1 r1 (p - x)          c2 r2 (g - x)
whole     p           0    F (a - b)              F (g - p)
partial   p           0    a - b, if crossed      0
"""

from fxpso.kernel.generator import DRAW_BITS
from fxpso.plan.plan import CROSSOVER_BITS, Differences
from fxpso_hdl._myhdl import Instances, Signal, always, always_comb, bit, block, like, named, required, unsigned, word
from fxpso_hdl.datapath.limits import Limits
from fxpso_hdl.datapath.ports import LanePorts
from fxpso_hdl.datapath.velocity import Terms, Timing, coefficient, weighted_sum
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import constant, field, mux, pack, wire

# The operands are chosen in a cycle of their own, since they come straight from the memories.
_CHOICE_LATENCY = 1


@block
def kind_of_move(usual: Signal, whole: Signal, choice: Signal, rule: Differences) -> Instances:
    wide, whole_from, partial_from = unsigned(len(choice) + 1), rule.whole_from, rule.partial_from

    @always_comb
    def decode() -> None:
        usual.next = wide < whole_from
        whole.next = wide < partial_from

    return [wire(wide, choice), decode]


@block
def crossover(crossed: Signal, lane: LanePorts, variable: Signal) -> Instances:
    """Does a partial move change this variable?"""
    forced, chance = required(lane.forced), unsigned(CROSSOVER_BITS)

    @always_comb
    def decide() -> None:
        crossed.next = forced == variable or chance == 0

    return [field(chance, lane.r1, 0), decide]


@block
def _coefficients(
    clk: Signal, terms: Terms, lane: LanePorts, *, usual: Signal, whole: Signal, crossed: Signal, timing: Timing
) -> Instances:
    rule, k1, k2, unit = timing.rule, terms.k1, terms.k2, 1 << timing.rule.coefficient_bits
    drawn1, drawn2, was_usual, was_whole, was_crossed = like(k1), like(k2), bit(), bit(), bit()
    fraction, late_fraction = unsigned(rule.coefficient_bits - 1), unsigned(rule.coefficient_bits - 1)
    half, scale = bit(), unsigned(rule.coefficient_bits)

    @always(clk.posedge)
    def choose() -> None:
        if was_usual:
            k1.next = drawn1
            k2.next = drawn2
        elif was_whole:
            k1.next = scale
            k2.next = scale
        else:
            k1.next = unit if was_crossed else 0
            k2.next = 0

    waiting = [(was_usual, usual), (was_whole, whole), (was_crossed, crossed), (late_fraction, fraction)]
    return [
        named("c1", coefficient(clk, drawn1, lane.r1, lane.c1, rule.c1_raw, timing)),
        named("c2", coefficient(clk, drawn2, lane.r2, lane.c2, rule.c2_raw, timing)),
        field(fraction, required(lane.scale), DRAW_BITS - len(fraction)),
        [delay(clk, late, early, timing.draw) for late, early in waiting],
        [constant(half, 1), pack(scale, (late_fraction, half)), choose],
    ]


@block
def differ(
    clk: Signal, y: Signal, origin: Signal, lane: LanePorts, *, number: int, timing: Timing, limits: Limits
) -> Instances:
    """The new velocity, after `timing.latency`; and at once, the `origin` of the move."""
    usual, whole, crossed, variable = bit(), bit(), bit(), like(required(lane.forced))
    head, tail, weight, no_weight = like(lane.x), like(lane.x), like(lane.w), like(lane.w)
    ends = tuple(like(lane.x) for _ in range(4))
    k1, k2 = map(word, timing.coefficients)
    terms = Terms(like(lane.w), lane.v, k1, k2, ends=ends)
    chosen = zip(ends, (tail, head, origin, lane.g), strict=True)
    return [
        constant(variable, number) if limits.variable is None else wire(variable, limits.variable),
        named("kind", kind_of_move(usual, whole, required(lane.choice), required(timing.rule.differences))),
        named("crossover", crossover(crossed, lane, variable)),
        [mux(head, usual, lane.p, required(lane.a)), mux(tail, usual, lane.x, required(lane.b))],
        [mux(origin, usual, lane.x, lane.p), [delay(clk, late, early, _CHOICE_LATENCY) for late, early in chosen]],
        [constant(no_weight, 0), mux(weight, usual, lane.w, no_weight), delay(clk, terms.w, weight, timing.lead)],
        named("k", _coefficients(clk, terms, lane, usual=usual, whole=whole, crossed=crossed, timing=timing)),
        named("terms", weighted_sum(clk, y, terms, timing, limits, _CHOICE_LATENCY)),
    ]
