"""The parts of hybrid and of niching run in every shape, and `verify` catches a fault in each of their blocks."""

from dataclasses import replace

import pytest

import fxpso
from faults import swapped
from fxpso_hdl._myhdl import block, like
from fxpso_hdl.core import donors, niching, rank, restarts, solutions, tolerance, warm_start
from fxpso_hdl.datapath import differences
from fxpso_hdl.primitives.wires import constant, wire
from fxpso_sim import verify
from fxpso_sim.cosim.simulation import Workbench
from helpers import assert_verified, design

BOX = {"x": (-3, 4), "y": [-1, 0, 0.5, 2]}
INPUTS = {"inputs.c": {"min": 0, "max": 2, "value": 1}, "problem.minimize": "abs(x*x - c) + abs(y)"}
# Taken before a swap replaces them.
SOUND = {
    one.name: one
    for one in (differences.kind_of_move, tolerance.count_within, restarts.watch_progress, niching._around)
}


def coarse(**swarm):
    """It settles soon, so that a short run has restarts in it."""
    swarm = {"particles": 16, "iterations": 120, **swarm}
    return design(
        "abs(x*x - 1) + abs(y)", BOX, constraints=["x + y == 1"], swarm=swarm, arithmetic={"bits": 9}
    ).replace({"problem.tolerance": 0.1})


def several():
    swarm = {"algorithm": "ndpso", "solutions": 3, "evaluations": 1500}
    return design("abs(abs(abs(x) - 2) - 1) + abs(y)", BOX, swarm=swarm, arithmetic={"bits": 9})


def test_the_runs_below_reach_every_rule():
    assert any(step.kind == "start" and step.iteration for step in fxpso.trace(coarse()))
    assert len(list(fxpso.trace(several()))[-1].listed) == 3


@pytest.mark.parametrize("made", [coarse, several])
@pytest.mark.parametrize(
    "changes",
    [
        {"hardware.shape": "serial", "swarm.start": [{"x": 2, "y": 0}]},
        {"hardware.swarms": 2, "hardware.bus": "axi-lite"},
        {**INPUTS, "hardware.shape": "serial", "hardware.interval": 2},
        pytest.param(INPUTS, marks=pytest.mark.full),
    ],
    ids=["serial", "interleaved", "scheduled", "inputs"],
)
@pytest.mark.every(2)
def test_every_shape(made, changes):
    assert_verified(made().replace(changes), vectors=40)


def test_niching_on_an_equality():
    made = several().replace(
        {"problem.constraints": ["x*x + y == 3"], "problem.tolerance": 0.2, "swarm.evaluations": 3000}
    )
    assert assert_verified(made, vectors=40).solutions


@pytest.mark.parametrize("swarm", [{}, {"algorithm": "ndpso", "solutions": 2}], ids=["hybrid", "ndpso"])
def test_with_a_plant(swarm):
    made = design("external", {"x": (-3, 4)}, swarm={"evaluations": 500, **swarm}, external={"format": "u8/4"})
    assert assert_verified(made, plant=lambda x: abs(x * x - 1)).solutions


@block
def one_donor_twice(clk, y, first, gap, particles):
    return wire(y, first)


@block
def a_kind_is_lost(usual, whole, choice, rule):
    return SOUND["kind_of_move"](usual, whole, choice, replace(rule, partial_from=rule.partial_from + 1))


@block
def never_crossed(crossed, lane, variable):
    return constant(crossed, 0)


@block
def ties_stay(y, candidate, incumbent):
    return rank.outranks(y, candidate, incumbent)


@block
def no_first_tolerance(clk, y, kept, layout):
    return constant(y, 0)


@block
def never_halved(clk, most, every, kept, layout):
    return [SOUND["count_within"](clk, most, like(every), kept, layout), constant(every, 0)]


@block
def restarts_late(clk, stalled, swarm, idle_limit):
    return SOUND["watch_progress"](clk, stalled, swarm, idle_limit + 1)


@block
def a_restart_forgets(clk, y, control, layout):
    return wire(y, control.starting)


@block
def differences_at_once(clk, y, control):
    return constant(y, 0)


@block
def nothing_is_near(clk, y, a, b, radius):
    return constant(y, 1)


@block
def a_wider_wall(clk, y, drawn, anchor, shift, points):
    return SOUND["_around"](clk, y, drawn, anchor, shift, points - 2)


def warm():
    return coarse().replace(INPUTS)


FAULTS = [
    (coarse, donors.second_donor, one_donor_twice),
    (coarse, differences.kind_of_move, a_kind_is_lost),
    (coarse, differences.crossover, never_crossed),
    (coarse, rank.matches, ties_stay),
    (coarse, tolerance.first_tolerance, no_first_tolerance),
    (coarse, tolerance.count_within, never_halved),
    (coarse, restarts.watch_progress, restarts_late),
    (coarse, restarts.first_start, a_restart_forgets),
    (warm, warm_start.usual_only, differences_at_once),
    (several, solutions.is_apart, nothing_is_near),
    (several, niching._around, a_wider_wall),
    (several, restarts.watch_progress, restarts_late),
]


@pytest.mark.parametrize(
    ("made", "sound", "faulty"), FAULTS, ids=[f"{one.__name__}-{bad.name}" for one, _, bad in FAULTS]
)
@pytest.mark.every(2)
def test_a_planted_fault_is_caught(made, sound, faulty, monkeypatch):
    monkeypatch.setattr(Workbench, "waveform", lambda *arguments: None)
    result = verify(made(), rtl=swapped(made(), sound, faulty), vectors=40)
    assert not result.passed
    assert result.mismatches > 0
