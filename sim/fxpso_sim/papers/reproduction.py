"""`reproduce`: the papers' tables beside the float references and the bit-accurate model."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from fxpso import FxpsoError, load, run
from fxpso.errors import check_whole, choices, shown
from fxpso.io.files import StrPath
from fxpso.io.outputs import write_outputs
from fxpso.results.run_result import RESULT_VERSION
from fxpso.trials import check_trials
from fxpso_sim.papers.experiments import AUTHORS, EXPERIMENTS, Experiment
from fxpso_sim.papers.published_points import PublishedPoint, published_points
from fxpso_sim.report.tables import as_csv
from fxpso_sim.stats.estimates import Estimate

TABLE_FILES = ("reproduce.csv", "published-points.csv")


@dataclass(frozen=True)
class Cell:
    """One figure from a paper's table, beside fxpso's. fxpso's count only the results that are feasible in float64.

    Attributes:
        paper: The name of the paper's algorithm, such as `"ndpso"`.
        table: The title of the table that the figure belongs to.
        case: The problem or the settings of this experiment.
        measure: What the figure measures, such as a mean or a success rate.
        trials: The number of trials that fxpso ran.
        published: The figure that the paper prints, or None if it has none.
        reference: fxpso's figure from the float64 swarm. Its `value` has a 95% confidence interval from `low` to
            `high`, except for a best or a worst result.
        fixed: The same from the bit-accurate model.
    """

    paper: str
    table: str
    case: str
    measure: str
    trials: int
    published: float | None
    reference: Estimate
    fixed: Estimate

    def as_row(self) -> dict[str, Any]:
        """Give this figure's row of reproduce.csv, by column."""
        row = {key: value for key, value in vars(self).items() if not isinstance(value, Estimate)}
        for name, estimate in (("float", self.reference), ("fixed", self.fixed)):
            row |= {name: estimate.value, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
        return row


@dataclass(frozen=True)
class Reproduction:
    """The papers' results beside fxpso's, from `reproduce`.

    Attributes:
        seed: The seed of every experiment.
        cells: One entry for each figure of each table.
        points: The best points that the papers print, each judged on the standard problem.
    """

    seed: int
    cells: tuple[Cell, ...]
    points: tuple[PublishedPoint, ...]

    def to_dict(self) -> dict[str, Any]:
        """Give the document that `fxpso reproduce --json` prints, without its list of files."""
        cells, points = [cell.as_row() for cell in self.cells], list(map(asdict, self.points))
        return {"version": RESULT_VERSION, "seed": self.seed, "cells": cells, "points": points}

    def save(self, folder: StrPath, *, force: bool = False) -> tuple[Path, ...]:
        """Write reproduce.csv and, if the papers print any points, published-points.csv.

        Args:
            folder: Where the files go.
            force: Whether to overwrite a file that fxpso did not write, or that you have edited since.

        Returns:
            The paths of the files.
        """
        points = [asdict(point) | {"x": " ".join(f"{k}={v}" for k, v in point.x.items())} for point in self.points]
        tables = zip(TABLE_FILES, ([cell.as_row() for cell in self.cells], points), strict=True)
        return write_outputs({Path(folder, name): as_csv(rows) for name, rows in tables if rows}, force)


def reproduce(
    paper: str | None = None,
    *,
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Reproduction:
    """Repeat the experiments of the papers behind fxpso's algorithms, as `fxpso reproduce` does.

    Each experiment runs both in float64 and in the bit-accurate model. All five papers together take some minutes.

    Args:
        paper: One paper, by its algorithm or its first author, such as `"ndpso"` or `"kubota"`. By default all are run.
        trials: The number of trials in every experiment. By default each experiment has its own number.
        seed: The seed of the random generators.
        jobs: The number of threads. By default there is one for each core.
        progress: A function that is called after each run, with the number of runs that are done and their total.

    Returns:
        Each published figure beside fxpso's, and a verdict on each published point.
    """
    papers = list(EXPERIMENTS) if paper in (None, "all") else [AUTHORS.get(str(paper).lower(), str(paper).lower())]
    if papers[0] not in EXPERIMENTS:
        raise FxpsoError(f"paper = {shown(paper)}: unknown paper; {choices(papers[0], [*EXPERIMENTS, *AUTHORS])}")
    check_trials(seed, 0, 1 if trials is None else trials)
    check_whole("jobs", 1 if jobs is None else jobs, 1, 1024)
    cases = [(name, case) for name in papers for case in EXPERIMENTS[name]()]

    def estimates(case: Experiment, fixed: bool) -> list[Estimate]:
        # Pinned, so that the tables do not move with the defaults.
        design = load(case.design, {**case.changes, "version": 1})
        result = run(design, trials=trials or case.trials, seed=seed, fixed=fixed)
        return [figure.estimate(result) for figure in case.figures]

    pool = ThreadPoolExecutor(jobs or os.cpu_count())
    try:
        # A float run beside a fixed one: NumPy needs the interpreter's lock, and the kernels do not.
        pairs = [[pool.submit(estimates, case, fixed) for fixed in (False, True)] for _, case in cases]
        for done, _ in enumerate(as_completed(future for pair in pairs for future in pair), 1):
            progress(done, 2 * len(cases))
    finally:
        pool.shutdown(cancel_futures=True)
    cells = [
        Cell(
            paper=name,
            table=figure.table,
            case=case.label,
            measure=figure.measure,
            trials=trials or case.trials,
            published=figure.published,
            reference=real,
            fixed=fixed,
        )
        for (name, case), pair in zip(cases, pairs, strict=True)
        for figure, real, fixed in zip(case.figures, pair[0].result(), pair[1].result(), strict=True)
    ]
    tables = list(dict.fromkeys(cell.table for cell in cells))
    cells.sort(key=lambda cell: tables.index(cell.table))
    return Reproduction(seed, tuple(cells), tuple(point for name in papers for point in published_points(name)))
