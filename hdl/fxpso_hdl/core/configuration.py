"""The configuration that a run reads: constants, or with a bus, registers that reset to the design's values."""

from fxpso.fixed.format import Format, bits_for
from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import Instances, Signal, block
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.interface import Interface
from fxpso_hdl.primitives.wires import constant


class Configuration(Interface):
    """As seen by the block that holds it. The order of the members is their order in the register map."""

    def __init__(self, layout: Layout) -> None:
        plan, rule, first, last = layout.plan, layout.plan.update, layout.plan.stages[0], layout.plan.stages[-1]

        def optional(needed: object, format: Format, meaning: str) -> Signal | None:
            return self.output(format, meaning) if needed else None

        count = Format(False, bits_for(0, layout.most_iterations), 0)
        limit = f"Most iterations of the {first.name} swarm" if plan.nesting else "Most iterations"
        self.iterations = self.output(count, limit)
        self.fine_iterations = optional(plan.nesting, count, f"Most iterations of the {last.name} swarm")

        has_target = (layout.settable and not plan.niching) or last.target
        self.target = optional(has_target, plan.fitness, "Stop when the fitness reaches this")
        self.target_enable = optional(has_target, Format(False, 1, 0), "1 to use the target")

        # A ramp keeps `ramp_bits` below w's last bit, so that steps smaller than that bit add up.
        ramp_bits = first.inertia.shift
        inertia = Format(False, rule.inertia_format.bits + ramp_bits, rule.coefficient_bits + ramp_bits)
        start = f"The {'greatest' if rule.adaptive else 'first'} w, at most 2"
        self.inertia = self.output(inertia, f"{start}; w is its top bits" if ramp_bits else start)
        # One step may cross the whole range of the inertia, up or down, so it needs a sign bit more.
        step, added = Format(True, inertia.bits + 1, inertia.fraction), "Added to the inertia after each iteration"
        self.inertia_step = optional(ramp_bits, step, added)
        self.fine_inertia_step = optional(ramp_bits and plan.nesting, step, added)
        self.least_inertia = optional(rule.adaptive, rule.inertia_format, "The least w")

        c1, c2 = (Format.holding(0, most, rule.coefficient_bits) for most in rule.largest_c)
        self.c1 = optional(layout.settable, c1, "c1, at most 4")
        self.c2 = optional(layout.settable, c2, "c2, at most 4")


def design_values(plan: Plan) -> dict[str, int]:
    """The raw value that the design gives each member of `Configuration`."""
    rule, first, last = plan.update, plan.stages[0], plan.stages[-1]
    return {
        "iterations": first.iterations,
        "fine_iterations": last.iterations,
        "target": last.target.raw if last.target else 0,
        "target_enable": int(last.target is not None),
        "inertia": first.inertia.start,
        "inertia_step": first.inertia.step,
        "fine_inertia_step": last.inertia.step,
        "least_inertia": rule.adaptive[0] if rule.adaptive else 0,
        "c1": rule.c1_raw,
        "c2": rule.c2_raw,
    }


@block
def fixed_configuration(configuration: Configuration, plan: Plan) -> Instances:
    values = design_values(plan)
    return [constant(port.signal, values[port.name]) for port in configuration.ports()]
