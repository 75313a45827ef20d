"""Default formats, on problems with known optima."""

import numpy as np
import pytest

import fxpso
from fxpso.defaults import planning, search
from fxpso.defaults.needs import Need
from fxpso.defaults.planning import plan_of
from fxpso.fixed.format import FloatFormat
from helpers import design

# The formula, its variables, and an objective that only the neighbourhood of its optimum, 0, reaches.
WIDE = {
    "interest": ("(p*exp(30*r) - 200)**2 + (p - 50)**2", {"p": (0, 100), "r": (0, 1.5)}, 1e-3),
    "far bounds": ("(x - 0.75)**2 + (y + 2.5)**2", {"x": (-1e7, 1e7), "y": (-1e7, 1e7)}, 1e-4),
    "a pole": ("(x - 2)**2 + (y - 1)**2/(x*y)**3", {"x": (1e-4, 5), "y": (1e-4, 5)}, 1e-5),
    "a tiny optimum": ("(1e9*x - 3)**2", {"x": (0, 1)}, 1e-3),
    "a huge exponent": ("(1/(1 + exp(900*(x - y))) - 0.25)**2 + (y - 1)**2", {"x": (0, 1.1), "y": (0, 2)}, 0.07),
    "a tiny exponential": ("(x - 1)**2 + exp(-400 - x*x)", {"x": (-3, 3)}, 1e-6),
    "a narrow peak": ("-exp(-((x - 61)**2 + (y - 33)**2)/0.1)", {"x": (0, 100), "y": (0, 100)}, -0.99),
    "an overflow": ("exp(y)/x + (x - 2)**2", {"x": (1, 3), "y": (0, 10000)}, 0.5),
    "an offset": ("1e9 + (x - 1)**2 + (y - 2)**2", {"x": (-5, 5), "y": (-5, 5)}, 1e9 + 1e-4),
}
EASY = {
    "a bowl": ("(x - 1)**2 + 3*(y + 0.5)**2", []),
    "a flat bowl": ("(x - 1)**4 + (y - 2)**4", []),
    "waves": ("sin(3*x)*cos(y) + 0.1*x*x + sqrt(1 + y*y)", []),
    "a constraint": ("x*x + y/(2 + x*x)", ["x*y >= 1"]),
}
BOX = {"x": (-4, 4), "y": (-4, 4)}


def floats_in(made):
    evaluator = plan_of(made).evaluator
    return [isinstance(evaluator.nodes[node].format, FloatFormat) for node in evaluator.operations.values()]


@pytest.mark.parametrize("name", WIDE)
def test_a_wide_ranging_problem_is_solved_as_often_as_in_float(name):
    made, good = design(*WIDE[name][:2]), WIDE[name][2]
    fixed, real = (fxpso.run(made, trials=60, seed=3, fixed=fixed) for fixed in (True, False))
    assert np.mean(fixed.objective < good) >= np.mean(real.objective < good) - 0.15 > 0.3
    assert fixed.notes == () or all("undefined" in note or "pole" in note for note in fixed.notes)


@pytest.mark.parametrize("name", EASY)
def test_an_easy_problem_stays_fixed_and_takes_fewer_bits_than_one_word_length(name):
    made, pinned = (design(EASY[name][0], BOX, constraints=EASY[name][1], version=version) for version in (2, 1))
    assert not any(floats_in(made))
    products = [
        sum(np.prod([nodes[a].format.bits for a in node.operands]) for node in nodes if node.op == "mul")
        for nodes in (plan_of(one).evaluator.nodes for one in (made, pinned))
    ]
    assert products[0] < products[1]
    assert fxpso.run(made).accurate


def test_the_kind_of_number_can_be_asked_for():
    assert any(floats_in(design(*WIDE["interest"][:2])))
    assert not any(floats_in(design(*WIDE["interest"][:2], arithmetic={"numbers": "fixed"})))
    made = design(EASY["waves"][0], BOX, arithmetic={"numbers": "float"})
    assert isinstance(plan_of(made).fitness, FloatFormat)
    assert fxpso.run(made).accurate


