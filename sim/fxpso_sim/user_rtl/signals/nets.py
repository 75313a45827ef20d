"""What a design holds, in terms that are the same for every language."""

from dataclasses import dataclass, field, replace

# A word as it was recorded: a number, or its bits as text, which may hold X and Z.
Recorded = int | str
INTEGER_RANGE = (-(2**31), 2**31 - 1)
_WEAK_LEVELS = str.maketrans("HLhl", "1010")


@dataclass(frozen=True)
class UserNet:
    """Some bits of a `word`, which is what a simulator records whole. An array has a net for each entry.

    `span` is set for an integer type, whose width the author did not choose. `direction` is set for a top-level port.
    A net that is `packed` is a struct or an array whose members are nets too.
    """

    name: str
    word: str
    bits: int
    signed: bool = False
    low: int = 0
    span: tuple[int, int] | None = None
    direction: str = ""
    packed: bool = False

    def part(self, low: int, bits: int) -> "UserNet":
        name = f"{self.name}[{low + bits - 1}:{low}]"
        return replace(self, name=name, low=self.low + low, bits=bits, signed=False, span=None, packed=False)

    def value_in(self, word: Recorded) -> int | None:
        """None stands for X or Z."""
        if isinstance(word, str):
            text = word[max(len(word) - self.low - self.bits, 0) : max(len(word) - self.low, 0)]
            if not text or (text.strip("01") and (text := text.translate(_WEAK_LEVELS)).strip("01")):
                return None
            pattern = int(text, 2)
        else:
            pattern = word >> self.low & (1 << self.bits) - 1
        return pattern - (pattern >> self.bits - 1 << self.bits) if self.signed else pattern


@dataclass(frozen=True)
class SignalTable:
    """A top module with all that it instantiates. `constants` has its parameters and the names of its states."""

    name: str
    nets: dict[str, UserNet]
    constants: dict[str, int] = field(default_factory=dict)
    parameters: tuple[str, ...] = ()

    def ports(self, direction: str) -> list[UserNet]:
        return [net for net in self.nets.values() if net.direction == direction and not net.packed]
