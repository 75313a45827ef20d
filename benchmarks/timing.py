"""What the benchmarks share: taking turns, and printing."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

ROUNDS = 5

# From a seed: the evaluations made, and the objective that each trial reached.
Work = Callable[[int], tuple[int, Sequence[float]]]


@dataclass(frozen=True)
class Timing:
    """`rates` are evaluations a second, one for each round. `reached` has the first trials of every round."""

    rates: list[float]
    reached: list[float]


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def race(contenders: Mapping[str, Work]) -> dict[str, Timing]:
    """They take turns, so that a busy machine slows them all. A first round, which may compile, is not timed."""
    rates: dict[str, list[float]] = {name: [] for name in contenders}
    reached: dict[str, list[float]] = {name: [] for name in contenders}
    for seed in range(ROUNDS + 1):
        for name, work in contenders.items():
            start = time.perf_counter()
            evaluations, objectives = work(seed)
            rates[name].append(evaluations / (time.perf_counter() - start))
            reached[name] += objectives[:200]
    return {name: Timing(rates[name][1:], reached[name]) for name in contenders}


def spread(values: Iterable[float]) -> str:
    """The median, and the range."""
    ordered = sorted(values)
    middle, low, high = (
        f"{float(f'{figure:.3g}'):g}" for figure in (statistics.median(ordered), ordered[0], ordered[-1])
    )
    return f"{middle} ({low} to {high})"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    names = (line.split(":")[1].strip() for line in text.splitlines() if line.startswith("model name"))
    vectors = " with AVX-512" if "avx512dq" in text else ""
    return f"{next(names, platform.machine())}{vectors}, Python {platform.python_version()}"


def keep_to_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
