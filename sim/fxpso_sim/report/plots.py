"""The plots, as PNG bytes."""

import io
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fxpso import Format, Solution
from fxpso.arrays import Floats
from fxpso.defaults.planning import plan_of
from fxpso.fixed.format import FloatFormat
from fxpso.plan.plan import Plan
from fxpso.sizing.lattice import Lattice
from fxpso_sim.report.wording import counted
from fxpso_sim.stats.findings import Findings, NodeUse
from fxpso_sim.stats.rows import Row

_FLOAT, _FIXED = "#d9730d", ("#1f6fb4", "#1a7f37", "#8250df", "#b42318", "#57606a")
_MOST_NODES = 40
# Matplotlib writes powers of ten as formulas, and parsing those takes longer than all the drawing.
_PLAIN_TICKS = "{x:g}"
_OWN = "own formats, longest word"


def _png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's name may use a script that the font lacks
        figure.savefig(image, format="png", dpi=110, metadata={"Software": "fxpso"})
    return image.getvalue()


def _scale(lattice: Lattice) -> str:
    return "log" if lattice.log else "linear"


def _across(lattice: Lattice, span: tuple[float, float], count: int) -> Floats:
    return np.geomspace(*span, count) if lattice.log else np.linspace(*span, count)


def _contours(plan: Plan, through: Sequence[float]) -> tuple[Figure, Axes]:
    """The objective over the first two variables, with the others as in `through`."""
    figure = Figure(figsize=(7.5, 6), layout="constrained")
    axes = figure.subplots()
    spans = [(float(lattice.low), float(lattice.high)) for lattice in plan.lattices[:2]]
    spans = [(low, high) if low < high else (low - 0.5, high + 0.5) for low, high in spans]
    x, y = np.meshgrid(*(_across(lattice, span, 240) for lattice, span in zip(plan.lattices, spans, strict=False)))
    axes.set(xscale=_scale(plan.lattices[0]), yscale=_scale(plan.lattices[1]))
    z, constraints = plan.graph.assess([x, y, *(np.full((1, 1), value) for value in through[2:])])
    # Levels crowd toward the good end, whatever the objective's scale or offset.
    shares, defined = np.linspace(0, 1, 15) ** 2, z[np.isfinite(z)]
    levels = np.unique(np.quantile(defined, 1 - shares if plan.maximize else shares)) if defined.size else defined
    if len(levels) > 1:
        filled = axes.contourf(
            x, y, z, levels, norm=BoundaryNorm(levels, 256), cmap="viridis_r" if plan.maximize else "viridis"
        )
        digits = 4 + int(max(0, np.log10(np.abs(levels).max() / np.ptp(levels))))
        figure.colorbar(filled, label="objective", format=f"%.{digits}g")
    if (failing := (constraints > 0).any(axis=0)).any():
        axes.contourf(x, y, failing, [0.5, 1.5], colors="white", alpha=0.65)
        figure.supxlabel("pale: infeasible", fontsize=9)
    axes.set(xlabel=plan.names[0], ylabel=plan.names[1], xlim=spans[0], ylim=spans[1])
    return figure, axes


def solutions_plot(plan: Plan, solutions: Sequence[Solution], source: str) -> bytes:
    """Solutions on a contour plot of a two-variable objective."""
    figure, axes = _contours(plan, ())
    for solution in solutions:
        a, b = solution.x.values()
        axes.plot(a, b, "*", color="white", markeredgecolor="black", markersize=15, clip_on=False, zorder=5)
        right, above = (axes.transScale + axes.transLimits).transform((a, b))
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
    found = counted(len(solutions), "solution")
    found = found if any(solution.feasible for solution in solutions) else "no feasible solution"
    axes.set_title(f"{plan.design.name}: {found} from {source}", parse_math=False)
    return _png(figure)


