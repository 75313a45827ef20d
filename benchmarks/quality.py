"""The share of trials that reach the optimum: the default swarm in the bit-accurate model, beside other optimisers.

Every optimiser gets the same number of evaluations, and compares points by the feasibility rule. A peer that stops
early is started again, and is credited with the best point that it ever evaluated.
"""

import contextlib
import itertools
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import fxpso
from fxpso.arrays import Floats
from fxpso.defaults.planning import plan_of
from fxpso.plan.cost import score
from peers import C, W
from suites import Problem, problems

EVALUATIONS, TRIALS, PARTICLES = 100_000, 10, 40


class Ended(Exception):
    pass


class Counted:
    """The cost of points that lie in rows, in a box from 0 to 1. It ends a trial that has succeeded or is spent."""

    def __init__(self, problem: Problem) -> None:
        self._plan, self._goal = plan_of(problem.design), problem.goal
        self._low, self._high = np.array(
            [[[float(one.low)], [float(one.high)]] for one in self._plan.lattices]
        ).swapaxes(0, 1)
        self.variables, self.left, self.succeeded = len(self._low), EVALUATIONS, False

    def __call__(self, unit: Floats) -> Floats:
        x = self._low + (self._high - self._low) * np.clip(unit.T, 0, 1)
        costs = score(self._plan.graph, self._plan.scoring, x).cost
        self.succeeded |= bool((costs[: max(self.left, 0)] <= self._goal).any())
        self.left -= len(costs)
        if self.succeeded or self.left <= 0:
            raise Ended
        return np.minimum(costs, 1e300)


def with_pyswarms(cost: Counted, seed: int, attempt: int) -> None:
    from pyswarms.single import GlobalBestPSO

    np.random.seed(seed)
    bounds = np.zeros(cost.variables), np.ones(cost.variables)
    swarm = GlobalBestPSO(PARTICLES, cost.variables, {"w": W, "c1": C, "c2": C}, bounds, bh_strategy="nearest")
    swarm.optimize(cost, EVALUATIONS, verbose=False)


def with_pygmo(cost: Counted, seed: int, attempt: int) -> None:
    """Its generational PSO, which takes a swarm at a time, with the default ring."""
    import pygmo

    class Box:
        def get_bounds(self) -> tuple[list[int], list[int]]:
            return [0] * cost.variables, [1] * cost.variables

        def batch_fitness(self, x: Floats) -> Floats:
            return cost(x.reshape(-1, cost.variables))

        fitness = batch_fitness

    swarm = pygmo.pso_gen(gen=EVALUATIONS // PARTICLES, seed=seed)
    swarm.set_bfe(pygmo.bfe(pygmo.member_bfe()))
    pygmo.algorithm(swarm).evolve(pygmo.population(Box(), PARTICLES, seed=seed))


def with_scipy(cost: Counted, seed: int, attempt: int) -> None:
    """The classic DE/rand/1/bin with about 50 members, which does better here than SciPy's defaults."""
    from scipy.optimize import differential_evolution

    options: dict[str, Any] = {
        "maxiter": EVALUATIONS,
        "tol": 1e-9,
        "polish": False,
        "vectorized": True,
        "updating": "deferred",
    }
    options |= {"strategy": "rand1bin", "recombination": 0.9, "popsize": max(4, 50 // cost.variables)}
    differential_evolution(lambda x: cost(x.T), [(0, 1)] * cost.variables, rng=seed, **options)


def with_cma(cost: Counted, seed: int, attempt: int) -> None:
    """Each new start doubles the population, as in IPOP-CMA-ES. Points are mirrored into the box."""
    import cma

    size = (4 + int(3 * np.log(cost.variables))) << attempt
    start = np.random.default_rng(seed).uniform(0.2, 0.8, cost.variables)
    search = cma.CMAEvolutionStrategy(start, 0.3, {"popsize": size, "seed": seed, "verbose": -9})
    while not search.stop():
        points = search.ask()
        search.tell(points, cost(np.abs((np.array(points) + 1) % 2 - 1)).tolist())


PEERS = {"pyswarms": with_pyswarms, "pygmo PSO": with_pygmo, "SciPy DE": with_scipy, "CMA-ES": with_cma}


def peer_succeeds(peer: Callable[[Counted, int, int], None], problem: Problem, trial: int) -> bool:
    cost = Counted(problem)
    for attempt in itertools.count():
        # SciPy wraps an exception of the objective's in one of its own.
        with contextlib.suppress(Ended, RuntimeError):
            before = cost.left
            peer(cost, 1 + 1000 * trial + attempt, attempt)
        assert cost.left < before, f"{peer.__name__} evaluated nothing"
        if cost.succeeded or cost.left <= 0:
            break
    return cost.succeeded


def model_share(problem: Problem, algorithm: str) -> float:
    design = problem.design.replace({"swarm": {"algorithm": algorithm, "evaluations": EVALUATIONS}})
    result = fxpso.run(design, trials=TRIALS, seed=1)
    return float(np.mean(result.feasible & (result.objective <= problem.goal)))


def shares(problem: Problem) -> list[float]:
    logging.disable()
    warnings.simplefilter("ignore")
    peers = [np.mean([peer_succeeds(peer, problem, trial) for trial in range(TRIALS)]) for peer in PEERS.values()]
    return [model_share(problem, "hybrid"), model_share(problem, "pso"), *map(float, peers)]


def show(label: str, row: Any) -> None:
    print(f"| {label} | {' | '.join(f'{share:.0%}' for share in row)} |", flush=True)


def main() -> None:
    every, jobs = list(problems()), int(sys.argv[1]) if len(sys.argv) > 1 else os.cpu_count()
    print(f"{TRIALS} trials of {EVALUATIONS:,} evaluations\n\n| Problem | `hybrid` | `pso` | {' | '.join(PEERS)} |")
    print("|---" * (3 + len(PEERS)) + "|")
    suites: dict[str, list[list[float]]] = {}
    # pyswarms writes a log into the working folder.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch), ProcessPoolExecutor(jobs) as pool:
        for problem, row in zip(every, pool.map(shares, every), strict=True):
            suites.setdefault(problem.suite, []).append(row)
            show(f"{problem.suite}: {problem.name}", row)
    for suite, rows in suites.items():
        show(f"**{suite}**, {len(rows)} problems", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
