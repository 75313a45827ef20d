"""What `minimize` returns."""

from dataclasses import dataclass, field, fields
from typing import Any

from fxpso.arrays import Floats
from fxpso.design.design import Design
from fxpso.results import notebook
from fxpso.results.run_result import RunResult

_NEXT = 'For the hardware, call fxpso_hdl.generate(result.design, "core") and fxpso_sim.verify(result.design).'


@dataclass(frozen=True, repr=False, eq=False)
class MinimizeResult:
    """The best point that `minimize` found. As in SciPy, a field can be read as `result.x` or `result["x"]`.

    Attributes:
        x: The point, with a value for each variable. It is all NaN if no point was found.
        fun: The objective at `x`, worked out in float64.
        success: Whether `x` is feasible and the arithmetic leaves it sound. It does not prove that `x` is the optimum.
        message: How the search ended, and the reason if `success` is false.
        nfev: How many points were evaluated, in all trials.
        nit: How many iterations the best trial ran.
        maxcv: The most by which `x` misses any constraint. An equality counts from the edge of its tolerance.
        design: The traced design. Pass it to `fxpso_hdl.generate`, `fxpso_sim.verify` or `fxpso_sim.flow`.
        run: The whole result, with every trial and the `notes`.
    """

    x: Floats
    fun: float
    success: bool
    message: str
    nfev: int
    nit: int
    maxcv: float
    design: Design = field(repr=False)
    run: RunResult = field(repr=False)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __repr__(self) -> str:
        lines = [f"{item.name:>8}: {self[item.name]}" for item in fields(self) if item.repr]
        return "\n".join([*lines, _NEXT])

    def _repr_html_(self) -> str:
        # The run's own part has the notes.
        verdict = notebook.paragraph(self.message.splitlines()[0], strong=True)
        return notebook.block(verdict, self.run._repr_html_(), notebook.paragraph(_NEXT))
