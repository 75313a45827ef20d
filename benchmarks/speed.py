"""Evaluations a second of the bit-accurate model beside its peers, on one core, in one run."""

import contextlib
import statistics
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import fxpso
import peers
from c_loop import c_loop
from timing import ROUNDS, Work, header, keep_to_one_core, machine, race, row, spread

ITERATIONS = 200
TARGET, BUDGET = 1e-4, 20_000


def model(design: fxpso.Design, trials: int, fixed: bool = True) -> Work:
    def work(seed: int) -> tuple[int, list[float]]:
        result = fxpso.run(design, trials=trials, seed=seed, fixed=fixed)
        return int(result.evaluations.sum()), result.objective[:200, 0].tolist()

    return work


def rosenbrock(variables: int, iterations: int = ITERATIONS, bits: int | None = None) -> fxpso.Design:
    """With the default formats, unless `bits` is given."""
    swarm = {"algorithm": "pso", "particles": peers.PARTICLES, "iterations": iterations, "wall": "clamp"}
    swarm |= {"inertia": peers.W, "c1": peers.C, "c2": peers.C}
    box = {"variables.x.min": peers.LOW, "variables.x.max": peers.HIGH}
    changes = {"version": 2, "constants.n": variables, "swarm": swarm, "arithmetic": bits and {"bits": bits}}
    return fxpso.load("rosenbrock", changes | box)


def many_trials(variables: int) -> dict[str, Work]:
    trials = 30_000 // variables
    return {
        "fxpso": model(rosenbrock(variables), trials),
        "NumPy, batched": partial(peers.with_numpy, variables, ITERATIONS, 1000 // variables),
        "pygmo": partial(peers.with_pygmo, variables, ITERATIONS, 1000 // variables),
        "pyswarms": partial(peers.with_pyswarms, variables, ITERATIONS, 20),
    }


def same_bits_in_c() -> dict[str, Work]:
    """The C loop has 32-bit lanes, which hold the products of 16-bit words."""
    design = rosenbrock(2, bits=16)
    return {"fxpso, 16 bits": model(design, 15_000), "C loop, 16 bits": c_loop(design, 15_000)}


def constrained(name: str) -> dict[str, Work]:
    design = fxpso.load(name, {"swarm.algorithm": "upso", "swarm.iterations": 1000})
    return {"fxpso": model(design, 256), "our float reference": model(design, 256, fixed=False)}


CASES: dict[str, Callable[[], dict[str, Work]]] = {
    "Rosenbrock, 2 variables": partial(many_trials, 2),
    "Rosenbrock, 10 variables": partial(many_trials, 10),
    "Rosenbrock, 30 variables": partial(many_trials, 30),
    "The same bits in C": same_bits_in_c,
    "`upso`, vessel": partial(constrained, "pressure-vessel"),
    "`upso`, beam": partial(constrained, "welded-beam"),
    "One trial, 10,000 iterations": lambda: {
        "fxpso": model(rosenbrock(2, 10_000), 1),
        "pyswarms": partial(peers.with_pyswarms, 2, 10_000, 1),
    },
}


def time_to_target() -> None:
    """Every trial spends the whole budget, and those that miss the target are charged to those that reach it."""
    header("Rosenbrock", "Optimiser", f"Trials that reach {TARGET:g}", "Milliseconds for each that does")
    iterations = BUDGET // peers.PARTICLES
    for variables in (2, 5, 10):
        plain = rosenbrock(variables, iterations)
        contenders: dict[str, Work] = {
            "fxpso, default swarm": model(plain.replace({"swarm": None}).replace({"swarm.evaluations": BUDGET}), 512),
            "fxpso, `pso`": model(plain, 512),
            "pygmo": partial(peers.with_pygmo, variables, iterations, 40),
        }
        for n, (name, timing) in enumerate(race(contenders).items()):
            share = statistics.mean(objective <= TARGET for objective in timing.reached)
            times = spread(1e3 * BUDGET / rate / share for rate in timing.rates) if share else "never"
            row("" if n else f"{variables} variables", name, f"{share:.0%}", times)


def main() -> None:
    keep_to_one_core()
    print(f"{machine()}; one core; the median and range of {ROUNDS} rounds")
    header("Work", "Optimiser", "Million evaluations a second", "fxpso's first row is, times as fast", "Median result")
    for case in [name for name in CASES if all(word in name for word in sys.argv[1:])]:
        timings = race(CASES[case]())
        ours = next(iter(timings.values()))
        for name, timing in timings.items():
            ratio = "" if timing is ours else spread(a / b for a, b in zip(ours.rates, timing.rates, strict=True))
            rate = spread(rate / 1e6 for rate in timing.rates)
            row(case if timing is ours else "", name, rate, ratio, f"{statistics.median(timing.reached):.4g}")
    if all(word in "Time to a target" for word in sys.argv[1:]):
        time_to_target()


if __name__ == "__main__":
    # pyswarms writes a log file wherever it is imported.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main()
