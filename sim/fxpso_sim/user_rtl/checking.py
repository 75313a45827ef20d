"""`check`: simulates a user's design or unit, or reads their trace, and gives a verdict."""

from dataclasses import replace
from pathlib import Path

from fxpso import FxpsoError
from fxpso.errors import check_whole
from fxpso.io.files import StrPath
from fxpso_sim.tools.process import SimulationError
from fxpso_sim.user_rtl.bench_file import DEFAULT_VECTORS, BenchFile
from fxpso_sim.user_rtl.scoreboard import Check
from fxpso_sim.user_rtl.simulation.loading import loaded
from fxpso_sim.user_rtl.simulation.program import Loaded
from fxpso_sim.user_rtl.traces.checking import check_trace
from fxpso_sim.user_rtl.units.checking import check_unit
from fxpso_sim.user_rtl.whole.checking import Sweep, check_whole_design

_BLIND_SPOTS = {"verilator": "Verilator cannot see X, so a register that is left out of reset can go unseen."}


def check(
    bench: BenchFile | StrPath,
    *,
    vectors: int = DEFAULT_VECTORS,
    seed: int = 0,
    landscape: str | None = None,
    trials: int | None = None,
    trial: int = 0,
    folder: StrPath | None = None,
) -> Check:
    """Test PSO hardware that you wrote against the arithmetic in its bench file, as `fxpso check` does.

    The bench file describes a whole design, a unit or a trace. A design or a unit is simulated, and a trace is read.
    Hardware that fails raises no exception, so look at `passed` in the result.

    Args:
        bench: The path of a bench file, or a `BenchFile` if you want to change some of its keys.
        vectors: For a unit, the number of random input vectors. It also gets corners and directed vectors.
        seed: The seed of a unit's vectors, or of a whole design's landscapes.
        landscape: For a whole design, the one test objective to run, such as `"hill"`. By default all are run.
        trials: For a whole design, the number of runs on each landscape. By default there are up to five, or just
            one if you name a `landscape`.
        trial: For a whole design, the number of the first trial. Use it to replay a trial that failed.
        folder: Where to write the waveform of a whole design that fails. By default none is written.

    Returns:
        The verdict, with the first mismatch and a diagnosis if the check failed.

    Raises:
        FxpsoError: The bench file is wrong or does not fit the design, or the simulator is missing.
    """
    bench = bench if isinstance(bench, BenchFile) else BenchFile(bench)
    check_whole("seed", seed, 0, 2**64 - 1)
    check_whole("trial", trial, 0, 10**6)
    check_whole("trials", 1 if trials is None else trials, 1, 1000)
    if (landscape or trials or trial) and not (bench.sections.state and bench.sections.rtl):
        raise FxpsoError(
            f"landscape, trials and trial are for a whole design, but {bench.path} has no [rtl] with [state]"
        )
    if bench.sections.trace:
        return check_trace(bench)
    with loaded(bench.sources, bench.path.parent) as design:
        sweep = Sweep(seed, landscape, trials, trial)
        return check_loaded(bench, design, vectors, sweep, None if folder is None else Path(folder))


def check_loaded(bench: BenchFile, design: Loaded, vectors: int, sweep: Sweep, folder: Path | None) -> Check:
    try:
        if bench.sections.state:
            result = check_whole_design(bench, design, sweep, folder)
        else:
            result = check_unit(bench, design, vectors, sweep.seed)
    except SimulationError as error:
        result = Check(errors=(str(error),))
    notes = (*result.notes, *filter(None, [_BLIND_SPOTS.get(design.simulator)]))
    return replace(
        result, simulator=design.simulator, errors=tuple(map(design.as_the_users, result.errors)), notes=notes
    )
