"""Fits six problems to one small part, and measures tracking and the cost of rows. See docs/fpga.md."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import fxpso
from fxpso import Design
from fxpso.defaults.planning import plan_of
from fxpso_hdl.estimate.estimate import estimate_of
from fxpso_sim import synth
from timing import ROUNDS, header, row, spread

EXAMPLES = Path(__file__).parent.parent / "examples"
PART = "ecp5-25k"


def peaks(rows: int = 250) -> Design:
    """Two spectral lines on a sloping floor, with the samples built into the core."""
    t = np.linspace(0, 10, rows)
    y = 2 - 0.1 * t + 5 * np.exp(-(((t - 3) / 0.8) ** 2)) + 3 * np.exp(-(((t - 7) / 0.5) ** 2))
    y += np.random.default_rng(0).normal(0, 0.1, rows)
    lines = " + ".join(f"height{k}*exp(-((row.t - centre{k})/width{k})**2)" for k in (1, 2))
    bounds = {"floor": (0, 4), "slope": (-0.5, 0.5), "centre1": (1, 5), "centre2": (5, 9)}
    bounds |= {f"{name}{k}": span for name, span in (("height", (1, 8)), ("width", (0.2, 2))) for k in (1, 2)}
    sections: dict[str, Any] = {
        "version": 2,
        "problem": {"minimize": f"sum((floor + slope*row.t + {lines} - row.y)**2 for row in samples)"},
        "variables": {name: {"min": low, "max": high} for name, (low, high) in bounds.items()},
        "data": {"samples": {"t": t.round(4).tolist(), "y": y.round(3).tolist()}},
    }
    return Design.from_dict(sections)


def lowpass() -> Design:
    """The taps of a symmetric filter with the least peak gain in its stop band, against its gain at 0."""
    gain = "abs(0.5 + sum(taps[n]*cos((n + 1)*pi*(0.3 + k/50)) for n in range(7)))"
    problem = {"minimize": f"max({gain} for k in range(36))/(0.5 + sum(tap for tap in taps))"}
    return Design.from_dict({"version": 2, "problem": problem, "variables": {"taps": {"min": 0, "max": 1, "count": 7}}})


CASES: dict[str, Callable[[], Design]] = {
    "arm": lambda: fxpso.load(EXAMPLES / "arm.toml"),
    "cart": lambda: fxpso.load(EXAMPLES / "cart/controller.toml"),
    "cooling": lambda: fxpso.load(EXAMPLES / "cooling/fit.toml"),
    "peaks": peaks,
    "lowpass": lowpass,
    "rastrigin": lambda: fxpso.load("rastrigin", {"constants.n": 30, "version": 2}),
}


def cores() -> None:
    area = ("LUTs (estimate)", "DSPs", "Block RAMs")
    header("Core", "Shape, interval", *area, "MHz", "Multipliers at work", "µs a solve")
    for name, make in CASES.items():
        design = make()
        core = synth(design, PART, fit=True)
        if not core.passed:
            sys.exit(f"{name}: {core.errors}")
        estimate = estimate_of(plan_of(design.replace({"hardware": core.hardware})))
        used = (f"{core.luts:,} ({estimate.luts:,})", core.dsps, core.brams)
        speed = (f"{core.fmax_mhz:.0f}", f"{core.multiplier_share:.0%}", f"{core.microseconds_per_solve:,.0f}")
        row(name, f"{core.hardware['shape']}, {core.hardware['interval']}", *used, *speed)


def tracking() -> None:
    """The model's passes, which are the core's."""
    arm, random = CASES["arm"](), np.random.default_rng(0)
    header("Goals of the arm", "Start", "Within 2 mm", "Mean passes")
    scattered = random.uniform(-0.6, 0.6, 1000) + 1j * random.uniform(0.2, 0.6, 1000)
    circle = 0.4j + 0.15 * np.exp(2j * np.pi * np.arange(200) / 200)
    runs = (("1,000 at random", scattered, False), *(("200 round a circle", circle, warm) for warm in (False, True)))
    for what, goals, warm in runs:
        solver = fxpso.Solver(arm)
        results = [solver.solve({"goal_x": goal.real, "goal_y": goal.imag}, warm=warm) for goal in goals]
        tips = [np.array([0.4, 0.3, 0.2]) @ np.exp(1j * np.cumsum(result.x[0, 0])) for result in results]
        passes = np.mean([result.evaluations[0] for result in results]) / plan_of(arm).particles
        row(what, "warm" if warm else "cold", f"{np.mean(np.abs(tips - goals) < 0.002):.1%}", f"{passes:.1f}")


def _generating(design: Design) -> tuple[float, int, int]:
    """Seconds, peak memory and lines of Verilog, with no formats cached."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "design.toml").write_text(design.to_toml())
        command = [sys.executable, "-m", "fxpso_sim", "generate", "design.toml", "-o", "out"]
        start, environment = time.perf_counter(), os.environ | {"FXPSO_CACHE": scratch}
        with subprocess.Popen(command, cwd=scratch, env=environment, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit("generate failed")
        verilog = min(Path(scratch, "out").glob("*.v"), key=lambda path: len(path.name)).read_text()
    return seconds, usage.ru_maxrss, verilog.count("\n")


def rows() -> None:
    header("`generate` on `peaks`", "With 2,000 rows, as a multiple of the figure with 20")
    _generating(peaks(20))
    ratios = [np.divide(_generating(peaks(2000)), _generating(peaks(20))) for _ in range(ROUNDS)]
    for what, own in zip(("Time", "Peak memory", "Lines of Verilog"), np.transpose(ratios), strict=True):
        row(what, spread(own))


def main() -> None:
    for part in (cores, tracking, rows):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        main()
