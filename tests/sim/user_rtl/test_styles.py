"""Whole designs as students write them: each passes, its bugs are named, and `--init` drafts its bench file."""

import shutil
import tomllib
from pathlib import Path

import pytest

from fxpso import FxpsoError
from fxpso_sim import BenchFile, check, draft_bench

FOLDER = Path(__file__).parent / "styles"
SOURCES = {path.stem: path.name for path in sorted(FOLDER.iterdir()) if path.suffix != ".toml"}
EDITS = tomllib.loads((FOLDER / "edits.toml").read_text())


def style(case, edit=None):
    """Copies a design to the working folder, edits it, and gives its bench file."""
    name = case.partition(":")[0]
    text = (FOLDER / SOURCES[name]).read_text()
    assert not edit or text.count(edit["old"]) == 1
    Path(SOURCES[name]).write_text(text.replace(edit["old"], edit["new"]) if edit else text)
    return Path(shutil.copy(FOLDER / f"{name}.toml", "."))


@pytest.mark.parametrize("name", SOURCES)
@pytest.mark.every(3)
def test_a_sound_design_passes(name):
    result = check(style(name), trials=1)
    assert result.passed, result
    assert result.compared > 500


@pytest.mark.full
@pytest.mark.parametrize("name", SOURCES)
def test_no_false_alarm_in_many_trials(name):
    result = check(style(name), trials=6, seed=3)
    assert result.passed, result
    assert not any("weaker" in note or "stuck" in note for note in result.notes)


@pytest.mark.parametrize("case", EDITS["variant"])
@pytest.mark.every(4)
def test_a_sound_variant_passes(case):
    assert check(style(case, EDITS["variant"][case]), trials=1).passed


@pytest.mark.parametrize("case", EDITS["bug"])
@pytest.mark.every(8)
def test_a_bug_is_named(case):
    bug = EDITS["bug"][case]
    result = check(style(case, bug))
    assert not result.passed
    assert not bug["says"] or bug["says"] in result.diagnosis.explanation, result.diagnosis


@pytest.mark.parametrize("case", EDITS["doubt"])
@pytest.mark.every(2)
def test_what_may_be_meant_gets_a_note(case):
    result = check(style(case, EDITS["doubt"][case]), trials=2)
    assert result.passed
    assert any(EDITS["doubt"][case]["says"] in note for note in result.notes), result.notes


def test_a_search_that_stops_gets_a_note():
    assert any("The search stopped" in note for note in check(style("dawdler"), landscape="rough").notes)


@pytest.mark.parametrize("name", ["student", "grid", "ring", "keeper", "ledger", "fixer", "veteran", "cells"])
@pytest.mark.every(8)
def test_the_draft_has_the_designs_arithmetic(name):
    meant = BenchFile(style(name)).sections
    draft = BenchFile(draft_bench([SOURCES[name]]), {"swarm.ties": meant.swarm.ties} if meant.swarm else {})
    assert draft.sections.state.keys() >= meant.state.keys() - {"g_fitness"}
    assert not meant.update or draft.sections.update == meant.update
    assert check(draft, trials=1).passed


@pytest.mark.full
@pytest.mark.parametrize("name", ["chorus", "conveyor", "dawdler"])
def test_the_draft_finds_flat_vectors_pipelines_and_fine_velocities(name):
    meant, found = BenchFile(style(name)).sections.state, BenchFile(draft_bench([SOURCES[name]])).sections.state
    assert [found[role] for role in "xvpg"] == [meant[role] for role in "xvpg"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"state.p.name": "pos"}, "state.p names the same signals as state.x"),
        ({"state.g.format": "s12/4"}, "state.g.format .* expected 0 fraction bits"),
        ({"update.w_rounding": "ceiling", "update.round_each_term": False}, "w_rounding needs round_each_term"),
    ],
)
def test_a_slip_in_the_bench_file_is_not_blamed_on_the_design(changes, message):
    with pytest.raises(FxpsoError, match=message):
        check(BenchFile(style("grid"), changes))


def test_a_plant_may_give_a_number_of_any_size():
    Path("plant.py").write_text("def cost(a, b): return 10**400 * (a > b)")
    assert check(BenchFile(style("grid"), {"plant.function": "plant.py:cost"}), landscape="function").passed
