"""The range of each operation over the whole box, by interval arithmetic on real numbers."""

import math
from collections.abc import Sequence
from typing import TypeVar

from fxpso.formula.graph import Graph, Op

Interval = tuple[float, float]
_Number = TypeVar("_Number", int, float)


def arithmetic_range(op: Op, ranges: Sequence[tuple[_Number, _Number]], square: bool) -> tuple[_Number, _Number]:
    """For real values and for raw words alike."""
    (a0, a1), (b0, b1) = ranges[0], ranges[-1]
    match op:
        case "add":
            return a0 + b0, a1 + b1
        case "sub":
            return a0 - b1, a1 - b0
        case "mul":
            # Zero times an unbounded value is still zero.
            corners = [a * b if a and b else 0 for a in (a0, a1) for b in (b0, b1)]
            return (0 if square and a0 < 0 < a1 else min(corners)), max(corners)
        case "abs":
            return max(a0, -a1, 0), max(-a0, a1)
        case "min":
            return min(a0, b0), min(a1, b1)
        case "max":
            return max(a0, b0), max(a1, b1)
    return a0, a1


def wave_range(op: Op, low: float, high: float) -> Interval:
    """The range of sin or cos."""
    if not high - low < math.tau or max(-low, high) > 1e6:
        return -1.0, 1.0
    wave, crest = (math.sin, math.pi / 2) if op == "sin" else (math.cos, 0.0)
    ends = wave(low), wave(high)

    def passes(angle: float) -> bool:
        return math.ceil((low - angle) / math.tau - 1e-9) <= (high - angle) / math.tau + 1e-9

    return -1.0 if passes(crest + math.pi) else min(ends), 1.0 if passes(crest) else max(ends)


def _exp(value: float) -> float:
    return math.exp(value) if value < 700 else math.inf


def _log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def _reciprocal(low: float, high: float) -> Interval:
    if low < 0 < high or low == high == 0:
        return -math.inf, math.inf
    return 1 / high if high else -math.inf, 1 / low if low else math.inf


def real_ranges(graph: Graph, bounds: Sequence[Interval]) -> list[Interval]:
    """A range is infinite where a pole may lie inside the box. Points outside a domain are left out."""
    ranges: list[Interval] = []
    for operation in graph.operations:
        inputs = [ranges[a] for a in operation.operands]
        low, high = inputs[0] if inputs else (float(operation.value),) * 2
        match operation.op:
            case "variable":
                low, high = bounds[int(operation.value)]
            case "constant":
                pass
            case "div":
                low, high = arithmetic_range("mul", [inputs[0], _reciprocal(*inputs[1])], square=False)
            case "sqrt":
                low, high = math.sqrt(max(low, 0)), math.sqrt(max(high, 0))
            case "pow":
                low, high = (_exp(operation.value * _log(end)) for end in (low, high))
            case "exp":
                low, high = _exp(low), _exp(high)
            case "log":
                low, high = _log(low), _log(high)
            case "sin" | "cos":
                low, high = wave_range(operation.op, low, high)
            case _:
                low, high = arithmetic_range(operation.op, inputs, operation.operands[0] == operation.operands[-1])
        ranges.append((-math.inf if math.isnan(low) else low, math.inf if math.isnan(high) else high))
    return ranges
