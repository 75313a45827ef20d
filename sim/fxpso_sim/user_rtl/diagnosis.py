"""Tries the usual explanations of a failure, and names one that accounts for every vector."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from fxpso import FxpsoError
from fxpso_sim.user_rtl.expectation import Expectation
from fxpso_sim.user_rtl.hypotheses import (
    Condition,
    Model,
    borrowings,
    double_faults,
    input_conditions,
    limit_conditions,
    single_faults,
)
from fxpso_sim.user_rtl.words import Pairs, Vector

# The kind of a diagnosis that only says where to look.
SYMPTOM = "symptom"
_FEWEST_FOR_A_CASE, _ROUNDING_ERROR = 5, 2


@dataclass(frozen=True)
class Diagnosis:
    """The likely cause of a failed check.

    Attributes:
        kind: A short name for the sort of fault, such as `"latency"` or `"signedness"`. The kind `"symptom"` means that
            no fault was identified, and that the explanation only says where to look.
        explanation: The cause in words, as `fxpso check` prints it.
    """

    kind: str
    explanation: str


@dataclass(frozen=True)
class Neighbours:
    """For each pair, a vector that a fault could take a value from, or None. `source` ends a sentence."""

    kind: str
    source: str
    vectors: Sequence[Vector | None]


def in_time(vector_at: Callable[[int], Sequence[Vector | None]]) -> Iterator[Neighbours]:
    """The inputs before and after those of each pair. `vector_at` gives them for a number of vectors later."""
    stale, early = "it reads a register's previous value", "that input is not delayed with the pipeline"
    for n in range(1, 5):
        yield Neighbours("stale", f"of {'the vector' if n == 1 else f'{n} vectors'} before: {stale}", vector_at(-n))
        yield Neighbours("early", f"of {'the next vector' if n == 1 else f'{n} vectors later'}: {early}", vector_at(n))


def shifted(pairs: Pairs, stride: int = 1) -> Iterator[Neighbours]:
    """For a stream with no gaps, in which `stride` pairs go in together."""
    count = len(pairs)
    return in_time(lambda n: [pairs[at][0] if 0 <= (at := k + n * stride) < count else None for k in range(count)])


def wrong_outputs(got: Mapping[str, int | str], expected: Vector, tolerance: int) -> list[str]:
    return [
        role
        for role, raw in expected.items()
        if isinstance(word := got.get(role, raw), str) or abs(word - raw) > tolerance
    ]


def explains(model: Model, pairs: Pairs, tolerance: int) -> bool:
    try:
        return not any(wrong_outputs(got, model(vector), tolerance) for vector, got in pairs)
    except (FxpsoError, KeyError):
        return False


class _Evidence:
    """The pairs of a failure. An explanation may miss `spare` of them."""

    def __init__(self, expectation: Expectation, pairs: Pairs, share: float) -> None:
        self._expectation, self._pairs = expectation, pairs
        self._wrong = [
            n for n, pair in enumerate(pairs) if not explains(expectation.exact, [pair], expectation.tolerance)
        ]
        # Mismatches come first, since they refute a hypothesis soonest.
        self._order = list(dict.fromkeys([*self._wrong, *range(len(pairs))]))
        self.spare = int(share * len(self._wrong))

    def _fits(self, outputs: Callable[[int], Vector], numbers: Sequence[int]) -> bool:
        def is_missed(n: int) -> bool:
            """A model under which a mismatch has no result, as after a division by 0, does not explain it."""
            model = outputs(n)
            return bool(wrong_outputs(self._pairs[n][1], model, self._expectation.tolerance)) or (
                not model and n in self._wrong
            )

        misses = filter(is_missed, numbers)
        try:
            return next(itertools.islice(misses, self.spare, None), None) is None
        except (FxpsoError, KeyError):
            return False

    def first_of(self, faults: Iterable[tuple[str, str, Model]], numbers: Sequence[int] = ()) -> Diagnosis | None:
        for kind, text, model in faults:
            if self._fits(lambda n: model(self._pairs[n][0]), numbers or self._order):  # noqa: B023
                return Diagnosis(kind, text)
        return None

    def borrowed(self, neighbours: Neighbours) -> Diagnosis | None:
        others = neighbours.vectors
        if sum(others[n] is None for n in self._wrong) * 2 >= len(self._wrong):
            return None
        numbers = [n for n in self._order if others[n] is not None]
        for text, model in borrowings(self._expectation, others[numbers[0]] or {}):
            if self._fits(lambda n: model(self._pairs[n][0], others[n] or {}), numbers):  # noqa: B023
                return Diagnosis(neighbours.kind, f"{text} {neighbours.source}")
        return None

    def _cases(self, conditions: Iterable[Condition]) -> Iterator[tuple[str, list[int]]]:
        """Those that hold for the mismatches and not for every pair, each with the pairs that it holds for."""
        for case, holds in conditions if len(self._wrong) >= _FEWEST_FOR_A_CASE else ():
            if sum(not holds(self._pairs[n][0]) for n in self._wrong) > self.spare:
                continue
            if len(numbers := [n for n in self._order if holds(self._pairs[n][0])]) < len(self._order):
                yield case, numbers

    def _at_limits(self) -> Iterator[tuple[str, list[int]]]:
        return self._cases(limit_conditions(self._expectation, self._pairs[0][0]))

    def conditional(self) -> Diagnosis | None:
        """A fault that is only there in one case."""
        for case, numbers in itertools.chain(self._at_limits(), self._cases(input_conditions(self._expectation))):
            if found := self.first_of(single_faults(self._expectation, self._pairs), numbers):
                return Diagnosis(f"conditional-{found.kind}", f"where {case}, {found.explanation}")
        return None

    def symptom(self) -> Diagnosis | None:
        """Where to look, when no model of the fault was found."""
        for case, numbers in self._at_limits():
            if len(self._wrong) > len(numbers) / 2:
                return Diagnosis(SYMPTOM, f"it goes wrong only where {case}, so look at that limit")
        errors = [
            (role, abs(int(self._pairs[n][1][role]) - raw))
            for n in self._wrong
            for role, raw in self._expectation.exact(self._pairs[n][0]).items()
        ]
        if len(self._wrong) >= 4 * _FEWEST_FOR_A_CASE and max(size for _, size in errors) <= _ROUNDING_ERROR:
            return Diagnosis(
                SYMPTOM, f"no result is more than {max(size for _, size in errors)} LSB out, so look at where it rounds"
            )
        return None


def diagnose(
    expectation: Expectation, pairs: Pairs, neighbours: Iterable[Neighbours] = (), share: float = 0
) -> Diagnosis | None:
    """Where the pairs themselves are in some doubt, an explanation may miss as many as a `share` of the mismatches."""
    unknown = [role for _, got in pairs for role, raw in got.items() if isinstance(raw, str)]
    if unknown:
        return Diagnosis("unknown", f"{unknown[0]} has X or Z: a register is left out of reset, or a net has no driver")
    evidence = _Evidence(expectation, pairs, share)
    return (
        evidence.first_of(single_faults(expectation, pairs))
        or next(filter(None, map(evidence.borrowed, neighbours)), None)
        or evidence.first_of((kind, text, other.exact) for kind, text, other in expectation.inferred(pairs))
        or evidence.conditional()
        or (None if evidence.spare else evidence.first_of(double_faults(expectation, pairs)))
        or evidence.symptom()
    )
