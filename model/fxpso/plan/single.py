"""The one stage of a search without nesting: one swarm on each variable's own lattice."""

from collections.abc import Mapping, Sequence

from fxpso.errors import FxpsoError
from fxpso.fixed.format import Format
from fxpso.fixed.rounding import exact
from fxpso.plan.lattices import discrete_lattice, is_continuous, relaxed_lattice, word_lattice
from fxpso.plan.parts import PENALTY_WEIGHT, RESTARTS, TOLERANCE
from fxpso.plan.plan import MAX_POSITION_BITS, Nesting, Stage
from fxpso.plan.stages import StageBuilder
from fxpso.sizing.lattice import Lattice

# The sine penalty is a table with an entry for each position between two values.
_RELAXED_BITS = range(1, 11)
# A swarm has stopped improving after so many evaluations that better no personal best, and at least so many moves.
_IDLE_EVALUATIONS, _IDLE_MOVES = 400, 4


class SingleSearch:
    def __init__(self, builder: StageBuilder) -> None:
        self._builder, self._fraction_given = builder, builder.design.arithmetic.position_fraction
        self.notes: list[str] = []
        self._relaxes = PENALTY_WEIGHT in builder.algorithm.parts
        if self._relaxes and self._fraction_given not in (None, *_RELAXED_BITS):
            raise FxpsoError(
                f"arithmetic.position_fraction = {self._fraction_given}: {builder.algorithm.name} allows 1 to 10"
            )

    def lattices(self, bits: int, formats: Mapping[str, Format]) -> tuple[Lattice, ...]:
        index_bits = MAX_POSITION_BITS - (self._fraction_given or 0)
        lattices = (
            word_lattice(name, variable, formats.get(name), bits, index_bits)
            if is_continuous(variable)
            else discrete_lattice(name, variable)
            for name, variable in self._builder.problem.variables.items()
        )
        return tuple(
            relaxed_lattice(lattice, self._fraction_given or 8) if self._relaxes else lattice for lattice in lattices
        )

    def stages(self, lattices: Sequence[Lattice], fitness: Format) -> tuple[tuple[Stage, ...], Nesting | None]:
        builder, options, swarm = self._builder, self._builder.options, self._builder.design.swarm
        axes = tuple(
            builder.axis(lattice.name, lattice.points << (fraction := self._fraction(lattice)), fraction)
            for lattice in lattices
        )
        if options.topology == "ring" and options.radius > max(1, options.particles // 2):
            raise FxpsoError(
                f"swarm.radius = {options.radius}: expected at most half of particles, {options.particles // 2}"
            )
        restart = None if options.restart is None else int(exact(options.restart) / fitness.lsb)
        parts, idle_limit = builder.algorithm.parts, max(_IDLE_EVALUATIONS // options.particles, _IDLE_MOVES)
        ranks_violations = bool(builder.problem.graph.constraints) and options.constraint_rule == "feasibility"
        stage = Stage(
            name="search",
            axes=axes,
            topology=options.topology,
            iterations=options.iterations,
            inertia=builder.inertia(options.iterations),
            target=builder.threshold(swarm.target, fitness, strict=False),
            stagnation=swarm.stagnation,
            start=builder.start(lattices, axes),
            radius=options.radius,
            start_attempts=options.start_attempts,
            restart=None if restart is None else min(restart, 2**fitness.bits - 1),
            tolerance=TOLERANCE in parts and ranks_violations,
            idle_limit=idle_limit if RESTARTS in parts else None,
        )
        return (stage,), None

    def _fraction(self, lattice: Lattice) -> int:
        """A swarm on a few whole positions stalls, so a discrete variable gets room between its values."""
        if lattice.points == 1 or self._relaxes:
            return 0
        if self._fraction_given is not None:
            return self._fraction_given
        return 0 if lattice.continuous else max(4, 12 - lattice.index_format.bits)
