"""Values that are worked out from nets: a net itself, an array's entry that another net selects, or a formula."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

from fxpso_sim.user_rtl.signals.nets import UserNet

Read = Callable[[UserNet], int | None]


class Source(Protocol):
    @property
    def nets(self) -> tuple[UserNet, ...]:
        """All that the value depends on."""

    def value(self, read: Read) -> int | None:
        """None stands for X or Z."""


@dataclass(frozen=True, eq=False)
class Selected:
    """The one of `entries` that `indices` choose. A plain net has one entry and no index."""

    name: str
    entries: Mapping[tuple[int | None, ...], UserNet]
    indices: tuple[Source, ...] = ()

    @property
    def net(self) -> UserNet:
        """The entries are alike, so any one gives the width."""
        return next(iter(self.entries.values()))

    @property
    def nets(self) -> tuple[UserNet, ...]:
        return (*self.entries.values(), *(net for index in self.indices for net in index.nets))

    def value(self, read: Read) -> int | None:
        net = self.entries.get(tuple(index.value(read) for index in self.indices))
        return None if net is None else read(net)

    def part(self, low: int, bits: int) -> "Selected":
        entries = {key: net.part(low, bits) for key, net in self.entries.items()}
        return Selected(f"{self.name}[{low + bits - 1}:{low}]", entries, self.indices)

    def read_as(self, signed: bool) -> "Selected":
        """An integer type keeps its sign, so that a value beyond the format shows as it is."""
        if self.net.span:
            return self
        return replace(self, entries={key: replace(net, signed=signed) for key, net in self.entries.items()})


@dataclass(frozen=True, eq=False)
class Computed:
    function: Callable[..., int]
    operands: tuple[Source, ...] = ()

    @property
    def nets(self) -> tuple[UserNet, ...]:
        return tuple(net for operand in self.operands for net in operand.nets)

    def value(self, read: Read) -> int | None:
        values = [operand.value(read) for operand in self.operands]
        try:
            return None if None in values else int(self.function(*values))
        except (ArithmeticError, ValueError):
            return None


def plain(net: UserNet) -> Selected:
    return Selected(net.name, {(): net})
