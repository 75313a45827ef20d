"""The layout of `pso`: one swarm on each variable's own lattice."""

from collections.abc import Mapping, Sequence

from fxpso.design.design import Design
from fxpso.fixed.format import Format
from fxpso.formula.lattice import Lattice
from fxpso.plan.lattices import discrete_lattice, is_continuous, word_lattice
from fxpso.plan.model import MAX_POSITION_BITS, Nesting, Stage
from fxpso.plan.stages import make_axis, make_inertia, make_threshold, start_positions


class PsoLayout:
    ignored = (
        *("solutions", "coarse_points", "coarse_threshold", "fine_points", "fine_threshold"),
        *("fine_iterations", "exclusion", "region", "candidates"),
    )

    def __init__(self, design: Design) -> None:
        self.design = design
        self.particles = design.swarm.particles or (20 if len(design.variables) <= 4 else 40)

    def lattices(self, bits: int, formats: Mapping[str, Format]) -> tuple[Lattice, ...]:
        index_bits = MAX_POSITION_BITS - (self.design.arithmetic.position_fraction or 0)
        return tuple(
            word_lattice(name, one, formats.get(name), bits, index_bits)
            if is_continuous(one)
            else discrete_lattice(name, one)
            for name, one in self.design.variables.items()
        )

    def search(self, lattices: Sequence[Lattice], fitness: Format) -> tuple[tuple[Stage, ...], Nesting | None]:
        design, swarm = self.design, self.design.swarm
        axes = tuple(
            make_axis(design, one.name, one.points << (fraction := self._fraction(one)), fraction) for one in lattices
        )
        iterations = min(max(200, 100 * len(lattices)), 2000) if swarm.iterations is None else swarm.iterations
        stage = Stage(
            "search",
            axes,
            swarm.topology or "star",
            iterations,
            make_inertia(design, iterations),
            make_threshold(swarm.target, fitness, bool(design.problem.maximize), strict=False),
            swarm.stagnation,
            start_positions(design, lattices, axes),
        )
        return (stage,), None

    def _fraction(self, lattice: Lattice) -> int:
        """A swarm on a few whole positions stalls, so a discrete variable gets room between its values."""
        if lattice.points == 1:
            return 0
        if self.design.arithmetic.position_fraction is not None:
            return self.design.arithmetic.position_fraction
        return 0 if lattice.continuous else max(4, 12 - lattice.index_format.bits)
