"""Checks whole runs of the core against the model: every update, every evaluation and the results."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from fxpso import Format, Solution, Step, trace
from fxpso.plan.model import Plan
from fxpso_hdl.core.top import CORE
from fxpso_hdl.names import labels
from fxpso_sim.cosim.bench import Event, Job
from fxpso_sim.cosim.icarus import SimulationError
from fxpso_sim.cosim.mismatch import Tally, decode

_STATUS = ("busy", "done", "evaluations", "result_count")
_TRACE = (
    *("swarm", "iteration", "resetting", "particle", "guide", "velocity", "position", "evaluated", "fitness"),
    *("best", "best_fitness", "swarm_best", "swarm_best_fitness"),
)


class CoreCheck:
    module = CORE

    def __init__(self, plan: Plan, seed: int, trials: range) -> None:
        self._plan, self._seed, self._trials = plan, seed, trials
        self._indices = [f"result_index_{label}" for label in labels(plan)]
        self.tally = Tally("core")
        self.evaluations = 0
        self.solutions: list[Solution] = []

    def job(self) -> Job:
        plan, nesting = self._plan, self._plan.nesting
        # The longest silence: a pipeline's worth, every particle queued to be recorded, regions rejected.
        recording = plan.particles * (nesting.tabu_size + 10) + 8 * nesting.candidates if nesting else 0
        return {
            "kind": "core",
            "seed": self._seed,
            "trials": [(trial, plan.particles * sum(1 for _ in self._steps(trial))) for trial in self._trials],
            "patience": CORE.latency(plan) + recording + 100,
            "selects": plan.solutions if nesting else 0,
            "status": list(_STATUS),
            "result": [*self._indices, "result_fitness", "result_iterations"],
            "trace": [f"trace_{name}" for name in _TRACE],
        }

    def check(self, events: Iterator[Event]) -> None:
        self._events = events
        self.tally.place = {}
        for name, reading in self._next("reset")["values"].items():
            self.tally.equal(f"{name} after reset", reading, 0)
        for trial in self._trials:
            self._check_trial(trial)

    def _steps(self, trial: int) -> Iterator[Step]:
        return trace(self._plan.design, seed=self._seed, trial=trial)

    def _next(self, kind: str) -> Event:
        event = next(self._events)
        self.tally.place["cycle"] = event["cycle"]
        if event["event"] == kind:
            return event
        values = event["values"]
        if event["event"] == "done":
            self.tally.equal("done", 1, 0)
            raise SimulationError(f"the core raised done at cycle {event['cycle']}, before the model had finished")
        if values["busy"] != 1 or values["done"] != 0:
            name = "busy" if values["busy"] != 1 else "done"
            self.tally.equal(name, values[name], int(name == "busy"))
        else:
            name = "trace_valid" if kind == "update" or values["trace_valid"] not in (0, 1) else "done"
            self.tally.equal(name, values[name], int(kind == "update" or name == "done"))
        raise SimulationError(f"the core was given up at cycle {event['cycle']}, without raising done")

    def _check_trial(self, trial: int) -> None:
        evaluations, last_steps = 0, {}
        for step in self._steps(trial):
            for particle in range(self._plan.particles):
                region = step.swarm - 1 if step.swarm else None
                self.tally.place = {"trial": trial, "region": region, "iteration": step.iteration, "particle": particle}
                self._check_update(self._next("update")["values"], step, particle)
            evaluations += sum(step.evaluated)
            last_steps[step.swarm] = step
        finals = [step for swarm, step in last_steps.items() if swarm or not self._plan.nesting]

        self.tally.place = {"trial": trial}
        status = self._next("done")["values"]
        for name, expected in zip(_STATUS, (0, 1, evaluations, len(finals)), strict=True):
            self.tally.equal(name, status[name], expected)
        self.evaluations += status["evaluations"] if isinstance(status["evaluations"], int) else 0
        for number in range(self._plan.solutions):
            self.tally.place["region"] = number if self._plan.nesting else None
            values = self._next("result")["values"]
            self._check_result(values, finals[number] if number < len(finals) else None)
            if trial == self._trials[0] and number < len(finals):
                self._keep_solution(values)

    def _check_update(self, values: dict[str, int | str], step: Step, particle: int) -> None:
        tally, fitness = self.tally, self._plan.fitness

        def scalar(name: str, expected: int) -> None:
            tally.equal(name, values[f"trace_{name}"], expected)

        def score(name: str, expected: int) -> None:
            tally.equal(name, decode(values[f"trace_{name}"], fitness), expected, fitness.real)

        def vector(name: str, expected: Sequence[int]) -> None:
            moving, low = name == "velocity", 0
            for k, format in enumerate(self._plan.update.velocities if moving else self._plan.update.positions):
                real = functools.partial(self._distance if moving else self._value, step, k)
                got = decode(values[f"trace_{name}"], format, low)
                tally.equal(f"{name}[{self._plan.lattices[k].name}]", got, expected[k], real)
                low += format.bits

        # In the order of cause and effect, so that the first mismatch is the nearest to the fault.
        scalar("swarm", step.swarm)
        scalar("iteration", step.iteration)
        scalar("resetting", int(step.kind == "reset"))
        scalar("particle", particle)
        vector("guide", step.guide[particle].tolist())
        vector("velocity", step.velocity[particle].tolist())
        vector("position", step.position[particle].tolist())
        scalar("evaluated", int(step.evaluated[particle]))
        score("fitness", step.fitness[particle])
        vector("best", step.best[particle].tolist())
        score("best_fitness", step.best_fitness[particle])
        if particle == self._plan.particles - 1:
            vector("swarm_best", step.swarm_best.tolist())
            score("swarm_best_fitness", step.swarm_best_fitness)

    def _check_result(self, values: dict[str, int | str], step: Step | None) -> None:
        """A result that does not exist reads as 0."""
        fitness = self._plan.fitness
        for k, name in enumerate(self._indices):
            expected = int(step.swarm_best_index[k]) if step else 0
            self.tally.equal(name, values[name], expected, functools.partial(self._at_index, k))
        got = decode(values["result_fitness"], fitness)
        self.tally.equal("result_fitness", got, step.swarm_best_fitness if step else 0, fitness.real)
        self.tally.equal("result_iterations", values["result_iterations"], step.iteration if step else 0)

    def _keep_solution(self, values: dict[str, int | str]) -> None:
        """Decoded from the hardware's own ports."""
        plan = self._plan
        raw = {name: value for name, value in values.items() if isinstance(value, int)}
        if len(raw) == len(values):
            x = {one.name: self._at_index(k, raw[self._indices[k]]) for k, one in enumerate(plan.lattices)}
            objective = float(plan.graph.evaluate(np.array([[value] for value in x.values()]))[0])
            fixed = plan.fitness.real(plan.fitness.from_bits(raw["result_fitness"]))
            self.solutions.append(Solution(x, objective, True, fixed, True, raw["result_iterations"]))
            self.solutions.sort(key=lambda one: one.objective, reverse=plan.maximize)

    def _at_index(self, variable: int, index: int) -> float:
        lattice = self._plan.lattices[variable]
        return float(lattice.values(np.array(min(max(index, 0), lattice.last))))

    def _value(self, step: Step, variable: int, position: int) -> float:
        axis = self._plan.axes(variable)[-1 if step.swarm else 0]
        return self._at_index(
            variable, int(step.centre[variable]) + axis.offset + (position >> axis.fraction) * axis.stride
        )

    def _distance(self, step: Step, variable: int, velocity: int) -> float:
        """In the variable's units; for listed values, in entries of the list."""
        axis = self._plan.axes(variable)[-1 if step.swarm else 0]
        return Format(True, 64, axis.fraction).real(velocity) * float(axis.stride * self._plan.lattices[variable].step)
