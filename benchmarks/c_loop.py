"""The limit for the model: its integer arithmetic as C, with every constant known to the compiler."""

import ctypes
import platform
import subprocess
from pathlib import Path

import jinja2
import numpy as np

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso.sizing.nodes import Node
from timing import Work

LANES = 32


def _expression(node: Node) -> str:
    if not node.operands:
        return f"x[p][{node.variable}][n]" if node.op == "variable" else str(node.low)
    terms = [f"n{a} * {1 << shift}" for a, shift in zip(node.operands, node.shifts, strict=True)]
    text = {"add": " + ", "sub": " - ", "mul": " * ", "resize": ""}[node.op].join(terms)
    text = f"nearest({text}, {node.drop})" if node.drop else text
    return f"clip({text}, {node.format.min_raw}, {node.format.max_raw})" if node.fit else text


def c_loop(design: fxpso.Design, trials: int) -> Work:
    """Builds in the working folder, and refuses a loop whose results are not the model's."""
    plan = plan_of(design)
    template = jinja2.Template(Path(__file__).with_name("c_loop.c.j2").read_text(), trim_blocks=True)
    lines, library = map(_expression, plan.evaluator.nodes), Path(f"loop{len(plan.lattices)}.so").absolute()
    source = template.render(plan=plan, stage=plan.stages[0], rule=plan.update, lines=lines, lanes=LANES)
    widest = ["-mprefer-vector-width=512"] if platform.machine() == "x86_64" else []
    command = ["cc", "-O3", "-march=native", *widest, "-shared", "-fPIC", "-x", "c", "-", "-o", str(library)]
    subprocess.run(command, input=source, text=True, check=True)
    run, answers = ctypes.CDLL(str(library)).run, np.zeros((trials, len(plan.lattices)), np.int64)

    def work(seed: int) -> tuple[int, list[float]]:
        run(ctypes.c_uint64(seed), ctypes.c_int64(trials), ctypes.c_void_p(answers.ctypes.data))
        reached = plan.graph.evaluate(plan.values(answers.T)).tolist()
        return trials * plan.particles * (plan.stages[0].iterations + 1), reached

    if work(1)[1] != fxpso.run(design, trials=trials, seed=1).objective[:, 0].tolist():
        raise SystemExit("the C loop and the model disagree")
    return work