def test_a_stated_format_is_kept_and_only_its_overflows_are_counted():
    made = design("t + (y - 1)**4", BOX, terms={"t": "(x - 1)**2"}, formats={"t": "u20/18"}, version=2)
    assert "u20/18" in {str(node.format) for node in plan_of(made).evaluator.nodes}
    assert fxpso.run(made).trials[0].overflows > 0
    assert fxpso.run(design(*WIDE["a huge exponent"][:2])).trials[0].overflows == 0


def test_neither_the_hardware_nor_the_size_of_the_swarm_changes_a_format():
    made = design(EASY["waves"][0], BOX)
    other = made.replace({"hardware.pipeline": 3, "swarm.particles": 7, "swarm.iterations": 3})
    assert plan_of(made).evaluator == plan_of(other).evaluator


def test_an_equality_on_a_large_value_keeps_its_band_open():
    made = design("r*r + r*h", {"r": (1, 200), "h": (1, 500)}, constraints=["pi*r*r*h == 410000"])
    made = made.replace({"swarm.algorithm": "pso"})
    fixed, real = (fxpso.run(made, trials=20, fixed=fixed) for fixed in (True, False))
    assert fixed.feasible.mean() >= real.feasible.mean() - 0.15 > 0.5
    assert fixed.notes == ()


def test_a_target_is_resolved():
    assert (fxpso.run(design(EASY["a bowl"][0], BOX, swarm={"target": 1e-13}), trials=20).objective < 2e-13).all()


def test_whole_numbers_stay_exact_so_a_boundary_is_feasible():
    made = design("1000*a + 999*b", {"a": (0, 900, 1), "b": (0, 900, 1)}, constraints=["a*a + 7*b >= 810000"])
    assert fxpso.run(made, trials=10).objective.min() == min(
        1000 * a + 999 * b for a in range(890, 901) for b in range(901) if a * a + 7 * b >= 810000
    )


def forget():
    planning._plan.cache_clear()
    planning._chosen.cache_clear()
    planning._choice.cache_clear()


@pytest.fixture
def cache(monkeypatch, tmp_path):
    monkeypatch.setenv("FXPSO_CACHE", str(tmp_path / "cache"))
    forget()
    yield tmp_path / "cache"
    forget()


def test_formats_that_fall_short_in_the_short_runs_are_widened(cache, monkeypatch):
    """The planted fault is an analysis that asks for 14 bits too few."""
    made, needs_of = design("((x - 1)**2 + 3*(y + 0.5)**2)*x*x + (x - 1)**2 + (y + 0.5)**2", BOX), search.needs_of
    coarse = lambda *given: [Need(n.step * 2**14, n.digits, n.ranked, n.seen) for n in needs_of(*given)]  # noqa: E731
    monkeypatch.setattr(search, "needs_of", coarse)
    efforts, chooser = [], search.Chooser
    monkeypatch.setattr(search, "Chooser", lambda *given: efforts.append(given[3]) or chooser(*given))
    assert np.median(fxpso.run(made, trials=20).objective) < 1e-5
    assert efforts[-1].extra_bits > 0


def test_the_choice_is_kept_on_disk_and_a_damaged_file_is_made_again(cache, monkeypatch):
    made, calls, choose = design(*WIDE["interest"][:2]), [], planning.choose_formats
    monkeypatch.setattr(planning, "choose_formats", lambda *a, **k: calls.append(1) or choose(*a, **k))
    first = plan_of(made).evaluator
    (file,) = cache.rglob("*.json")
    for damage, expected in ((None, 1), ("", 2), ("[3]", 3), ('{"0": "what"}', 4)):
        if damage is not None:
            file.write_text(damage)
        forget()
        assert (plan_of(made).evaluator, len(calls)) == (first, expected)


def test_a_choice_from_another_machine_is_used_as_it_is(cache, monkeypatch):
    made = design(EASY["a bowl"][0], BOX)
    choice, first = planning.choice_of(made), plan_of(made).evaluator
    forget()
    monkeypatch.setattr(planning, "_chosen", None)
    assert plan_of(made, choice).evaluator == first
    monkeypatch.undo()
