"""Small pieces of HTML, from which results build what a notebook shows. They suit light and dark themes."""

import html
from collections.abc import Iterable, Sequence

import numpy as np

from fxpso.arrays import Floats

_MOST_ROWS = 40
_MOST_DOTS = 200
_COLOUR = "#2f7ed8"


class Markup(str):
    """HTML of our own, which a table does not escape."""


def block(*parts: str) -> str:
    return f'<div style="overflow-x:auto">{"".join(parts)}</div>'


def paragraph(text: str, strong: bool = False) -> str:
    return f"<p><b>{html.escape(text)}</b></p>" if strong else f"<p>{html.escape(text)}</p>"


def note(text: str) -> str:
    return f'<p style="border-left:3px solid #d98e04;padding-left:8px;white-space:pre-wrap">{html.escape(text)}</p>'


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.7g}"
    return value if isinstance(value, Markup) else "-" if value is None else html.escape(str(value))


def table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    def line(tag: str, cells: Iterable[object]) -> str:
        style = 'style="text-align:right;padding:2px 8px"'
        return "<tr>" + "".join(f"<{tag} {style}>{_cell(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", [*row, *[""] * (len(heads) - len(row))]) for row in rows[:_MOST_ROWS])
    more = paragraph(f"{len(rows) - _MOST_ROWS:,} more rows are not shown.") if len(rows) > _MOST_ROWS else ""
    return f"<table><thead>{line('th', heads)}</thead><tbody>{body}</tbody></table>{more}" if rows else ""


def _dot(x: float, y: float) -> str:
    return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{_COLOUR}"/>'


def bar(values: Sequence[float], low: float, high: float) -> Markup:
    """Where the values lie between two bounds."""
    dots = "".join(_dot(5 + 110 * (value - low) / (high - low or 1), 6) for value in values)
    return Markup(f'<svg width="120" height="12"><path d="M5 6H115" stroke="gray"/>{dots}</svg>')


def spread(objectives: Floats) -> str:
    """A plot of the trials' objectives, in rising order. It is empty for one trial."""
    if len(objectives) < 2:
        return ""
    values = np.sort(objectives)[np.linspace(0, len(objectives) - 1, min(len(objectives), _MOST_DOTS)).astype(int)]
    is_log = values[0] > 0 and values[-1] > 100 * values[0]
    heights = np.log(values) if is_log else values
    places = zip(
        np.linspace(100, 450, len(values)), 130 - 120 * (heights - heights[0]) / (np.ptp(heights) or 1), strict=True
    )
    title = f"Objective of {len(objectives):,} feasible trials, in rising order" + (", log scale" if is_log else "")
    labels = [(88, 134, "end", f"{values[0]:.7g}"), (88, 14, "end", f"{values[-1]:.7g}"), (275, 156, "middle", title)]
    text = "".join(f'<text x="{x}" y="{y}" text-anchor="{side}">{words}</text>' for x, y, side, words in labels)
    return (
        f'<svg viewBox="0 0 460 162" width="460" style="max-width:100%" font-size="12" fill="currentColor" role="img" '
        f'aria-label="{title}"><path d="M93 5V138H457" stroke="gray" fill="none"/>'
        f"{''.join(_dot(x, y) for x, y in places)}{text}</svg>"
    )