def swarm_plot(plan: Plan, comparison: Findings) -> bytes:
    iteration, *x = np.array(comparison.visited).T
    through = comparison.best_point or np.median(x, axis=1).tolist()
    if len(x) == 1:
        figure = Figure(figsize=(7.5, 4.5), layout="constrained")
        axes, lattice = figure.subplots(), plan.lattices[0]
        line = _across(lattice, (float(lattice.low), float(lattice.high)), 600)
        axes.plot(line, plan.graph.evaluate([line]), color=_FIXED[0], zorder=0)
        axes.set(xlabel=plan.names[0], ylabel="objective", xscale=_scale(lattice))
        x.append(plan.graph.evaluate(x))
    else:
        figure, axes = _contours(plan, through)
    dots = axes.scatter(
        x[0], x[1], c=iteration, cmap="Reds", s=13, edgecolors="black", linewidths=0.3, clip_on=False, zorder=4
    )
    figure.colorbar(dots, label="iteration", location="top", shrink=0.6, ticks=MaxNLocator(integer=True))
    figure.suptitle(
        "The first passes of trial 0"
        + ", on case 0" * bool(comparison.cases)
        + (", over a slice through the best point" if len(plan.names) > 2 else ""),
        fontsize=11,
    )
    return _png(figure)


def _gap_scale(axes: Axes, gaps: Floats, others: Floats) -> None:
    """Logarithmic down to the smallest of `gaps`, and linear below, so that 0 has a place."""
    every = np.concatenate([gaps.ravel(), others.ravel()])
    positive = gaps[gaps > 0] if (gaps > 0).any() else every[every > 0]
    knee = 10.0 ** np.floor(np.log10(positive.min())) if len(positive) else 1.0
    axes.set_yscale("symlog", linthresh=knee)
    axes.yaxis.set_major_formatter(_PLAIN_TICKS)
    axes.set_ylim(-0.2 * knee, np.nanmax(every, initial=knee) * 2)
    axes.set_ylabel("distance from the best score")
    axes.grid(alpha=0.3)


def _best_score(comparison: Findings) -> float | None:
    scores = [row.best for row in (comparison.reference, *comparison.tried) if row.best is not None]
    return (max if comparison.design.problem.maximize else min)(scores, default=None)


def _case_losses(comparison: Findings, row: Row) -> Floats:
    """In each case's margins. A gain counts as no loss, and a case with no median is left out."""
    losses = [(case.row(row.label).loss, case.margin) for case in comparison.cases]
    return np.array([max(loss, 0) / margin if loss is not None and margin else np.nan for loss, margin in losses])


def _margin_scale(axes: Axes, most: float, label: str) -> None:
    axes.axhline(1, color=_FLOAT, linestyle=":", label="the margin")
    axes.set_yscale("symlog", linthresh=1, linscale=max(1, np.log10(max(most, 1)) / 5))
    axes.yaxis.set_major_formatter(_PLAIN_TICKS)
    axes.set(ylim=(-0.1, 3 * max(most, 1)), ylabel=label)
    axes.grid(alpha=0.3)


