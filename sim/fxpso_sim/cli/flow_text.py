"""The result of `flow` in a screenful, with the verdict first."""

import textwrap
from dataclasses import replace

from fxpso import Solution
from fxpso_sim.cli.text import of_solutions, warned
from fxpso_sim.report.summary import FlowSummary, Invocation
from fxpso_sim.report.wording import MOST_COLUMNS

_WIDTH, _INDENT = 110, 12
_MOST_SOLUTIONS, _MOST_VARIABLES = 8, 12


def _answers(solutions: tuple[Solution, ...]) -> str:
    """With many variables each solution takes a column, and fewer of them fit."""
    variables = len(solutions[0].x) if solutions else 0
    shown = solutions[: _MOST_SOLUTIONS if variables <= MOST_COLUMNS else _MOST_SOLUTIONS // 2]
    lines = [of_solutions([replace(best, x=dict(list(best.x.items())[:_MOST_VARIABLES])) for best in shown])]
    cuts = (len(shown), len(solutions), "solutions"), (_MOST_VARIABLES, variables, "variables")
    if parts := [f"{some} of {total} {what}" for some, total, what in cuts if some < total]:
        lines.append(f"  These are {' and '.join(parts)}. The report has them all.")
    return "\n".join(lines)


def _labelled(label: str, lines: list[str]) -> str:
    room = _WIDTH - _INDENT
    parts = [part for line in "\n".join(lines).splitlines() for part in _wrapped(line, room)]
    return label.ljust(_INDENT) + ("\n" + " " * _INDENT).join(parts)


def _wrapped(line: str, room: int) -> list[str]:
    return textwrap.wrap(line, room, break_long_words=False, break_on_hyphens=False)


def of_flow(summary: FlowSummary, typed: Invocation) -> str:
    answer = [
        f"{summary.answer}, {summary.origin}:",
        _answers(summary.solutions),
        *(f"note: {note}" for note in summary.notes),
    ]
    width = max(len(str(path)) for path in summary.files)
    files = ("\n" + " " * _INDENT).join(f"{path!s:<{width}}  {what}" for path, what in summary.files.items())
    step = summary.next_step(typed)
    # A command is never wrapped, so that it can be copied.
    command = f"\n{' ' * _INDENT}{step.command}" if step.command else ""
    parts = [
        summary.verdict,
        warned(summary.warnings, "\n".join(answer)),
        "\n".join(_labelled(label, lines) for label, lines in summary.facts.items()),
        "Open".ljust(_INDENT) + files,
        _labelled("Next", [step.advice]) + command,
    ]
    return "\n\n".join(parts)
