"""A study's numbers do not depend on where it runs, or on how often it is stopped."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client

import fxpso
from fxpso_sim import compare
from fxpso_sim.study import runner
from helpers import cli

STUDY = {"bits": range(12, 20), "trials": 300}
COMMAND = [sys.executable, "-m", "fxpso_sim", "compare", "himmelblau", "--bits", "12:19", "--trials", "300"]


@pytest.fixture(scope="module")
def expected():
    return compare(fxpso.load("himmelblau"), jobs=1, **STUDY).to_dict()


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_two_cores(himmelblau, expected):
    assert compare(himmelblau, jobs=2, **STUDY).to_dict() == expected


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_study_resumes(himmelblau, expected, stop, monkeypatch):
    journal = Path("fxpso-out/.unfinished")
    with subprocess.Popen([*COMMAND, "--jobs", "1"], stderr=subprocess.PIPE, text=True) as process:
        wait_for(lambda: len(list(journal.glob("*.npz"))) >= 3)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate()[1]
    damaged, *kept = sorted(journal.glob("*.npz"))
    damaged.write_bytes(b"PK")
    ran, run_part = [], runner._run_part
    monkeypatch.setattr(runner, "_run_part", lambda part, plant: ran.append(part.key) or run_part(part, plant))
    assert compare(himmelblau, journal=journal, **STUDY).to_dict() == expected
    assert damaged.stem in ran
    assert not {path.stem for path in kept} & set(ran)
    assert not list(journal.glob("*.npz"))


def test_dask_with_a_worker_killed_midway(himmelblau, expected):
    def dask(*arguments):
        common = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "scheduler.json"]
        return subprocess.Popen([sys.executable, "-m", "dask", *arguments, *common], stderr=subprocess.DEVNULL)

    processes = [dask("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")]
    processes += [dask("worker", "--no-nanny", "--nthreads", "1", "--dashboard-address", "127.0.0.1:0") for _ in "ab"]
    try:
        wait_for(lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}"))
        address = json.loads(Path("scheduler.json").read_text())["address"]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)

        def kill_one(done, total):
            if done == 4 < total:
                processes[1].kill()

        assert compare(himmelblau, scheduler=address, progress=kill_one, **STUDY).to_dict() == expected
        assert processes[1].wait(10) == -signal.SIGKILL
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_scheduler_that_is_no_address():
    assert "no Dask scheduler answers there" in cli("compare", "himmelblau", "--scheduler", "no://where", code=2).stderr
