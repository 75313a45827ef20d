"""A name for every operation of a graph, by which [formats] can size one that is not a term."""

import hashlib
from collections.abc import Collection, Sequence

from fxpso.formula.graph import Graph

_SIGNS = {"add": " + ", "sub": " - ", "mul": "*", "div": "/"}
_LONGEST = 56


def describe(graph: Graph, variables: Sequence[str], terms: Collection[str]) -> list[str]:
    """A variable's or a term's name, or else the operation written out; a long one ends in a digest."""
    names: list[str] = []
    # As it appears inside another operation
    nested: list[str] = []
    for n, operation in enumerate(graph.operations):
        parts = [nested[a] for a in operation.operands]
        if operation.op == "variable":
            text = variables[int(operation.value)]
        elif graph.labels.get(n) in terms:
            text = graph.labels[n]
        elif operation.op == "constant":
            text = repr(float(operation.value)).removesuffix(".0")
        elif operation.op == "mul" and len(set(operation.operands)) == 1:
            text = f"{parts[0]}^2"
        elif operation.op in _SIGNS:
            # Sorted, so that a name does not depend on the order in which the graph was built.
            text = _SIGNS[operation.op].join(sorted(parts) if operation.op in ("add", "mul") else parts)
        elif operation.op == "pow":
            text = f"{parts[0]}^{float(operation.value)}"
        else:
            text = f"{operation.op}({', '.join(sorted(names[a] for a in operation.operands))})"
        if len(text) > _LONGEST and operation.op != "variable" and text not in terms:
            text = f"{text[: _LONGEST - 12]}... #{hashlib.sha256(text.encode()).hexdigest()[:6]}"
        names.append(text)
        bare = operation.op not in (*_SIGNS, "pow") or text in terms
        nested.append(text if bare and not text.startswith("-") else f"({text})")
    return names
