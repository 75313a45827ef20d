"""The parts of the box that a check of a traced formula should reach, however small they are."""

import functools
import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fxpso.formula.tracing.ledger import Branch
from fxpso.formula.tracing.symbols import ADD, AND, COMPARISONS, NOT, OR, Symbol, is_truth

_MOST = 256
_DEEPEST = 24


class Goal(NamedTuple):
    """`distance` falls toward the points at which `reached` is true."""

    reached: Symbol
    distance: Symbol


def goals_of(branches: Iterable[Branch[Symbol]], outputs: Sequence[Any]) -> list[Goal]:
    """One for each branch that was traced, and for each step at which Python and a formula can part ways."""
    every = (*branches, *_doubtful_steps(outputs))
    distinct = list({tuple((c.text, holds) for c, holds in branch): branch for branch in every}.values())
    # The branches of a long loop are much alike, so some from all along it will do.
    kept, known = distinct[:: len(distinct) // _MOST + 1], dict[tuple[str, bool], Any]()
    return [
        Goal(
            functools.reduce(operator.and_, (c if holds else ~c for c, holds in branch)),
            functools.reduce(np.maximum, (_distance(c, holds, known) for c, holds in branch)),
        )
        for branch in kept
    ]


def _doubtful_steps(outputs: Sequence[Any]) -> Iterator[Branch[Symbol]]:
    waiting, seen = list(outputs), set[int]()
    while waiting:
        if not isinstance(step := waiting.pop(), Symbol) or id(step) in seen:
            continue
        seen.add(id(step))
        waiting += step.operands
        if any(getattr(operand, "escape", None) for operand in step.operands):
            continue
        conditions: Sequence[Any] = ()
        if step.template == ADD and all(map(is_truth, step.operands)):
            # NumPy adds its own booleans as `or`.
            conditions = step.operands
        elif step.template in ("sqrt({})", "log({})", "log2({})", "log10({})") and not step.ledger.has_complex:
            # The function may catch the error, or the NaN.
            conditions = [step.operands[0] < -_rounding(step.operands[0])]
        elif step.template in ("asin({})", "acos({})"):
            conditions = [abs(step.operands[0]) > 1 + _rounding(step.operands[0])]
        if branch := tuple((c, True) for c in conditions if isinstance(c, Symbol) and c.extent.high):
            yield branch


def _rounding(value: Symbol) -> float:
    """A step that leaves its domain by no more than this may only have rounded differently from the function."""
    size = max(-value.extent.low, value.extent.high)
    return max(1e-9, 1e-13 * size if math.isfinite(size) else 0)


def _distance(condition: Any, holds: bool, known: dict[tuple[str, bool], Any], depth: int = 0) -> Any:
    """At most 0 where the condition is as `holds` says, and greater the further a point is from there."""
    if not isinstance(condition, Symbol):
        return -1 if bool(condition) == holds else 1
    if (condition.text, holds) in known:
        return known[condition.text, holds]
    template, operands, sign = condition.template, condition.operands, 1 if holds else -1
    if depth > _DEEPEST:
        distance = sign * (0.5 - condition)
    elif template == NOT:
        distance = _distance(operands[0], not holds, known, depth + 1)
    elif template in (AND, OR):
        join = np.maximum if (template == AND) == holds else np.minimum
        distance = join(*(_distance(operand, holds, known, depth + 1) for operand in operands))
    elif template in (COMPARISONS["equal"], COMPARISONS["not_equal"]):
        distance = (sign if "==" in template else -sign) * abs(operands[0] - operands[1])
    else:
        distance = (sign if "<" in template else -sign) * (operands[0] - operands[1])
    known[condition.text, holds] = distance
    return distance
