"""`check --init`: the draft should say what the design's header says, and never hide a bug."""

from pathlib import Path

import pytest

from fxpso import Format
from fxpso_sim import BenchFile, check, draft_bench
from helpers import cli_json
from user_designs import SOURCES, user_design, with_bug

full = pytest.mark.full


def raw_limits(sections):
    ports, update = sections.state or sections.ports, sections.update
    ranges = {"x": update.x_range, "v": update.v_range}
    return {
        role: ends and [end / Format.parse(ports[role].format).lsb for end in ends] for role, ends in ranges.items()
    }


@pytest.mark.parametrize(
    "name",
    [
        "asker",
        "pwm_tracker",
        *(pytest.param(name, marks=full) for name in ("lanes", "climber", "flock", "step_unit", "pipe_unit")),
    ],
)
def test_the_draft_has_the_intended_arithmetic(name):
    written = BenchFile(user_design(name)).sections
    path = draft_bench([SOURCES[name]])
    drafted, ranges = BenchFile(path).sections, {"x_range", "v_range"}
    assert {key: value for key, value in drafted.update if key not in ranges} == {
        key: value for key, value in written.update if key not in ranges
    }
    assert raw_limits(drafted) == raw_limits(written)
    for role in "xvpg":
        assert (drafted.state or drafted.ports)[role].name == (written.state or written.ports)[role].name
    assert not written.plant or drafted.plant.goal == written.plant.goal
    lines = path.read_text().splitlines()
    assert all("# guess" in line for line in lines if line.startswith(("x =", "w =", "c2 =", "goal", "fitness")))


@full
@pytest.mark.parametrize("name", ["herd", "notebook", "ram_swarm"])
def test_a_draft_passes_as_it_is(name):
    user_design(name)
    assert check(draft_bench([SOURCES[name]])).passed


@pytest.mark.parametrize(
    "case",
    ["pwm_tracker:stale-velocity", "pwm_tracker:best-after-move", "asker:last-never-moves", "climber:scan-skips-last"],
)
@pytest.mark.every(4)
def test_a_bug_gets_a_warning(case):
    with_bug(case)
    document = cli_json("check", "--init", SOURCES[case.partition(":")[0]])
    assert document["kind"] == "a whole design"
    assert any("bug" in warning for warning in document["warnings"])
    assert "# Warning" in Path(document["path"]).read_text()


def test_a_term_that_is_missing_is_not_taken_silently():
    user_design("pwm_tracker", "6 * v / 10 + ", "")
    assert "The term w v is missing" in draft_bench(["pwm_tracker.v"]).read_text()


def test_a_fitness_unit_is_told_apart():
    Path("bowl.v").write_text(
        "module bowl (input signed [7:0] a, b, output [15:0] cost); assign cost = a*a + b*b; endmodule"
    )
    sections = BenchFile(draft_bench(["bowl.v"])).sections
    assert (list(sections.ports), sections.fitness.design) == (["a", "b", "fitness"], "problem.toml")
