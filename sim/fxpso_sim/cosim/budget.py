"""How much each simulator can run in about a minute, on a slow machine."""

from fxpso.plan.plan import Plan
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.top import CORE, pass_cycles
from fxpso_sim.cosim.runs import cycles_of_a_pass

_AFFORDABLE_WORK = {"icarus": 30_000_000, "myhdl": 10_000_000, "ghdl": 10_000_000, "verilator": 7_000_000_000}
# Under Verilator most of the time is Python's: the model, the bench and the check. These are in its units of work.
_PER_PASS, _PER_UPDATE, _PER_VARIABLE, _PER_CYCLE_OF_A_PLANT = 60_000, 6000, 900, 4000
# Verilator's build has a fixed part, as a share of Icarus's minute, and one that grows with the core as a cycle does.
_BUILD_SHARE, _BUILD_CYCLES = 1 / 5, 8000
# Icarus sees X, so it keeps the trials unless it is clearly the slower.
_CLEARLY = 1.5


def affordable_cycles(plan: Plan, simulator: str) -> float:
    """A simulator's time goes with the cycles and with the registers and logic that each cycle wakes."""
    layout, nodes = Layout(plan), plan.evaluator.nodes
    work: float = 60 * layout.engines + 30 * layout.variables + sum(node.exact_limit.bit_length() + 2 for node in nodes)
    if simulator == "verilator":
        checking = _PER_PASS + plan.particles * (_PER_UPDATE + _PER_VARIABLE * layout.variables)
        work += checking / pass_cycles(layout) + (_PER_CYCLE_OF_A_PLANT if plan.external else 0)
    return _AFFORDABLE_WORK[simulator] / work


def passes_in(plan: Plan, cycles: float) -> int:
    layout = Layout(plan)
    if plan.evaluator.loops or plan.design.hardware.interval > 1:
        return max(1, int(cycles / cycles_of_a_pass(plan)))
    each = max(plan.particles * layout.interval * (4 if plan.external else layout.engines), 1) + CORE.latency(plan)
    return max(3, int(cycles / each))


def affordable_passes(plan: Plan, simulator: str) -> int | None:
    """Of one trial. None is no limit."""
    if plan.nesting and not plan.evaluator.loops:
        return None
    # The runs with other inputs take the rest.
    return passes_in(plan, affordable_cycles(plan, simulator) / (2 if plan.evaluator.inputs else 1))


def is_slow_in_icarus(plan: Plan, passes: int) -> bool:
    """Clearly slower than in Verilator, with its build."""
    build = _BUILD_SHARE * affordable_cycles(plan, "icarus") + _BUILD_CYCLES
    return passes * pass_cycles(Layout(plan)) > _CLEARLY * build
