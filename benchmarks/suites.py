"""The problems of the quality benchmark, each with its optimum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import fxpso
from fxpso.formula.tracing.symbols import vector_of

# g20 and g22 are left out as is usual, and pymoo writes g12 and g17 with branches, which cannot be traced.
_CEC_2006 = [n for n in range(1, 25) if n not in (12, 17, 20, 22)]
_BAND = 1e-4

# Each has its minimum of 0 at z = 0, and is searched within ± its bound.
_FUNCTIONS = {
    "ellipsoid": (5, "sum(10**(4*i/(len(z) - 1))*z[i]**2 for i in range(len(z)))"),
    "rosenbrock": (5, "sum(100*(z[i + 1] + 1 - (z[i] + 1)**2)**2 + z[i]**2 for i in range(len(z) - 1))"),
    "rastrigin": (5, "sum(a**2 + 10 - 10*cos(2*pi*a) for a in z)"),
    "ackley": (32, "20 + e - 20*exp(-0.2*sqrt(sum(a**2 for a in z)/len(z))) - exp(sum(cos(2*pi*a) for a in z)/len(z))"),
    "griewank": (600, "1 + sum(a**2 for a in z)/4000 - prod(cos(z[i]/sqrt(i + 1)) for i in range(len(z)))"),
}


@dataclass(frozen=True)
class Problem:
    """A trial succeeds if it finds a feasible point at or under `goal`."""

    suite: str
    name: str
    design: fxpso.Design
    goal: float


def _from_pymoo(name: str) -> Problem:
    from pymoo.problems import get_problem

    problem = get_problem(name)

    def output(key: str, change: Callable[[Any], Any] = lambda value: value) -> Callable[..., Any]:
        def function(*x: Any) -> list[Any]:
            outputs: dict[str, Any] = {}
            problem._evaluate((np.array(x) if isinstance(x[0], float) else vector_of(x))[None], outputs)
            return [change(value) for value in np.ravel(outputs[key])]

        return function

    constraints = [output("G")] * bool(problem.n_ieq_constr)
    constraints += [output("H", lambda value: abs(value) - _BAND)] * bool(problem.n_eq_constr)
    box = {f"x{k}": (float(problem.xl[k]), float(problem.xu[k])) for k in range(problem.n_var)}
    design = fxpso.Design.from_function(lambda *x: output("F")(*x)[0], box, constraints=constraints)
    best = float(np.ravel(problem.pareto_front())[0])
    return Problem("CEC 2006", name, design, best + 1e-4 * max(1, abs(best)))


def _moved(name: str, variables: int, rotated: bool) -> Problem:
    (bound, formula), random = _FUNCTIONS[name], np.random.default_rng(variables)
    shift = random.uniform(-0.6 * bound, 0.6 * bound, variables).round(3)
    z = [f"(x[{k}] - {shift[k]})" for k in range(variables)]
    if rotated:
        rotation = np.linalg.qr(random.normal(size=(variables, variables)))[0].round(4)
        z = [" + ".join(f"{weight}*{term}" for weight, term in zip(row, z, strict=True)) for row in rotation]
    terms = {f"z{k}": text for k, text in enumerate(z)}
    vector = f"[{', '.join(terms)}]"
    formula = formula.replace("len(z)", str(variables)).replace("z[", f"{vector}[").replace(" in z", f" in {vector}")
    box = {"x": {"min": -bound, "max": bound, "count": variables}}
    design = fxpso.Design.from_dict({"problem": {"minimize": formula}, "variables": box, "terms": terms})
    return Problem("Shifted and rotated" if rotated else "Shifted", f"{name}, {variables}", design, 0.01)


def problems() -> Iterator[Problem]:
    yield from (_from_pymoo(f"g{n}") for n in _CEC_2006)
    yield from (_moved(name, size, rotated) for rotated in (False, True) for name in _FUNCTIONS for size in (5, 15))
