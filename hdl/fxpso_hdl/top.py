"""The core's ports, and the wiring of its parts."""

from collections.abc import Iterator
from dataclasses import replace

from fxpso.plan.plan import Plan
from fxpso_hdl._myhdl import Instances, Signal, always_comb, bit, block, named, required, reset
from fxpso_hdl.bus.access import RegisterAccess
from fxpso_hdl.bus.record import BusPorts, bus_of
from fxpso_hdl.bus.register_file import register_file
from fxpso_hdl.bus.registers import address_bits
from fxpso_hdl.bus.streams import CandidateStream, FitnessStream, streams
from fxpso_hdl.core.configuration import Configuration, fixed_configuration
from fxpso_hdl.core.control import pass_overhead
from fxpso_hdl.core.engine import engine, pipeline_latency
from fxpso_hdl.core.input_ports import InputPorts, RowStream, tables_of
from fxpso_hdl.core.inputs import run_inputs, withhold
from fxpso_hdl.core.interfaces import Engine, NestState, Shared
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import Module
from fxpso_hdl.core.nesting import nested_run
from fxpso_hdl.core.niching import follow_search
from fxpso_hdl.core.ports import ResultPorts, RunPorts, RunState
from fxpso_hdl.core.recorder import recorder
from fxpso_hdl.core.results import results
from fxpso_hdl.core.runs import run_status, single_run
from fxpso_hdl.core.sharing import shared_units
from fxpso_hdl.core.solutions import SolutionList
from fxpso_hdl.core.trace import TraceSignals, tracers
from fxpso_hdl.core.warm_start import warm_start
from fxpso_hdl.interface import Interface, Member


class CorePorts(Interface):
    def __init__(self, plan: Plan) -> None:
        bus, hardware = bus_of(plan), plan.design.hardware
        low = hardware.reset == "active-low"
        self.clk = self.input(bit(), "Everything happens on its rising edge")
        self.rst = None if low else self.input(reset(), "Synchronous reset, active high")
        self.rst_n = self.input(bit(), "Synchronous reset, active low") if low else None
        self.run = None if bus else RunPorts(Layout(plan))
        self.inputs = None if bus else InputPorts(plan)
        self.row_streams = tuple(map(RowStream, tables_of(plan)))
        self.m_axis = CandidateStream(plan) if plan.external else None
        self.s_axis = FitnessStream(plan) if plan.external else None
        self.bus: BusPorts | None = bus.ports(address_bits(plan), hardware) if bus else None
        self.irq = self.output(bit(), "High while an interrupt is pending and enabled") if bus else None

    def ports(self, prefix: str = "") -> Iterator[Member]:
        """The members of `run` have no prefix, and those of `bus` have their protocol's."""
        for port in super().ports():
            name = port.name.removeprefix("run_")
            if self.bus is not None and name.startswith("bus_"):
                name = self.bus.prefix + name.removeprefix("bus")
            yield replace(port, name=f"{prefix}_{name}" if prefix else name)


@block
def _active_high(rst: Signal, rst_n: Signal) -> Instances:
    @always_comb
    def invert() -> None:
        rst.next = not rst_n

    return [invert]


@block
def core(ports: CorePorts, *, plan: Plan, linked: bool = False) -> Instances:
    """A particle swarm optimiser. Start it with a seed and a trial number, and read the results when it is done."""
    layout, bus, clk, rst = Layout(plan), bus_of(plan), ports.clk, reset() if ports.rst is None else ports.rst
    run_ports, configuration = ports.run or RunPorts(layout), Configuration(layout)
    run, result = RunState(run_ports, layout), run_ports.result
    # A signal is named after its variable, and benches read these by name even where they are not ports.
    busy, done, evaluations, input_error = run.busy, run.done, run.evaluations, run.input_error  # noqa: F841
    given, found = ports.inputs or InputPorts(plan), result if input_error is None else ResultPorts(layout)
    shared = Shared(clk, configuration, layout)
    swarm = tuple(Engine(layout) for _ in range(layout.engines))
    nest, trace = NestState(layout) if plan.nesting else None, TraceSignals(layout)
    solutions = SolutionList(layout, required(found.select)) if plan.niching else None
    count, listed = (solutions.count, solutions.entry) if solutions else (None, None)

    parts = [
        named(f"engine{k}", engine(clk, rst, swarm[k], shared, None if k else nest, layout)) for k in range(len(swarm))
    ]
    parts += [
        named("units", shared_units(clk, rst, shared, swarm, run.fine, layout=layout, linked=linked)),
        named("status", run_status(clk, rst, run, swarm)),
        named("report", results(clk, rst, found, run, swarm, listed=listed, layout=layout)),
        named("tracer", tracers(clk, rst, trace, swarm, shared.evaluator, layout)),
    ]
    if ports.rst_n is not None:
        parts.append(named("polarity", _active_high(rst, ports.rst_n)))
    if nest is None:
        parts.append(named("runner", single_run(clk, rst, run, swarm, shared.seed, count)))
    else:
        parts.append(named("runner", nested_run(clk, rst, run, swarm, shared.seed, nest=nest, layout=layout)))
        parts.append(named("recorder", recorder(clk, rst, nest, swarm[0], layout)))
    if solutions is not None:
        parts.append(named("niching", follow_search(clk, rst, solutions, swarm[0], layout)))
    if input_error is not None:
        latches = run_inputs(clk, rst, run, shared.evaluator, given=given, streams=ports.row_streams, plan=plan)
        parts += [named("inputs", latches), named("withheld", withhold(result, found, input_error, plan))]
    if layout.warms:
        parts.append(named("warming", warm_start(clk, rst, run, swarms=swarm)))
    if ports.m_axis is not None and ports.s_axis is not None:
        plant = streams(
            clk, rst, swarm[0], shared.evaluator.fitness, m_axis=ports.m_axis, s_axis=ports.s_axis, layout=layout
        )
        parts.append(named("plant", plant))
    if bus is None:
        return [*parts, fixed_configuration(configuration, plan)]
    access = RegisterAccess(plan)
    registers = register_file(
        clk,
        rst,
        access,
        irq=required(ports.irq),
        run=run,
        result=result,
        configuration=configuration,
        given=given,
        plan=plan,
    )
    return [*parts, named("registers", registers), named("bus", bus.adapter(clk, rst, ports.bus, access))]


CORE = Module("", core, CorePorts, lambda plan: pipeline_latency(Layout(plan)))


def ending_cycles(layout: Layout) -> int:
    """From the last particle's trace to `done`: the pass ends, the swarm stops, and the run ends."""
    return pass_overhead(layout) + 2


def pass_cycles(layout: Layout) -> int:
    """From one pass to the next, for a swarm that waits for nothing else."""
    return (layout.plan.particles - 1) * layout.interval + 1 + CORE.latency(layout.plan) + pass_overhead(layout)
