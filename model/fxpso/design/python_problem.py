"""A problem in Python functions, traced to the sections of a design and checked against those functions."""

import contextlib
import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fxpso.arrays import Floats
from fxpso.design.check_points import sought_points
from fxpso.design.contents import Contents
from fxpso.design.expand import Expanded, elements_of, expand
from fxpso.design.function_check import FunctionCheck
from fxpso.design.notes import Note
from fxpso.design.python_bounds import Box
from fxpso.design.python_constraints import limits_of
from fxpso.errors import FxpsoError, shown
from fxpso.formula.tracing.extents import Extent
from fxpso.formula.tracing.ledger import PastLimit
from fxpso.formula.tracing.rewrite import Rewriter
from fxpso.formula.tracing.symbols import COMPARISONS, Escape, Symbol, text_of
from fxpso.formula.tracing.tracer import Traced, Tracer, UserFunction, condition_text

Validator = Callable[[Mapping[str, Any]], Contents]
# The other side of each value that the check reads as a constraint. A constant would be moved by half a step.
_ZERO = {"_zero": {"min": -1, "max": 1, "value": 0}}


def _escapes(traced: Traced) -> list[Escape]:
    return [output.escape for output in traced.outputs if isinstance(output, Symbol) and output.escape]


class PythonProblem:
    """`sections` are the design's. After `notes`, `fault_at(x)` says how the objective and its formula differ at x."""

    fault_at: Callable[[Floats], str | None]

    def __init__(
        self, objective: UserFunction, box: Box, maximize: bool, constraints: Any, sections: Any, validate: Validator
    ) -> None:
        self._box, self._validate = box, validate
        self._bare = {"variables": box.tables, "constants": sections.get("constants", {})}
        self._tracer = tracer = _tracer_of(validate({"problem": {"minimize": "0"}, **self._bare}), box)
        self._objective = tracer.trace(objective)
        limits = limits_of(constraints, objective, list(box.groups))
        self._limits = [tracer.trace(limit.source, several=True, likely=self._objective.layout) for limit in limits]
        formula = text_of(self._objective.outputs[0])
        texts = [text for limit, got in zip(limits, self._limits, strict=True) for text in limit.formulas(got.outputs)]
        for escape in _escapes(self._objective):
            if escape.value == (math.inf if maximize else -math.inf):
                raise FxpsoError(
                    f"cannot trace {objective.name}: it can return {escape.value}, which would beat every point. "
                    f"Return {-escape.value} for a point that must not win"
                )
        for limit, got in zip(limits, self._limits, strict=True):
            for escape in _escapes(got):
                if escape.value in (limit.low, limit.high) if limit.is_bare else not math.isnan(escape.value):
                    raise FxpsoError(f"cannot trace {got.source.name}: it can return {escape.value}. Return a number")
        # A point at which a function raises an error or returns infinity is infeasible.
        texts += [condition_text(~e.condition) for got in (self._objective, *self._limits) for e in _escapes(got)]
        problem = {**sections.get("problem", {}), "maximize" if maximize else "minimize": formula}
        problem["constraints"] = [*problem.get("constraints", ()), *texts]
        if objective.name.isidentifier():
            problem.setdefault("name", objective.name)
        terms = {**sections.get("terms", {}), **tracer.terms([formula, *texts])}
        self.sections = {**sections, "problem": problem, "variables": box.tables, "terms": terms}

    def _differences(self) -> Iterator[Traced]:
        """An equality is false at almost every point, so the check also takes the difference of its sides."""
        for traced in self._limits:
            if any(getattr(output, "template", None) == COMPARISONS["equal"] for output in traced.outputs):
                source = replace(traced.source, function=Rewriter().with_differences(traced.source.function))
                yield self._tracer.trace(source, several=True, likely=traced.layout)

    def notes(self, pinned: bool) -> Iterator[Note]:
        """A formula that is not its function's is refused, unless the design is pinned."""
        if self._box.doubt:
            yield Note(("variables", next(iter(self._box.tables))), self._box.doubt)
        for escape in _escapes(self._objective):
            where = shown(condition_text(escape.condition))
            text = f"{self._objective.source.name} raises an error or has no finite value where {where}, so such points"
            yield Note(("function", self._objective.source.name), f"{text} count as infeasible")
        functions = [traced for traced in (self._objective, *self._limits, *self._differences()) if traced.outputs]
        values = [value for traced in functions for value in (*traced.outputs, *(e[0] for e in _escapes(traced)))]
        expanded = self._as_constraints(values)
        operations, sought = iter(expanded.graph.constraints), self._sought(functions, len(expanded.variables))
        for traced in functions:
            outputs, escapes = ([next(operations) for _ in part] for part in (traced.outputs, _escapes(traced)))
            check = FunctionCheck(expanded, self._tracer, traced, outputs, escapes)
            if traced is self._objective:
                self.fault_at = check.fault_at
            fault = check.fault(sought)
            if fault and not pinned:
                raise FxpsoError(f"cannot trace {traced.source.name}: {fault}")
            if note := fault or check.lost_points(sought):
                yield Note(("function", traced.source.name), note)

    def _as_constraints(self, values: list[Any]) -> Expanded:
        texts = [f"{text_of(value)} <= _zero" for value in values]
        problem = {"minimize": "0", "constraints": texts}
        sections = {**self._bare, "problem": problem, "inputs": _ZERO, "terms": self._tracer.terms(texts)}
        return expand(self._validate(sections))

    def _sought(self, functions: list[Traced], variables: int) -> Floats:
        """Points in the branches that the samples miss. There are none if the goals pass the limits of a formula."""
        with contextlib.suppress(FxpsoError, PastLimit):
            if goals := self._tracer.goals(functions):
                return sought_points(self._as_constraints([value for goal in goals for value in goal]))
        return np.empty((variables, 0))


def in_users_terms(error: FxpsoError, name: str) -> FxpsoError:
    """An error in a traced formula, without the text of a term that the user never wrote."""
    if found := re.fullmatch(r"(?s)terms\._term\d+ = '.*?(?:'|\.\.\.): (.*)", str(error)):
        advice = (
            ". A traced loop is written out in full, so put long tables in [data]"
            if "formula is too large" in found[1]
            else ""
        )
        return FxpsoError(f"cannot trace {name}: {found[1]}{advice}")
    return error.with_traceback(None)


def _tracer_of(bare: Contents, box: Box) -> Tracer:
    elements, extents = elements_of(bare), dict[str, Extent]()
    for name, variable in bare.variables.items():
        grid = variable.values or (variable.bounds[0], variable.step or 0.5)
        extent = Extent(*variable.bounds, is_whole=all(float(value).is_integer() for value in grid))
        extents |= dict.fromkeys(elements[name] or [name], extent)
    return Tracer({name: parts or elements[name] for name, parts in box.groups.items()}, extents)
