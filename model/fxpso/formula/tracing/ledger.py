"""What the symbols of one tracer share, and the errors that end a trace."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NoReturn, TypeVar

MAX_PATHS = 256
# A symbol, which has a ledger itself.
_Condition = TypeVar("_Condition")
# The conditions on the way into a branch, each with whether it holds there.
Branch = tuple[tuple[_Condition, bool], ...]


class Untraceable(TypeError):
    """Something that no formula can do. The message ends with what to write instead."""


class PastLimit(BaseException):
    """No Exception, so that the function's own `except Exception` lets it through."""


@dataclass
class Ledger(Generic[_Condition]):
    """A refusal is noted, since the function's own `except` may hide it."""

    terms: dict[str, str] = field(default_factory=dict)
    refusals: list[BaseException] = field(default_factory=list)
    steps: int = 0
    has_complex: bool = False
    # The conditions that hold or fail on this path, and who settles a new one.
    known: dict[str, bool] = field(default_factory=dict)
    decide: Callable[[_Condition], bool] = lambda _: True
    path: Branch[_Condition] = ()
    branches: list[Branch[_Condition]] = field(default_factory=list)

    def refuse(self, error: BaseException) -> NoReturn:
        self.refusals.append(error)
        raise error

    def branch_on(self, condition: _Condition) -> bool:
        taken = self.decide(condition)
        self.path = (*self.path, (condition, taken))
        self.branches.append(self.path)
        return taken
