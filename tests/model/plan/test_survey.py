import pytest

from fxpso.design.expand import expand
from fxpso.plan.survey import Survey
from helpers import design

BOX = {"x": (-2, 3)}


def minima(formula="t*t", variables=BOX, term="x - 1", **sections):
    return Survey(expand(design(formula, variables, terms={"t": term}, **sections))).minima


@pytest.mark.parametrize(
    "sections", [{"arithmetic": {"bits": 9}}, {"formats": {"t": "s9/4"}}, {"swarm": {"algorithm": "upso"}}]
)
def test_designs_that_pose_one_problem_share_its_survey(sections):
    assert minima(**sections) is minima()


@pytest.mark.parametrize(
    ("changes", "best"),
    [
        ({"term": "x - 2"}, 2),
        ({"goal": "maximize"}, -2),
        ({"constraints": ["x <= 0.5"]}, 0.5),
        ({"variables": {"x": (1.5, 3)}}, 1.5),
        *(({"term": "x - a", "inputs": {"a": {"min": 0, "max": 2, "value": a}}}, a) for a in (0.25, 0.75)),
    ],
)
def test_another_problem_gets_its_own(changes, best):
    minima()
    low, high = changes.get("variables", BOX)["x"]
    assert low + (high - low) * minima(**changes)[0][0, 0] == pytest.approx(best, abs=1e-6)
