"""The words that the parts of the core exchange.

A *position* or *velocity* packs every variable, the first in the lowest bits. A *record* is {rank, extra, point}. The
extra is a point's key under an adaptive inertia or a tolerance, its φ under a penalty weight, and otherwise absent.

The point is a position, and a word of memory holds a whole position or velocity. But where the core works *by word*,
a word holds one variable, and the point is a pointer into the memories of banks.py.
"""

from fxpso import FxpsoError
from fxpso.fixed.format import bits_for
from fxpso.plan.plan import Plan
from fxpso.plan.warm_start import can_start_warm
from fxpso_hdl._myhdl import Signal, unsigned, word
from fxpso_hdl.datapath.limits import is_by_word, is_serial, lanes_of

# With a bus, the iteration limit is a register of this size.
_SETTABLE_ITERATIONS = 2**24 - 1


class Layout:
    def __init__(self, plan: Plan) -> None:
        if taken := plan.design.shortcuts.taken:
            raise FxpsoError(f"shortcuts.{taken[0]} is for the model alone, and is not built in hardware; remove it")
        self.plan, self.ranking, hardware = plan, plan.ranking, plan.design.hardware
        self.particles, self.variables = plan.particles, len(plan.lattices)
        self.settable = hardware.bus != "none"
        self.serial, self.by_word = is_serial(plan), is_by_word(plan)
        self.has_ring = plan.stages[0].topology == "ring"
        # Cycles from one particle to the next.
        self.interval = self.variables if self.serial else 1
        self.engines = min(hardware.swarms, plan.solutions) if plan.nesting else 1 if plan.niching else hardware.swarms
        self.results = plan.solutions if plan.nesting or plan.niching else self.engines
        self.warms = bool(plan.evaluator.inputs) and can_start_warm(plan)
        self.most_iterations = _SETTABLE_ITERATIONS if self.settable else max(stage.iterations for stage in plan.stages)
        self.position_bits = sum(format.bits for format in plan.update.positions)
        self.extra_low = bits_for(0, self.particles - 1) + 1 if self.by_word else self.position_bits
        self.extra_bits = plan.evaluator.format("off_grid").bits if plan.weighting else 0
        self.extra_bits += plan.fitness.bits if plan.update.adaptive or plan.stages[0].tolerance else 0
        self.rank_low = self.extra_low + self.extra_bits
        self.record_bits = self.rank_low + self.ranking.bits

    def position(self) -> Signal:
        return unsigned(self.position_bits)

    def velocity(self) -> Signal:
        return unsigned(sum(format.bits for format in self.plan.update.velocities))

    def position_word(self) -> Signal:
        return word(lanes_of(self.plan)[0].position) if self.by_word else self.position()

    def velocity_word(self) -> Signal:
        return word(lanes_of(self.plan)[0].velocity) if self.by_word else self.velocity()

    def guide_word(self) -> Signal:
        """What travels with a particle of the guide that it follows: the record, or by word one of its variables."""
        return self.position_word() if self.by_word else self.record()

    def point(self) -> Signal:
        return unsigned(self.extra_low)

    def record(self) -> Signal:
        return unsigned(self.record_bits)

    def rank(self) -> Signal:
        return unsigned(self.ranking.bits)

    def extra(self) -> Signal:
        """Only for a design whose records have one."""
        assert self.extra_bits
        return unsigned(self.extra_bits)

    def coordinates(self) -> tuple[Signal, ...]:
        return tuple(map(word, self.plan.update.positions))

    def indices(self) -> tuple[Signal, ...]:
        return tuple(word(lattice.index_format) for lattice in self.plan.lattices)
