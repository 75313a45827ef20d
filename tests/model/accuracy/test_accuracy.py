import shlex

import pytest

import fxpso
from fxpso.accuracy.evidence import evidence_of
from fxpso.defaults.planning import plan_of
from fxpso.design.reading import parse_setting
from helpers import ROOT, design

# Each has a known least value. They are pinned, so their formats stay one word length for the whole box.
SPOILT = {
    "compound interest": ("(p*exp(30*r) - 200)**2 + (p - 50)**2", {"p": (0, 100), "r": (0, 1.5)}, 0),
    "a far horizon": ("(x - 0.75)**2 + (y + 2.5)**2", {"x": (-1e11, 1e11), "y": (-1e11, 1e11)}, 0),
    "a pole in a corner": ("(x - 2)**2 + (y - 1)**2/(x*y)**3", {"x": (1e-4, 5), "y": (1e-4, 5)}, 0),
    "a tiny optimum": ("(1e9*x - 3)**2", {"x": (0, 1)}, 0),
}


def spoilt(name, **sections):
    return design(*SPOILT[name][:2], version=1, swarm={"iterations": 500}, **sections)


def remedied(made, warning):
    words = shlex.split(warning.rpartition("in the same trials: ")[2])
    assert set(words[::2]) == {"--set"}
    return made.replace(dict(map(parse_setting, words[1::2])))


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.full] * (name == "compound interest")) for name in SPOILT]
)
def test_a_spoilt_answer_is_reported_with_a_remedy_that_works(name):
    made, least = spoilt(name), SPOILT[name][2]
    result = fxpso.run(made, trials=20, seed=7)
    assert sorted(result.objective[:, 0])[10] > least + 0.01
    assert not result.accurate
    assert result.to_dict()["accurate"] is False
    assert result.notes[0].startswith("The arithmetic spoils the answer.")
    mended = fxpso.run(remedied(made, result.notes[0]), trials=20, seed=7)
    assert mended.accurate
    assert sorted(mended.objective[:, 0])[10] < least + 0.002


@pytest.mark.parametrize(
    ("formats", "fault"),
    [
        ({"bowl": "u12/0"}, "`bowl`: u12/0 has steps of 1,"),
        ({"y": "s4/0"}, "`y`: s4/0 has steps of 1,"),
        ({"lift": "u8/8"}, "`lift`: u8/8 covers"),
    ],
)
def test_the_node_at_fault_is_named(formats, fault):
    terms = {"bowl": "(x - 1.3)**2", "lift": "y*y"}
    made = design("3*bowl + (lift - 6.25)**2", {"x": (-5, 5), "y": (0, 5)}, terms=terms, formats=formats)
    warning = fxpso.run(made).notes[0]
    assert fault in warning
    assert remedied(made, warning).formats == {}


def test_a_constraint_that_rounds_away_every_feasible_point_is_reported():
    made = design("x + y", {"x": (0, 9), "y": (0, 9)}, constraints=["abs(x*y - 7.3) <= 0.05"], arithmetic={"bits": 8})
    result = fxpso.run(made)
    assert not result.accurate
    assert "found a feasible answer" in result.notes[0]
    assert fxpso.run(remedied(made, result.notes[0]), trials=20).feasible.mean() > 0.9


def test_a_poor_search_is_not_blamed_on_the_arithmetic():
    result = fxpso.run(fxpso.load("rastrigin", {"constants.n": 12, "swarm.iterations": 8}), trials=10)
    assert result.objective.min() > 10
    assert result.accurate
    assert result.notes == ()


def test_a_float_run_is_accurate():
    assert fxpso.run(spoilt("compound interest"), fixed=False).accurate


@pytest.mark.parametrize("formula", ["1e8*((x - 0.3)**2 + (y - 1)**2)", "1e-9*((x - 0.3)**2 + y**2)", "max(x + y, 1)"])
def test_steep_flat_and_level_objectives_get_formats_that_serve(formula):
    assert fxpso.run(design(formula, {"x": (-4, 4), "y": (-4, 4)})).accurate


