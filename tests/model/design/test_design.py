"""Reading design files, and what is said about bad ones."""

from pathlib import Path

import pytest

import fxpso
from fxpso import FxpsoError
from fxpso.defaults.planning import plan_of
from fxpso.io.files import write_atomic
from helpers import design
from random_designs import random_design

TEXT = '[problem]\nminimize = "(τ - 1)**2"\n\n[variables]\n"τ" = { min = "-pi", max = 2 }\n'


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"swarm.particles": 1}, "swarm.particles = 1: expected a whole number from 2 to 4,096"),
        ({"swarm.particles": 2.5}, "swarm.particles = 2.5: expected a whole number"),
        ({"swarm.particels": 9}, "swarm.particels: unknown key; did you mean particles?"),
        ({"swam.particles": 9}, "swam: unknown key; did you mean swarm?"),
        (
            {"swarm.wall": "bounce"},
            "swarm.wall = 'bounce': unknown option; Allowed: clamp, wrap, reflect, midpoint, redraw",
        ),
        ({"swarm.inertia": [1, 2, 3]}, "swarm.inertia = [1, 2, 3]: expected a number from 0 to 2, or two"),
        ({"arithmetic.bits": 65}, "arithmetic.bits = 65: expected a whole number from 4 to 64"),
        ({"arithmetic.rounding": "truncate"}, 'write "floor" to drop the low bits, or "toward-zero"'),
        ({"formats.x": "Q8.8"}, "write s16/8 if the sign is one of the 8 integer bits, or s17/8 if it is extra"),
        ({"formats.z": "s8/0"}, "formats.z: not a variable, a term or a part of a formula"),
        ({"variables.x.min": 7}, "variables.x = {'min': 7, 'max': 6}: min must not be above max"),
        ({"variables.x.max": float("nan")}, "variables.x.max = nan: expected a finite number"),
        ({"variables.x.mx": 1}, "variables.x.mx: unknown key; did you mean max?"),
        ({"variables.x.step": 0}, "step must be above 0"),
        ({"variables.x.step": 13}, "step must fit between min and max"),
        ({"variables.x": {"values": []}}, "values must hold 1 to 4096 different numbers"),
        ({"variables.x": 3}, "variables.x = 3: expected a table, such as { min = 0, max = 1 }"),
        ({"variables": None}, "[variables] is missing"),
        ({"problem.maximize": "x"}, "give exactly one of minimize and maximize"),
        ({"constants.x": 1}, "constants.x: the name is taken by variables.x"),
        ({"swarm.start": [{"x": 9, "y": 0}]}, "swarm.start[0].x = 9: expected a number from -6 to 6"),
        ({"swarm.start": [{"x": 1}]}, "give a value for each of x, y"),
        ({"swarm.candidates": 2}, "swarm.candidates = 2: expected at least solutions, 4"),
        ({"swarm.coarse_threshold": -1}, "swarm.coarse_threshold = -1: no point can pass it"),
        ({"swarm.partcles": None}, "swarm.partcles: unknown key"),
        ({"problem.constraints": ["x + y"]}, "problem.constraints[0] = 'x + y': a constraint compares two formulas"),
        ({"problem.constraints": "x < 1"}, 'expected a list, such as ["x + y <= 1"]'),
        ({"variables.x.count": 0.5}, "variables.x.count = 0.5: expected a whole number"),
        ({"version": 3}, "version = 3: this fxpso reads design files of version 1 or 2"),
    ],
)
def test_errors_name_the_field_the_value_and_what_is_allowed(changes, message):
    with pytest.raises(FxpsoError) as error:
        plan_of(fxpso.load("himmelblau", changes))
    assert message in str(error.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_encodings(encoding, newline):
    Path("a b.toml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    loaded = fxpso.load("a b.toml")
    assert (loaded.name, loaded.variables["τ"].min) == ("a b", -3.141592653589793)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[problem]\nminimize = x + 1\n", "minimize = x + 1"),
        (b"PK\x03\x04\x00 a spreadsheet", "is binary"),
        (b"", "[problem] is missing"),
        (b" " * 1_000_001, "too large"),
    ],
    ids=["syntax", "encoding", "empty", "large"],
)
def test_bad_files(content, message):
    Path("bad.toml").write_bytes(content)
    with pytest.raises(FxpsoError) as error:
        fxpso.load("bad.toml")
    assert message in str(error.value)


def test_a_misspelt_built_in():
    with pytest.raises(FxpsoError, match=r"did you mean himmelblau\?"):
        fxpso.load("himelblau")


def test_a_folder_does_not_hide_a_built_in(himmelblau):
    Path("himmelblau").mkdir()
    assert fxpso.load("himmelblau") == himmelblau


@pytest.mark.parametrize("seed", range(10))
def test_a_design_survives_its_own_file(seed):
    made = random_design(seed).replace({"problem.name": "kept"})
    assert fxpso.load(write_atomic(Path("copy.toml"), made.to_toml())) == made


def test_init_never_overwrites():
    path = fxpso.init("mine")
    assert fxpso.run(fxpso.load(path)).objective[0, 0] < 0.2
    path.write_text("my work")
    with pytest.raises(FxpsoError, match="already exists"):
        fxpso.init("mine")
    assert path.read_text() == "my work"


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    path = write_atomic(Path("kept.txt"), "old")

    def full_disk(self, data):
        self.write_text("par")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full_disk)
    with pytest.raises(FxpsoError, match="No space left"):
        write_atomic(path, "new")
    assert [(one.name, one.read_text()) for one in Path().iterdir()] == [("kept.txt", "old")]


def test_options_that_do_nothing_are_pointed_out():
    made = design("x", {"x": (0, 1), "y": (0, 1)}, swarm={"solutions": 3, "target": -5})
    assert fxpso.run(made).notes == (
        "this hybrid design does not use swarm.solutions",
        "no formula uses y",
        "swarm.target cannot be met: the objective lies in [0, 2)",
    )
