"""`tune`: the cheapest formats that keep a design within a tolerance of float.

One run of a swarm is too dear to spend on one bit of one node. So a *recipe* of a few numbers gives every
format, from the node's sensitivity and the values that it takes at good points, and runs judge recipes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from fxpso import Design, FxpsoError
from fxpso.design.schema import MIN_BITS
from fxpso.files import StrPath, write_atomic
from fxpso.fixed.format import MAX_BITS, Format, bits_for, weight
from fxpso.fixed.rounding import exact
from fxpso.formula.intervals import real_ranges
from fxpso.formula.outputs import MAX_RANKED_BITS
from fxpso.plan.lattices import is_continuous
from fxpso.plan.model import Plan
from fxpso.plan.resolve import plan_of
from fxpso.results import RESULT_VERSION
from fxpso.running import check_trials
from fxpso_sim.study.comparison import Comparison, Study
from fxpso_sim.study.rows import total_bits
from fxpso_sim.study.runner import Progress, Runner
from fxpso_sim.study.scores import costs_of, margin_of, middle, sign_of

# The inputs of one multiplier on most parts, and what one is worth in bits of logic.
MULTIPLIER_BITS, _MULTIPLIER_COST = 18, 18
# Evaluations of a node that one run of the search may take.
_WORK = 900_000_000


@dataclass(frozen=True)
class _Recipe:
    """In octaves: the share of the tolerance that a node's LSB, and a variable's, may use; and how far a
    range reaches past the values at good points. `bits` is the width of whatever has no format."""

    nodes: int = -3
    variables: int = -5
    headroom: int = 6
    bits: int = 16
    snapped: bool = False


@dataclass(frozen=True)
class Tuning:
    """`design` is None if no width meets the tolerance. The medians are of seeds that the search did not use."""

    design: Design | None
    tolerance: float
    total_bits: int | None
    widest_word: int | None
    multipliers: int | None
    uniform_bits: int | None
    uniform_total_bits: int | None
    uniform_multipliers: int | None
    median: float | None
    float_median: float | None
    comparison: Comparison

    @property
    def passed(self) -> bool:
        return self.design is not None

    @property
    def headline(self) -> str:
        if self.design is None:
            return f"No width up to {MAX_BITS} bits keeps the median within {self.tolerance:.3g} of float."
        text = f"{self.total_bits:,} datapath bits, in words of at most {self.widest_word}, keep the median within {self.tolerance:.3g} of float"
        if self.total_bits and self.uniform_total_bits:
            saved = 1 - self.total_bits / self.uniform_total_bits
            text += f": {saved:.0%} fewer than the {self.uniform_total_bits:,} of {self.uniform_bits} bits throughout"
        return text + "."

    def to_dict(self) -> dict[str, Any]:
        figures = {key: value for key, value in vars(self).items() if key not in ("design", "comparison")}
        return {"version": RESULT_VERSION, "passed": self.passed, **figures, "compare": self.comparison.to_dict()}

    def write(self, path: StrPath, original: str = "") -> Path:
        """Write the tuned design. Given the text that it was loaded from, its comments and layout are kept."""
        if self.design is None:
            raise FxpsoError(self.headline)
        document = tomlkit.parse(original)
        _merge(document, Design.from_dict(document.unwrap()).to_dict() if original else {}, self.design.to_dict())
        return write_atomic(Path(path), tomlkit.dumps(document))


def _merge(document: Any, before: dict[str, Any], after: dict[str, Any]) -> None:
    """Touch only the keys that differ."""
    for key in before.keys() - after.keys():
        document.pop(key, None)
    for key, value in after.items():
        if isinstance(value, dict) and isinstance(document.get(key), dict):
            _merge(document[key], before.get(key, {}), value)
        elif before.get(key) != value:
            document[key] = value


def multipliers(plan: Plan) -> int:
    """The 18 × 18 multipliers that the evaluator's products of two variables take."""
    nodes, count = plan.evaluator.nodes, 0
    for node in nodes:
        factors = [nodes[a] for a in node.operands]
        if node.op == "mul" and all(one.op != "constant" for one in factors):
            count += math.prod(math.ceil(one.format.bits / MULTIPLIER_BITS) for one in factors)
    return count


