"""What a user waits for, beside the first release. Each figure is one run of a command, and the two take turns."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from timing import header, machine, row

RELEASE = "6e1f0e9"
HERE = Path(__file__).absolute().parent
_FLOAT_RATE = """
import time, fxpso
design = fxpso.load("welded-beam", {{"swarm.algorithm": "upso", "swarm.iterations": 1000}})
fxpso.run(design, trials=256, fixed={fixed})
start = time.perf_counter()
result = fxpso.run(design, trials=256, seed=1, fixed={fixed})
print(result.evaluations.sum() / (time.perf_counter() - start), sorted(result.objective[:, 0])[128])
"""

# Seconds for the same work, and the figure to show.
Figure = tuple[float, str]


class Install:
    """A source tree, with a working folder and a kernel cache that start empty."""

    def __init__(self, tree: Path, folder: Path) -> None:
        folder.mkdir()
        self.is_released, self._folder = tree != HERE.parent, folder
        path = os.pathsep.join(str(tree / part) for part in ("model", "hdl", "sim"))
        caches = {"NUMBA_CACHE_DIR": str(folder / "kernels"), "XDG_CACHE_HOME": str(folder / "cache")}
        self._environment = os.environ | caches | {"PYTHONPATH": path}

    def python(self, *arguments: str) -> tuple[float, str]:
        """Exit code 1 is a verdict, which the caller reads from the output."""
        start, command = time.perf_counter(), [sys.executable, *arguments]
        done = subprocess.run(command, cwd=self._folder, env=self._environment, capture_output=True, text=True)
        if done.returncode > 1 or not done.stdout:
            raise SystemExit(done.stderr)
        return time.perf_counter() - start, done.stdout

    def fxpso(self, *arguments: str) -> tuple[float, str]:
        return self.python("-m", "fxpso_sim", *arguments, "--json")


def first_run(install: Install) -> Figure:
    seconds, _ = install.fxpso("run", "himmelblau")
    return seconds, f"{seconds:.1f} s"


def icarus(name: str, install: Install) -> Figure:
    rate = float(install.python(str(HERE / "simulation_rate.py"), name)[1])
    return 1 / rate, f"{rate:,.0f} cycles a second"


def beam(install: Install) -> Figure:
    rate, median = map(float, install.python("-c", _FLOAT_RATE.format(fixed=not install.is_released))[1].split())
    return 1 / rate, f"{rate / 1e6:.3g} million evaluations a second; median {median:.4g}"


def tune(install: Install) -> Figure:
    seconds, output = install.fxpso("tune", "spring", "-o", "tuned.toml")
    return seconds, f"{seconds:.0f} s; {json.loads(output)['total_bits']} bits"


def flow(name: str, install: Install) -> Figure:
    seconds, output = install.fxpso("flow", str(HERE / "problems" / f"{name}.toml"), "-o", name)
    result = json.loads(output)
    check, verdict = result["verify"], "passed" if result["passed"] else "failed"
    extent = "a whole trial" if check["complete"] else "part of a trial"
    return seconds, f"{seconds:.0f} s; {verdict}; {extent}, {check['evaluations']:,} evaluations"


MEASURES: dict[str, Callable[[Install], Figure]] = {
    "The first `run`": first_run,
    "Icarus, himmelblau": partial(icarus, "himmelblau"),
    "Icarus, welded beam": partial(icarus, "welded-beam"),
    "Welded beam, our model against its float reference": beam,
    "`tune spring`": tune,
    "`flow`, 3 angles": partial(flow, "boom"),
    "`flow`, a fit to 14 rows": partial(flow, "charging"),
    "`flow`, 10 variables and 7 constraints": partial(flow, "dispatch"),
}


def main(scratch: Path) -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE, "model", "hdl", "sim"], cwd=HERE.parent)
    subprocess.run(["tar", "x"], input=archive, cwd=scratch, check=True)
    installs = Install(scratch, scratch / "released"), Install(HERE.parent, scratch / "today")
    print(machine())
    header("Work", f"Release {RELEASE}", "Today", "Times as quick")
    for name in [name for name in MEASURES if all(word in name for word in sys.argv[1:])]:
        (then, before), (now, after) = map(MEASURES[name], installs)
        row(name, before, after, f"{then / now:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
