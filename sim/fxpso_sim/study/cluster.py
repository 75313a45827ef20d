"""Runs tasks on a Dask cluster whose workers have the same fxpso as this process."""

import importlib
import logging
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeVar

from fxpso import FxpsoError
from fxpso.errors import shown
from fxpso.source_digest import SOURCE_DIGEST, digest_of

_T = TypeVar("_T")

_CONNECT_SECONDS = 10
_POLL_SECONDS, _QUIET_SECONDS = 0.01, 1
_INSTALL = 'install the same fxpso on every machine, with pip install ".[cluster]", and start the workers again'

# All the source that a part runs: the model, and the files here that drive it.
_DRIVERS = [Path(__file__).with_name(name) for name in ("cluster.py", "portable_plant.py", "runner.py")]
STUDY_DIGEST = SOURCE_DIGEST[:6] + digest_of(_DRIVERS)[:6]


def _guard() -> Callable[[str, bytes], tuple[str | None, Any]]:
    # Dask sends a nested function whole, so this one runs even on a worker that has no fxpso, or an older one.
    def run_if_same(digest: str, task: bytes) -> tuple[str | None, Any]:
        """The address of a worker that refuses, or None and the result."""
        from distributed import get_worker

        try:
            theirs = importlib.import_module("fxpso_sim.study.cluster")
        except ImportError:
            return get_worker().address, None
        return (None, pickle.loads(task)()) if digest == theirs.STUDY_DIGEST else (get_worker().address, None)

    return run_if_same


class Cluster:
    def __init__(self, scheduler: str) -> None:
        try:
            from distributed import Client
            from distributed.comm import parse_address
            from distributed.comm.registry import get_backend
        except ImportError:
            raise FxpsoError('Dask is not installed. In the fxpso folder, run: pip install ".[cluster]"') from None
        self._label = f"scheduler = {shown(scheduler)}"
        try:
            get_backend(parse_address(scheduler)[0])
            self._client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError):
            raise FxpsoError(
                f"{self._label}: no Dask scheduler answers there; expected the address "
                "that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
            ) from None

    def close(self) -> None:
        self._client.close()

    def run(self, tasks: Mapping[str, Callable[[], _T]]) -> Iterator[tuple[str, _T]]:
        """Each task's key and result, as it finishes."""
        from distributed import KilledWorker

        # Dask gives one result to all who use a key, and no digest can cover all that a plant reads.
        own, guard = uuid.uuid4().hex, _guard()
        keys = {
            self._client.submit(guard, STUDY_DIGEST, pickle.dumps(task), key=f"fxpso-{own}-{key}", retries=3): key
            for key, task in tasks.items()
        }
        try:
            for future in self._finished(list(keys)):
                refusing, result = future.result()
                if refusing:
                    raise FxpsoError(f"{self._label}: the worker at {refusing} has another fxpso, or none; {_INSTALL}")
                yield keys[future], result
        except (CancelledError, KilledWorker, OSError) as error:
            raise FxpsoError(f"{self._label}: the cluster failed: {type(error).__name__}: {error}") from None

    def _finished(self, futures: list[Any]) -> Iterator[Any]:
        """A lack of workers is no error, because a job queue may start them late."""
        from distributed import as_completed

        waiting = as_completed(futures, loop=self._client.loop)
        next_look, had_workers = time.monotonic(), True
        while not waiting.is_empty():
            yield from waiting.next_batch(block=False)
            if time.monotonic() >= next_look and self._client.status == "running":
                has_workers = bool(self._client.nthreads())
                if had_workers and not has_workers:
                    logging.getLogger("fxpso").warning(
                        f"note: {self._label} has no workers, so the study waits; "
                        f"start one with: dask worker {self._client.scheduler.address}"
                    )
                next_look, had_workers = time.monotonic() + _QUIET_SECONDS, has_workers
            time.sleep(_POLL_SECONDS)
