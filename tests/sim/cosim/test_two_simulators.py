"""Long trials go to Verilator, while Icarus looks for X in short runs."""

import shlex
import shutil
from pathlib import Path

import pytest

import fxpso
from faults import at_port, sound_verilog
from fxpso_sim import flow, verify
from fxpso_sim.cosim import budget, verilator_bench
from fxpso_sim.report.wording import of_verification
from helpers import cli_json, design, edited

PARTICLES, ITERATIONS = 3, 400
SHARED = {"core": "verilator", "short_runs": "icarus", "update": "icarus", "evaluator": "icarus"}
LATE = "{} ^ (trace_iteration == 390)"
ICARUS_WORK = budget._AFFORDABLE_WORK["icarus"]
AT_THE_END = r"endmodule(?=\s*`undef)"


@pytest.fixture(scope="module")
def long():
    swarm = {"algorithm": "pso", "particles": PARTICLES, "iterations": ITERATIONS}
    return design("x*x + y", {"x": (-1, 3), "y": (-2, 2)}, swarm=swarm, arithmetic={"bits": 8})


@pytest.fixture(autouse=True)
def _slow_icarus(monkeypatch):
    """It can afford some tens of passes, so that the tests need no truly long trial."""
    monkeypatch.setitem(budget._AFFORDABLE_WORK, "icarus", 150_000)


def test_a_long_trial_is_checked_whole(long):
    result = verify(long, vectors=5)
    assert (result.passed, result.complete, result.simulator, result.simulators) == (True, True, "verilator", SHARED)
    assert result.evaluations == PARTICLES * (ITERATIONS + 1)
    assert result.solutions[0].x == fxpso.run(long).trials[0].solutions[0].x
    assert of_verification(result).startswith("PASSED: the Verilog in Verilator and Icarus")


@pytest.mark.full
def test_both_simulators_count_the_same_cycles_and_find_the_same_solution(long):
    one, other = (verify(long, simulator=name, passes=0, vectors=5) for name in ("icarus", "verilator"))
    assert one.passed
    assert other.passed
    assert (one.cycles, one.solutions) == (other.cycles, other.solutions)


def test_a_fault_that_shows_only_late_is_caught(long):
    rtl = at_port(long, "trace_best_rank", LATE)
    alone = verify(long, simulator="icarus", rtl=rtl, vectors=5)
    assert (alone.passed, alone.complete, set(alone.simulators.values())) == (True, False, {"icarus"})
    result = verify(long, rtl=rtl, vectors=5)
    (first,) = result.first_mismatches
    assert (result.passed, first.simulator, first.signal, first.iteration) == (False, "verilator", "best_rank", 390)
    times = [int(line[1:]) for line in result.waveform.read_text().splitlines() if line.startswith("#")]
    assert times[0] // 10_000 == first.cycle + 8 - 2000
    assert times[-1] // 10_000 >= first.cycle


def test_an_x_that_verilator_cannot_see_is_caught(long):
    # Whatever value a simulator with no X gives it, the output is right.
    result = verify(long, rtl=at_port(long, "trace_moving", "{} & (1'bx | ~1'bx | trace_iteration != 1)"), vectors=5)
    (first,) = result.first_mismatches
    assert (result.passed, result.simulators, first.simulator, first.got) == (False, SHARED, "icarus", "x")
    assert "(in Icarus)" in of_verification(result)


@pytest.mark.full
def test_the_replay_line_repeats_a_late_failure(long, monkeypatch):
    monkeypatch.setitem(budget._AFFORDABLE_WORK, "icarus", ICARUS_WORK)
    longer = long.replace({"swarm.iterations": 30_000})
    rtl = at_port(longer, "trace_best_rank", "{} ^ (trace_iteration == 29_000)")
    document = verify(longer, rtl=rtl, vectors=5).to_dict()
    again = cli_json(*shlex.split(document["replay"])[1:], code=1)
    assert again["first_mismatches"] == list(document["first_mismatches"])
    assert again["first_mismatches"][0]["iteration"] == 29_000


def test_verilator_has_a_limit_of_its_own(long, monkeypatch):
    monkeypatch.setitem(budget._AFFORDABLE_WORK, "verilator", 10_000_000)
    result = verify(long, vectors=5)
    assert (result.passed, result.complete, result.simulators) == (True, False, SHARED)
    assert of_verification(result).endswith("aborted early. For all of it, use --passes 0.")


