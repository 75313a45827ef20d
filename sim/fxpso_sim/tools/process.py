"""Runs outside programs, and ends them with all their children."""

import contextlib
import subprocess
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import psutil

TURN_SECONDS = 0.25
_T = TypeVar("_T")
_R = TypeVar("_R")
# In a thread of `background`, `abandoned` has an event for its pool and for each pool around that.
_THREAD = threading.local()


class SimulationError(Exception):
    """The design did not compile, or its simulation did not reach the end."""


@contextlib.contextmanager
def started(
    command: Sequence[str], folder: Path, log: Path | None, environment: dict[str, str] | None = None
) -> Iterator[subprocess.Popen[bytes]]:
    """A tool, which with all its children ends when the block does. With no `log`, it talks through pipes."""
    given = subprocess.DEVNULL if log else subprocess.PIPE
    with (
        log.open("w") if log else contextlib.nullcontext(subprocess.PIPE) as output,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdin=given, stdout=output, stderr=subprocess.STDOUT
        ) as process,
    ):
        try:
            yield process
        finally:
            if process.poll() is None:
                with contextlib.suppress(psutil.Error):
                    for child in psutil.Process(process.pid).children(recursive=True):
                        child.kill()
                process.kill()


@contextlib.contextmanager
def background(threads: int) -> Iterator[ThreadPoolExecutor]:
    """Leaving the block, as an error or Ctrl-C does, also ends the tools that its threads are waiting for.

    That goes for any pools that those threads have started, too.
    """
    abandoned = threading.Event()
    events = (*getattr(_THREAD, "abandoned", ()), abandoned)
    with ThreadPoolExecutor(threads, initializer=lambda: setattr(_THREAD, "abandoned", events)) as pool:
        try:
            yield pool
        finally:
            abandoned.set()


def side_by_side(work: Callable[[_T], _R], items: Iterable[_T]) -> Iterator[_R]:
    """Runs two at a time."""
    with background(2) as pool:
        yield from pool.map(work, items)


def check_not_abandoned() -> None:
    for event in getattr(_THREAD, "abandoned", ()):
        if event.is_set():
            raise KeyboardInterrupt


def wait_for(process: subprocess.Popen[bytes], seconds: float | None = None) -> bool:
    """False if it is still running after `seconds`."""
    waited = 0.0
    while process.poll() is None and (seconds is None or waited < seconds):
        check_not_abandoned()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(TURN_SECONDS)
        waited += TURN_SECONDS
    return process.returncode is not None


def build(
    command: Sequence[str],
    folder: Path,
    what: object,
    environment: dict[str, str] | None = None,
    seconds: float | None = None,
    log: str = "build.log",
) -> None:
    with started(command, folder, folder / log, environment) as process:
        if not wait_for(process, seconds):
            raise SimulationError(f"{what} does not compile in {seconds:.0f} s; look for a loop that never ends")
    if process.returncode:
        lines = (folder / log).read_text(errors="replace").splitlines()
        first = next((n for n, line in enumerate(lines) if "error" in line.lower()), 0)
        raise SimulationError(f"{what} does not compile:\n" + "\n".join(lines[max(0, first - 1) :][:8]))
