"""`minimize`: from a Python function to its best point in one call, in the manner of SciPy."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fxpso.api.running import run
from fxpso.design.design import Design, reading_notes, traced_design
from fxpso.design.expand import elements_of, expand
from fxpso.design.python_bounds import pairs_of
from fxpso.design.python_constraints import as_args
from fxpso.design.python_problem import PythonProblem, in_users_terms
from fxpso.design.schema import Swarm
from fxpso.errors import FxpsoError, choices, shown
from fxpso.formula.tracing.tracer import UserFunction
from fxpso.results.minimize_result import MinimizeResult
from fxpso.results.run_result import RunResult

# SciPy's, pyswarms' and pyswarm's names for keys of a design.
_OTHER_NAMES = {
    **dict.fromkeys(("maxiter", "iters"), "swarm.iterations"),
    **dict.fromkeys(("maxfev", "maxfun"), "swarm.evaluations"),
    **dict.fromkeys(("n_particles", "swarmsize"), "swarm.particles"),
    "w": "swarm.inertia",
    "bits": "arithmetic.bits",
    "tolerance": "problem.tolerance",
}


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    kwargs: Mapping[str, Any] | None = None,
    constraints: Any = (),
    integrality: Any = None,
    x0: Any = None,
    seed: int | None = 0,
    trials: int = 1,
    fixed: bool = True,
    options: Mapping[str, Any] | None = None,
    **more: Any,
) -> MinimizeResult:
    """Find the least value of a Python function, with the arithmetic that the hardware would use.

    It gives a `RuntimeWarning` if the arithmetic spoils the answer, if the point is infeasible, or if the problem may
    not have been read as you meant it. The result's `design` leads on to `fxpso_hdl.generate` and `fxpso_sim.verify`.

    Args:
        fun: The objective, as `fun(x, *args, **kwargs)`. `x` is one point, or a swarm with a row for each particle.
        bounds: A list of (min, max) pairs, two arrays of minima and maxima, a `scipy.optimize.Bounds`, or a mapping
            from names to pairs.
        args: Further arguments of `fun`.
        kwargs: Its keyword arguments.
        constraints: One constraint or a list. A function returns comparisons that must hold, or values that must not
            exceed 0. SciPy's dictionaries, `LinearConstraint` and `NonlinearConstraint` mean what they do there.
        integrality: Whether each variable is a whole number.
        x0: A point at which one particle starts.
        seed: The seed of the random numbers. None means 0, so a call always repeats.
        trials: How many independent searches to run. The best one gives the result.
        fixed: Whether to use the hardware's arithmetic. False uses float64.
        options: Keys of [swarm], such as `particles`, or dotted keys of any section, such as `"arithmetic.bits"`.
            `maxiter`, `maxfev`, `bits` and `tolerance` are understood too.
        **more: More `options`, given by name, as in `maxiter=200`.
    """
    objective = UserFunction(fun, as_args(args), kwargs or {})
    try:
        sections = _sections(options, more)
        if x0 is not None and not isinstance(bounds, Mapping):
            pairs, _ = pairs_of(bounds)
            # As in SciPy, one pair of bounds serves for every element of x0.
            bounds = pairs * np.size(x0) if len(pairs) == 1 else bounds
        design, problem = traced_design(objective, bounds, False, constraints, integrality, sections)
        if x0 is not None:
            design = design.replace({"swarm.start": [_start(design, x0)]})
        result = run(design, trials=trials, seed=0 if seed is None else seed, fixed=fixed)
    except FxpsoError as error:
        raise in_users_terms(error, objective.name) from None
    found = _result(design, result, problem)
    # A list of tuples is what SciPy takes, so here its other reading needs no warning, unless it fixes a variable.
    is_usual = isinstance(bounds, list) and isinstance(bounds[0], tuple)
    is_usual = is_usual and all(low < high for low, high in pairs_of(bounds)[0])
    doubts = [note for note in reading_notes(design) if not (is_usual and note == pairs_of(bounds)[1])]
    for text in doubts if found.success else [found.message, *doubts]:
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return found


def _sections(options: Mapping[str, Any] | None, more: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(options, Mapping | None):
        raise FxpsoError(f"options = {shown(options)}: expected a mapping such as {{'maxiter': 200}}")
    names = {key: f"swarm.{key}" for key in Swarm.model_fields} | _OTHER_NAMES
    sections: dict[str, Any] = {}
    for key, value in {**(options or {}), **more}.items():
        section, _, leaf = names.get(key, str(key)).partition(".")
        if section not in Design.model_fields or section == "variables" or not leaf:
            raise FxpsoError(f"there is no option {shown(key)}: {choices(str(key), reversed(names))}")
        sections.setdefault(section, {})[leaf] = value
    return sections


def _start(design: Design, x0: Any) -> dict[str, Any]:
    if isinstance(x0, Mapping):
        return dict(x0)
    values, size = np.ravel(x0).tolist(), len(expand(design).variables)
    if len(values) != size:
        raise FxpsoError(f"x0 = {shown(x0)}: expected {size} values, one for each variable")
    remaining = iter(values)
    return {
        name: [next(remaining) for _ in elements] if elements else next(remaining)
        for name, elements in elements_of(design).items()
    }


def _result(design: Design, result: RunResult, problem: PythonProblem) -> MinimizeResult:
    best, evaluations = result.best_trial, int(result.evaluations.sum())
    if best is None:
        x, value, iterations, worst = np.full(result.x.shape[-1], np.nan), np.nan, int(result.iterations.max()), np.nan
        faults = ["No point was found."]
    else:
        solution = best.solutions[0]
        x, value, iterations = np.array(list(solution.x.values())), solution.objective, solution.iterations
        worst = float(expand(design).graph.assess(x[:, None])[1].max(initial=0))
        faults = [] if solution.feasible else [f"The point is infeasible: it misses a constraint by {worst:.3g}."]
        # A swarm finds the small branches that the check's own points miss.
        if fault := problem.fault_at(x):
            faults.append(f"The answer cannot be trusted: {fault}.")
    if not result.accurate:
        faults.append("The arithmetic spoils the answer.")
    message = "\n".join([" ".join(faults), *result.notes]) if faults else f"The search ran {iterations:,} iterations."
    return MinimizeResult(
        x=x,
        fun=value,
        success=not faults,
        message=message,
        nfev=evaluations,
        nit=iterations,
        maxcv=worst,
        design=design,
        run=result,
    )
