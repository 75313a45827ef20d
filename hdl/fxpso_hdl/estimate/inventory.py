"""What a whole core is made of, counted in the few things that its area grows with."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

from fxpso.fixed.format import Format, bits_for
from fxpso.kernel.generator import DRAW_BITS
from fxpso.plan.plan import Plan
from fxpso.sizing.nodes import Node
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.datapath.cost import EvaluatorCost, Memory, evaluator_cost
from fxpso_hdl.datapath.evaluator import is_scheduled
from fxpso_hdl.datapath.limits import Lane
from fxpso_hdl.datapath.operations import finish_latency, product_of
from fxpso_hdl.datapath.tasks import tile_multiplier
from fxpso_hdl.datapath.unified import shares_of
from fxpso_hdl.datapath.velocity import Timing
from fxpso_hdl.primitives.multiply import Multiplier

# `core` is 1 and `generators` is a count. The others are bits.
Item = Literal[
    "core",
    "generators",
    "partials",
    "lanes",
    "records",
    "regions",
    "niches",
    "nodes",
    "shifters",
    "digits",
    "waiting",
    "choices",
]
_STATE_BITS = 128


class Inventory(NamedTuple):
    multipliers: int  # 18 × 18 each
    items: Counter[Item]
    rams: tuple[Memory, ...]
    roms: tuple[Memory, ...]


def _partial_bits(product: Multiplier) -> int:
    """Of all but one partial product, since each of those takes an adder."""
    return sum(one.first.bits + (one.second.bits if one.second else 1) for one in product.partials[1:])


def _spreads(counts: list[int], layout: Layout, timing: Timing) -> Iterator[Multiplier]:
    """As `spread_over` builds them."""
    varies = layout.serial and len(set(counts)) > 1
    for count in [Format.holding(0, max(counts))] if varies else set(counts):
        yield Multiplier(Format(False, DRAW_BITS, 0), count, timing.drawing)


def _lane_products(lane: Lane, layout: Layout, timing: Timing) -> Iterator[Multiplier]:
    rule, hardware, distance = timing.rule, timing.hardware, Format(True, lane.position.bits + 1, 0)
    for _ in range(2 if rule.blend else 1):
        yield from (Multiplier(Format(False, DRAW_BITS, 0), count, timing.drawing) for count in timing.counts)
        yield from (Multiplier(distance, coefficient, hardware) for coefficient in timing.coefficients)
        yield Multiplier(lane.velocity, rule.inertia_format, hardware)
    if rule.blend:
        yield from (Multiplier(lane.velocity, share, hardware) for share in shares_of(rule.blend))
    if rule.adaptive:
        yield Multiplier(timing.coefficients[0], rule.inertia_format, hardware)
    for _ in range(2 if layout.plan.nesting else 1):
        yield from _spreads([axis.points for axis in lane.axes], layout, timing)
    if rule.random_start_velocity:
        yield from _spreads([2 * axis.velocity_limit + 1 for axis in lane.axes], layout, timing)


def _swarm_rams(layout: Layout, timing: Timing, generators: int) -> list[Memory]:
    """Of one swarm."""
    particles, lane = layout.particles, timing.lanes[0]
    rams = [Memory(particles, layout.extra_low), Memory(particles, layout.record_bits)] * 2
    # These hold two passes' pbests.
    both, donors = 2 << bits_for(0, particles - 1), 2 if timing.rule.differences else 0
    rams += [Memory(both, layout.record_bits)] * layout.has_ring + [Memory(both, layout.extra_low)] * donors
    rams += [Memory(layout.results, layout.record_bits)] * (layout.plan.niching is not None)
    rams += [Memory(layout.variables, _STATE_BITS)] * (generators if layout.interval > 3 else 0)
    if not layout.by_word:
        return [*rams, Memory(particles, sum(format.bits for format in timing.rule.velocities))]
    words = particles << bits_for(0, layout.variables - 1)
    rams += [Memory(words, lane.position.bits)] * 2 + [Memory(words, lane.velocity.bits)]
    rams += [Memory(2 * words, lane.position.bits)] * donors
    return [*rams, Memory(2 * words if layout.has_ring else layout.variables, lane.position.bits)]


def _node_items(node: Node, plan: Plan) -> Counter[Item]:
    items = Counter[Item]({"nodes": node.format.bits * finish_latency(node)})
    if node.op in ("shift", "align", "zeros", "pack"):
        # The node that stands for a shared unit has no operands.
        bits = max([node.exact_bits, *(plan.evaluator.nodes[a].format.bits for a in node.operands[:1])])
        items["shifters"] += bits * bits.bit_length()
    elif node.op == "mul":
        items["partials"] += _partial_bits(product_of(node, plan))
    elif node.op in ("add", "sub", "abs", "min", "max"):
        items["nodes"] += node.exact_bits
    return items


def _evaluator_items(cost: EvaluatorCost, plan: Plan) -> Counter[Item]:
    items = Counter[Item]({"digits": cost.digit_bits, "waiting": cost.waiting_bits, "choices": cost.choice_bits})
    if is_scheduled(plan):
        items["partials"] += cost.units * _partial_bits(tile_multiplier(plan))
    return sum((_node_items(node, plan) for node in cost.nodes), items)


def inventory_of(plan: Plan) -> Inventory:
    layout, timing, cost = Layout(plan), Timing(plan), evaluator_cost(plan)
    products = [product for lane in timing.lanes for product in _lane_products(lane, layout, timing)]
    rules = 2 if plan.update.blend else 1
    generators = len(timing.lanes) * rules
    swarm: dict[Item, int] = {
        "core": 1,
        "generators": generators * layout.engines,
        "partials": sum(map(_partial_bits, products)),
        "lanes": sum(lane.position.bits + lane.velocity.bits for lane in timing.lanes) * rules,
        "records": layout.record_bits * layout.engines * (2 if layout.has_ring else 1),
        "regions": layout.position_bits if plan.nesting else 0,
        "niches": layout.position_bits if plan.niching else 0,
    }
    return Inventory(
        cost.multipliers + sum(product.tiles for product in products),
        Counter(swarm) + _evaluator_items(cost, plan),
        (*_swarm_rams(layout, timing, generators) * layout.engines, *cost.rams),
        cost.roms,
    )
