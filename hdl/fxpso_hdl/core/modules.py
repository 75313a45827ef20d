"""The datapath and the evaluator as the core sees them: modules of their own, behind packed words.

The core instantiates the very modules that are exported, so vectors run on them test the core's logic.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from fxpso.plan.model import Plan
from fxpso.swarm.generator import PLACE, R1, R2
from fxpso_hdl._myhdl import Bundle, Instance, Instances, Signal, block, signals_in, written_as
from fxpso_hdl.blocks.basic import field, nothing, pack, unpack
from fxpso_hdl.blocks.evaluator import evaluator, evaluator_latency, evaluator_ports
from fxpso_hdl.blocks.update import update, update_latency, update_ports
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.names import per_variable, top_name


@dataclass(frozen=True)
class Module:
    suffix: str
    build: Callable[..., Instance]
    ports: Callable[[Plan], dict[str, Signal]]
    outputs: tuple[str, ...]
    latency: Callable[[Plan], int]

    def name(self, plan: Plan) -> str:
        return f"{top_name(plan)}_{self.suffix}" if self.suffix else top_name(plan)


UPDATE = Module("update", update, update_ports, ("x_next", "v_next"), update_latency)
EVALUATOR = Module("evaluator", evaluator, evaluator_ports, ("fitness",), evaluator_latency)


def flattened(ports: Mapping[str, object]) -> dict[str, Signal]:
    """Ports by their Verilog names."""
    return {name: signal for key, value in ports.items() for name, signal in signals_in(key, value).items()}


@block
def _instantiate(clk: Signal, module: Module, ports: Mapping[str, Signal], plan: Plan, linked: bool) -> Instance:
    if not linked:
        return module.build(clk, **ports, plan=plan)
    pins = flattened({"clk": clk, **ports})
    outputs = flattened({name: ports[name] for name in module.outputs})

    def render() -> str:
        connections = ",\n".join(f"    .{pin}({signal})" for pin, signal in pins.items())
        return f"{module.name(plan)} {module.suffix} (\n{connections}\n);"

    return written_as(nothing(), render, {pin: pins[pin] for pin in pins if pin not in outputs}, outputs)


@block
def move(
    clk: Signal, flight: Bundle, fetched: Bundle, words: Sequence[Signal], fine: Signal, layout: Layout, linked: bool
) -> Instances:
    plan = layout.plan
    port = Bundle(**{**update_ports(plan), "w": fetched.w, "fine": fine if plan.nesting else None})
    parts = [
        unpack(tuple(port.x), fetched.position),
        unpack(tuple(port.v), fetched.velocity),
        unpack(tuple(port.p), fetched.best),
        unpack(tuple(port.g), fetched.guide),
        _instantiate(clk, UPDATE, vars(port), plan, linked),
        pack(flight.position, tuple(port.x_next)),
        pack(flight.velocity, tuple(port.v_next)),
    ]
    for k in range(layout.variables):
        source = 0 if plan.update.shared_draws else k
        parts += [field(port.r1[k], words[source], R1), field(port.r2[k], words[source], R2)]
        if port.r3:
            parts.append(field(port.r3[k], words[k], PLACE))
    return parts


@block
def score(clk: Signal, fitness: Signal, index: Sequence[Signal], layout: Layout, linked: bool) -> Instance:
    ports = {"index": per_variable(layout.plan, index), "fitness": fitness}
    return _instantiate(clk, EVALUATOR, ports, layout.plan, linked)
