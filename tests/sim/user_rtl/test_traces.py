import subprocess
from pathlib import Path

import pytest

import fxpso
from fxpso.swarm.shortcuts import lfsr_start
from fxpso_sim import BenchFile, check
from fxpso_sim.cosim.icarus import icarus_tool
from helpers import cli, design
from units import unit

VCD = {"trace.file": "swarm.vcd", "trace.clock": "clk", "trace.valid": "logged"}
both = pytest.mark.parametrize("changes", [{}, VCD], ids=["csv", "vcd"])


def simulate(file="shifts.v", old="", new=""):
    unit(file, old, new)
    subprocess.run([icarus_tool("iverilog"), "-o", "swarm", "shifts.v", "swarm_tb.v"], check=True)
    subprocess.run([icarus_tool("vvp"), "swarm"], check=True)


@both
def test_a_sound_trace(changes):
    simulate()
    result = check(BenchFile("swarm.toml", changes))
    assert result.passed, result
    assert result.compared > 2 * 44


@both
@pytest.mark.parametrize(
    ("file", "old", "new", "kind"),
    [
        ("shifts.v", "pos}) + vel_next", "pos}) + vel", "old-velocity"),
        ("swarm_tb.v", "vel_next : 0", "vel_next : 8'bx", "unknown"),
        ("swarm_tb.v", "vel_next : 0", "vel_next : 65", "bounds"),
        ("swarm_tb.v", "|| fitness > scores[particle]", "|| 1", "best-worsens"),
        ("swarm_tb.v", "|| fitness > scores[particle]", "", "best-missed"),
        ("swarm_tb.v", "? {fitness, x} :", "? {fitness, iteration ? pos : x} :", "best-mismatch"),
    ],
)
def test_a_planted_fault(file, old, new, kind, changes):
    simulate(file, old, new)
    result = check(BenchFile("swarm.toml", changes | ({"update": None} if kind.startswith("best-") else {})))
    assert (result.passed, result.diagnosis.kind) == (False, kind)


@both
def test_another_order_passes_unless_the_bench_file_states_one(changes):
    simulate("swarm_tb.v", "#1 x = iteration", "leader = g; #1 x = iteration")
    assert check(BenchFile("swarm.toml", changes)).notes == ("A particle moves just before it is scored.",)
    result = check(BenchFile("swarm.toml", changes | {"trace.immediate_best": False}))
    assert (result.passed, result.diagnosis.kind) == (False, "bests")


def test_the_first_divergence_is_named():
    simulate("shifts.v", "pos}) + vel_next", "pos}) + vel")
    assert "First divergence, at line 6, particle 0" in cli("check", "swarm.toml", code=1).stdout


def test_an_empty_trace_is_no_pass():
    simulate()
    Path("swarm.csv").write_text(Path("swarm.csv").read_text().splitlines()[0])
    assert not check("swarm.toml").passed


def test_vhdl_levels_and_a_spreadsheets_csv():
    simulate()
    rows = Path("swarm.csv").read_text().replace(",", ";").upper().splitlines()
    Path("swarm.csv").write_text("\r\n".join(["Run 7", "", *rows[:9], ";;;", *rows[9:]]), "utf-16")
    assert check("swarm.toml").passed
    Path("swarm.vcd").write_text(Path("swarm.vcd").read_text().replace("b11 ", "bUU "))
    assert check(BenchFile("swarm.toml", VCD)).diagnosis.kind == "unknown"


def lfsr(state, taps):
    while True:
        state = (state << 1 | sum(state >> tap - 1 & 1 for tap in taps) % 2) % 2 ** max(taps)
        yield state


@pytest.mark.parametrize("random", ["none", "lfsr"])
@pytest.mark.parametrize("each_term", [False, True])
@pytest.mark.parametrize("immediate", [False, True])
def test_the_models_shortcuts_replay_in_exact_fractions(random, each_term, immediate):
    """With c = 255/256 and 8 coefficient bits, k = c r is the top byte of the draw."""
    swarm = {"particles": 5, "iterations": 15, "inertia": 0.75, "c1": "255/256", "c2": "255/256", "wall": "clamp"}
    made = design(
        "(a - 77)**2 + (b - 200)**2",
        {"a": (0, 255, 1), "b": (0, 255, 1)},
        swarm=swarm,
        arithmetic={"bits": 24, "rounding": "floor", "position_fraction": 0, "coefficient_bits": 8},
        shortcuts={"random": random, "round_each_term": each_term, "immediate_best": immediate},
    )
    steps = list(fxpso.trace(made))

    def replay(state, immediate):
        draws, lines = lfsr(state, (16, 14, 13, 11)), ["n,a,b,va,vb,f,r1a,r2a,r1b,r2b"]
        for step in steps:
            for n in range(5):
                r = [next(draws) >> 8 if random == "lfsr" and step.iteration else 255 for _ in range(4)]
                lines.append(",".join(map(str, [n, *step.position[n], *step.velocity[n], step.fitness[n], *r])))
        Path("log.csv").write_text("\n".join(lines))
        Path("log.toml").write_text(f"""
            trace = {{ file = "log.csv", particle = "n", immediate_best = "{immediate}" }}
            update = {{ w = 0.75, round_each_term = "{each_term}", v_range = [-63, 63] }}
            [ports]
            x = {{ name = ["a", "b"], format = "u8/0" }}
            v = {{ name = ["va", "vb"], format = "s8/0" }}
            r1 = {{ name = ["r1a", "r1b"], format = "u8/8" }}
            r2 = {{ name = ["r2a", "r2b"], format = "u8/8" }}
            fitness = {{ name = "f", format = "u24/0" }}""")
        return check("log.toml")

    state = int(lfsr_start(0, [0], 16)[0])
    assert replay(state, immediate).passed
    assert replay(state, not immediate).diagnosis.kind == "bests"


def test_shortcuts_are_not_built():
    done = cli("generate", "sphere", "--set", "shortcuts.random=none", code=2)
    assert "shortcuts.random is for the model alone" in done.stderr


def test_units_and_a_first_row_of_x_are_not_the_header():
    simulate()
    header, *rows = Path("swarm.csv").read_text().splitlines()
    more = header.count(",")
    lines = [f"ok,{header}", "-" + ",LSB" * (more + 1), "x" + ",x" * (more + 1), *(f"1,{row}" for row in rows)]
    Path("other.csv").write_text("\n".join(lines))
    result = check(BenchFile("swarm.toml", {"trace.file": "other.csv", "trace.valid": "ok"}))
    assert result.passed
    assert result.compared == check("swarm.toml").compared
