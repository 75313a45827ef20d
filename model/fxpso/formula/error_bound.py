"""How far the fitness can lie from the float64 objective, derived node by node for each point."""

from collections.abc import Sequence

import numpy as np

from fxpso.fixed.rounding import worst_error
from fxpso.formula.graph import REAL
from fxpso.formula.lattice import Lattice
from fxpso.formula.sizing import Evaluator, Node
from fxpso.jit import Floats, Ints

# The reference rounds too. Four times its unit roundoff covers it and this calculation.
FLOAT_SLACK = 2.0**-51


def error_bound(evaluator: Evaluator, lattices: Sequence[Lattice], index: Ints) -> Floats:
    """The bound at each column of `index`; infinite where a node may have overflowed."""
    values: list[Floats] = []
    errors: list[Floats] = []
    overflowed = np.zeros(index.shape[1], dtype=bool)
    for node in evaluator.nodes:
        lsb = float(node.format.lsb)
        if node.op == "variable":
            lattice, row = lattices[node.variable], index[node.variable]
            value = row * lsb
            error = np.where((row == 0) | (row == lattice.last), float(lattice.end_gap), 0.0)
        elif node.op == "constant":
            value = np.full(overflowed.shape, float(node.ideal))
            error = np.full(overflowed.shape, float(abs(node.ideal - node.low * node.format.lsb)))
        elif node.op == "table":
            lattice, row = lattices[node.variable], index[node.variable]
            gaps = [abs(real - raw * node.format.lsb) for real, raw in zip(lattice.table, node.table, strict=True)]
            value, error = lattice.values(row), np.array(gaps, dtype=np.float64)[row]
        else:
            inputs = [values[a] for a in node.operands]
            value = REAL[node.op](*inputs)
            error = _carried(node, inputs, [errors[a] for a in node.operands])
            error = error + (worst_error(node.rounding) * lsb if node.drop else 0.0)
        error = error + np.abs(value) * FLOAT_SLACK
        if node.overflow:
            low, high = node.format.real(node.format.min_raw), node.format.real(node.format.max_raw)
            overflowed |= (value - error < low) | (value + error > high)
        values.append(value)
        errors.append(error)
    return np.where(overflowed, np.inf, errors[-1] * (1 + 1e-9))


def _carried(node: Node, values: Sequence[Floats], errors: Sequence[Floats]) -> Floats:
    """The error that a node's exact result inherits from its operands."""
    if node.op == "mul":
        return np.abs(values[0]) * errors[1] + np.abs(values[1]) * errors[0] + errors[0] * errors[1]
    if node.op in ("add", "sub"):
        return errors[0] + errors[1]
    return np.maximum(errors[0], errors[-1])
