"""Runs the trials of a study in parts: on every core or on a Dask cluster, and resuming from a journal.

A part depends only on its task, so where and when it runs cannot change a figure. A plant with state breaks that
rule, so its parts run in this process, one after another.
"""

import contextlib
import functools
import hashlib
import io
import json
import logging
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from fxpso import Design
from fxpso.defaults.planning import choice_of, plan_of
from fxpso.errors import check_whole
from fxpso.formula.inputs import rows_in
from fxpso.io.files import StrPath, write_atomic
from fxpso.plan.plan import Plan
from fxpso.plan.plant import Plant, meter_for
from fxpso.reference.random_search import random_search
from fxpso.results.outcome import Outcome
from fxpso.trials import block_runner, split_trials
from fxpso_sim.study import portable_plant
from fxpso_sim.study.cluster import STUDY_DIGEST, Cluster

Method = Literal["fixed", "float", "random"]
Progress = Callable[[int, int], object]

# Evaluations of a node in one part: a second or two, which is all that a kill can lose on each core.
_PART_WORK = 1_000_000_000
_PLANT_COST, _FEWEST_LANES = 40_000, 16
_PART_FILE = re.compile(r"([0-9a-f]{12}-)?[0-9a-f]{24}\.npz")
_LOG = logging.getLogger("fxpso")


@dataclass(frozen=True)
class Batch:
    """Consecutive trials of one design, with these `inputs`. `budget` is the evaluations of a random search."""

    design: Design
    method: Method
    seed: int
    trials: int
    checkpoints: tuple[int, ...] = ()
    budget: int = 0
    first: int = 0
    inputs: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class _Part:
    sections: str
    inputs: Mapping[str, Any]
    choice: str  # the default formats, so that no worker chooses its own
    method: Method
    seed: int
    first: int
    count: int
    checkpoints: tuple[int, ...]
    budget: int

    @functools.cached_property
    def key(self) -> str:
        """Covers all that the outcome depends on but a plant, whose parts are neither stored nor shared."""
        return f"{STUDY_DIGEST}-{hashlib.sha256(repr((self, np.__version__)).encode()).hexdigest()[:24]}"


@functools.lru_cache(maxsize=16)
def _plan_from(sections: str, choice: str) -> Plan:
    return plan_of(Design.from_dict(json.loads(sections)), choice)


def _run_part(part: _Part, plant: Plant | None) -> Outcome:
    plan, fixed = _plan_from(part.sections, part.choice).at(part.inputs), part.method == "fixed"
    if part.method == "random":
        trials = range(part.first, part.first + part.count)
        return Outcome.join(
            [random_search(plan, part.seed, trial, part.budget, meter_for(plan, plant)) for trial in trials]
        )
    work = block_runner(plan, part.seed, fixed, plant, part.checkpoints)
    return Outcome.join(list(map(work, split_trials(plan, fixed, part.first, part.count))))


def work_of(plan: Plan) -> int:
    """A trial's cost, in evaluations of a simple node."""
    evaluator = plan.evaluator
    nodes = sum(
        (10 if node.op in ("div", "sqrt") else 1)
        * (1 if loop is None else rows_in(evaluator.loops[loop], plan.graph.case))
        for node, loop in zip(evaluator.nodes, evaluator.loop_of, strict=True)
    )
    return (
        plan.particles * sum(stage.iterations + 1 for stage in plan.stages) * (_PLANT_COST if plan.external else nodes)
    )


