"""A verdict depends neither on what a folder is called, nor on whether it can be written."""

import errno
import json
import os
import shlex
import shutil
import tempfile
from pathlib import Path

import pytest

from faults import at_port, tie_rounded_up
from fxpso import FxpsoError
from fxpso_hdl import generate
from fxpso_sim import check, draft_bench, prove, synth, verify
from helpers import ROOT, assert_verified, cli, design

NAMES = ['a"b', "line\nbreak", "ends in a space ", "é '$HOME' `b` \\ ;#*:,"]
ODD = "".join(NAMES)


@pytest.fixture(scope="module")
def small():
    made = design("(x - 0.3)**2", {"x": (-1, 1)}, swarm={"particles": 3, "iterations": 3}, arithmetic={"bits": 8})
    return made.replace({"arithmetic.coefficient_bits": 4, "hardware.pipeline": 1})


@pytest.fixture
def odd(monkeypatch):
    """A folder, which is also the place for temporary files."""
    folder = Path(ODD).absolute()
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", None)
    return folder


@pytest.fixture
def faulty(small):
    return at_port(small, "v_next_x", "{} ^ 1", "update")


def test_verify_with_odd_names(small, faulty, odd):
    assert_verified(small, rtl=generate(small, odd).verilog.rename(odd / f"{ODD}.v"), vectors=5)
    result = verify(small, rtl=shutil.copy(faulty, odd), vectors=50, folder=odd)
    assert (result.errors, result.waveform.parent) == ((), odd)
    assert str(odd / faulty) in shlex.split(result.replay)


@pytest.mark.parametrize("name", NAMES)
def test_check_with_odd_names(name):
    folder = Path(shutil.copytree(ROOT / "examples/units", name))
    (folder / "shifts.v").rename(folder / "body.vh")
    source = folder / f"my {name}.v"
    source.write_text('`include "body.vh"\n')
    bench = draft_bench([source])
    arithmetic = "\n[update]" + (folder / "shifts.toml").read_text().partition("[update]")[2]
    bench.write_text(bench.read_text().partition("\n[update]")[0] + arithmetic)
    assert check(bench, vectors=20).passed
    source.write_text("oops")
    with pytest.raises(FxpsoError) as error:
        check(bench)
    assert f"{source.absolute()}:1: syntax error" in str(error.value)


def test_the_command_that_init_suggests_can_be_pasted():
    shutil.copytree(ROOT / "examples/units", 'my "units"')
    advice = cli("check", "--init", 'my "units"/shifts.v').stdout.partition("then: ")[2]
    assert shlex.split(advice) == ["fxpso", "check", 'my "units"/shifts.bench.toml']


@pytest.mark.full
def test_prove_synth_and_verilator_with_odd_names(small, odd):
    rtl = generate(small, odd).verilog
    assert prove(small, properties=["rounding"], rtl=rtl, folder=odd).passed
    assert synth(small, "ice40-up5k", seeds=0, folder=odd).files[0].parent == odd
    assert_verified(small, rtl=rtl, simulator="verilator", vectors=5)


@pytest.mark.parametrize(
    "command", [("verify", "--vectors", 50), ("prove", "--only", "rounding")], ids=lambda one: one[0]
)
def test_a_failure_exits_1_though_its_evidence_cannot_be_saved(small, faulty, command):
    """A file stands in the folder's way, as permissions do not stop root."""
    Path("design.toml").write_text(small.to_toml())
    # A proof looks inside a block, so a fault at a port is not its business.
    faulty = tie_rounded_up(small) if command[0] == "prove" else faulty
    done = cli(*command, "design.toml", "--rtl", faulty, "-o", "design.toml/out", "--json", code=1)
    assert json.loads(done.stdout)["passed"] is False
    assert "the waveform was not saved (cannot write design.toml/out/" in done.stderr


def test_a_read_only_disk(small, faulty, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    monkeypatch.setattr(Path, "write_bytes", refuse)
    result = verify(small, rtl=faulty, vectors=50)
    assert (result.passed, result.replay, result.waveform) == (False, None, None)
    assert result.first_mismatches
    assert ["Read-only file system" in line for line in result.errors if "was not saved" in line] == [True, True]


def test_a_failing_check_writes_nothing():
    shutil.copytree(ROOT / "examples/units", ".", dirs_exist_ok=True)
    before = set(Path().rglob("*"))
    cli("check", "shifts.toml", "--set", "update.w=1", "--vectors", 20, code=1)
    assert set(Path().rglob("*")) == before
