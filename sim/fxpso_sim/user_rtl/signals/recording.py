"""The values of signals over time. Time is counted in rising edges of the clock."""

import bisect
from dataclasses import dataclass, field

from fxpso_sim.user_rtl.signals.nets import Recorded, UserNet
from fxpso_sim.user_rtl.signals.sources import Selected, Source


@dataclass
class Track:
    """`values[n]` stands from just after edge `cycles[n]`, and differs from the one before. None stands for X."""

    cycles: list[int] = field(default_factory=lambda: [-1])
    values: list[int | None] = field(default_factory=lambda: [None])

    def before(self, cycle: int) -> int | None:
        """What a flip-flop sees at that edge."""
        return self.values[max(bisect.bisect_left(self.cycles, cycle) - 1, 0)]

    def after(self, cycle: int) -> int | None:
        return self.before(cycle + 1)

    def changes(self, first: int, end: int) -> list[int]:
        """The edges from `first` up to `end`, which is left out."""
        return self.cycles[bisect.bisect_left(self.cycles, first) : bisect.bisect_left(self.cycles, end)]

    def add(self, cycle: int, value: int | None) -> None:
        if value != self.values[-1]:
            self.cycles.append(cycle)
            self.values.append(value)


class Recording:
    """Words as they changed, up to the edge `cycles`."""

    def __init__(self) -> None:
        self.cycles = 0
        self._words: dict[str, tuple[list[int], list[Recorded]]] = {}
        self._tracks: dict[UserNet, Track] = {}

    def add(self, word: str, cycle: int, value: Recorded) -> None:
        """Of several values in one cycle, the last one counts."""
        if word not in self._words:
            self._words[word] = [-1], ["x"]
        cycles, values = self._words[word]
        if cycles[-1] == cycle:
            values[-1] = value
        else:
            cycles.append(cycle)
            values.append(value)

    def now(self, net: UserNet) -> int | None:
        return net.value_in(self._words[net.word][1][-1]) if net.word in self._words else None

    def before(self, net: UserNet, cycle: int) -> int | None:
        cycles, values = self._words.get(net.word, ([-1], ["x"]))
        return net.value_in(values[max(bisect.bisect_left(cycles, cycle) - 1, 0)])

    def of_net(self, net: UserNet) -> Track:
        """For a recording that is complete."""
        if net not in self._tracks:
            self._tracks[net] = track = Track()
            for cycle, word in zip(*self._words.get(net.word, ((), ())), strict=True):
                track.add(cycle, net.value_in(word))
        return self._tracks[net]

    def track(self, source: Source) -> Track:
        if isinstance(source, Selected) and not source.indices:
            return self.of_net(source.net)
        tracks, track = {net: self.of_net(net) for net in source.nets}, Track()
        for cycle in sorted({0, *(cycle for one in tracks.values() for cycle in one.cycles[1:])}):
            track.add(cycle, source.value(lambda net, at=cycle: tracks[net].after(at)))  # type: ignore[misc]
        return track
