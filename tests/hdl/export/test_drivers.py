"""The generated drivers, in C and in Python, against the emitted Verilog and the model."""

import contextlib
import ctypes
import math
import re
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fxpso
from c_driver import STRICT, CDriver, c_library
from fxpso.defaults.planning import plan_of
from fxpso.fixed.format import Format
from fxpso_hdl import generate
from fxpso_hdl.bus.registers import registers_of
from fxpso_hdl.export.drivers import driver_files
from helpers import ROOT, design, sh
from live_core import live_core

SEED, POLLS = 2**63 + 11, 5000
both_languages = pytest.mark.parametrize("language", ["c", "python"])
HARDWARE = {"bus": "axi-lite", "top": "opt"}
FIT = fxpso.Design.from_dict(
    {
        "problem": {"minimize": "sum(abs(a + row.t - row.y) for row in samples) + gains[0]*b - gains[1] + int"},
        "inputs": {
            "int": {"min": -4, "max": 4, "value": 0},
            "gains": {"min": -1, "max": 1, "count": 2, "value": 0},
            "samples": {"rows": 3, "columns": {"t": [-2, 2], "y": [-3, 3]}, "value": {"t": [0], "y": [1]}},
        },
        "variables": {"a": {"min": -2, "max": 2}, "b": {"values": [-1.5, 0.1, 7]}},
        "formats": {"int": "s40/36", "gains": "s6/3", "samples.t": "s36/32", "samples.y": "s8/4"},
        "swarm": {"algorithm": "pso", "particles": 3, "iterations": 3},
        "arithmetic": {"bits": 12},
        "hardware": HARDWARE,
    }
)
# The gains, and the column y, lie halfway between two words.
CASES = [
    {"int": -1.3, "gains": [-0.3125, 0.1875], "samples": {"t": [-1.7, 0.2, 2], "y": [-0.03125, 0.15625, -2.90625]}},
    {"int": 4, "gains": [0.5625, -1], "samples": {"t": [0.9], "y": [-3]}},
]


def small(formula, variables, bits=12, swarm=(), hardware=(), **sections):
    swarm = {"algorithm": "pso", "particles": 4, "iterations": 3, **dict(swarm)}
    sections = {"arithmetic": {"bits": bits}, "hardware": HARDWARE | dict(hardware), **sections}
    return design(formula, variables, swarm=swarm, **sections)


LATTICES = {"x": (-1.3, 2.1), "τ": (0, 1, 0.1), "d": [-1.5, 1 / 3, 7e10], "fixed": (2, 2), "r": (1e-3, 10)}
KINDS = {
    "float": lambda: small("x - 3", {"x": (-2, 2)}, formats={"objective": "e6m9"}, hardware={"bus": "wishbone"}),
    "infeasible": lambda: small("x*y", {"x": (0, 1), "y": (0, 1)}, constraints=["x*x + y <= x - 0.5"]),
    "wide": lambda: small("x - 999", {"x": (-900, 700)}, 60, goal="maximize"),
    "lattices": lambda: small("x - τ + d/1e10 + r*fixed", LATTICES).replace({"variables.r.scale": "log"}),
    "swarms": lambda: small("x*x", {"x": (-2, 3)}, hardware={"swarms": 3}),
    "penalised": lambda: KINDS["infeasible"]().replace({"swarm.constraint_rule": "penalty"}),
    "relaxed": lambda: small("(x - 1)**2 + y", {"x": [-1, 0.3, 2, 5], "y": (0, 1, 0.1)}, 16, {"algorithm": "penalty"}),
    "regions": lambda: small(
        "abs(x*x - 1)", {"x": (-2, 2)}, 12, {"algorithm": "ndpso", "solutions": 2, "coarse_threshold": 0.9}
    ).replace({"swarm.fine_iterations": 3}),
}


def python_module(folder):
    return SimpleNamespace(**runpy.run_path(str(Path(folder, "opt_driver.py"))))


def driver_of(language, made, folder, bus):
    module = python_module(folder)
    return module.Driver(bus) if language == "python" else CDriver(c_library(folder), bus, module, plan_of(made).names)


def without_verilog(made):
    for name, text in driver_files(plan_of(made)).items():
        Path(name).write_text(text)
    return "."


class Memory(dict):
    def read(self, address):
        return self.get(address, 0)

    write = dict.__setitem__


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return generate(FIT, tmp_path_factory.mktemp("fit")).verilog.parent


@contextlib.contextmanager
def running(language, made, folder):
    with live_core(plan_of(made), Path(folder, "opt.v")) as core:
        yield driver_of(language, made, folder, core), core


def give(driver, case):
    driver.set_input_int(case["int"])
    driver.set_input_gains(case["gains"])
    driver.load_table_samples(list(zip(*case["samples"].values(), strict=True)))


