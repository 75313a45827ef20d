"""The evaluator's ports, and its plain form: a pipeline of the nodes that takes one point a clock."""

from collections.abc import Sequence

from fxpso.fixed.format import Format, bits_for
from fxpso.plan.plan import Plan
from fxpso.sizing.nodes import Node
from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    bit,
    block,
    counter,
    like,
    named,
    required,
    reset,
    unsigned,
    word,
)
from fxpso_hdl.datapath.headings import node_headings
from fxpso_hdl.datapath.limits import is_by_word
from fxpso_hdl.datapath.operations import node_latency, operation, product_of
from fxpso_hdl.interface import Interface, PerVariable
from fxpso_hdl.names import labels, node_name
from fxpso_hdl.primitives.ram import rom
from fxpso_hdl.primitives.registers import delay
from fxpso_hdl.primitives.wires import any_of, constant, wire


def is_scheduled(plan: Plan) -> bool:
    """Does the evaluator queue its points and follow a schedule? Otherwise it is a pipeline of fixed latency."""
    return not plan.external and (plan.design.hardware.interval > 1 or bool(plan.evaluator.loops))


def takes_words(plan: Plan) -> bool:
    """Does a point come a variable at a time, as `PointWords`, in place of `index`?"""
    return is_by_word(plan) and any(node.op == "element" for node in plan.evaluator.nodes)


class PointWords(Interface):
    """A point's words, in any order. The point's own `valid` comes with its last word, or before the next word."""

    def __init__(self, plan: Plan) -> None:
        widest = max(lattice.index_format.bits for lattice in plan.lattices)
        self.valid = self.input(bit(), "A word of a point is here in this cycle")
        self.variable = self.input(counter(len(plan.lattices) - 1), "The number of its variable")
        self.index = self.input(unsigned(widest), "That variable's lattice index")


class TableWrite(Interface):
    """Writes a row of an input table. A row past the table's end is ignored."""

    def __init__(self, plan: Plan, table: str) -> None:
        columns = [column for column in plan.evaluator.columns if column.table == table]
        self.enable = self.input(bit(), f"Write a row of {table} in this cycle")
        self.row = self.input(counter(table_rows(plan)[table] - 1), "Its number, from 0")
        self.cells = tuple(self.input(column.format, f"Its {column.name}") for column in columns)


def table_rows(plan: Plan) -> dict[str, int]:
    """The most rows of each input table, in the order of `EvaluatorPorts.tables`."""
    return {word.table: word.high for word in plan.evaluator.inputs if word.table is not None}


def queue_depth(plan: Plan) -> int:
    """Each swarm may have a pass in a scheduled evaluator, with its probe."""
    return plan.design.hardware.swarms * (plan.particles + (plan.weighting is not None))


def tag_format(plan: Plan) -> Format:
    """The core's tag is {engine, probe, evaluated, placed, particle}."""
    return Format(False, bits_for(0, plan.design.hardware.swarms - 1) + 3 + bits_for(0, plan.particles - 1), 0)


class Queue(Interface):
    """How points enter a scheduled evaluator, and how their results leave it, in the same order."""

    def __init__(self, plan: Plan) -> None:
        depth = queue_depth(plan)
        self.valid = self.input(bit(), f"A point is here in this cycle. At most {depth} may await their results")
        self.last = self.input(bit(), "It ends a batch, whose results may wait for it")
        self.tag = self.input(tag_format(plan), "Any word, which comes back with its result")
        self.scored = self.output(bit(), "A result is here in this cycle")
        self.scored_tag = self.output(tag_format(plan), "The tag of its point")


