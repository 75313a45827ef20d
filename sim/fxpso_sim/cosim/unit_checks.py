"""Checks a module alone, such as the particle update: equal to the model, and near the float reference."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fxpso import Format
from fxpso.arrays import Flags, Floats, Ints
from fxpso.plan.plan import Plan, Stage
from fxpso_hdl.core.modules import UPDATE, Module, flattened
from fxpso_hdl.datapath.limits import is_serial, lanes_of
from fxpso_sim.cosim.bench import Event, Job
from fxpso_sim.cosim.mismatch import Tally, decode
from fxpso_sim.cosim.stimulus import mixed, move_vectors, update_vectors
from fxpso_sim.cosim.update_bounds import float_update, model_update


@dataclass(frozen=True)
class ExpectedOutput:
    """For one output: the model's raw words, and the float reference with its bound, in real units.

    Where `at_least` holds, the output must also be above 0.
    """

    format: Format
    raw: list[int]
    reference: Floats
    bound: Floats
    inputs: tuple[str, ...]
    at_least: Flags | None = None


@dataclass(frozen=True)
class Group:
    inputs: dict[str, Ints]
    outputs: dict[str, ExpectedOutput]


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
                    if want.at_least is not None and want.at_least[number]:
                        tally.equal(f"{name} > 0, as in float64,", int(got != 0), 1)
                    if isinstance(got, int) and bound < np.inf:
                        tally.compared += 1
                        if not abs((real := want.format.real(got)) - reference) <= bound:
                            tally.fail(name, got, expected=None, got_real=real, expected_real=reference, bound=bound)


def update_check(plan: Plan, seed: int, count: int) -> VectorCheck:
    random, variables = np.random.default_rng(seed), range(len(plan.lattices))
    if not is_serial(plan):
        return VectorCheck(
            UPDATE, plan, [_update_group(plan, stage, list(variables), random, count) for stage in plan.stages]
        )
    each = max(40, count // len(variables))
    return VectorCheck(
        UPDATE, plan, [_update_group(plan, stage, [k], random, each) for stage in plan.stages for k in variables]
    )


def _update_group(plan: Plan, stage: Stage, variables: list[int], random: np.random.Generator, count: int) -> Group:
    """Vectors for one stage, with a variable in each lane."""
    rule, ports = plan.update, flattened(UPDATE.ports(plan))
    lanes = [update_vectors(random, rule, stage.axes[k], count) for k in variables]
    moves = mixed(random, 0, max(0, stage.iterations - 1), len(lanes[0]["x"]))
    w = np.array([stage.inertia.at(move) for move in moves.tolist()])
    w_real = rule.inertia[0] + (rule.inertia[1] - rule.inertia[0]) * moves / max(1, stage.iterations)
    if rule.adaptive:
        w = mixed(random, *rule.adaptive, len(moves))
        w_real = w / 2**rule.coefficient_bits
    steady = {"fine": int(stage is not plan.stages[0]), "variable": variables[0], "c1": rule.c1_raw, "c2": rule.c2_raw}
    inputs, outputs = {"w": w} | {name: np.full(len(w), value) for name, value in steady.items() if name in ports}, {}
    move = move_vectors(random, len(plan.lattices), len(w)) if rule.differences else {}
    inputs |= move
    for k, lane, vectors in zip(variables, lanes_of(plan), lanes, strict=True):
        own = {f"{name}_{lane.label}": column for name, column in vectors.items() if f"{name}_{lane.label}" in ports}
        inputs |= own
        if move:
            vectors.update(move, forced=(move["forced"] == k).astype(np.int64))
        x, v = model_update(rule, stage.axes[k], w, vectors)
        (x_real, x_bound), (v_real, v_bound) = float_update(rule, stage.axes[k], w_real, vectors)
        for name, format, raw, real, bound in (
            ("v_next", lane.velocity, v, v_real, v_bound),
            ("x_next", lane.position, x, x_real, x_bound),
        ):
            lsb = float(format.lsb)
            outputs[f"{name}_{lane.label}"] = ExpectedOutput(
                format, raw.tolist(), real * lsb, bound * lsb, ("w", *move, *own)
            )
    return Group(inputs, outputs)
