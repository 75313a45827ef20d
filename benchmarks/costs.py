"""How the model's time and memory grow, what starting up costs, and how fast `verify` simulates."""

import contextlib
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import fxpso
from fxpso_hdl import generate
from fxpso_sim import verify
from simulation_rate import SHORTENED, cycles_a_second
from speed import rosenbrock
from timing import ROUNDS, header, machine, row, seconds_of, spread

Figure = tuple[str, str]
USUAL = {"trials": 2048, "particles": 20, "variables": 4, "iterations": 200}


def _seconds_of_run(trials: int, particles: int, variables: int, iterations: int, jobs: int = 1) -> float:
    design = rosenbrock(variables, iterations).replace({"swarm.particles": particles})
    fxpso.run(design)
    return seconds_of(partial(fxpso.run, design, trials=trials, jobs=jobs))


def growth() -> Iterator[Figure]:
    many = USUAL | {"trials": 20_480}
    gains = (_seconds_of_run(**many) / _seconds_of_run(**many, jobs=2) for _ in range(ROUNDS))
    yield "Two cores against one, times as fast", spread(gains)
    for key, size in USUAL.items():
        ratios = (_seconds_of_run(**USUAL | {key: 10 * size}) / _seconds_of_run(**USUAL) for _ in range(ROUNDS))
        yield f"{10 * size:,} {key} against {size:,}, times as long", spread(ratios)


def _seconds_of_fit(rows: int) -> float:
    times = [n / rows for n in range(rows)]
    design = fxpso.Design.from_dict(
        {
            "version": 2,
            "problem": {"minimize": "sum((a*exp(-b*row.t) - row.y)**2 for row in points)"},
            "variables": {"a": {"min": 0, "max": 4}, "b": {"min": 0, "max": 4}},
            "data": {"points": {"t": times, "y": [2 / (1 + t) for t in times]}},
            "swarm": {"iterations": 100},
        }
    )
    fxpso.run(design)
    return seconds_of(partial(fxpso.run, design, trials=256))


def rows() -> Iterator[Figure]:
    ratios = (_seconds_of_fit(1000) / _seconds_of_fit(100) for _ in range(ROUNDS))
    yield "1,000 rows against 100, times as long", spread(ratios)


def _peak_megabytes(trials: int, iterations: int) -> str:
    design = f"fxpso.load('rosenbrock', {{'swarm.iterations': {iterations}, 'arithmetic.bits': 16}})"
    code = f"import fxpso; fxpso.run({design}, trials={trials}); print(open('/proc/self/status').read())"
    status = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    return f"{int(re.findall(r'VmHWM:.*?([0-9]+)', status)[0]) / 1024:.0f}"


def memory() -> Iterator[Figure]:
    for trials, iterations in ((128, 200), (128, 200_000), (1_000_000, 200)) if sys.platform == "linux" else ():
        yield f"Peak MB, {trials:,} trials of {iterations:,} iterations", _peak_megabytes(trials, iterations)


def _command(*arguments: str, cache: str | None = None) -> float:
    environment = os.environ | ({"FXPSO_CACHE": cache} if cache else {})
    command = [sys.executable, "-m", "fxpso_sim", *arguments]
    return seconds_of(partial(subprocess.run, command, capture_output=True, check=True, env=environment))


def start_up() -> Iterator[Figure]:
    run = partial(_command, "run", "himmelblau", cache="cache")
    run()
    warm = [run() for _ in range(ROUNDS)]
    yield "Seconds for `fxpso run himmelblau`, once its kernels are kept", spread(warm)
    changes = {
        "a new width, 13 bits": ("--set", "arithmetic.bits=13"),
        "a new width, 48 bits": ("--set", "arithmetic.bits=48"),
        "a new formula with `/`, `sqrt` and `cos`": ("--set", "problem.minimize=sqrt(1 + x*x)/(2 + cos(y))"),
    }
    for what, arguments in changes.items():
        yield f"Seconds added, once, by {what}", f"{run(*arguments) - statistics.median(warm):.1f}"
    yield "Seconds for `fxpso --help`", spread(_command("--help") for _ in range(ROUNDS))


def simulation() -> Iterator[Figure]:
    """The whole of `verify`, with the model, the checks and the start-up; the plain bench once it is compiled."""
    design = fxpso.load("himmelblau", SHORTENED["himmelblau"])
    rtl, plain, checked = generate(design, "checked").verilog, [], []
    for _ in range(3):
        plain.append(cycles_a_second(design))
        start = time.perf_counter()
        checked.append(
            verify(design, simulator="icarus", rtl=rtl, trials=2, vectors=1).cycles / (time.perf_counter() - start)
        )
    yield (
        "`verify`'s cycles a second in Icarus, as a share of a plain test bench's",
        spread(a / b for a, b in zip(checked, plain, strict=True)),
    )


def solves() -> Iterator[Figure]:
    """The designs of two cores in benchmarks/fpga.py."""
    interleaved = fxpso.load(Path(__file__).parent.parent / "examples/interleaved.toml")
    for name, design in (("himmelblau", fxpso.load("himmelblau")), ("interleaved", interleaved)):
        evaluations = int(fxpso.run(design, trials=2048).evaluations.sum())
        rates = (evaluations / seconds_of(partial(fxpso.run, design, trials=2048)) / 1e6 for _ in range(ROUNDS))
        yield f"`{name}`, million evaluations a second over 2,048 trials", spread(rates)
        yield f"`{name}`, µs for one solve", spread(1e6 * seconds_of(partial(fxpso.run, design)) for _ in range(ROUNDS))


def main() -> None:
    print(machine())
    header("Measure", "Median (range)")
    for part in (growth, rows, memory, start_up, simulation, solves):
        for figure in part() if part.__name__ in sys.argv[1:] or not sys.argv[1:] else ():
            row(*figure)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        main()
