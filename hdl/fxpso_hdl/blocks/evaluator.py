"""The evaluator: the formula's nodes as a pipeline that takes one point a clock."""

from collections.abc import Sequence

from fxpso.fixed.format import bits_for
from fxpso.formula.sizing import Evaluator, Node
from fxpso.plan.model import Plan
from fxpso_hdl._myhdl import Bundle, Instance, Instances, Signal, always, always_comb, block, like, named, signed, word
from fxpso_hdl.blocks.basic import constant, delay, rom, wire
from fxpso_hdl.blocks.quantize import round_off, saturate
from fxpso_hdl.names import node_name, per_variable

# The core stores a position and reads it back while the evaluator works, which takes two cycles.
_LEAST_LATENCY = 2


def _ready(evaluator: Evaluator) -> list[int]:
    """The cycle in which each node's result appears."""
    cycles: list[int] = []
    for node in evaluator.nodes:
        own = bool(node.operands) + bool(node.drop) + (node.overflow == "saturate")
        cycles.append(max((cycles[a] for a in node.operands), default=0) + own)
    return cycles


def evaluator_latency(plan: Plan) -> int:
    return max(_ready(plan.evaluator)[-1], _LEAST_LATENCY)


def evaluator_ports(plan: Plan) -> dict[str, Signal]:
    return {
        "index": per_variable(plan, [word(lattice.index_format) for lattice in plan.lattices]),
        "fitness": word(plan.fitness),
    }


@block
def _align(y: Signal, operand: Signal, shift: int) -> Instance:
    if not shift:
        return wire(y, operand)
    extended = like(y)

    @always_comb
    def scale() -> None:
        y.next = extended << shift

    return [wire(extended, operand), scale]


@block
def _exact(clk: Signal, y: Signal, a: Signal, b: Signal, op: str) -> Instance:
    @always(clk.posedge)
    def add() -> None:
        y.next = a + b

    @always(clk.posedge)
    def sub() -> None:
        y.next = a - b

    @always(clk.posedge)
    def mul() -> None:
        y.next = a * b

    @always(clk.posedge)
    def magnitude() -> None:
        y.next = -a if a < 0 else a

    @always(clk.posedge)
    def lesser() -> None:
        y.next = a if a < b else b

    @always(clk.posedge)
    def greater() -> None:
        y.next = a if a > b else b

    @always(clk.posedge)
    def resize() -> None:
        y.next = a

    return {"add": add, "sub": sub, "mul": mul, "abs": magnitude, "min": lesser, "max": greater, "resize": resize}[op]


@block
def _operation(clk: Signal, y: Signal, inputs: Sequence[Signal], sources: Sequence[Node], node: Node) -> Instances:
    """Exact result, then rounding, then overflow. Wrapping is keeping the low bits."""
    operand = tuple(
        signed(max(2, bits_for(source.low << shift, source.high << shift, signed=True)))
        for source, shift in zip(sources, node.shifts, strict=True)
    )
    exact = signed(node.exact_bits)
    parts = [named(f"align{k}", _align(operand[k], inputs[k], node.shifts[k])) for k in range(len(operand))]
    parts.append(named("op", _exact(clk, exact, operand[0], operand[-1], node.op)))
    rounded = signed(node.exact_bits - node.drop) if node.drop else exact
    if node.drop:
        parts.append(named("round", round_off(clk, rounded, exact, node.drop, node.rounding)))
    if node.overflow != "saturate":
        return [*parts, wire(y, rounded)]
    low, high = signed(len(y) + 1), signed(len(y) + 1)
    limits = [constant(low, node.format.min_raw), constant(high, node.format.max_raw)]
    return [*parts, limits, named("saturate", saturate(clk, y, rounded, low, high))]


@block
def _node(
    clk: Signal, value: Signal, inputs: Sequence[Signal], waits: Sequence[int], sources: Sequence[Node], node: Node
) -> Instances:
    if node.op == "constant":
        return [constant(value, node.low)]
    if node.op == "variable":
        return [wire(value, inputs[0])]
    if node.op == "table":
        return [rom(clk, value, inputs[0], node.table)]
    held = tuple(like(signal) if wait else signal for signal, wait in zip(inputs, waits, strict=True))
    parts = [named(f"wait{k}", delay(clk, held[k], inputs[k], waits[k])) for k in range(len(held)) if waits[k]]
    return [*parts, named("calc", _operation(clk, value, held, sources, node))]


@block
def evaluator(clk: Signal, index: Bundle, fitness: Signal, *, plan: Plan) -> Instances:
    """The objective at the lattice indices given."""
    nodes, ready = plan.evaluator.nodes, _ready(plan.evaluator)
    values = [word(node.format) for node in nodes]
    parts = []
    for n, node in enumerate(nodes):
        inputs = [index[node.variable]] if node.op == "variable" else [values[a] for a in node.operands]
        start = max((ready[a] for a in node.operands), default=0)
        waits = [0 if nodes[a].op == "constant" else start - ready[a] for a in node.operands]
        sources = [nodes[a] for a in node.operands]
        parts.append(named(node_name(plan.evaluator, n), _node(clk, values[n], inputs, waits, sources, node)))
    return [*parts, named("output", delay(clk, fitness, values[-1], evaluator_latency(plan) - ready[-1]))]
