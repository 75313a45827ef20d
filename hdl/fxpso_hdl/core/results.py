"""Drives the result ports."""

from collections.abc import Sequence

from fxpso_hdl._myhdl import (
    Instances,
    Signal,
    always_comb,
    always_seq,
    bit,
    block,
    like,
    named,
    required,
    unsigned,
)
from fxpso_hdl.core.interfaces import Engine
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.placement import locate
from fxpso_hdl.core.ports import ResultPorts, RunState
from fxpso_hdl.core.rank import is_feasible
from fxpso_hdl.core.serial import deserialise
from fxpso_hdl.primitives.floating import in_order
from fxpso_hdl.primitives.ram import WritePort, ram
from fxpso_hdl.primitives.wires import any_of, constant, field, mux, pack, select, unpack, wire


def _shown(result: ResultPorts, layout: Layout) -> tuple[Signal, ...]:
    """The ports that come from one result's record."""
    others = ("count", "select", "index") if layout.by_word else ("count", "select")
    return tuple(port.signal for port in result.ports() if not port.name.startswith(others))


@block
def _indices(clk: Signal, result: ResultPorts, record: Signal, swarm: Engine, layout: Layout) -> Instances:
    return [named("locate", locate(clk, tuple(vars(result.index).values()), record, swarm.grid, layout))]


@block
def _collected(
    clk: Signal, rst: Signal, result: ResultPorts, run: RunState, swarm: Engine, layout: Layout
) -> Instances:
    """By word, the last copy of gbest fills a register just before `done`. A start clears it, which takes no gates."""
    copied, position, clear = required(swarm.copied), layout.position(), bit()

    @always_comb
    def forget() -> None:
        clear.next = rst or run.accepted

    collect = deserialise(clk, rst, position, copied.position, copied.final, layout, clear=clear)
    return [forget, collect, _indices(clk, result, position, swarm, layout)]


@block
def _found(clk: Signal, y: Signal, record: Signal, swarm: Engine, layout: Layout) -> Instances:
    """A swarm's result, packed as the ports have it. An infeasible rank may hold a violation and no fitness."""
    found, ranking = ResultPorts(layout), layout.ranking
    key, flip, ordered, fitness, nothing = (unsigned(ranking.fitness.bits) for _ in range(5))

    @always_comb
    def restore() -> None:
        ordered.next = key ^ flip

    parts = [restore, constant(flip, ranking.flip), field(key, record, layout.rank_low + ranking.flag_is_lowest)]
    parts += [
        in_order(fitness, ordered, ranking.negative_flip),
        [] if layout.by_word else _indices(clk, found, record, swarm, layout),
        pack(y, _shown(found, layout)),
    ]
    parts.append(wire(found.iterations, swarm.control.iteration))
    if found.feasible is not None:
        parts.append(is_feasible(found.feasible, record, layout))
    if found.violation is None:
        return [*parts, wire(found.fitness, fitness)]
    violation, none, feasible = like(found.violation), like(found.violation), required(found.feasible)
    parts += [field(violation, record, layout.rank_low), constant(nothing, 0), constant(none, 0)]
    return [
        *parts,
        mux(found.fitness, feasible, fitness, nothing),
        mux(found.violation, feasible, none, violation),
    ]


@block
def _slot(y: Signal, number: Signal) -> Instances:
    @always_comb
    def before() -> None:
        y.next = number - 1

    return [before]


@block
def results(
    clk: Signal,
    rst: Signal,
    result: ResultPorts,
    run: RunState,
    swarms: Sequence[Engine],
    *,
    listed: Signal | None,
    layout: Layout,
) -> Instances:
    """One result is read where it stands. Several go into a memory as their swarms finish, which is never at once.

    A niching search has a memory of its own, and `listed` is its selected record.
    """
    shown = unsigned(sum(map(len, _shown(result, layout))))
    found, nothing = tuple(like(shown) for _ in swarms), like(shown)
    none = like(result.count)
    parts = [
        unpack(_shown(result, layout), shown),
        constant(nothing, 0),
        constant(none, 0),
        mux(result.count, run.done, run.count, none),
    ]
    records = [swarm.result if listed is None else listed for swarm in swarms]
    parts += [named(f"of{k}", _found(clk, found[k], records[k], swarms[k], layout)) for k in range(len(swarms))]
    if layout.by_word:
        parts.append(named("position", _collected(clk, rst, result, run, swarms[0], layout)))
    if result.select is None:
        return [*parts, mux(shown, run.done, found[0], nothing)]

    selected = result.select
    finished, slots = tuple(swarm.control.finished for swarm in swarms), tuple(like(selected) for _ in swarms)
    latest, stored, slot, store, present = like(shown), like(shown), like(result.select), bit(), bit()

    @always_seq(clk.posedge, rst)
    def check() -> None:
        present.next = selected < run.count and not run.accepted and (run.done or run.ending)

    if listed is not None:
        return [*parts, check, mux(shown, present, found[0], nothing)]
    # The coarse swarm writes too, to the last slot, which is either out of range or written again.
    parts += [
        _slot(slots[k], swarms[k].number) if layout.plan.nesting else constant(slots[k], k) for k in range(len(swarms))
    ]
    parts += [any_of(store, finished), select(latest, finished, found), select(slot, finished, slots)]
    parts.append(ram(clk, stored, result.select, WritePort(store, slot, latest), 1 << len(slot)))
    return [*parts, check, mux(shown, present, stored, nothing)]
