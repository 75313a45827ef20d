"""Takes out what a reader of the RTL would only have to see through: constants, copies and dead logic."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from fxpso_hdl.rtl.expressions import Bits, Const, Expr, Index, Join, Net, Op, fits, leaves, net_of, substituted
from fxpso_hdl.rtl.items import (
    Assign,
    If,
    Item,
    Process,
    RtlAssertion,
    Statement,
    Wire,
    driven_by,
    expressions_of,
    read_by,
    read_in,
    rewritten,
    statements_in,
    wrapped,
)

_Place = TypeVar("_Place")


def in_order(wires: Sequence[Wire]) -> list[Wire]:
    """Each after those that it reads."""
    waiting, ordered = {one.net: one for one in wires}, list[Wire]()
    for first in wires:
        path = [(first, iter(read_by(first)))] if waiting.pop(first.net, None) else []
        while path:
            if (source := next((net for net in path[-1][1] if net in waiting), None)) is None:
                ordered.append(path.pop()[0])
            else:
                path.append((waiting[source], iter(read_by(waiting.pop(source)))))
    return ordered


def without_copies(
    placed: list[tuple[Item, _Place]], kept: Collection[Net], name_of: Callable[[Net], str]
) -> tuple[list[tuple[Item, _Place]], Callable[[Net], Expr]]:
    """Constants go to their readers, and a copy becomes the net that it copies. Also gives what each net became."""
    values: dict[Net, Expr] = {}
    heirs: dict[Net, Net] = {}

    def value_of(net: Net) -> Expr:
        value = values.get(net, net)
        return heirs.get(value, value) if isinstance(value, Net) else value

    gone, stated = set[Net](), dict[Net, Expr]()
    for one in in_order([item for item, _ in placed if isinstance(item, Wire)]):
        value = wrapped(substituted(one.value, lambda net: values.get(net, net)), one.net)
        is_copy = isinstance(value, Net) and (value.bits, value.signed) == (one.net.bits, one.net.signed)
        if isinstance(value, Const):
            values[one.net] = value if value.name else replace(value, name=name_of(one.net))
        elif is_copy and one.net not in kept:
            values[one.net] = value
        elif is_copy and isinstance(value, Net) and value not in kept and value not in heirs:
            heirs[value] = one.net
        else:
            continue
        gone.add(one.net)
        if one.net in kept and isinstance(value, Const):
            stated[one.net] = value
    result: list[tuple[Item, _Place]] = []
    for item, place in placed:
        if not isinstance(item, Wire) or item.net not in gone:
            result.append((simpler := rewritten(item, value_of), place))
            # A register that this design never loads.
            unset = {value_of(net) for net in driven_by(item)} - set(driven_by(simpler))
            result += [
                (Wire(net, Const(0)), place)
                for net in map(value_of, driven_by(item))
                if net in unset and isinstance(net, Net)
            ]
        elif item.net in stated:
            result.append((Wire(item.net, stated[item.net]), place))
    return result, value_of


def _values_taken(process: Process) -> dict[Net, set[int]]:
    """Of each register that has a reset and is only ever given constants."""
    taken: dict[Net, set[int] | None] = {net: {0} for net in driven_by(process) if process.reset is not None}
    for one in statements_in(process.body):
        if not isinstance(one, If) and (values := taken.get(net := net_of(one.target))) is not None:
            is_constant = isinstance(one, Assign) and isinstance(one.value, Const) and one.target is net
            taken[net] = values | {one.value.span[0]} if is_constant and isinstance(one, Assign) else None
    return {net: values for net, values in taken.items() if values is not None}


def _reachable(body: tuple[Statement, ...], taken: dict[Net, set[int]]) -> Iterator[Statement]:
    for one in body:
        match one:
            case If(condition=Op(op="==", operands=(Net() as net, Const(value=value)))) if value not in taken.get(
                net, {value}
            ):
                yield from _reachable(one.otherwise, taken)
            case If():
                yield If(one.condition, tuple(_reachable(one.then, taken)), tuple(_reachable(one.otherwise, taken)))
            case _:
                yield one


def _without_idle_states(process: Process) -> list[Item]:
    stuck: dict[Net, Expr] = {}
    while True:
        taken = _values_taken(process)
        stuck.update({net: Const(0) for net, values in taken.items() if values == {0}})
        pruned = replace(process, body=tuple(_reachable(process.body, taken)))
        simpler = rewritten(pruned, lambda net: stuck.get(net, net), lambda net: net not in stuck)
        assert isinstance(simpler, Process)
        stuck.update({net: Const(0) for net in driven_by(process) if net not in driven_by(simpler)})
        if simpler == process:
            return [process, *(Wire(net, value) for net, value in stuck.items())]
        process = simpler


def without_idle_states(placed: list[tuple[Item, _Place]]) -> list[tuple[Item, _Place]]:
    """A controller serves every design, so it has states and flags that this one never enters or sets."""
    return [
        (simpler, place)
        for item, place in placed
        for simpler in (_without_idle_states(item) if isinstance(item, Process) and item.reset is not None else [item])
    ]


def _sources(body: tuple[Statement, ...], conditions: tuple[Expr, ...]) -> Iterator[tuple[Net, tuple[Expr, ...]]]:
    for statement in body:
        if isinstance(statement, If):
            yield from _sources(statement.then + statement.otherwise, (*conditions, statement.condition))
        else:
            yield net_of(statement.target), (*conditions, *read_in(statement))


def sources_of(item: Item) -> Iterator[tuple[Net, list[Net]]]:
    """Each net that the item drives, with those that it depends on."""
    if not isinstance(item, Process):
        yield from ((net, read_by(item)) for net in driven_by(item))
        return
    for net, exprs in _sources(item.body, (item.clock,) if item.reset is None else (item.clock, item.reset)):
        yield net, [net_of(leaf) for expr in exprs for leaf in leaves(expr)]


def without_dead_logic(placed: list[tuple[Item, _Place]], kept: Collection[Net]) -> list[tuple[Item, _Place]]:
    sources: dict[Net, list[Net]] = {}
    for item, _ in placed:
        for net, read in sources_of(item):
            sources.setdefault(net, []).extend(read)
    pending = [*kept, *(net for item, _ in placed if isinstance(item, RtlAssertion) for net in read_by(item))]
    live = set[Net]()
    while pending:
        if (net := pending.pop()) not in live:
            live.add(net)
            pending += sources.get(net, [])
    wanted = [
        (item, place) for item, place in placed if isinstance(item, RtlAssertion) or live.intersection(driven_by(item))
    ]
    return [
        (rewritten(item, lambda net: net, live.__contains__) if isinstance(item, Process) else item, place)
        for item, place in wanted
    ]


def _is_plain_shift(value: Expr) -> bool:
    return isinstance(value, Op) and value.op == "<<" and isinstance(value.operands[1], Const)


def inlined(placed: list[tuple[Item, _Place]], kept: Collection[Net]) -> list[tuple[Item, _Place]]:
    """Within one module. A wire that only widens a net, or that only selects bits for one reader, goes."""
    reads = [leaf for item, _ in placed for expr in expressions_of(item) for leaf in leaves(expr)]
    uses = Counter(
        net_of(leaf)
        for item, _ in placed
        if not isinstance(item, RtlAssertion)
        for expr in expressions_of(item)
        for leaf in leaves(expr)
    )
    sliced = {net_of(leaf) for leaf in reads if not isinstance(leaf, Net)}
    # VHDL takes only a name for an input of an instance, and both languages for a clock or what is indexed.
    whole = {net for item, _ in placed if not isinstance(item, Wire | Process | RtlAssertion) for net in read_by(item)}
    whole |= {leaf.of for leaf in reads if isinstance(leaf, Index)} | {*kept}
    whole |= {net for item, _ in placed for expr in expressions_of(item) for net in _shifted_right(expr)}
    values: dict[Net, Expr] = {}
    for one in in_order([item for item, _ in placed if isinstance(item, Wire)]):
        value = wrapped(substituted(one.value, lambda net: values.get(net, net)), one.net)
        is_wiring = isinstance(value, Bits) or (
            one.net not in sliced and (isinstance(value, Join) or _is_plain_shift(value))
        )
        if (
            one.net not in whole
            and fits(value, one.net)
            and (isinstance(value, Net) or (is_wiring and uses[one.net] <= 1))
        ):
            values[one.net] = value
    rest = [(item, place) for item, place in placed if not (isinstance(item, Wire) and item.net in values)]
    return [(rewritten(item, lambda net: values.get(net, net)), place) for item, place in rest]


def _shifted_right(expr: Expr) -> list[Net]:
    """Such a shift has a wire of its operand's width, so the operand must stay as it is."""
    return [net_of(leaf) for leaf in leaves(expr.operands[0])] if isinstance(expr, Op) and expr.op == ">>" else []
