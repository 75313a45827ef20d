"""The plots, as PNG bytes."""

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fxpso import Solution
from fxpso.plan.model import Plan

if TYPE_CHECKING:
    from fxpso_sim.study.comparison import Comparison, Row

_FIXED, _FLOAT = "#1f6fb4", "#d9730d"


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's name may use a script that the font lacks
        figure.savefig(image, format="png", dpi=120, metadata={"Software": "fxpso"})
    return image.getvalue()


def solutions_plot(plan: Plan, solutions: Sequence[Solution], source: str) -> bytes:
    """Solutions on a contour plot of a two-variable objective."""
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    axes = figure.subplots()
    spans = [(float(one.low), float(one.high)) for one in plan.lattices]
    spans = [(low, high) if low < high else (low - 0.5, high + 0.5) for low, high in spans]
    x, y = np.meshgrid(*(np.linspace(low, high, 300) for low, high in spans))
    z, constraints = plan.graph.assess([x, y])
    # Levels crowd toward the good end, whatever the objective's scale or offset.
    shares = np.linspace(0, 1, 15) ** 2
    defined = z[np.isfinite(z)]
    levels = np.unique(np.quantile(defined, 1 - shares if plan.maximize else shares)) if defined.size else defined
    if len(levels) > 1:
        colours = "viridis_r" if plan.maximize else "viridis"
        filled = axes.contourf(x, y, z, levels, norm=BoundaryNorm(levels, 256), cmap=colours)
        digits = 3 + int(max(0, np.log10(np.abs(levels).max() / np.ptp(levels))))
        figure.colorbar(filled, label="objective", format=f"%.{digits + 1}g")
    if (failing := (constraints > 0).any(axis=0)).any():
        axes.contourf(x, y, failing, [0.5, 1.5], colors="white", alpha=0.65)
        axes.contour(x, y, failing, [0.5], colors="black", linewidths=0.8)
        figure.supxlabel("pale: infeasible", fontsize=9)
    for solution in solutions:
        a, b = solution.x.values()
        axes.plot(a, b, "*", color="white", markeredgecolor="black", markersize=15, clip_on=False, zorder=5)
        right, above = ((value - low) / (high - low) for value, (low, high) in zip((a, b), spans, strict=True))
        axes.annotate(
            f"({a:.5g}, {b:.5g})\n{solution.objective:.5g}",
            (a, b),
            xytext=(0, -14 if above > 0.85 else 14),
            textcoords="offset points",
            ha="left" if right < 0.12 else "right" if right > 0.88 else "center",
            va="top" if above > 0.85 else "bottom",
            fontsize=8,
            bbox={"facecolor": "white", "alpha": 0.85, "edgecolor": "none", "pad": 2},
        )
    count = len(solutions)
    axes.set_title(f"{plan.design.name}: {count} solution{'s' * (count != 1)} from {source}", parse_math=False)
    axes.set(xlabel=plan.lattices[0].name, ylabel=plan.lattices[1].name, xlim=spans[0], ylim=spans[1])
    return _png(figure)


def accuracy_plot(comparison: "Comparison") -> bytes:
    """How far trials end from the best score seen, against word length; and the success rate, if any."""
    design, reference = comparison.design, comparison.reference
    rows = [row for row in comparison.widths if not row.refused]
    rate = "success" if reference.success is not None else "solutions" if design.swarm.algorithm == "ndpso" else None
    figure = Figure(figsize=(7.5, 6.5 if rate else 4.8), layout="constrained")
    panels = figure.subplots(2 if rate else 1, squeeze=False, sharex=True)[:, 0]
    _plot_gaps(panels[0], comparison, [row for row in rows if row.median is not None])
    if rate:
        scale = 100 if rate == "success" else 1
        panels[1].plot([row.bits for row in rows], [scale * getattr(row, rate) for row in rows], "o-", color=_FIXED)
        panels[1].axhline(scale * getattr(reference, rate), color=_FLOAT, linestyle="--")
        top = 100 if rate == "success" else max(1, *(row.solutions or 0 for row in [reference, *rows]))
        panels[1].set(ylabel="trials that succeed, %" if rate == "success" else "solutions a trial")
        panels[1].set_ylim(-0.04 * top, 1.04 * top)
    for panel in panels:
        panel.grid(alpha=0.3)
    panels[0].set_title(f"{design.name}: fixed against float, {comparison.trials} paired trials", parse_math=False)
    panels[-1].set_xlabel("word length, bits")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8], min_n_ticks=1))
    return _png(figure)


def _plot_gaps(axes: Axes, comparison: "Comparison", rows: list["Row"]) -> None:
    reference = comparison.reference
    scored = [row for row in [reference, *rows] if row.best is not None]
    if not scored:
        axes.text(0.5, 0.5, "no trial found a solution", ha="center", transform=axes.transAxes)
        return
    best = (max if comparison.design.problem.maximize else min)(row.best or 0.0 for row in scored)
    gaps = np.abs(np.array([[row.lower_quartile, row.median, row.upper_quartile] for row in scored]) - best)
    if reference.best is not None:
        (low, middle, high), fixed = gaps[0], gaps[1:]
        axes.axhline(middle, color=_FLOAT, linestyle="--", label="float64")
        axes.axhspan(low, high, color=_FLOAT, alpha=0.15)
    else:
        fixed = gaps
    bits = [row.bits or 0 for row in rows]
    axes.plot(bits, fixed[:, 1], "o-", color=_FIXED, label="fixed point")
    axes.vlines(bits, fixed[:, 0], fixed[:, 2], color=_FIXED, alpha=0.35, linewidth=6)
    # Logarithmic down to the smallest gap of any width, and linear below, so that 0 has a place.
    positive = fixed[fixed > 0] if (fixed > 0).any() else gaps[gaps > 0]
    knee = 10.0 ** np.floor(np.log10(positive.min())) if len(positive) else 1.0
    axes.set_yscale("symlog", linthresh=knee)
    axes.set_ylim(-0.2 * knee, max(knee, gaps.max()) * 2)
    axes.set_ylabel("distance from the best score")
    axes.legend(title=f"median and quartiles\nbest score {best:.6g}", alignment="left")
