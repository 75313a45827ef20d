"""An algorithm is one record, and nothing else knows its name."""

import ast
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso.design.schema import KNOWN_ALGORITHMS
from fxpso.plan import algorithms
from fxpso.plan.parts import PARTS
from helpers import ROOT, assert_verified, design

DEFAULTS = ("DEFAULT_ALGORITHM", "CANONICAL_ALGORITHM")
PRESET = """
from fxpso.plan.algorithms.record import Algorithm
from fxpso.plan.options import Options
from fxpso.plan.parts import ADAPTIVE_INERTIA, NESTING, PENALTY_WEIGHT, UNIFIED
from fxpso.plan.parts import DIFFERENCES, NICHING, RESTARTS, TOLERANCE

def _defaults(problem):
    return Options(particles=9, iterations=60, inertia=(0.8, 0.5), c1=1.5, c2=1.6, wall="reflect", unification=0.5)

NEW = Algorithm(name="{name}", parts=({parts}), defaults=_defaults)
"""


@pytest.fixture
def add_preset(monkeypatch):
    """Drops one file into a folder that extends plan/algorithms/."""
    folder = Path("presets").absolute()
    folder.mkdir()
    monkeypatch.setattr(algorithms, "__path__", [*algorithms.__path__, str(folder)])

    def add(name, parts):
        (folder / "newcomer.py").write_text(PRESET.format(name=name, parts=parts))
        algorithms.register_algorithms()

    with mock.patch.dict(algorithms.ALGORITHMS), mock.patch.dict(KNOWN_ALGORITHMS):
        yield add
    sys.modules.pop(f"{algorithms.__name__}.newcomer", None)


def bowl(algorithm, **swarm):
    """The minimum is 0, at x = 1 and n = 4."""
    variables = {"x": (-2, 3), "n": (1, 9, 1)}
    sections = {"swarm": {"algorithm": algorithm, **swarm}, "arithmetic": {"bits": 20}}
    return design("(x - 1)**2 + (n - 4)**2", variables, constraints=["x + n <= 5.5"], **sections)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("unified-adaptive", "UNIFIED, ADAPTIVE_INERTIA"),
        ("unified-penalty", "UNIFIED, PENALTY_WEIGHT"),
        ("star-differences", "DIFFERENCES,"),
        ("unified-restarts", "UNIFIED, TOLERANCE, RESTARTS"),
        pytest.param("plain-niching", "NICHING,", marks=pytest.mark.full),
        pytest.param("plain", "", marks=pytest.mark.full),
        pytest.param("nested", "NESTING,", marks=pytest.mark.full),
    ],
)
@pytest.mark.every(2)
def test_a_preset_takes_one_file(add_preset, name, parts):
    with pytest.raises(fxpso.FxpsoError, match="unknown option"):
        bowl(name)
    add_preset(name, parts)
    plan = plan_of(bowl(name))
    assert (plan.particles, plan.update.c2) == (9, 1.6)
    assert plan.niching or plan.stages[0].iterations == 60
    built = (plan.nesting, plan.update.blend, plan.update.adaptive, plan.weighting, plan.update.differences)
    built += (plan.stages[0].tolerance, plan.stages[0].idle_limit and not plan.niching, plan.niching)
    assert [bool(constants) for constants in built] == [part.name.upper() in parts for part in PARTS]
    for fixed in (False, True):
        assert np.mean(fxpso.run(bowl(name), trials=50, fixed=fixed).objective[:, 0] < 0.01) >= 0.9
    assert_verified(bowl(name, iterations=8))
    if plan.keeps_answer:
        assert_verified(bowl(name, evaluations=900).replace({"hardware.shape": "serial", "arithmetic.bits": 9}))


def test_float_and_the_model_combine_parts_alike(add_preset):
    """They share their draws, so they stay together for the first moves."""
    add_preset("both", "UNIFIED, ADAPTIVE_INERTIA")
    sections = {"swarm": {"algorithm": "both", "iterations": 4}, "arithmetic": {"bits": 32, "coefficient_bits": 16}}
    made = design("x**2 + 3*y**2", {"x": (-2, 3), "y": (-2, 3)}, **sections)
    real, fixed = (fxpso.run(made, trials=50, fixed=fixed).x for fixed in (False, True))
    assert np.mean(np.abs(real - fixed).max(axis=(1, 2)) < 1e-3) >= 0.9


@pytest.mark.parametrize(
    ("name", "parts", "message"),
    [
        ("new", "UNIFIED, NESTING", "new: nesting cannot be combined with unified, because"),
        ("New_One", "", "small letters, digits and hyphens"),
        ("upso", "", "another algorithm is already called upso"),
    ],
)
def test_a_faulty_record_fails_at_import(add_preset, name, parts, message):
    with pytest.raises((ValueError, ImportError), match=message):
        add_preset(name, parts)


def test_an_unknown_name_is_refused_at_load_time():
    with pytest.raises(
        fxpso.FxpsoError, match=r"swarm.algorithm = 'ga': .* Allowed: hybrid, pso, ndpso, upso, hlpso, penalty"
    ):
        fxpso.load("himmelblau", {"swarm.algorithm": "ga"})


@pytest.mark.parametrize(
    ("name", "message"),
    [("penalty", '"penalty" evaluates between allowed values'), ("ndpso", "ndpso needs swarm.solutions")],
)
def test_a_record_refuses_an_external_objective_at_load_time(name, message):
    with pytest.raises(fxpso.FxpsoError, match=message):
        design("external", {"x": (0, 1)}, swarm={"algorithm": name})


def name_uses(source):
    """The lines that spell an algorithm's name, or that compare `.algorithm` or a ranking's kind with anything."""
    lines, found = source.splitlines(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Constant) and node.value in list(algorithms.ALGORITHMS):
            line = lines[node.lineno - 1]
            # "penalty" is a rule for constraints too.
            if not (node.value == "penalty" and "rule" in line.lower()) and not line.startswith(DEFAULTS):
                found.add(line.strip())
        if isinstance(node, ast.Compare | ast.Match):
            sides = [node.subject] if isinstance(node, ast.Match) else [node.left, *node.comparators]
            if any(ast.unparse(side).endswith((".algorithm", "algorithm.name", "ranking.kind")) for side in sides):
                found.add(lines[node.lineno - 1].strip())
    return found


def test_nothing_outside_a_record_compares_a_name():
    files = [path for top in ("model", "sim") for path in (ROOT / top).rglob("*.py")]
    checked = [
        path
        for path in files
        if path.parent.name not in ("algorithms", "papers") and path.parts[-2:] != ("plan", "ranking.py")
    ]
    assert len(checked) > 100
    assert {path.name: uses for path in checked if (uses := name_uses(path.read_text("utf-8")))} == {}


@pytest.mark.parametrize(
    "source",
    ["design.swarm.algorithm == other", 'NAMES = ("upso",)', 'name != "penalty"', "plan.ranking.kind in kinds"],
)
def test_a_planted_name_is_seen(source):
    assert name_uses(source) == {source}


@pytest.mark.parametrize("folder", ["reference", "swarm"])
def test_a_part_has_the_same_file_name_on_each_side(folder):
    names = {"update", "bests", "rank", "ring", *(part.name for part in PARTS)}
    assert names - {path.stem for path in (ROOT / "model/fxpso" / folder).glob("*.py")} == set()
