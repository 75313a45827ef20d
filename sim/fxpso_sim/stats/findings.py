"""What a comparison found: the data of a report."""

from dataclasses import asdict, dataclass
from typing import Any

from fxpso import Design
from fxpso.design.cases import Values, values_of
from fxpso.results.run_result import RESULT_VERSION
from fxpso_sim.stats.rows import Row
from fxpso_sim.stats.scores import Verdict


@dataclass(frozen=True)
class NodeUse:
    """How one node of the formula uses its format.

    Attributes:
        name: The node's piece of the formula.
        format: Its format.
        provided_low: The least value that the format holds.
        provided_high: The greatest value that it holds.
        used_low: The node's least value at the points that a swarm visits.
        used_high: Its greatest value there.
        final_low: Its least value at the points where runs end.
        final_high: Its greatest value there.
        saturated: At how many of the visited points its value lies outside the format.
        visited: How many points were visited.
        error: The most that one rounding changes its value.
        share: The part of the margin which that error costs.
    """

    name: str
    format: str
    provided_low: float
    provided_high: float
    used_low: float
    used_high: float
    final_low: float
    final_high: float
    saturated: int
    visited: int
    error: float
    share: float


@dataclass(frozen=True)
class Band:
    """How the trials of one row improve with the iterations.

    Attributes:
        label: The row's label.
        iterations: The iterations at which the trials were scored.
        quartiles: The three quartiles of the scores at each of those, or None where that many trials have no score yet.
            Over several cases, a score is the distance from float's best on the same case, in that case's margins.
    """

    label: str
    iterations: tuple[int, ...]
    quartiles: tuple[tuple[float | None, ...], ...]


@dataclass(frozen=True)
class CaseRow:
    """How one row of a comparison fares on one case.

    Attributes:
        label: The row's label.
        median: Its median score.
        loss: How much worse that is than float's.
        verdict: "equivalent", "better", "worse" or "undecided".
    """

    label: str
    median: float | None
    loss: float | None
    verdict: Verdict


@dataclass(frozen=True)
class CaseFindings:
    """One set of inputs, with the trials that ran on it.

    Attributes:
        inputs: The values of the inputs, by name.
        first_trial: The number of its first trial.
        trials: How many trials it has.
        margin: The loss that counts as equal on this case.
        goal: The objective that a trial must reach to count as a success.
        median: The median score in float64.
        rows: How each row of the comparison fares on it.
    """

    inputs: Values
    first_trial: int
    trials: int
    margin: float
    goal: float | None
    median: float | None
    rows: tuple[CaseRow, ...]

    def row(self, label: str) -> CaseRow:
        return next(row for row in self.rows if row.label == label)


@dataclass(frozen=True)
class Findings:
    """`own` is the row of the design as it stands, which `nodes` and `visited` describe.

    `goal` is the score that counts as success. `baselines` are float runs of other algorithms and random
    search, and `unsafe` rows repeat some widths with constraints rounded to nearest. If the design is not
    `accurate`, `notes` says why. `widths` are fixed point throughout, and `floats` are small floats throughout.

    If the trials are spread over several `cases`, then `margin`, `goal`, `nodes` and `visited` are the first one's.
    """

    design: Design
    seed: int
    trials: int
    margin: float
    goal: float | None
    reference: Row
    own: Row
    widths: tuple[Row, ...]
    unsafe: tuple[Row, ...]
    baselines: tuple[Row, ...]
    bands: tuple[Band, ...]
    nodes: tuple[NodeUse, ...]
    visited: tuple[tuple[float, ...], ...]  # an iteration, then the variables
    best_point: tuple[float, ...]
    part: str | None
    accurate: bool = True
    notes: tuple[str, ...] = ()
    floats: tuple[Row, ...] = ()
    cases: tuple[CaseFindings, ...] = ()

    @property
    def inputs(self) -> Values | None:
        """What every trial had for its inputs. It is None if they are spread over `cases`."""
        return None if self.cases else values_of(self.design)

    @property
    def tried(self) -> tuple[Row, ...]:
        """Every arithmetic that is judged against float64, once each."""
        return (*(() if self.own in self.widths else (self.own,)), *self.widths, *self.floats)

    @property
    def found_nothing(self) -> bool:
        """Whether every trial of every arithmetic ended with no answer."""
        return all(row.best is None for row in (self.reference, *self.tried))

    @property
    def choices(self) -> list[Row]:
        """The cheapest row of each kind of numbers that is as good as float64, cheapest first."""
        own = [self.own] if self.own.passed and self.accurate else []
        uniform = [row for row in self._sound(self.widths) + self._sound(self.floats) if row != self.own]
        cheapest: dict[str | None, Row] = {}
        for row in sorted([*own, *uniform], key=lambda row: row.cost):
            cheapest.setdefault(row.numbers, row)
        return list(cheapest.values())

    @property
    def fewest(self) -> Row | None:
        """The narrowest width of fixed point that is as good as float."""
        return min(self._sound(self.widths), key=lambda row: row.bits or 0, default=None)

    @staticmethod
    def _sound(rows: tuple[Row, ...]) -> list[Row]:
        """Those that are as good as float, with no wider one of their rounding that is worse."""
        worse = [row for row in rows if row.verdict == "worse"]
        return [
            row
            for row in rows
            if row.passed
            and not any(other.rounding == row.rounding and (other.bits or 0) > (row.bits or 0) for other in worse)
        ]

    def to_dict(self) -> dict[str, Any]:
        head = {"version": RESULT_VERSION, "design": self.design.name, "seed": self.seed, "trials": self.trials}
        head |= {
            "inputs": self.inputs,
            "accurate": self.accurate,
            "notes": list(self.notes),
            "margin": self.margin,
            "goal": self.goal,
            "part": self.part,
            "design_bits": self.own.bits,
            "fewest_bits": self.fewest and self.fewest.bits,
            "numbers": self.choices[0].numbers if self.choices else None,
        }
        lists: dict[str, Any] = {
            "fixed": self.widths,
            "floats": self.floats,
            "unsafe": self.unsafe,
            "baselines": self.baselines,
            "nodes": self.nodes,
            "cases": self.cases,
        }
        return (
            head
            | {"float": asdict(self.reference), "own": asdict(self.own)}
            | {key: list(map(asdict, rows)) for key, rows in lists.items()}
        )