class EvaluatorPorts(Interface):
    """`inputs` follow `Evaluator.inputs`. They and the tables must be steady while any point is in the evaluator."""

    def __init__(self, plan: Plan, *, clk: Signal | None = None) -> None:
        evaluator = plan.evaluator

        def if_computed(name: str, meaning: str) -> Signal | None:
            return self.output(evaluator.format(name), meaning) if name in evaluator.outputs else None

        self.clk = self.input(bit() if clk is None else clk, "Everything happens on its rising edge")
        scheduled = is_scheduled(plan)
        self.rst = self.input(reset(), "Synchronous reset, active high") if scheduled else None
        self.queue = Queue(plan) if scheduled else None
        self.fitness = self.output(plan.fitness, "The objective, with any penalty for the constraints")
        self.violation = if_computed("violation", "How far the point is from feasible, or 0")
        self.off_grid = if_computed("off_grid", "φ: how far the relaxed variables are from allowed values")
        self.undefined = self.output(bit(), "A formula has no value here") if evaluator.may_be_undefined else None
        formats = [lattice.index_format for lattice in plan.lattices]
        self.words = PointWords(plan) if takes_words(plan) else None
        self.index = None if self.words else PerVariable(labels(plan), formats, "in", "The variable's lattice index")
        self.inputs = tuple(self.input(given.format, f"The input {given.name}") for given in evaluator.inputs)
        self.tables = tuple(TableWrite(plan, table) for table in table_rows(plan))


def evaluator_multipliers(plan: Plan) -> int:
    """The 18 × 18 multipliers of all its products, those by constants and inside functions among them."""
    return sum(product_of(node, plan).tiles for node in plan.evaluator.nodes if node.op == "mul")


def ready_cycles(plan: Plan) -> list[int]:
    """The cycle in which each node's result appears."""
    cycles: list[int] = []
    for node in plan.evaluator.nodes:
        cycles.append(max((cycles[a] for a in node.operands), default=0) + node_latency(node, plan))
    return cycles


def evaluator_latency(plan: Plan) -> int:
    """At least 1, which the core needs to store a position before it reads it back."""
    return max(1, *ready_cycles(plan))


@block
def _node(
    clk: Signal,
    value: Signal,
    invalid: Signal | None,
    inputs: Sequence[Signal],
    *,
    waits: Sequence[int],
    node: Node,
    plan: Plan,
) -> Instances:
    if node.op == "constant":
        return [constant(value, node.low)]
    if node.op in ("variable", "input"):
        return [wire(value, inputs[0])]
    if node.op == "table":
        return [rom(clk, value, inputs[0], node.table)]
    held = tuple(like(signal) if wait else signal for signal, wait in zip(inputs, waits, strict=True))
    parts = [named(f"wait{k}", delay(clk, held[k], inputs[k], waits[k])) for k in range(len(held)) if waits[k]]
    return [*parts, operation(clk, value, invalid, held, node=node, plan=plan)]


@block
def evaluator(ports: EvaluatorPorts, plan: Plan) -> Instances:
    """The formulas at the lattice indices given."""
    nodes, ready, latency = plan.evaluator.nodes, ready_cycles(plan), evaluator_latency(plan)
    clk, headings = ports.clk, node_headings(plan)
    values = [word(node.format) for node in nodes]
    invalid_flags = {n: (bit(), bit()) for n, node in enumerate(nodes) if plan.evaluator.rejects(node)}
    parts = []
    for n, node in enumerate(nodes):
        inputs = [values[a] for a in node.operands]
        if node.op in ("variable", "input"):
            inputs = [(required(ports.index) if node.op == "variable" else ports.inputs)[node.variable]]
        start = max((ready[a] for a in node.operands), default=0)
        waits = [0 if nodes[a].op in ("constant", "input") else start - ready[a] for a in node.operands]
        invalid = invalid_flags[n][0] if n in invalid_flags else None
        logic = _node(clk, values[n], invalid, inputs, waits=waits, node=node, plan=plan)
        parts.append(named(node_name(plan.evaluator, n), logic, f"{headings[n]}, ready in cycle {ready[n]}"))
        if n in invalid_flags:
            parts.append(
                named(f"n{n}_invalid_wait", delay(clk, invalid_flags[n][1], invalid_flags[n][0], latency - ready[n]))
            )
    outputs = {"fitness": ports.fitness, "violation": ports.violation, "off_grid": ports.off_grid}
    for name, n in plan.evaluator.outputs.items():
        parts.append(named(f"{name}_wait", delay(clk, required(outputs[name]), values[n], latency - ready[n])))
    return (
        parts
        if ports.undefined is None
        else [*parts, any_of(ports.undefined, [late for _, late in invalid_flags.values()])]
    )
