"""A design's own kernels give every bit that the plain ones do."""

from dataclasses import replace

import numpy as np
import pytest

import fxpso
from fxpso.compiler import machine
from fxpso.compiler.arguments import by_address
from fxpso.defaults.planning import plan_of
from fxpso.kernel import vectors
from fxpso.kernel.assembly import assemble, new_registers
from fxpso.kernel.evaluator import Counts, evaluate
from fxpso.kernel.fusion import fused
from fxpso.results.outcome import Outcome
from fxpso.swarm.model import Model
from helpers import design
from random_designs import random_design
from random_loops import random_looped

DESIGNS = [(make, seed) for seed in range(150) for make in (random_design, random_looped)]
designs = pytest.mark.parametrize(("make", "seed"), DESIGNS)


def outputs(program, index):
    registers, slots = new_registers(program, index.shape[1]), index.shape[1]
    registers[: len(index)] = index
    counts = Counts(np.arange(slots) % 2, np.ones(slots, np.int64), np.zeros(slots, np.int64))
    evaluate(by_address(program), registers, counts)
    return np.vstack([registers[[program.fitness, program.violation, program.off_grid]], *counts]).tolist()


def points(plan, seed):
    """Corners, and points at every scale from either end and from the middle."""
    random, rows = np.random.default_rng(seed), []
    for lattice in plan.lattices:
        sizes = random.integers(0, lattice.last + 1, 1003) >> random.integers(0, lattice.last.bit_length() + 1, 1003)
        starts = random.choice([0, lattice.last // 2, lattice.last], 1003)
        rows.append(np.clip(starts + sizes * random.choice([-1, 1], 1003), 0, lattice.last))
    return np.array(rows)


def agrees(plan, evaluator, seed=0):
    """None, where the evaluator cannot be fused."""
    plain, index = assemble(plan.evaluator, len(plan.lattices), plan.graph.case), points(plan, seed)
    own = fused(evaluator, plain, plan.graph.case)
    return own and outputs(own.program, index) == outputs(plain, index)


def state_of(swarm, particles):
    """A lane that has stopped may go on moving, to no effect."""
    moving, scores = np.tile(swarm.running, particles) != 0, swarm.scores
    arrays = [swarm.position[:, moving], swarm.velocity[:, moving], swarm.streams[..., swarm.running != 0]]
    arrays += [swarm.best, swarm.result, swarm.result_rank, swarm.iterations, swarm.niches.solutions, swarm.progress]
    counts = (scores.overflows, scores.evaluations, scores.undefined_count)
    return [array.tolist() for array in (*arrays, *(count.reshape(particles, -1).sum(0) for count in counts))]


def state_after(model, lanes, passes):
    states = []
    for block in model.blocks(np.arange(lanes), Outcome.empty(model.plan, lanes)):
        last = min(passes, model.plan.stages[block.stage].iterations)
        for moves in (1, last // 2, last):
            block.run_to(moves)
            states.append(state_of(block.swarm, model.plan.particles))
    return states


def assert_the_same_swarm(plan, lanes, passes):
    own = Model(plan, 5)
    own.fuse()
    assert state_after(own, lanes, passes) == state_after(Model(plan, 5), lanes, passes)
    return own


@designs
@pytest.mark.every(31)
def test_random_designs(make, seed):
    plan = plan_of(make(seed))
    assert agrees(plan, plan.evaluator, seed) is not False
    assert_the_same_swarm(plan, (16, 19, 32)[seed % 3], 30)


@pytest.mark.parametrize("name", fxpso.builtin_designs())
@pytest.mark.parametrize(
    "arithmetic", [{}, {"bits": 24, "rounding": "floor"}, {"bits": 20, "numbers": "float"}], ids=str
)
@pytest.mark.every(4)
def test_the_built_in_formulas_are_fused(name, arithmetic):
    plan = plan_of(fxpso.load(name, {"version": 2, "swarm": None, "formats": None, "arithmetic": arithmetic}))
    assert agrees(plan, plan.evaluator)


@pytest.mark.parametrize("wall", ["clamp", "reflect", "midpoint", "redraw"])
@pytest.mark.parametrize("algorithm", ["hybrid", "pso", "upso", "hlpso", "ndpso"])
@pytest.mark.every(3)
def test_each_algorithms_passes_are_fused(algorithm, wall):
    """A coarse lattice makes the swarm settle, and so restart."""
    swarm = {"algorithm": algorithm, "wall": wall}
    made = fxpso.load("rastrigin", {"version": 2, "constants.n": 3, "swarm": swarm, "arithmetic.bits": 10})
    assert assert_the_same_swarm(plan_of(made), 21, 150).kernels(0, 21).passes


def test_on_a_processor_with_shorter_vectors(monkeypatch):
    features = ",".join(
        "-" + one[1:] if "avx512" in one or "avx10" in one else one for one in machine.cpu_features().split(",")
    )
    for module in (machine, vectors):
        monkeypatch.setattr(module, "cpu_features", lambda: features)
    assert_the_same_swarm(plan_of(fxpso.load("welded-beam", {"swarm": {"algorithm": "hybrid"}})), 12, 20)


def test_a_kernel_that_rounds_one_node_another_way_is_caught():
    plan = plan_of(fxpso.load("rosenbrock"))
    nodes = list(plan.evaluator.nodes)
    last = max(n for n, node in enumerate(nodes) if node.drop)
    nodes[last] = replace(nodes[last], rounding="floor")
    assert agrees(plan, replace(plan.evaluator, nodes=tuple(nodes))) is False


@pytest.mark.parametrize("bits", [8, 13, 17, 19])
def test_short_quotients(bits):
    """These take their estimate from float32, which is often 1 out."""
    made = design("x / y + 1 / (x - y)", {"x": (-30, 30), "y": (-1, 3)}, arithmetic={"bits": bits, "rounding": "floor"})
    plan = plan_of(made)
    assert all(agrees(plan, plan.evaluator, seed) for seed in range(3))


@pytest.mark.parametrize(
    ("name", "algorithm"), [("spring", "hybrid"), ("rastrigin", "ndpso"), ("pressure-vessel", "penalty")]
)
def test_a_block_that_serves_again_remembers_nothing(name, algorithm):
    changes = {"version": 2, "swarm": {"algorithm": algorithm, "evaluations": 4000}, "arithmetic.bits": 16}
    plan = plan_of(fxpso.load(name, changes))
    own, trials = Model(plan, 5), np.arange(16)
    own.fuse()
    own.run(trials)
    again, plain = own.run(trials + 16), Model(plan, 5).run(trials + 16)
    assert own.kernels(0, 16).passes
    np.testing.assert_equal(vars(again), vars(plain))


def test_trials_that_stop_early_have_the_same_history():
    plan = plan_of(fxpso.load("sphere", {"swarm.target": 0.01, "swarm.stagnation": 8, "arithmetic.bits": 12}))
    own, trials, checkpoints = Model(plan, 5), np.arange(40), (0, 3, 9, 14, 20, 40, 90)
    own.fuse()
    fused_outcome = own.run(trials, checkpoints)
    assert len(set(fused_outcome.iterations[:, 0])) > 5
    np.testing.assert_equal(vars(fused_outcome), vars(Model(plan, 5).run(trials, checkpoints)))
