"""The bit-accurate model of a core with an external objective, driven by the caller."""

from collections.abc import Iterable

import numpy as np

from fxpso.accuracy.readings import Readings
from fxpso.defaults.planning import plan_of
from fxpso.design.design import Design
from fxpso.errors import FxpsoError
from fxpso.plan.plant import checked
from fxpso.results.outcome import Outcome
from fxpso.results.run_result import RunResult
from fxpso.swarm.block import Block
from fxpso.swarm.model import Model
from fxpso.trials import check_trials


class AskTell:
    """A swarm whose objective you measure yourself. Call `ask` and `tell` in turn until it is `done`.

    Args:
        design: A design whose objective is "external".
        seed: The seed of the random numbers.
        trial: The trial's number, which together with the seed fixes its random numbers.
    """

    def __init__(self, design: Design, *, seed: int = 0, trial: int = 0) -> None:
        check_trials(seed, trial, 1)
        self._plan, self._seed, self._trial = plan_of(design), seed, trial
        if not self._plan.external:
            raise FxpsoError('AskTell needs minimize = "external" or maximize = "external"; this design has a formula')
        self._outcome, self._readings = Outcome.empty(self._plan, 1), Readings(self._plan)
        self._blocks = Model(self._plan, seed).blocks(np.array([trial]), self._outcome)
        self._block: Block | None = next(self._blocks)
        self._asked = self._block.propose()

    @property
    def done(self) -> bool:
        """Whether the search has ended."""
        return self._block is None

    def ask(self) -> list[dict[str, float]]:
        """The points to measure next, in the order that the core sends them. Each has its variables by name.

        They stay the same until `tell` is called. The list is empty once the search is done.
        """
        return [dict(point) for point in self._asked]

    def tell(self, fitness: Iterable[float]) -> None:
        """Hand back `fitness`, which has one measured value for each point of `ask`, in the same order."""
        measured = [checked(value, "tell") for value in fitness]
        if len(measured) != len(self._asked):
            raise FxpsoError(f"tell got {len(measured)} values: expected {len(self._asked)}, one for each candidate")
        self._readings.add(measured)
        while self._block is not None:
            self._block.accept(measured)
            self._block = next(self._blocks, None) if self._block.done else self._block
            self._asked, measured = self._block.propose() if self._block else [], []
            if self._asked:
                break

    def result(self) -> RunResult:
        """What the search found, once it is done."""
        if not self.done:
            raise FxpsoError("the run is not done: keep calling ask and tell")
        return RunResult(
            self._plan, self._seed, self._trial, fixed=True, outcome=self._outcome, assess=self._readings.accuracy
        )
