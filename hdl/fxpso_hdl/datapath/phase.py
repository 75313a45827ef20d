"""One phase of a scheduled evaluator.

Its whole control is a shift register, down which a pulse travels with each token. Tap t of it enables whatever the
schedule does in cycle t.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import (
    Instance,
    Instances,
    Signal,
    always_seq,
    block,
    concat,
    like,
    named,
    required,
    signed,
    unsigned,
    word,
)
from fxpso_hdl.datapath.evaluator import EvaluatorPorts, queue_depth, table_rows
from fxpso_hdl.datapath.lifetimes import Copy, is_folded, lifetimes
from fxpso_hdl.datapath.operations import finish, operation
from fxpso_hdl.datapath.schedule import PhaseSchedule
from fxpso_hdl.datapath.sequencer import Tokens
from fxpso_hdl.datapath.tasks import FETCH_LATENCY, STEP, Task, Value, row_partials
from fxpso_hdl.datapath.units import UnitPorts, UnitShape, chain_steps, table
from fxpso_hdl.primitives import wires
from fxpso_hdl.primitives.digit_recurrence import Folding
from fxpso_hdl.primitives.multiplexer import Choice, Piece, whole
from fxpso_hdl.primitives.multiply import Addend, add_up, sum_of_partials
from fxpso_hdl.primitives.ram import READ_LATENCY, WritePort, fifo, held_ram
from fxpso_hdl.primitives.registers import delay, enabled
from fxpso_hdl.primitives.wires import any_of, by_index, constant, mux, pack, shift_left, wire


@dataclass
class SharedUnit:
    """The phases add to what each operand is chosen from; for a multiplier's two flags, to the pulses that set them."""

    shape: UnitShape
    ports: UnitPorts
    choices: dict[int, list[Choice]] = field(default_factory=dict)
    pulses: dict[int, list[Signal]] = field(default_factory=dict)


@dataclass(frozen=True)
class Surroundings:
    """What the phases have in common. `stores` write values by place, `cells` columns by row, and `words` points."""

    plan: Plan
    ports: EvaluatorPorts
    tokens: Tokens
    units: dict[tuple[Hashable, int], SharedUnit]
    stores: dict[Value, WritePort]
    cells: dict[int, WritePort]
    words: WritePort | None


class _Taps:
    def __init__(self, entering: Signal, line: Signal) -> None:
        self._line, self._taps = line, {0: entering}

    def __getitem__(self, cycle: int) -> Signal:
        if cycle not in self._taps:
            self._taps[cycle] = self._line(cycle - 1)
        return self._taps[cycle]


@block
def _fetch(clk: Signal, y: Signal, read: Signal, address: Signal, write: WritePort, depth: int) -> Instances:
    stored = like(write.data)
    return [held_ram(clk, stored, read, address, write, depth), delay(clk, y, stored, FETCH_LATENCY - READ_LATENCY)]


@block
def _copy(clk: Signal, rst: Signal, y: Signal, source: Signal, copy: Copy, at: _Taps) -> Instances:
    if not copy.depth:
        return [enabled(clk, y, at[copy.taken], source)]
    oldest, read = like(y), at[copy.first - FETCH_LATENCY]
    queued = fifo(clk, rst, oldest, read=read, write=at[copy.taken], data=source, depth=copy.depth)
    return [queued, delay(clk, y, oldest, FETCH_LATENCY - READ_LATENCY)]


@block
def _choose(clk: Signal, y: Signal, now: Signal, row: Signal, sources: tuple[Signal, ...]) -> Instances:
    chosen = like(y)
    return [by_index(chosen, row, sources), enabled(clk, y, now, chosen)]


@block
def _previous(clk: Signal, y: Signal, first: Signal, start: Signal, earlier: Signal) -> Instances:
    chosen = like(y)
    return [mux(chosen, first, start, earlier), delay(clk, y, chosen, 1)]


@block
def _any(clk: Signal, y: Signal, flags: Sequence[Signal]) -> Instances:
    found = like(y)
    return [any_of(found, flags), delay(clk, y, found, 1)]


@block
def _element(clk: Signal, y: Signal, now: Signal, place: Signal, variable: Signal, around: Surroundings) -> Instances:
    write = required(around.words)
    address = like(write.address)
    return [
        pack(address, (variable, place)),
        _fetch(clk, y, now, address, write, queue_depth(around.plan) << len(variable)),
    ]


@block
def _product(clk: Signal, results: Sequence[Signal], parts: Sequence[Signal], task: Task, plan: Plan) -> Instances:
    node = plan.evaluator.nodes[task.node]
    unshifted, exact = signed(node.exact_bits), signed(node.exact_bits)
    addends = [Addend(part, shift, negative=False) for part, shift in zip(parts, task.shifts, strict=True)]
    return [
        named("tree", add_up(clk, unshifted, addends, (len(addends) - 1).bit_length(), 0)),
        shift_left(exact, unshifted, sum(node.shifts)),
        named("result", finish(clk, results[0], results[1] if len(results) > 1 else None, exact, node)),
    ]


@block
def _take_turn(
    results: Sequence[Signal], inputs: Sequence[Signal], task: Task, unit: SharedUnit, pulses: Sequence[Signal]
) -> Instances:
    """Asks for the unit in the cycles of `pulses`, and takes its results."""
    if task.kind != "chain":
        for k, signal in enumerate(inputs):
            unit.choices.setdefault(k, []).append((pulses[0], whole(signal)))
        return [wire(result, output) for result, output in zip(results, unit.ports.result, strict=True)]
    for n, tile in enumerate(task.tiles):
        unit.choices.setdefault(0, []).append((pulses[n], Piece(inputs[0], *tile.first)))
        unit.choices.setdefault(1, []).append((pulses[n], Piece(inputs[1], *tile.second, tile.left)))
        if n:
            unit.pulses.setdefault(2 if tile.shift == task.tiles[n - 1].shift else 3, []).append(pulses[n])
    return [wires.field(results[0], unit.ports.result[0], (unit.shape.steps - chain_steps(task)) * STEP)]