def assert_as_the_model(driver, result, rule="feasibility"):
    """The model sorts a trial's solutions, and the core does not."""
    got = [driver.result(number) for number in range(driver.result_count())]
    wanted = [solution for trial in result.trials for solution in trial.solutions]
    assert wanted
    in_order = (sorted(solutions, key=lambda solution: list(solution.x.values())) for solutions in (got, wanted))
    for seen, model in zip(*in_order, strict=True):
        assert seen.x == pytest.approx(model.x, rel=4e-16, abs=0)
        assert (seen.feasible, seen.iterations) == (model.feasible_fixed, model.iterations)
        if model.feasible_fixed or rule == "penalty":
            assert seen.objective == model.objective_fixed
        else:
            assert math.isnan(seen.objective)
    assert driver.evaluations() == sum(result.evaluations)
    return got


def solve_cold_and_then_warm(driver):
    model = fxpso.Solver(FIT, seed=SEED)
    for trial, case in enumerate(CASES):
        give(driver, case)
        (driver.start_warm if trial else driver.start)(SEED, trial)
        driver.wait(POLLS)
        assert_as_the_model(driver, model.solve(case))


@both_languages
def test_inputs_a_table_and_a_warm_start_give_the_models_answers(language, fit):
    with running(language, FIT, fit) as (driver, _):
        solve_cold_and_then_warm(driver)


@pytest.mark.parametrize(
    ("language", "file", "sound", "faulty"),
    [
        ("c", "opt_driver.c", " && whole % 2 == 1", ""),
        ("python", "opt_driver.py", "CONTROL_START | CONTROL_WARM", "CONTROL_START"),
    ],
)
def test_a_faulty_driver_is_caught(language, file, sound, faulty, fit):
    folder = without_verilog(FIT)
    Path(file).write_text(Path(file).read_text().replace(sound, faulty))
    with live_core(plan_of(FIT), fit / "opt.v") as core, pytest.raises(AssertionError):
        solve_cold_and_then_warm(driver_of(language, FIT, folder, core))


@both_languages
def test_errors_the_interrupt_and_an_abort(language, fit):
    def refused(error, call, *arguments):
        before = core.writes
        with pytest.raises(Exception) as caught:
            call(*arguments)
        assert (caught.typename, core.writes) == (error, before)

    with running(language, FIT, fit) as (driver, core):
        refused("IdleError", driver.wait, 0)
        driver.start(0, 0)
        refused("InputError", driver.wait, POLLS)
        refused("InputError", driver.result, 0)
        for value in (4.001, -4.001, math.nan, math.inf):
            refused("ValueError", driver.set_input_int, value)
        refused("ValueError", driver.set_input_gains, [0, 1.5])
        for rows in ([], [[0, 0]] * 4, [[0, 0], [0, 3.1]]):
            refused("ValueError", driver.load_table_samples, rows)
        give(driver, CASES[0])
        driver.start(0, 0)
        driver.enable_interrupt(True)
        assert (driver.busy(), driver.take_interrupt(), core.irq_after(0)) == (True, False, 0)
        refused("BusyError", driver.start, 0, 0)
        refused("BusyError", driver.load_table_samples, [[0, 0]])
        refused("BusyError", driver.wait, 2)
        refused("BusyError", driver.result, 0)
        assert any(core.irq_after(20) for _ in range(200))
        assert (driver.take_interrupt(), core.irq_after(0), driver.take_interrupt()) == (True, 0, False)
        assert_as_the_model(driver, fxpso.run(FIT, inputs=CASES[0]))
        refused("ValueError", driver.result, 1)
        whole = driver.cycles()
        driver.enable_interrupt(False)
        driver.start(0, 0)
        driver.abort()
        driver.wait(0)
        assert 0 < driver.cycles() < whole
        assert core.irq_after(5) == 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.every(len(KINDS))
def test_each_kind_of_result(kind):
    made = KINDS[kind]()
    generate(made, ".")
    result = fxpso.run(made, seed=SEED, first_trial=2**31, trials=made.hardware.swarms)
    for language in ("c", "python"):
        with running(language, made, ".") as (driver, _):
            driver.start(SEED, 2**31)
            driver.wait(POLLS)
            got = assert_as_the_model(driver, result, plan_of(made).ranking.kind)
        assert got[0].feasible == (kind not in ("infeasible", "penalised"))
        assert got[0].violation == (pytest.approx(result.violation[0, 0], abs=0.02) if kind == "infeasible" else 0)


