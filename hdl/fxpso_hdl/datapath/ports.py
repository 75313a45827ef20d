"""The ports of the update module, and the views of them that its blocks take."""

from collections.abc import Sequence

from fxpso.fixed.format import Format
from fxpso.kernel.generator import DRAW_BITS
from fxpso.plan.plan import CHOICE_BITS, Plan
from fxpso_hdl._myhdl import Signal, bit, counter, unsigned
from fxpso_hdl.datapath.limits import is_serial, lanes_of
from fxpso_hdl.interface import Interface, PerVariable


class UpdatePorts(Interface):
    """The core gives its own signals for the clock and for `fine`, `c1` and `c2`, which are steady during a pass."""

    def __init__(
        self,
        plan: Plan,
        *,
        clk: Signal | None = None,
        fine: Signal | None = None,
        c1: Signal | None = None,
        c2: Signal | None = None,
    ) -> None:
        rule, lanes = plan.update, lanes_of(plan)
        labels, draws = [lane.label for lane in lanes], [Format(False, DRAW_BITS, 0)] * len(lanes)
        positions, velocities = [lane.position for lane in lanes], [lane.velocity for lane in lanes]
        settable, mutates = plan.design.hardware.bus != "none", rule.blend and rule.blend.mutation != "none"
        fine = bit() if fine is None else fine
        c1, c2 = counter(rule.largest_c[0]) if c1 is None else c1, counter(rule.largest_c[1]) if c2 is None else c2

        def inputs(formats: Sequence[Format], meaning: str) -> PerVariable:
            return PerVariable(labels, formats, "in", meaning)

        self.clk = self.input(bit() if clk is None else clk, "Everything happens on its rising edge")
        self.fine = self.input(fine, "0 for the coarse swarm and 1 for a fine one") if plan.nesting else None
        self.variable = (
            self.input(counter(len(plan.lattices) - 1), "The variable that enters the lane")
            if is_serial(plan)
            else None
        )
        self.w = self.input(rule.inertia_format, "The inertia")
        self.c1 = self.input(c1, "The greatest pull toward p") if settable else None
        self.c2 = self.input(c2, "The greatest pull toward g") if settable else None
        differs = rule.differences is not None
        self.choice = self.input(unsigned(CHOICE_BITS), "The draw for the kind of move") if differs else None
        self.scale = self.input(unsigned(DRAW_BITS), "The draw for F, in a whole move") if differs else None
        self.forced = (
            self.input(counter(len(plan.lattices) - 1), "The variable that a partial move must change")
            if differs
            else None
        )
        self.x = inputs(positions, "The position")
        self.v = inputs(velocities, "The velocity")
        self.p = inputs(positions, "pbest, the particle's best position")
        self.g = inputs(positions, "The guide: lbest on a ring, and otherwise gbest")
        self.leader = inputs(positions, "gbest, for the global half of a blend") if rule.blend else None
        self.a = inputs(positions, "The pbest of the first donor") if differs else None
        self.b = inputs(positions, "The pbest of the second donor") if differs else None
        self.r1 = inputs(draws, "The draw for the pull toward p")
        self.r2 = inputs(draws, "The draw for the pull toward g, or in a blend toward leader")
        self.r3 = inputs(draws, "As r1, for the local half of a blend") if rule.blend else None
        self.r4 = inputs(draws, "The draw for the pull toward g in a blend") if rule.blend else None
        self.noise = (
            inputs([Format(False, 32, 0)] * len(lanes), "Four random bytes for a mutation") if mutates else None
        )
        self.place = inputs(draws, "The draw for a position that left the box") if rule.wall == "redraw" else None
        self.x_next = PerVariable(labels, positions, "out", "The new position")
        self.v_next = PerVariable(labels, velocities, "out", "The new velocity")


class LanePorts(Interface):
    """One lane's share of `UpdatePorts`, which gives each member's meaning."""

    def __init__(self, ports: UpdatePorts, lane: int) -> None:
        meanings = {id(port.signal): port.meaning for port in ports.ports()}

        def read(signal: Signal) -> Signal:
            return self.input(signal, meanings[id(signal)])

        self.w = read(ports.w)
        self.c1 = None if ports.c1 is None else read(ports.c1)
        self.c2 = None if ports.c2 is None else read(ports.c2)
        self.choice = None if ports.choice is None else read(ports.choice)
        self.scale = None if ports.scale is None else read(ports.scale)
        self.forced = None if ports.forced is None else read(ports.forced)
        self.x = read(ports.x[lane])
        self.v = read(ports.v[lane])
        self.p = read(ports.p[lane])
        self.g = read(ports.g[lane])
        self.leader = None if ports.leader is None else read(ports.leader[lane])
        self.a = None if ports.a is None else read(ports.a[lane])
        self.b = None if ports.b is None else read(ports.b[lane])
        self.r1 = read(ports.r1[lane])
        self.r2 = read(ports.r2[lane])
        self.r3 = None if ports.r3 is None else read(ports.r3[lane])
        self.r4 = None if ports.r4 is None else read(ports.r4[lane])
        self.noise = None if ports.noise is None else read(ports.noise[lane])
        self.place = None if ports.place is None else read(ports.place[lane])
        self.x_next = self.output(ports.x_next[lane], "The new position")
        self.v_next = self.output(ports.v_next[lane], "The new velocity")


class Pulls(Interface):
    """What tells one half of a blend from the other."""

    def __init__(self, guide: Signal, r1: Signal, r2: Signal) -> None:
        self.guide = self.input(guide, "The position of lbest or gbest")
        self.r1 = self.input(r1, "The draw for the pull toward pbest")
        self.r2 = self.input(r2, "The draw for the pull toward the guide")
