"""Finds the stage of each net in logic that only feeds forward."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from fxpso_hdl.rtl.expressions import Net
from fxpso_hdl.rtl.items import Instantiation, Item, Process
from fxpso_hdl.rtl.simplify import sources_of


def stages_of(items: Sequence[Item]) -> dict[Net, int] | None:
    """The cycles from the earliest input to each net. None for logic with a loop, a memory or an instance in it."""
    sources: dict[Net, set[Net]] = {}
    cycles: dict[Net, int] = {}
    for item in items:
        for net, read in sources_of(item):
            if net.words or isinstance(item, Instantiation):
                return None
            cycles[net] = item.cycles if isinstance(item, Process) else 0
            # A delay line feeds itself.
            sources.setdefault(net, set()).update(set(read) - ({net} if cycles[net] > 1 else set()))
    stages: dict[Net, int] = {}
    try:
        for net in TopologicalSorter(sources).static_order():
            stages[net] = max((stages[source] for source in sources.get(net, ())), default=0) + cycles.get(net, 0)
    except CycleError:
        return None
    return stages