def test_a_short_trial_stays_in_icarus(long):
    result = verify(long, passes=3, vectors=5)
    assert (result.passed, set(result.simulators.values()), result.notes) == (True, {"icarus"}, ())


def assert_fell_back(result, reason):
    assert (result.passed, result.complete, set(result.simulators.values())) == (True, False, {"icarus"})
    assert "Icarus ran the trials, because Verilator could not" in of_verification(result)
    assert reason in result.notes[0]


def test_with_no_compiler_icarus_runs_alone(long, monkeypatch):
    which = shutil.which
    monkeypatch.setattr(shutil, "which", lambda name, **where: None if name == "c++" else which(name, **where))
    assert_fell_back(verify(long, vectors=5), "Verilator needs c++")


def test_with_a_broken_compiler_icarus_runs_alone(long, monkeypatch):
    Path("c++").write_text("#!/bin/sh\necho error: no space left\nexit 1\n")
    Path("c++").chmod(0o755)
    monkeypatch.setenv("PATH", str(Path.cwd()), prepend=":")
    assert_fell_back(verify(long, vectors=5), "no space left")
    assert not verify(long, simulator="verilator", vectors=5).passed


@pytest.mark.full
def test_with_a_model_that_cannot_be_loaded_icarus_runs_alone(long, monkeypatch):
    monkeypatch.setattr(verilator_bench, "MODEL", "elsewhere.so")
    assert_fell_back(verify(long, vectors=5), "cannot be loaded")


@pytest.mark.full
def test_a_plant_runs_once():
    made = design("external", {"x": (0, 1)}, swarm={"particles": PARTICLES, "iterations": ITERATIONS})
    calls = []

    def plant(*point, **named):
        calls.append(1)
        return len(calls) * 37 % 11

    result = verify(made, plant=plant, vectors=5)
    assert (result.passed, result.complete, result.simulator) == (True, True, "verilator")
    assert len(calls) == result.evaluations


@pytest.mark.full
@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (AT_THE_END, "always @(posedge clk) if (trace_iteration == 390) $finish;\nendmodule", "ended early"),
        (
            r"(?s)(wire [\w, ]*)\btrace_valid\b(.*)\(trace_valid\)(.*)trace_valid",
            r"\1renamed\2(renamed)\3renamed",
            "has no signal trace_valid",
        ),
    ],
)
def test_a_simulation_that_verilator_cannot_finish_fails(long, pattern, replacement, message):
    result = verify(long, simulator="verilator", rtl=edited(sound_verilog(long), pattern, replacement), vectors=5)
    assert not result.passed
    assert message in result.errors[0]


@pytest.mark.full
def test_a_core_that_falls_silent_is_given_up_in_the_same_cycle(long):
    rtl = at_port(long, "trace_valid", "{} && trace_iteration < 300")
    one, other = (verify(long, simulator=name, rtl=rtl, passes=0, vectors=5) for name in ("icarus", "verilator"))
    assert not one.passed
    assert (one.errors, one.first_mismatches) == (other.errors, other.first_mismatches)


@pytest.mark.full
def test_flow_checks_a_long_trial_whole_and_builds_verilators_library_once(long, monkeypatch):
    monkeypatch.setenv("FXPSO_CACHE", str(Path("cache").absolute()))
    monkeypatch.setattr(budget, "_BUILD_CYCLES", 0)
    document = flow(long, "out", trials=5).to_dict()
    assert (document["verify"]["complete"], document["verify"]["simulators"]) == (True, SHARED)
    assert len(list(Path("cache/builds").iterdir())) == 2


@pytest.mark.full
def test_a_build_is_reused_until_an_included_file_changes(long, monkeypatch):
    monkeypatch.setenv("FXPSO_CACHE", str(Path("cache").absolute()))
    header = Path("fault.vh").absolute()
    rtl = at_port(long, "trace_best_rank", "{} ^ (trace_iteration == `WHEN)")
    rtl = edited(Path(rtl).read_text(), r"\A", f'`include "{header}"\n')

    def entries():
        return {path.name: path.stat().st_ino for path in Path("cache/builds").iterdir()}

    header.write_text("`define WHEN 500\n")
    assert verify(long, rtl=rtl, vectors=5).passed
    built = entries()
    assert verify(long, rtl=rtl, vectors=5).passed
    assert (entries(), len(built)) == (built, 2)
    header.write_text("`define WHEN 390\n")
    assert verify(long, rtl=rtl, vectors=5).first_mismatches[0].iteration == 390