@block
def _result(inputs: Sequence[Signal], now: Signal, ports: EvaluatorPorts, plan: Plan) -> Instances:
    queue, scores = required(ports.queue), {"fitness": ports.fitness, "violation": ports.violation}
    scores["off_grid"] = ports.off_grid
    outputs = [queue.scored_tag, *(required(scores[name]) for name in plan.evaluator.outputs)]
    outputs += [] if ports.undefined is None else [ports.undefined]
    return [wire(queue.scored, now), [wire(output, value) for output, value in zip(outputs, inputs, strict=True)]]


@block
def _source(y: Signal, task: Task, around: Surroundings) -> Instance:
    """A task that has no operands."""
    node = around.plan.evaluator.nodes[task.node] if task.node >= 0 else None
    if task.kind == "token":
        tokens = around.tokens
        return wire(y, {"first": tokens.first, "place": tokens.place}.get(task.results[0].name, tokens.row))
    if node is None or node.op == "constant":
        return constant(y, 0 if node is None else node.low)
    return wire(y, around.ports.inputs[node.variable])


@block
def _memory(
    results: Sequence[Signal], inputs: Sequence[Signal], now: Signal, task: Task, around: Surroundings
) -> Instance:
    """A task that reads or writes a word by its address."""
    plan, clk = around.plan, around.ports.clk
    if task.kind == "store":
        write = around.stores[required(task.stored)]
        return [wire(write.enable, now), wire(write.address, inputs[0]), wire(write.data, inputs[1])]
    if task.kind == "load":
        return _fetch(clk, results[0], now, inputs[0], around.stores[required(task.stored)], queue_depth(plan))
    node = plan.evaluator.nodes[task.node]
    if task.kind == "cell":
        rows = table_rows(plan)[required(plan.evaluator.columns[node.variable].table)]
        return _fetch(clk, results[0], now, inputs[0], around.cells[node.variable], rows)
    if task.kind == "element":
        return _element(clk, results[0], now, inputs[0], inputs[1], around)
    if task.kind == "table":
        return table(clk, results[0], inputs[0], node.table)
    sources = inputs[1:] or [around.ports.inputs[k] for k in node.table]
    return _choose(clk, results[0], now, inputs[0], tuple(sources))


@block
def _logic(
    results: Sequence[Signal], inputs: Sequence[Signal], task: Task, folding: Folding | None, around: Surroundings
) -> Instance:
    """A task that computes in logic of its own."""
    plan, clk, y = around.plan, around.ports.clk, results[0]
    if task.kind == "previous":
        return _previous(clk, y, *inputs)
    if task.kind == "any":
        return _any(clk, y, inputs)
    if task.kind == "product":
        return _product(clk, results, inputs, task, plan)
    node = plan.evaluator.nodes[task.node]
    if task.kind == "rows":
        rows = row_partials(node, plan)
        lowest = min(row.shift for row in rows)
        return sum_of_partials(clk, y, inputs[0], inputs[1], [row._replace(shift=row.shift - lowest) for row in rows])
    return operation(clk, y, results[1] if len(results) > 1 else None, inputs, node=node, plan=plan, folding=folding)


@block
def _task(
    value: Signal | None,
    invalid: Signal | None,
    inputs: tuple[Signal, ...],
    *,
    task: Task,
    schedule: PhaseSchedule,
    at: _Taps,
    around: Surroundings,
) -> Instance:
    start, plan = schedule.starts[task], around.plan
    results = tuple(signal for signal in (value, invalid) if signal is not None)
    if task.unit is not None:
        unit, pulses = around.units[task.unit, schedule.units[task]], [at[start + k] for k in range(task.span)]
        return named("turn", _take_turn(results, inputs, task, unit, pulses))
    if not inputs:
        return named("given", _source(results[0], task, around))
    if task.kind == "result":
        return named("out", _result(inputs, at[start], around.ports, plan))
    if task.kind in ("store", "load", "cell", "element", "table", "choose"):
        return named("ram", _memory(results, inputs, at[start], task, around))
    folding = Folding(at[start], schedule.interval) if is_folded(task, plan, schedule.interval) else None
    return named("calc", _logic(results, inputs, task, folding, around))


@block
def phase(entering: Signal, schedule: PhaseSchedule, around: Surroundings) -> Instances:
    clk, rst, (copies, read) = around.ports.clk, required(around.ports.rst), lifetimes(schedule, around.plan)
    pulses, parts = unsigned(schedule.end), []
    at, signals = (
        _Taps(entering, pulses),
        {value: tuple(word(value.format) for _ in own) for value, own in copies.items()},
    )

    @always_seq(clk.posedge, rst)
    def travel() -> None:
        pulses.next = concat(pulses, entering)

    for task in schedule.starts:
        inputs = [signals[value][read[task, value]] for value in task.operands]
        results = [*(signals[result][0] for result in task.results), None, None]
        name = task.results[0].name if task.results else f"{task.stored.name}_store" if task.stored else task.kind
        built = _task(results[0], results[1], tuple(inputs), task=task, schedule=schedule, at=at, around=around)
        parts.append(named(name, built))
        for result in task.results:
            for k, copy in enumerate(copies[result][1:], 1):
                held = _copy(clk, rst, signals[result][k], signals[result][copy.source], copy, at)
                parts.append(named(f"{result.name}_wait{k}", held))
    return [travel, parts]