@pytest.mark.parametrize("kind", ["lattices", "wide"])
def test_every_kind_of_lattice_decodes_as_in_the_model(kind):
    made = KINDS[kind]()
    plan, memory, folder = plan_of(made), Memory(), without_verilog(made)
    offsets = {register.name: register.offset for register in registers_of(plan)}
    memory |= {offsets["status"]: 2, offsets["result_count"]: 1}
    drivers = [driver_of(language, made, folder, memory) for language in ("c", "python")]
    for tenths in range(11):
        index = [lattice.last * tenths // 10 for lattice in plan.lattices]
        for name, value in zip((name for name in offsets if name.startswith("result_index")), index, strict=True):
            memory |= {offsets[name]: value % 2**32, offsets[name] + 4: value >> 32}
        for driver in drivers:
            for lattice, at, got in zip(plan.lattices, index, driver.result(0).x.values(), strict=True):
                # Two libraries may round exp differently.
                assert got == pytest.approx(lattice.values(np.array(at)), rel=4e-16 * lattice.log, abs=0)


@pytest.mark.parametrize("text", ["e11m30", "e3m4", "s64/50", "u64/3", "s32/-4", "u32/30", "s7/2"])
@pytest.mark.every(2)
def test_every_kind_of_fitness_decodes_as_in_the_model(text):
    made, format = small("x", {"x": (0, 1)}, formats={"objective": text}), Format.parse(text)
    plan, memory, folder = plan_of(made), Memory(), without_verilog(made)
    assert plan.fitness == format
    offsets = {register.name: register.offset for register in registers_of(plan)}
    memory |= {offsets["status"]: 2, offsets["result_count"]: 1}
    words = [format.min_raw, format.min_raw // 3, 0, format.max_raw // 3, format.max_raw]
    if text.startswith("e"):
        places = (0, 1 << format.mantissa, format.last_place // 3, format.last_place)
        words = [format.word_at(sign * place) for place in places for sign in (1, -1)]
    for driver in [driver_of(language, made, folder, memory) for language in ("c", "python")]:
        for raw in words:
            memory |= {offsets["result_fitness"] + 4 * k: raw >> 32 * k & 0xFFFF_FFFF for k in range(2)}
            assert driver.result(0).objective == format.real(raw)


def test_both_reach_a_core_at_a_base_address(fit):
    mapped, core, library = (ctypes.c_uint32 * 256)(), (ctypes.c_void_p * 3)(), c_library(fit)
    library.opt_init(core, ctypes.byref(mapped))
    assert library.opt_start(core, ctypes.c_uint64(SEED), 7) == 0
    memory = Memory()
    python_module(fit).Driver(memory, base=0x4000_0000).start(SEED, 7)
    assert memory == {0x4000_0000 + 4 * k: word for k, word in enumerate(mapped) if word}
    assert list(mapped[:7]) == [1, 0, 0, 1, 11, 2**31, 7]


def test_the_python_driver_names_what_it_refuses(fit):
    driver = python_module(fit).Driver(Memory())
    for call, argument, message in [
        (driver.set_input_gains, [0, 2], "gains[1] = 2: expected -1.0 to 1.0"),
        (driver.set_input_gains, [0], "1 values are given; expected 2, for gains[0], gains[1]"),
        (driver.load_table_samples, [], "the table samples is given 0 rows; expected 1 to 3"),
        (driver.start, -1, "seed = -1: expected a whole number from 0 to 2^64 - 1"),
        (driver.wait, -1, "polls = -1: expected 1 or more, or 0 for no limit"),
    ]:
        with pytest.raises(ValueError, match=re.escape(message)):
            call(argument)


def test_the_drivers_stand_alone_and_have_the_same_calls(fit):
    sh(sys.executable, "-I", "-S", fit / "opt_driver.py")
    sh("gcc", "-std=c99", *STRICT, "-ffreestanding", "-fno-stack-protector", "-c", fit / "opt_driver.c")
    assert sh("nm", "--undefined-only", "opt_driver.o") == ""
    in_c = set(re.findall(r" T opt_(\w+)", sh("nm", "opt_driver.o"))) - {"init", "init_with"}
    assert in_c == {name for name in vars(python_module(fit).Driver) if not name.startswith("_")}


def test_a_core_with_no_bus_has_no_driver():
    assert driver_files(plan_of(FIT.replace({"hardware.bus": "none"}))) == {}


def test_the_examples_in_the_manual(monkeypatch):
    blocks = dict(re.findall(r"(?ms)^```(\w+)\n(.*?)^```", (ROOT / "docs/system.md").read_text("utf-8")))
    Path("aim.toml").write_text(blocks["toml"])
    made = fxpso.load("aim.toml")
    monkeypatch.syspath_prepend(without_verilog(made))
    Path("main.c").write_text(blocks["c"])
    sh("gcc", "-std=c99", *STRICT, "-c", "main.c", "aim_driver.c")
    offsets = {register.name: register.offset for register in registers_of(plan_of(made))}
    memory = Memory({offsets["status"]: 2, offsets["result_count"]: 1})
    exec(blocks["python"] + "square_root(memory, 2.0)", {"memory": memory})
    assert memory[offsets["control"]] == 1
    assert memory[offsets["input_goal"]] == 2 / plan_of(made).evaluator.inputs[0].format.lsb