@pytest.mark.parametrize("bowl", ["(x - 1)**2", "max(abs(x - 1) - 0.5, 0)"])
def test_a_worse_corner_changes_no_margin_and_no_threshold(bowl):
    """The wall is 0 wherever x is under 6."""

    def made(height, **sections):
        return plan_of(design(f"{bowl} + {height}*max(x - 6, 0)**2", {"x": (-8, 8)}, **sections))

    mild, steep = (evidence_of(made(height), 0).margin for height in ("1", "1e30"))
    assert 0 < steep < 1e-3
    assert steep == pytest.approx(mild, rel=0.9)
    assert made("1e12", swarm={"algorithm": "ndpso", "coarse_points": 64}).nesting.threshold.value < 2


@pytest.mark.parametrize("formula", ["x*x + y*y", "3*x + 2*y"])
def test_an_optimum_of_0_on_a_bound_gets_no_warning(formula):
    assert fxpso.run(design(formula, {"x": (0, 100), "y": (0, 100)}, version=1)).accurate


@pytest.mark.parametrize(
    ("formula", "variables", "sections"),
    [
        ("-1/sqrt((1 - w*w)**2 + (1e-8*w)**2)", {"w": (0, 10)}, {"arithmetic": {"bits": 40}}),
        ("1e6 + (a*exp(b*12) - 22)**2 + (a - 2)**2", {"a": (0, 10), "b": (0, 2)}, {}),
        ("(x - 1.3)**2 + y**2", {"x": (-5, 5), "y": (-5, 5)}, {"arithmetic": {"bits": 16}, "swarm": {"target": 1e-9}}),
        ("(x - 1.234)**2 + (y - 1.234)**2", {"x": (-2e8, 2e8), "y": (-2e8, 2e8)}, {"arithmetic": {"bits": 64}}),
        ("-exp(-((x - 61)**2 + (y - 33)**2)/0.1)", {"x": (0, 100), "y": (0, 100)}, {"arithmetic": {"bits": 32}}),
    ],
    ids=["a sharp peak", "an offset", "a target", "a long word", "trials that do find it"],
)
def test_nothing_excuses_a_loss(formula, variables, sections):
    assert not fxpso.run(design(formula, variables, version=1, **sections)).accurate


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_a_node_that_overflows_on_the_way_is_named(overflow):
    sections = {"formats": {"objective": "u12/10"}, "arithmetic": {"overflow": overflow}}
    made = design("(x - 3)**2 + (y - 3)**2", {"x": (-500, 500), "y": (-500, 500)}, **sections)
    warning = fxpso.run(made).notes[0]
    assert "`objective`: u12/10 covers" in warning
    assert fxpso.run(remedied(made, warning)).accurate


def test_negative_readings_in_an_unsigned_format_are_reported():
    made = design("external", {"x": (-4, 4)}, swarm={"iterations": 20}, external={"format": "u16/8"})
    assert "saturates" in fxpso.run(made, plant=lambda x: x * x - 10).notes[0]
    assert fxpso.run(made, plant=lambda x: x * x).accurate


DESIGNS = [*fxpso.builtin_designs(), *(p for p in ROOT.glob("examples/**/*.toml") if p.parent.name != "units")]


@pytest.mark.parametrize("source", DESIGNS, ids=lambda source: getattr(source, "stem", source))
def test_no_design_that_we_ship_gets_a_warning(source):
    from fxpso_sim.tools.user_code import load_function

    plants = {"gains": "loop.py:step_error", "tracker": "panel.py:power"}
    plant = plants.get(getattr(source, "stem", ""))
    result = fxpso.run(fxpso.load(source), plant=plant and load_function("plant", f"{source.parent}/{plant}"))
    assert result.accurate, result.notes


@pytest.mark.parametrize(
    ("plant", "fault"),
    [
        (lambda x: 1e-4 * (x - 1) ** 2, "between a usual reading and the best"),
        (lambda x: (x - 1) ** 2 * 900 - 5000, "saturates"),
        (lambda x: (x - 1) ** 2, None),
    ],
)
def test_readings_that_the_external_format_loses_are_reported(plant, fault):
    made = design("external", {"x": (-4, 4)}, swarm={"iterations": 20})
    swarm = fxpso.AskTell(made)
    while not swarm.done:
        swarm.tell(plant(**point) for point in swarm.ask())
    for result in (fxpso.run(made, plant=plant), swarm.result()):
        assert result.accurate == (fault is None)
        assert fault is None or fault in result.notes[0]
