"""Checks the particle update and the evaluator alone: equal to the model, and near the float reference."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxpso import Format
from fxpso.fixed.rounding import worst_error
from fxpso.formula.error_bound import FLOAT_SLACK, error_bound
from fxpso.formula.evaluate import evaluate_indices
from fxpso.jit import Floats, Ints
from fxpso.plan.model import Axis, Plan, Stage, Update
from fxpso.reference.update import Space, accelerate, travel
from fxpso.swarm.generator import DRAW_BITS, PLACE, R1, R2
from fxpso.swarm.update import move, rule_of
from fxpso_hdl.core.modules import EVALUATOR, UPDATE, Module
from fxpso_hdl.names import labels
from fxpso_sim.cosim.bench import Event, Job
from fxpso_sim.cosim.mismatch import Tally, decode
from fxpso_sim.cosim.stimulus import evaluator_vectors, mixed, update_vectors


@dataclass(frozen=True)
class Expectation:
    """For one output: the model's raw words, and the float reference with its bound, in real units."""

    format: Format
    raw: list[int]
    reference: Floats
    bound: Floats
    inputs: tuple[str, ...]


@dataclass(frozen=True)
class Group:
    inputs: dict[str, Ints]
    outputs: dict[str, Expectation]


class VectorCheck:
    def __init__(self, module: Module, plan: Plan, groups: list[Group]) -> None:
        self.module, self._plan, self._groups = module, plan, groups
        self.tally = Tally(module.suffix)

    def job(self) -> Job:
        return {
            "kind": "vectors",
            "latency": self.module.latency(self._plan),
            "groups": [{name: column.tolist() for name, column in group.inputs.items()} for group in self._groups],
            "outputs": list(self._groups[0].outputs),
        }

    def check(self, events: Iterator[Event]) -> None:
        tally = self.tally
        for group in self._groups:
            for number in range(len(next(iter(group.inputs.values())))):
                event = next(events)
                for name, want in group.outputs.items():
                    inputs = {port: int(group.inputs[port][number]) for port in want.inputs}
                    tally.place = {"cycle": event["cycle"], "inputs": inputs}
                    got = decode(event["values"][name], want.format)
                    tally.equal(name, got, want.raw[number], want.format.real)
                    reference, bound = float(want.reference[number]), float(want.bound[number])
                    if isinstance(got, int) and bound < np.inf:
                        tally.compared += 1
                        if not abs((real := want.format.real(got)) - reference) <= bound:
                            tally.fail(name, got, expected=None, got_real=real, expected_real=reference, bound=bound)


def evaluator_check(plan: Plan, seed: int, count: int) -> VectorCheck:
    index = evaluator_vectors(np.random.default_rng(seed), plan.lattices, count)
    inputs = {f"index_{label}": row for label, row in zip(labels(plan), index, strict=True)}
    fitness = Expectation(
        plan.fitness,
        evaluate_indices(plan.evaluator, index)[0],
        plan.graph.evaluate(plan.values(index)),
        error_bound(plan.evaluator, plan.lattices, index),
        tuple(inputs),
    )
    return VectorCheck(EVALUATOR, plan, [Group(inputs, {"fitness": fitness})])


def update_check(plan: Plan, seed: int, count: int) -> VectorCheck:
    random = np.random.default_rng(seed)
    return VectorCheck(UPDATE, plan, [_update_group(plan, stage, random, count) for stage in plan.stages])


def _update_group(plan: Plan, stage: Stage, random: np.random.Generator, count: int) -> Group:
    rule = plan.update
    lanes = [update_vectors(random, rule, axis, count) for axis in stage.axes]
    moves = mixed(random, 0, max(0, stage.iterations - 1), len(lanes[0]["x"]))
    w = np.array([stage.inertia.at(one) for one in moves.tolist()])
    w_real = rule.inertia[0] + (rule.inertia[1] - rule.inertia[0]) * moves / max(1, stage.iterations)
    inputs, outputs = {"w": w}, {}
    if plan.nesting:
        inputs["fine"] = np.full(len(w), int(stage is not plan.stages[0]))
    for k, (label, axis, lane) in enumerate(zip(labels(plan), stage.axes, lanes, strict=True)):
        ports = {f"{name}_{label}": column for name, column in lane.items() if name != "r3" or rule.wall == "redraw"}
        inputs |= ports
        x, v = model_update(rule, axis, w, lane)
        (x_real, x_bound), (v_real, v_bound) = float_update(rule, axis, w_real, lane)
        for name, format, raw, real, bound in (
            ("v_next", rule.velocities[k], v, v_real, v_bound),
            ("x_next", rule.positions[k], x, x_real, x_bound),
        ):
            lsb = float(format.lsb)
            outputs[f"{name}_{label}"] = Expectation(format, raw.tolist(), real * lsb, bound * lsb, ("w", *ports))
    return Group(inputs, outputs)


def model_update(rule: Update, axis: Axis, w: Ints, lane: dict[str, Ints]) -> tuple[Ints, Ints]:
    """The model's x_next and v_next."""
    x, v, kernel_rule = lane["x"].copy(), lane["v"].copy(), rule_of(rule)
    words = (lane["r1"] << R1 | lane["r2"] << R2 | lane["r3"] << PLACE).view(np.uint64)
    for n, weight in enumerate(w.tolist()):
        one = slice(n, n + 1)
        p, g = lane["p"][one], lane["g"][one]
        move(kernel_rule, weight, axis.last, axis.velocity_limit, x[one], v[one], p, g, words[one], words[one])
    return x, v


def float_update(rule: Update, axis: Axis, w: Floats, lane: dict[str, Ints]) -> tuple[tuple[Floats, Floats], ...]:
    """The float reference's x_next and v_next in raw units, each with its error bound."""
    x, v, p, g = (lane[name].astype(np.float64) for name in "xvpg")
    r1, r2, r3 = ((lane[name] + 0.5) / 2**DRAW_BITS for name in ("r1", "r2", "r3"))
    limit, lsb = float(axis.velocity_limit), 2.0**-rule.coefficient_bits
    free = np.clip(accelerate(w, rule.c1 * r1, rule.c2 * r2, x, v, p, g), -limit, limit)

    # w is rounded, and may drift a quarter LSB more along its ramp. Each k is c r with c rounded (half an
    # LSB), spread over whole numbers (one LSB), and with r taken at the bottom of its step.
    k1_error, k2_error = (1.5 * lsb + c / 2 ** (DRAW_BITS + 1) for c in (rule.c1, rule.c2))
    error = 0.75 * lsb * np.abs(v) + k1_error * np.abs(p - x) + k2_error * np.abs(g - x)
    error += worst_error(rule.rounding) + 16 * FLOAT_SLACK * (axis.last + limit)

    space = Space(np.array(0.0), np.array(float(axis.last)), np.array(limit), lattice=True)
    x_next, v_next = travel(space, rule.wall, x, free, r3)
    if rule.wall == "clamp":
        return (x_next, error), (v_next, error)
    # The other rules jump at a wall, so there is no bound where the error could change the side.
    new = x + free
    if rule.wall == "wrap":
        unsure = (new % axis.points <= error) | (new % axis.points >= axis.last - error)
    else:
        unsure = (np.abs(new) <= error) | (np.abs(new - axis.last) <= error)
    redrawn = ((new < 0) | (new > axis.last)) * (rule.wall == "redraw") * (1 + axis.points / 2 ** (DRAW_BITS + 1))
    return (x_next, np.where(unsure, np.inf, error + redrawn)), (v_next, np.where(unsure, np.inf, error))
