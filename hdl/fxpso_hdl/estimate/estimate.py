"""The estimate that `generate` gives."""

from dataclasses import dataclass

from fxpso.plan.plan import Plan
from fxpso_hdl.estimate.area import area_of
from fxpso_hdl.estimate.cycles import most_cycles


@dataclass(frozen=True)
class CoreEstimate:
    """A core's likely size on an ECP5, and its run time, worked out without synthesis.

    Attributes:
        luts: Four-input LUTs. Expect the true count to be within about a quarter of this.
        ffs: Flip-flops.
        dsps: Multiplier blocks of 18 by 18 bits.
        brams: Block RAMs.
        cycles_per_solve: The clock cycles of a run that takes every iteration, with the design's own inputs. It is None
            for an external objective, where the plant sets the pace.
    """

    luts: int
    ffs: int
    dsps: int
    brams: int
    cycles_per_solve: int | None


def estimate_of(plan: Plan) -> CoreEstimate:
    return CoreEstimate(*area_of(plan), None if plan.external else most_cycles(plan))
