"""Each block's stated latency, against the cycles that a change takes to cross its Verilog.

The tests of the primitives do the same for those, and `verify` checks the length of a whole pass.
"""

import pytest

from blocks import simulate
from fxpso.defaults.planning import plan_of
from fxpso.design.schema import WALLS
from fxpso_hdl._myhdl import bit, unsigned
from fxpso_hdl.core.candidates import NEAR_LATENCY, near
from fxpso_hdl.core.interfaces import Engine
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.core.modules import EVALUATOR, UPDATE
from fxpso_hdl.core.penalty_weight import WEIGHED_LATENCY, weighed
from fxpso_hdl.core.placement import locate, locate_latency
from fxpso_hdl.core.rank import BETTER_OF_LATENCY, GRADE_LATENCY, better_of, grade
from helpers import design

SETTLING = 60


def measured(build, changed, steady, output, clk=None):
    """`changed` is a signal, its usual value, and the value that it has for one cycle."""
    signal, usual, pulse = changed
    inputs = [
        (signal, [usual] * SETTLING + [pulse] + [usual] * SETTLING),
        *((other, [value]) for other, value in steady),
    ]
    (values,) = simulate(build, inputs, [output], clk)
    assert values[SETTLING - 1] is not None
    (cycles,) = [n for n, value in enumerate(values[SETTLING:]) if value != values[SETTLING - 1]]
    return cycles


def module_latency(module, plan, changed, output):
    """With every other input at 1."""
    declared = module.ports(plan)
    ports = {port.name: port for port in declared.ports()}
    name, usual, pulse = changed
    steady = [(port.signal, 1) for port in ports.values() if port.direction == "in" and port.name not in ("clk", name)]
    outputs = ports[output].signal
    return measured(
        lambda clk: module.build(declared, plan), (ports[name].signal, usual, pulse), steady, outputs, declared.clk
    )


def small(formula="x*x + n", hardware=None, **swarm):
    variables = {"x": (-2, 3, 0.05), "n": (1, 9, 1)}
    return plan_of(design(formula, variables, swarm=swarm, arithmetic={"bits": 12}, hardware=hardware or {}))


@pytest.mark.parametrize(
    "options",
    [
        *({"wall": wall} for wall in WALLS),
        {"algorithm": "upso"},
        {"algorithm": "hlpso"},
        {"algorithm": "pso", "hardware": {"pipeline": 1}},
        pytest.param({"algorithm": "pso", "hardware": {"multipliers": "logic"}}, marks=pytest.mark.full),
    ],
    ids=str,
)
def test_the_update_module(options):
    plan = small(**options)
    assert module_latency(UPDATE, plan, ("x_x", 1, 7), "x_next_x") == UPDATE.latency(plan)


@pytest.mark.parametrize("pipeline", [1, 2])
def test_a_move_of_differences(pipeline):
    """With a constraint, a choice of 1 is a whole move."""
    plan = plan_of(small(hardware={"pipeline": pipeline}).design.replace({"problem.constraints": ["x < 2"]}))
    assert module_latency(UPDATE, plan, ("a_x", 1, 70), "x_next_x") == UPDATE.latency(plan)


@pytest.mark.parametrize("formula", ["x + n", "x*x*n", "x/n", "sqrt(x + 2) + n", "sin(x)*exp(n/4)"])
def test_the_evaluator(formula):
    plan = small(formula)
    assert module_latency(EVALUATOR, plan, ("index_x", 1, 70), "fitness") == EVALUATOR.latency(plan)


def test_grade():
    layout = Layout(small())
    rank, evaluated, scores = layout.rank(), bit(), EVALUATOR.ports(layout.plan)
    cycles = measured(
        lambda clk: grade(clk, rank, None, scores, evaluated, layout), (scores.fitness, 1, 2), [(evaluated, 1)], rank
    )
    assert cycles == GRADE_LATENCY


def test_better_of():
    layout = Layout(small())
    y, incumbent, candidate, poor = layout.record(), layout.record(), layout.record(), 5 << layout.rank_low
    cycles = measured(
        lambda clk: better_of(clk, y, incumbent, candidate, layout), (candidate, poor, 0), [(incumbent, poor)], y
    )
    assert cycles == BETTER_OF_LATENCY


def test_near():
    layout = Layout(small())
    y, position, entries = bit(), layout.position(), (unsigned(layout.position_bits + 1),)
    cycles = measured(
        lambda clk: near(clk, y, position, entries, (1, 1), layout), (position, 9, 0), [(entries[0], 0)], y
    )
    assert cycles == NEAR_LATENCY


def test_locate_on_a_grid(himmelblau):
    layout = Layout(plan_of(himmelblau))
    index, position, grid = layout.indices(), layout.position(), Engine(layout).grid
    steady = [(port.signal, 0) for port in grid.ports()]
    cycles = measured(lambda clk: locate(clk, index, position, grid, layout), (position, 1, 2), steady, index[0])
    assert cycles == locate_latency(layout)


def test_weighed():
    layout = Layout(small(algorithm="penalty"))
    y, record, swarm = layout.rank(), layout.record(), Engine(layout)
    steady = [(swarm.weight, 1), (swarm.control.moving, 1)]
    cycles = measured(lambda clk: weighed(clk, y, record, swarm, layout), (record, 0, 4 << layout.rank_low), steady, y)
    assert cycles == WEIGHED_LATENCY
