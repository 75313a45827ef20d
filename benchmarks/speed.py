"""Evaluations a second of the bit-accurate pso beside pyswarms, on one core, in one run.

Both minimise Himmelblau's function with 20 particles, the same coefficients and 200 iterations. pyswarms runs
without its velocity clamp, which would slow it. The two take turns, so that a busy machine slows both.
Compiling is timed apart.
"""

import contextlib
import os
import platform
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import fxpso

PARTICLES, ITERATIONS, ROUNDS = 20, 200, 9
W, C = 0.729, 1.49445

# Evaluations made, and the objective that each trial reached.
Work = Callable[[int], tuple[int, list[float]]]


def with_fxpso(seed: int) -> tuple[int, list[float]]:
    swarm = {"particles": PARTICLES, "iterations": ITERATIONS, "inertia": W, "c1": C, "c2": C, "wall": "clamp"}
    design = fxpso.load("himmelblau", {"swarm": swarm, "arithmetic.bits": 16})
    result = fxpso.run(design, trials=20_000, seed=seed)
    return int(result.evaluations.sum()), result.objective[:, 0].tolist()


def with_pyswarms(seed: int) -> tuple[int, list[float]]:
    from pyswarms.single import GlobalBestPSO

    def himmelblau(points: NDArray[np.float64]) -> NDArray[np.float64]:
        x, y = points[:, 0], points[:, 1]
        return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2

    np.random.seed(seed)
    bounds, reached = (np.full(2, -6.0), np.full(2, 6.0)), []
    for _ in range(50):
        options = {"w": W, "c1": C, "c2": C}
        swarm = GlobalBestPSO(PARTICLES, 2, options, bounds, bh_strategy="nearest")
        reached.append(float(swarm.optimize(himmelblau, ITERATIONS, verbose=False)[0]))
    return len(reached) * PARTICLES * ITERATIONS, reached


def timed(work: Work, seed: int) -> tuple[float, float, float]:
    """Seconds, evaluations a second, and the median objective."""
    start = time.perf_counter()
    evaluations, reached = work(seed)
    seconds = time.perf_counter() - start
    return seconds, evaluations / seconds, statistics.median(reached)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    contenders: dict[str, Work] = {"fxpso, 16 bits": with_fxpso, "pyswarms": with_pyswarms}
    first = {name: timed(work, 0)[0] for name, work in contenders.items()}
    rounds = [{name: timed(work, seed) for name, work in contenders.items()} for seed in range(1, ROUNDS + 1)]
    print(f"{processor()}, one core, Python {platform.python_version()}, {ROUNDS} rounds")
    print(f"{'':16}{'million evaluations/s (range)':>34}{'median objective':>20}{'first call, s':>16}")
    for name in contenders:
        rates = [one[name][1] / 1e6 for one in rounds]
        speed = f"{statistics.median(rates):.3g} ({min(rates):.3g} to {max(rates):.3g})"
        print(f"{name:16}{speed:>34}{statistics.median(one[name][2] for one in rounds):>20.2g}{first[name]:>16.1f}")
    ratios = [ours[1] / theirs[1] for ours, theirs in (one.values() for one in rounds)]
    print(f"ratio: {statistics.median(ratios):.0f}× ({min(ratios):.0f} to {max(ratios):.0f})")


if __name__ == "__main__":
    # pyswarms writes a log file wherever it is imported.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main()
