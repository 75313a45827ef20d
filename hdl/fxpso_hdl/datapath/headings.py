"""Each node's piece of the formula, for the comment above it in the RTL."""

from fxpso.plan.plan import Plan
from fxpso_hdl.names import labels, node_name

_SIGNS = {"add": "+", "sub": "-", "mul": "*", "div": "/"}
# A longer operand goes by its node's name.
_LONGEST = 36


def node_headings(plan: Plan) -> list[str]:
    """Such as "n7_add = (x * x) + y, in s24/12"."""
    evaluator, variables = plan.evaluator, labels(plan)
    pieces, headings = list[str](), list[str]()
    for number, node in enumerate(evaluator.nodes):
        name, operands = node_name(evaluator, number), [pieces[a] if a < number else f"n{a}" for a in node.operands]
        label = name.partition("_")[2]
        if node.op == "constant":
            text = piece = f"{float(node.span[0]):.6g}"
        elif node.op in _SIGNS:
            text = f" {_SIGNS[node.op]} ".join(operands)
            piece = f"({text})"
        elif node.op == "variable":
            text = piece = f"index_{variables[node.variable]}"
        elif node.op == "resize":
            text = piece = operands[0]
        else:
            text = piece = f"{node.op}({', '.join(operands)})" if operands else f"{node.op} {node.variable}"
        is_labelled = label != node.op and node.op != "constant"
        pieces.append(label if is_labelled else piece if len(piece) <= _LONGEST else name)
        headings.append(f"{name} = {text}, in {node.format}")
    return headings