def _parts_of(batch: Batch, is_alone: bool) -> list[_Part]:
    plan = plan_of(batch.design).at(batch.inputs)
    block = len(split_trials(plan, batch.method == "fixed", 0, 2**14 if not plan.external else 1)[0])
    work = work_of(plan) * (1 if batch.method == "fixed" else 3)
    # Long trials go in half blocks.
    blocks = min(_PART_WORK // work // block, -(-batch.trials // (2 * block)), 4)
    size = blocks * block if blocks and batch.trials > block else (block + 1) // 2
    # A lone batch has at least two parts, so that it uses two cores.
    size = min(size, -(-batch.trials // (2 * _FEWEST_LANES)) * _FEWEST_LANES) if is_alone else size
    # Trials over many rows take long, and a part that is lost or waited for should not.
    size = min(size, max(_FEWEST_LANES, _PART_WORK // work)) if plan.graph.loops else size
    shared = json.dumps(batch.design.to_dict()), batch.inputs, choice_of(batch.design), batch.method, batch.seed
    return [
        _Part(*shared, batch.first + at, min(size, batch.trials - at), batch.checkpoints, batch.budget)
        for at in range(0, batch.trials, size)
    ]


class Runner:
    """Use it in a `with` block. Leaving without an error clears the journal."""

    def __init__(
        self, jobs: int | None, scheduler: str | None, journal: StrPath | None, plant: Plant | None, progress: Progress
    ) -> None:
        check_whole("jobs", 1 if jobs is None else jobs, 1, 1024)
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        # A plant may have state, and nothing tells whether it has changed since a journal was written.
        self._jobs = (jobs or cores) if plant is None else 1
        self._journal = Path(journal) if plant is None and journal is not None else None
        self._scheduler, self._plant, self._progress = scheduler, plant, progress
        self._used: set[Path] = set()
        self._cluster: Cluster | None = None
        self.runs = 0

    def __enter__(self) -> "Runner":
        names = [path.name for path in self._journal.glob("*.npz")] if self._journal else []
        if any(_PART_FILE.fullmatch(name) and not name.startswith(f"{STUDY_DIGEST}-") for name in names):
            _LOG.warning(f"note: {self._journal} has parts from another version of fxpso, which are not used")
        if self._scheduler:
            self._cluster = Cluster(self._scheduler)
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._leave_cluster()
        if kind is None and self._journal:
            for path in self._used:
                path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                self._journal.rmdir()

    def run(self, batches: Sequence[Batch]) -> list[Outcome]:
        parts = [_parts_of(batch, len(batches) == 1) for batch in batches]
        wanted = {part.key: part for some in parts for part in some}
        done = {key: outcome for key in wanted if (outcome := self._recall(key)) is not None}
        self.runs += 1
        missing = {key: part for key, part in wanted.items() if key not in done}
        if measured := self._measure_on_cluster(missing):
            done |= measured
        else:
            for key, outcome in self._finish(missing):
                done[key] = outcome
                self._progress(len(done), len(wanted))
        return [Outcome.join([done[part.key] for part in some]) for some in parts]

    def _measure_on_cluster(self, parts: dict[str, _Part]) -> dict[str, Outcome]:
        """All the outcomes of a plant's parts, or none."""
        if self._cluster is None or self._plant is None:
            return {}
        tasks = {key: functools.partial(_run_part, part) for key, part in parts.items()}
        try:
            return portable_plant.run(self._cluster, tasks, self._plant, self._progress)
        except portable_plant.NotPortableError as reason:
            _LOG.warning(f"note: the study runs here on one core, not on the cluster, because the plant {reason}")
            self._leave_cluster()
            return {}

    def _finish(self, parts: dict[str, _Part]) -> Iterator[tuple[str, Outcome]]:
        if self._cluster:
            tasks = {key: functools.partial(_run_part, part, None) for key, part in parts.items()}
            for key, outcome in self._cluster.run(tasks):
                yield key, self._keep(key, outcome)
            return
        pool = ThreadPoolExecutor(self._jobs)
        try:
            # Each thread stores its own part, so one that ends after Ctrl-C is kept too.
            running = {pool.submit(self._run_and_keep, key, part): key for key, part in parts.items()}
            for future in as_completed(running):
                yield running[future], future.result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _leave_cluster(self) -> None:
        if self._cluster:
            self._cluster.close()
        self._cluster = None

    def _run_and_keep(self, key: str, part: _Part) -> Outcome:
        return self._keep(key, _run_part(part, self._plant))

    def _keep(self, key: str, outcome: Outcome) -> Outcome:
        if self._journal:
            data = io.BytesIO()
            np.savez(data, **vars(outcome))
            self._used.add(write_atomic(self._journal / f"{key}.npz", data.getvalue()))
        return outcome

    def _recall(self, key: str) -> Outcome | None:
        """A part that cannot be read is simply run again."""
        if not self._journal:
            return None
        path = self._journal / f"{key}.npz"
        try:
            with np.load(path) as stored:
                outcome = Outcome(**{one.name: stored[one.name] for one in fields(Outcome)})
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        self._used.add(path)
        return outcome