def _cost(design: Design) -> int:
    return total_bits(plan_of(design)) + _MULTIPLIER_COST * multipliers(plan_of(design))


def _covering(low: float, high: float, fraction: int, widest: int) -> Format:
    """At least two bits, giving up fraction bits if it would be wider than `widest`."""
    ends = math.floor(Fraction(low) / weight(fraction)), math.ceil(Fraction(high) / weight(fraction))
    if bits_for(*ends) > widest:
        return _covering(low, high, fraction - 1, widest)
    return Format(ends[0] < 0, max(2, bits_for(*ends)), fraction)


def _exact_fraction(values: list[Fraction]) -> int:
    """The fraction bits that hold these without rounding; many, if none do."""
    return next((bits for bits in range(-64, 64) if all((one / weight(bits)).denominator == 1 for one in values)), 400)


def _formats(study: Study, recipe: _Recipe) -> dict[str, str]:
    problem, sensitivity = study.plain, study.sensitivity
    assert sensitivity is not None
    graph, variables = problem.graph, list(problem.variables.values())
    ranges = real_ranges(graph, [one.bounds for one in variables])
    factors = {a for one in graph.operations if one.op == "mul" for a in one.operands}
    formats: dict[int, Format] = {}
    for n, operation in enumerate(graph.operations):
        (low, high), values = ranges[n], sensitivity.values[n]
        fraction = sensitivity.fraction(n, 2.0**recipe.nodes)
        inputs = [formats[a].fraction for a in operation.operands]
        if operation.op == "variable":
            variable = variables[int(operation.value)]
            grid = [exact(one) for one in variable.values or (low, variable.step or 0)]
            if is_continuous(variable):
                fraction = max(sensitivity.fraction(n, 2.0**recipe.variables), 4 - math.frexp(high - low)[1])
            elif not study.plan.weighting:
                fraction = min(fraction, _exact_fraction(grid))
        elif operation.op == "constant":
            fraction = min(max(fraction, 2 - math.frexp(low)[1]), _exact_fraction([operation.value]))
        else:
            size = float(np.abs(values).max())
            # A sum that cancels at good points is as large as its parts anywhere near them.
            parts = [np.abs(sensitivity.values[a]).max() for a in operation.operands if operation.op in ("add", "sub")]
            reach = (max(size, *parts, 0) or 2.0**-fraction) * 2.0**recipe.headroom
            # Of a constraint itself only the sign matters, and a rough size to guide the swarm.
            reach = min(reach, 2.0 ** (2 * recipe.headroom + 2 - fraction)) if n in graph.constraints else reach
            low, high = max(low, -reach), min(high, reach)
            if operation.op in ("add", "sub", "mul", "abs", "min", "max"):
                fraction = min(fraction, sum(inputs) if operation.op == "mul" else max(inputs))
        format = _covering(low, high, fraction, MAX_RANKED_BITS if n == graph.objective else MAX_BITS)
        if recipe.snapped and n in factors and 0 < format.bits % MULTIPLIER_BITS <= 3 < format.bits:
            format = _covering(low, high, fraction, format.bits // MULTIPLIER_BITS * MULTIPLIER_BITS)
        formats[n] = format
    return {study.names[n]: str(format) for n, format in formats.items()}


class _Search:
    def __init__(self, study: Study) -> None:
        self._study, self._judged = study, dict[str, bool]()
        self.passing: list[Design] = []

    def passes(self, design: Design) -> bool:
        key = design.to_toml()
        if key not in self._judged:
            self._judged[key] = self.loss(design) <= self._study.margin
            self.passing += [design] * self._judged[key]
        return self._judged[key]

    def loss(self, design: Design) -> float:
        try:
            ((result, _),) = self._study.run([design])
        except FxpsoError:
            return math.inf
        return middle(costs_of(self._study.plan, result)) - middle(self._study.costs)

    def uniform(self, bits: int) -> Design:
        return self._study.plain.design.replace({"arithmetic.bits": bits, "arithmetic.position_bits": None})

    def narrowest_uniform(self) -> int | None:
        """By bisection, so it takes wider to be no worse."""
        high = next((bits for bits in (24, 40, MAX_BITS) if self.passes(self.uniform(bits))), None)
        low = {24: MIN_BITS - 1, 40: 24}.get(high or 0, 40)
        while high and high - low > 1:
            half = (low + high) // 2
            low, high = (low, half) if self.passes(self.uniform(half)) else (half, high)
        return high

    def made(self, recipe: _Recipe) -> Design:
        return self.uniform(recipe.bits).replace({"formats": _formats(self._study, recipe)})

    def descend(self) -> None:
        """From the first recipe that passes, take every step that still does."""
        starts = [_Recipe(-3, -5, 3), _Recipe(-5, -8, 6), _Recipe(-8, -12, 12, 32), _Recipe(-14, -20, 40, 48)]
        best = next((recipe for recipe in starts if self.passes(self.made(recipe))), None)
        steps: list[Callable[[_Recipe], _Recipe]] = [
            lambda recipe: replace(recipe, nodes=recipe.nodes + 1),
            lambda recipe: replace(recipe, headroom=max(0, min(recipe.headroom - 1, recipe.headroom * 3 // 4))),
            lambda recipe: replace(recipe, variables=recipe.variables + 2),
            lambda recipe: replace(recipe, bits=max(MIN_BITS, recipe.bits // 2)),
            lambda recipe: replace(recipe, snapped=True),
        ]
        while best and steps:
            step = steps.pop(0)
            cheaper = step(best)
            if self._is_cheaper(cheaper, best) and self.passes(self.made(cheaper)):
                best = cheaper
                steps.append(step)

    def _is_cheaper(self, recipe: _Recipe, than: _Recipe) -> bool:
        try:
            return _cost(self.made(recipe)) < _cost(self.made(than))
        except FxpsoError:
            return False


def tune(
    design: Design,
    *,
    tolerance: str | float = "1%",
    trials: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    journal: StrPath | None = None,
    progress: Progress = lambda done, total: None,
) -> Tuning:
    """The median score may be worse than float's by `tolerance`. The search uses `seed`, and the next confirms it."""
    plan = plan_of(design)
    if plan.external:
        raise FxpsoError("an external objective has no formula to tune; use `fxpso compare` to choose arithmetic.bits")
    margin_of(plan, np.zeros(1), tolerance, "tolerance")
    work = plan.particles * sum(stage.iterations + 1 for stage in plan.stages) * len(plan.evaluator.nodes)
    trials = min(max(_WORK // work // 128, 1), 8) * 128 if trials is None else trials
    check_trials(seed, 0, trials)
    with Runner(jobs, scheduler, journal, None, progress) as runner:
        study = Study(design, runner, seed, trials, tolerance)
        if study.sensitivity is None or not np.isfinite(middle(study.costs)):
            raise FxpsoError("most float trials find no feasible solution, so there is nothing to match; strengthen [swarm] first")
        search = _Search(study)
        narrowest = search.narrowest_uniform()
        uniforms = [search.uniform(bits) for bits in range(narrowest, min(narrowest + 4, MAX_BITS) + 1)] if narrowest else []
        search.descend()

        fresh = Study(design, runner, (seed + 1) % 2**64, trials, study.margin)
        check = _Search(fresh)
        uniform = next(filter(check.passes, uniforms), None)
        tuned = next(filter(check.passes, sorted([*search.passing, *filter(None, [uniform])], key=_cost)), None)
        fresh.design = tuned or search.uniform(MAX_BITS)
        fresh.plan = plan_of(fresh.design)
        widths = {max(MIN_BITS, (narrowest or MAX_BITS) - 8), plan_of(uniform).bits if uniform else MAX_BITS}
        comparison = fresh.compare([(bits, search.uniform(bits)) for bits in sorted(widths)], baselines=False)
    chosen, even = tuned and plan_of(tuned), uniform and plan_of(uniform)
    return Tuning(
        design=tuned,
        tolerance=study.margin,
        total_bits=total_bits(chosen) if chosen else None,
        widest_word=max(node.format.bits for node in chosen.evaluator.nodes) if chosen else None,
        multipliers=multipliers(chosen) if chosen else None,
        uniform_bits=even.bits if even else None,
        uniform_total_bits=total_bits(even) if even else None,
        uniform_multipliers=multipliers(even) if even else None,
        median=comparison.own.median,
        float_median=sign_of(plan) * middle(fresh.costs),
        comparison=comparison,
    )