def accuracy_plot(comparison: Findings) -> bytes:
    """How far trials end from the best score seen, and how many succeed, against word length."""
    figure = Figure(figsize=(8.5, 6.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    reference, best = comparison.reference, _best_score(comparison)

    def gaps(rows: Sequence[Row]) -> Floats:
        levels = [[row.lower_quartile, row.median, row.upper_quartile] for row in rows]
        return np.abs(np.array(levels, np.float64).reshape(-1, 3) - (best or 0))

    shown = [row for row in comparison.widths if not row.refused]
    series = {
        str(mode): [row for row in shown if row.rounding == mode]
        for mode in dict.fromkeys(row.rounding for row in shown)
    }
    series = {f"fixed, {mode}": rows for mode, rows in series.items()}
    floats = [row for row in comparison.floats if not row.refused]
    series |= {"small floats": floats} if floats else {}
    series |= {_OWN: [comparison.own]} if comparison.own.own_formats else {}
    for (label, rows), colour in zip(series.items(), _FIXED * 2, strict=False):
        bits, levels = [row.widest_word if label == _OWN else row.bits for row in rows], gaps(rows)
        style, size = ("*", 12) if label == _OWN else ("s--" if rows is floats else "o-", 4)
        if comparison.cases:
            losses = np.array([_case_losses(comparison, row) for row in rows])
            top.plot(bits, np.fmax.reduce(losses, axis=1), style, color=colour, label=label, markersize=size)
            top.plot(bits, losses, "_", color=colour, alpha=0.5)
        else:
            top.plot(bits, levels[:, 1], style, color=colour, label=label, markersize=size)
            top.vlines(bits, levels[:, 0], levels[:, 2], color=colour, alpha=0.3, linewidth=5)
        rate, low, high = (
            100 * np.array([[row.success, row.success_low, row.success_high] for row in rows], np.float64).T
        )
        bottom.plot(bits, rate, style, color=colour, markersize=size)
        for row, point in zip(rows, zip(bits, rate, strict=True), strict=True) if rows is floats else ():
            bottom.annotate(str(row.format), point, (0, 5), textcoords="offset points", ha="center", fontsize=7)
        bottom.vlines(bits, low, high, color=colour, alpha=0.3, linewidth=5)
    if reference.median is not None and not comparison.cases:
        low, median, high = gaps([reference])[0]
        top.axhline(median, color=_FLOAT, linestyle="--", label="float64")
        top.axhspan(low, high, color=_FLOAT, alpha=0.15)
        top.axhline(median + comparison.margin, color=_FLOAT, linestyle=":", label="float64 + margin")
    bottom.axhline(100 * (reference.success or 0), color=_FLOAT, linestyle="--")
    every = [row for rows in series.values() for row in rows]
    if comparison.cases:
        most = max((np.nanmax(_case_losses(comparison, row), initial=1) for row in every), default=1)
        _margin_scale(top, most, "loss of the median, in margins")
        title = f"worst of {len(comparison.cases)} cases;\na dash for each"
    else:
        _gap_scale(top, gaps(every), np.append(gaps([reference]), comparison.margin))
        title = "median, quartiles" + ("" if best is None else f"\nbest score {best:.6g}")
    if comparison.found_nothing:
        top.text(0.5, 0.5, "no trial found an answer", transform=top.transAxes, ha="center")
    if top.get_legend_handles_labels()[0]:
        top.legend(title=title, alignment="left", fontsize=9, title_fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
    top.set_title(f"{comparison.design.name}: fixed against float, {comparison.trials} paired trials", parse_math=False)
    bottom.set(xlabel="word length, bits", ylabel="trials that succeed, %", ylim=(-4, 110))
    bottom.grid(alpha=0.3)
    bottom.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8], min_n_ticks=1))
    return _png(figure)


def area_plot(comparison: Findings) -> bytes:
    """The median's distance from the best score, against LUTs."""
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes, best, reference = figure.subplots(), _best_score(comparison) or 0, comparison.reference
    rows = [row for row in comparison.tried if row.luts and row.median is not None]
    gaps, modes = np.array([abs((row.median or 0) - best) for row in rows]), {row.rounding for row in rows}
    if comparison.cases:
        gaps = np.array([np.nanmax(_case_losses(comparison, row), initial=0) for row in rows])
    for row, gap in zip(rows, gaps, strict=True):
        point = (row.luts or 0, gap)
        colour = _FIXED[1 if row.passed else 3 if row.verdict == "worse" else 4]
        axes.plot(*point, "o" if row.numbers == "fixed" else "s", color=colour)
        label = f"{row.label if len(modes) > 1 else row.label.split(',')[0]}\n{row.dsps} DSPs"
        axes.annotate(label, point, xytext=(0, 7), textcoords="offset points", ha="center", fontsize=8)
    if comparison.cases:
        _margin_scale(axes, 3 * gaps.max(initial=1), "loss on the worst case, in margins")
    else:
        limit = abs((reference.median or 0) - best) + comparison.margin
        axes.axhline(limit, color=_FLOAT, linestyle=":", label="float64 + margin")
        _gap_scale(axes, gaps, np.array([limit, 3 * gaps.max(initial=limit)]))
        axes.set_ylabel("median's distance from the best score")
    axes.set_xlabel(f"LUTs on {comparison.part}")
    axes.margins(x=0.15)
    axes.legend(fontsize=9)
    return _png(figure)


