"""Writes a recording as VCD, with a signal for each entry of each array."""

import heapq
import io
from collections.abc import Iterable, Iterator

from vcd import VCDWriter

from fxpso_sim.user_rtl.signals.nets import UserNet
from fxpso_sim.user_rtl.signals.recording import Recording

_MOST_CYCLES = 20_000
_PERIOD_NS = 10


def as_vcd(top: str, nets: Iterable[UserNet], recording: Recording, clock: UserNet) -> str:
    """The last cycles, a cycle at a time: the rising edge of cycle n is at 10 n ns."""
    text, first = io.StringIO(), max(recording.cycles - _MOST_CYCLES, 0)

    def changes(number: int, net: UserNet) -> Iterator[tuple[int, int, int | str]]:
        if net == clock:
            half_periods = range(2 * first, 2 * recording.cycles + 2)
            yield from ((half * _PERIOD_NS // 2, number, int(half % 2 == 0 < half)) for half in half_periods)
            return
        track = recording.of_net(net)
        for cycle in (first, *track.changes(first + 1, recording.cycles + 1)):
            raw = track.after(cycle)
            yield cycle * _PERIOD_NS, number, "x" if raw is None else raw % (1 << net.bits)

    with VCDWriter(text, "1 ns", date="", init_timestamp=first * _PERIOD_NS) as writer:
        listed, variables = list(dict.fromkeys([clock, *nets])), []
        for net in listed:
            *scopes, name = net.name.split(".")
            name += f" [{net.bits - 1}:0]" if net.bits > 1 else ""
            variables.append(writer.register_var([top, *scopes], name, "wire", net.bits))
        for time, number, value in heapq.merge(*(changes(number, net) for number, net in enumerate(listed))):
            writer.change(variables[number], time, value)
    return text.getvalue()
