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
    """Test the whole design or the unit of a bench file, or judge its trace.

    `vectors` is for a unit. A whole design runs `trials` times, numbered from `trial`, on every landscape or on the one
    that is named. If it fails, its waveform goes in `folder`.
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