def convergence_plot(comparison: Findings) -> bytes:
    """Float, the design, and a few of the widths."""
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes, (real, *fixed) = figure.subplots(), comparison.bands
    bands = [real, *(fixed[n] for n in dict.fromkeys(np.linspace(0, len(fixed) - 1, 4).round().astype(int)))]
    best = 0 if comparison.cases else _best_score(comparison) or 0
    gaps = [np.abs(np.array(band.quartiles, np.float64) - best) for band in bands]
    for band, levels, colour in zip(bands, gaps, (_FLOAT, *_FIXED), strict=False):
        axes.plot(
            band.iterations,
            levels[:, 1],
            "--" if band is real else "-",
            color=colour,
            label=band.label,
            zorder=3 + (band is real),
        )
        axes.fill_between(band.iterations, levels[:, 0], levels[:, 2], color=colour, alpha=0.12, linewidth=0)
    if comparison.cases:
        _margin_scale(axes, np.nanmax(gaps, initial=1), "distance from the case's best score, in margins")
    else:
        _gap_scale(axes, np.array(gaps[1:])[..., 1], gaps[0])
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.xaxis.set_major_formatter(_PLAIN_TICKS)
    axes.set(
        xlabel="iteration of the fine search" if plan_of(comparison.design).nesting else "iteration",
        xlim=(0, max(1, real.iterations[-1])),
    )
    axes.legend(
        title="median, quartiles",
        alignment="left",
        fontsize=9,
        title_fontsize=9,
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    return _png(figure)


def range_plot(uses: Sequence[NodeUse]) -> bytes:
    """A bar from each node's LSB to its top bit, filled as far as its values reach.

    A float's bar starts at its LSB near the optimum, and ends in an arrow where the swarm's values do.
    """
    varying = [use for use in uses if use.used_low < use.used_high] or list(uses)
    costliest = sorted(varying, key=lambda use: -use.share)[:_MOST_NODES]
    shown = [use for use in varying if use in costliest]
    figure = Figure(figsize=(8.5, 1.3 + 0.24 * len(shown)), layout="constrained")
    axes, rows = figure.subplots(), range(len(shown))
    formats = [Format.parse(use.format) for use in shown]
    is_float = np.array([isinstance(format, FloatFormat) for format in formats])

    def tops(name: str) -> Floats:
        sizes = [max(abs(getattr(use, f"{name}_low")), abs(getattr(use, f"{name}_high"))) for use in shown]
        return np.log2(np.maximum(sizes, 1e-300))

    # A value of 0 at the optimum would put a float's LSB at the far end of its exponent.
    sizes = 2 ** np.where(tops("final") > -900, tops("final"), tops("used"))
    lsb = np.log2([format.step_at(size) for format, size in zip(formats, sizes, strict=True)])
    reach = np.where(is_float, np.maximum(tops("used"), np.log2(sizes)).clip(min=lsb) + 1, tops("provided"))
    layers = (
        ("provided", "provided", "#d5dbe1", 0.8),
        ("used", "used by the swarm", "#86b6e0", 0.5),
        ("final", "used near the optimum", _FIXED[0], 0.22),
    )
    for name, label, colour, height in layers:
        top = reach if name == "provided" else tops(name)
        axes.barh(rows, np.maximum(top - lsb, 0), height, lsb, color=colour, label=label)
    if is_float.any():
        axes.plot(reach[is_float], np.flatnonzero(is_float), ">", color=_FLOAT, label="a float: the LSB moves")
    axes.set_yticks(
        rows, [use.name if len(use.name) < 36 else use.name[:33] + "..." for use in shown], fontsize=8, parse_math=False
    )
    axes.set(xlabel="bit position, as a power of 2", ylim=(len(shown) - 0.5, -0.5), xlim=(lsb.min() - 1, None))
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, fontsize=9, frameon=False)
    return _png(figure)
