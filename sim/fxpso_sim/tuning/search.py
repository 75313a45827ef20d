"""The search for cheap formats: recipes first, then single bits. Runs of the swarm judge every step."""

import collections
import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fxpso import Design, FxpsoError
from fxpso.design.schema import MIN_BITS
from fxpso.fixed.format import MAX_BITS
from fxpso_sim.stats.scores import SUCCESS_MARGIN
from fxpso_sim.study.study import Study
from fxpso_sim.tuning.cuts import OPTIONS, Cut, Cutter, Part
from fxpso_sim.tuning.recipes import Recipe, cost, default_of, formats_of
from fxpso_sim.tuning.starts import default_starts, float_starts, floats_in

# A design found by trimming has been selected on these seeds, so it keeps some tolerance in hand.
_TRIMMING_SHARE = 0.85
_MOST_STRANDED = 0.1
# Trimming seldom makes up for a start that costs more than this many times the cheapest.
_RIVAL_COST = 1.5
# A group that fails is no longer halved once a share of the runs allowed, and at least a few, have saved under 1%.
_PATIENT_SHARE, _LEAST_PATIENCE, _WORTHWHILE = 1 / 6, 12, 0.01


class Search:
    def __init__(self, study: Study) -> None:
        self._study, self._judged = study, dict[str, bool]()
        self.passing: list[Design] = []
        # Making a design checks its formulas, and the search asks for each several times.
        self.uniform, self.made = functools.cache(self._uniform), functools.cache(self._made)

    def passes(self, design: Design, share: float = 1) -> bool:
        key = design.to_toml()
        if key not in self._judged:
            self._judged[key] = self.loss(design) <= share
            if self._judged[key]:
                self.passing.append(design)
        return self._judged[key]

    def loss(self, design: Design) -> float:
        """Of the median, in tolerances, on the case where it is greatest."""
        try:
            (runs,) = self._study.run([design], history=False)
        except FxpsoError:
            return math.inf
        cases = self._study.paired(runs)
        # Saturation can strand a minority of swarms on a plateau, which a median would not show.
        stranded = np.concatenate([case.costs > case.reference.max() + case.margin for case in cases])
        if stranded.mean() > _MOST_STRANDED:
            return math.inf
        if (goal := cases[0].target) is not None:
            costs, reference = np.hstack([(case.costs, case.reference) for case in cases])
            if np.mean(reference <= goal) - np.mean(costs <= goal) > SUCCESS_MARGIN / 2:
                return math.inf
        return max(case.shortfall for case in cases)

    def _uniform(self, bits: int) -> Design:
        """In fixed point, even if the design asks for floats."""
        kind = {"arithmetic.numbers": None} if self._study.design.arithmetic.numbers == "float" else {}
        return default_of(self._study).replace({"arithmetic.bits": bits, **kind})

    def narrowest_uniform(self) -> int | None:
        """By bisection, so it takes wider to be no worse. Wide words are slow to run, so they come last."""
        widths = (MIN_BITS - 1, 24, 32, 40, MAX_BITS)
        pairs = (pair for pair in itertools.pairwise(widths) if self.passes(self.uniform(pair[1])))
        low, high = next(pairs, (0, None))
        while high and high - low > 1:
            half = (low + high) // 2
            low, high = (low, half) if self.passes(self.uniform(half)) else (half, high)
        return high

    def _made(self, recipe: Recipe) -> Design:
        return self.uniform(recipe.bits).replace({"formats": formats_of(self._study, recipe)})

    def descend(self) -> Design | None:
        """From the first recipe that passes, take every step that still does."""
        starts = [Recipe(-3, -5, 3), Recipe(-5, -8, 6), Recipe(-8, -12, 12, 32), Recipe(-14, -20, 40, 48)]
        best = next((recipe for recipe in starts if self.passes(self.made(recipe))), None)
        steps: list[Callable[[Recipe], Recipe]] = [
            lambda recipe: replace(recipe, nodes=recipe.nodes + 1),
            lambda recipe: replace(recipe, headroom=max(0, min(recipe.headroom - 1, recipe.headroom * 3 // 4))),
            lambda recipe: replace(recipe, variables=recipe.variables + 2),
            lambda recipe: replace(recipe, bits=max(MIN_BITS, recipe.bits // 2)),
            lambda recipe: replace(recipe, snapped=True),
        ]
        while best and steps:
            step = steps.pop(0)
            cheaper = step(best)
            if cost(self.made(cheaper)) < cost(self.made(best)) and self.passes(self.made(cheaper)):
                best = cheaper
                steps.append(step)
        return self.made(best) if best else None

    def starts(self) -> list[Design]:
        """What is worth trimming. Floats are tried only where the default has some, or no word is enough."""
        study, numbers = self._study, self._study.design.arithmetic.numbers
        default = next(filter(self.passes, default_starts(study)), None)
        found = [default, None if numbers == "float" else self.descend()]
        is_served = any(found) and not any(floats_in(design) for design in found if design)
        if numbers != "fixed" and not is_served:
            found.append(next(filter(self.passes, float_starts(study)), None))
        ordered = sorted(filter(None, found), key=cost)
        # The cheapest with floats and the cheapest with none, since each shrinks in its own way.
        rivals = [design for design in ordered if bool(floats_in(design)) != bool(floats_in(ordered[0]))]
        return [design for design in (*ordered[:1], *rivals[:1]) if cost(design) <= _RIVAL_COST * cost(ordered[0])]

    def trim(self, design: Design, runs: int) -> int:
        """Take bits off many formats at once, and halve the group wherever that fails. Returns the runs left over.

        Top bits go first: they cost nothing until they cut into values that matter. Floats are a group of their own,
        since like floats need no conversions between them.
        """
        self._current, self._runs_left, self._cutter = design, runs, Cutter(self._study)
        self._patience = max(int(_PATIENT_SHARE * runs), _LEAST_PATIENCE)
        if design.arithmetic.numbers != "float":
            self._repeat(floats_in(design), "kind")
        floats = floats_in(self._current)
        words = [key for key in design.formats if key not in floats]
        self._repeat([*words, *OPTIONS], "range")
        self._repeat(floats, "precision")
        self._repeat(words, "precision")
        self._repeat([*words, *OPTIONS], "range")
        # Last, since a short exponent saves little and may strand swarms on other seeds.
        self._repeat(floats, "range")
        return self._runs_left

    def _repeat(self, keys: list[str], part: Part) -> None:
        """Cut each of these formats until it fails, or until little more is to be had."""
        cuts, self._costs = [Cut(key, part) for key in keys], collections.deque[float](maxlen=self._patience + 1)
        while cuts := [cut for cut in cuts if self._cutter.apply(self._current, cut) is not None]:
            cuts = self._take(sorted(cuts, key=functools.partial(self._cutter.harm, self._current)))

    def _take(self, cuts: list[Cut]) -> list[Cut]:
        """Apply as many of the cuts as pass, and return those."""
        self._costs.append(cost(self._current))
        has_stalled = len(self._costs) > self._patience and self._costs[-1] > (1 - _WORTHWHILE) * self._costs[0]
        if self._runs_left <= 0:
            return []
        trial, self._runs_left = self._current, self._runs_left - 1
        for cut in cuts:
            trial = self._cutter.apply(trial, cut) or trial
        # A cut may cost more than it saves, in conversions between formats or in multipliers.
        if cost(trial) <= cost(self._current) and self.passes(trial, _TRIMMING_SHARE):
            self._current = trial
            return cuts
        if len(cuts) == 1 or has_stalled:
            return []
        return self._take(cuts[: len(cuts) // 2]) + self._take(cuts[len(cuts) // 2 :])
