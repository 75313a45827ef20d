"""The best points that the papers print, judged on the standard problems."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from fxpso import load
from fxpso.design.expand import expand
from fxpso.plan.lattices import discrete_lattice, is_continuous

# By the paper that prints them: problem, whose result, the point as printed, and its printed objective.
_POINTS: dict[str, list[tuple[str, str, str, float]]] = {
    "ndpso": [
        ("himmelblau", "Sol1", "-2.805118 3.131312", 0),
        ("himmelblau", "Sol2", "3.000000 2.000000", 0),
        ("himmelblau", "Sol3", "-3.779310 -3.283185", 0),
        ("himmelblau", "Sol4", "3.584428 -1.848126", 0),
    ],
    "hlpso": [
        ("spring", "Yu and Liu", "0.05 0.3174254 4.45277066", 0.00512068),
        ("spring", "Belegundu", "0.050000 0.3159 14.25", 0.0128334),
        ("spring", "Arora", "0.053396 0.39918 9.1854", 0.0127303),
        ("spring", "Coello", "0.05148 0.351661 11.632201", 0.0127048),
        ("spring", "Coello and Montes", "0.051989 0.363965 10.890522", 0.012681),
        ("spring", "Coello and Becerra", "0.05 0.317395 14.031795", 0.012721),
        ("spring", "CPSO", "0.051728 0.357644 11.244543", 0.0126747),
        ("spring", "HPSO", "0.051706 0.357126 11.265083", 0.0126652),
        ("welded-beam", "Yu and Liu", "0.18286269 3.80428024 9.5850033 0.18286293", 1.64186603),
        ("welded-beam", "Coello", "0.2088 3.4205 8.9975 0.21", 1.748309),
        ("welded-beam", "Coello and Montes", "0.205986 3.471328 9.020224 0.20648", 1.728226),
        ("welded-beam", "Coello and Becerra", "0.2057 3.4705 9.0366 0.2057", 1.724852),
        ("welded-beam", "CPSO", "0.202369 3.544214 9.04821 0.205723", 1.728024),
        ("welded-beam", "HPSO", "0.20573 3.470489 9.036624 0.20573", 1.724852),
        ("pressure-vessel", "Yu and Liu", "0.78334516 0.38929736 40.58019136 196.41722523", 5901.661278),
        ("pressure-vessel", "Sandgren", "1.125 0.625 47.7 117.701", 8129.8),
        ("pressure-vessel", "Kannan", "1.125 0.625 58.291 43.69", 7198.0428),
        ("pressure-vessel", "Deb", "0.9375 0.5 48.329 112.679", 6410.3811),
        ("pressure-vessel", "Coello", "0.8125 0.4375 40.3239 200", 6288.7445),
        ("pressure-vessel", "Coello and Montes", "0.8125 0.4375 42.0974 176.654", 6059.9463),
        ("pressure-vessel", "CPSO", "0.8125 0.4375 42.0913 176.7465", 6061.0777),
        ("pressure-vessel", "HPSO", "0.8125 0.4375 42.0984 176.6366", 6059.7143),
    ],
    "penalty": [
        ("pressure-vessel", "Kitayama et al.", "0.8125 0.4375 42.37 173.42", 6029.87),
        ("pressure-vessel", "Sandgren, in Kitayama", "1.125 0.625 47.00 117.70", 8129.80),
        ("pressure-vessel", "Qian, in Kitayama", "1.125 0.625 58.31 44.52", 7238.83),
        ("pressure-vessel", "Kannan, in Kitayama", "1.125 0.625 58.29 43.69", 7198.20),
        ("pressure-vessel", "He, in Kitayama", "0.8125 0.4375 42.10 176.64", 6059.71),
    ],
}


@dataclass(frozen=True)
class PublishedPoint:
    """A best point that a paper prints, judged on the standard problem.

    Attributes:
        paper: The name of the algorithm whose paper prints the point.
        problem: The built-in design that the point is meant to solve.
        source: Whose result it is, since the papers also quote other authors.
        x: The point as printed, by variable.
        published: The objective that the paper prints for it.
        objective: The objective that fxpso computes there, in float64.
        worst_constraint: The most by which it exceeds a constraint, which is 0 or less if it meets them all. It is None
            for a problem with no constraints.
        verdict: `"feasible"`, `"infeasible"`, `"off the grid"` or `"feasible within its printed digits"`.
    """

    paper: str
    problem: str
    source: str
    x: dict[str, float]
    published: float
    objective: float
    worst_constraint: float | None
    verdict: str


def published_points(paper: str) -> list[PublishedPoint]:
    return [_judge(paper, *entry) for entry in _POINTS.get(paper, [])]


def _judge(paper: str, name: str, source: str, printed: str, published: float) -> PublishedPoint:
    problem = expand(load(name))
    digits = dict(zip(problem.variables, printed.split(), strict=True))
    free = [is_continuous(variable) for variable in problem.variables.values()]
    off_grid = False
    for key, variable in problem.variables.items():
        if not is_continuous(variable):
            lattice = discrete_lattice(key, variable)
            off_grid |= float(lattice.values(np.array(lattice.nearest(Fraction(digits[key]))))) != float(digits[key])

    x = np.array([[float(text)] for text in digits.values()])
    decimals = max(len(text.partition(".")[2]) for text, is_free in zip(digits.values(), free, strict=True) if is_free)
    objective, constraints = problem.graph.assess(x)
    nudged = problem.graph.assess(x + np.diag(free) * 0.5 * 10.0**-decimals)[1]
    excusable = np.abs(nudged - constraints).sum(axis=1, keepdims=True)
    if (constraints > excusable).any():
        verdict = "infeasible"
    else:
        verdict = (
            "off the grid"
            if off_grid
            else "feasible within its printed digits"
            if (constraints > 0).any()
            else "feasible"
        )
    worst = float(constraints.max()) if constraints.size else None
    point = dict(zip(digits, x[:, 0].tolist(), strict=True))
    return PublishedPoint(
        paper=paper,
        problem=name,
        source=source,
        x=point,
        published=published,
        objective=float(objective[0]),
        worst_constraint=worst,
        verdict=verdict,
    )
