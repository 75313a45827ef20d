"""The HTML report: one file that needs no network, with its figures as CSV beside it."""

import base64
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import jinja2

from fxpso.defaults.planning import plan_of
from fxpso.io.outputs import write_outputs
from fxpso.plan.plan import Plan
from fxpso_sim.report import plots, wording
from fxpso_sim.report.hardware import view_of
from fxpso_sim.report.summary import FlowSummary, Invocation
from fxpso_sim.report.tables import as_csv
from fxpso_sim.stats.findings import Findings
from fxpso_sim.stats.rows import Row

if TYPE_CHECKING:
    from fxpso_sim.cosim.verification import Verification

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("fxpso_sim.report"),
    undefined=jinja2.StrictUndefined,
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def _cells(row: Row) -> dict[str, object]:
    return asdict(row) | {"causes": "; ".join(row.causes)}


def _tables(comparison: Findings) -> dict[str, list[dict[str, object]]]:
    rows = (comparison.reference, *comparison.widths, *comparison.unsafe, *comparison.baselines, *comparison.floats)
    # Its kind tells the design's own row from the uniform widths.
    own = [] if comparison.own in comparison.widths else [_cells(comparison.own) | {"kind": "own"}]
    names = plan_of(comparison.design).names
    return {
        "compare.csv": [*map(_cells, rows), *own],
        "convergence.csv": [
            {"run": band.label, "iteration": iteration, "lower_quartile": low, "median": median, "upper_quartile": high}
            for band in comparison.bands
            for iteration, (low, median, high) in zip(band.iterations, band.quartiles, strict=True)
        ],
        "ranges.csv": [asdict(use) for use in comparison.nodes],
        "compare-cases.csv": [
            {
                "case": number,
                "inputs": wording.of_inputs(case.inputs),
                "first_trial": case.first_trial,
                "trials": case.trials,
            }
            | {"margin": case.margin, "float_median": case.median, **asdict(row)}
            for number, case in enumerate(comparison.cases)
            for row in case.rows
        ],
        "swarm.csv": [dict(zip(("(iteration)", *names), point, strict=True)) for point in comparison.visited],
    }


def _plan(comparison: Findings) -> Plan:
    return plan_of(comparison.design).at(comparison.cases[0].inputs if comparison.cases else {})


def images_of(comparison: Findings) -> dict[str, bytes]:
    images = {"accuracy": plots.accuracy_plot(comparison)}
    if any(level[1] is not None for band in comparison.bands for level in band.quartiles):
        images["convergence"] = plots.convergence_plot(comparison)
    if comparison.part:
        images["area"] = plots.area_plot(comparison)
    if comparison.nodes:
        images["ranges"] = plots.range_plot(comparison.nodes)
    if comparison.visited:
        images["swarm"] = plots.swarm_plot(_plan(comparison), comparison)
    return images


def _of_flow(summary: FlowSummary) -> dict[str, object]:
    return {
        "answer_rows": wording.solution_rows(summary.solutions),
        "most_columns": wording.MOST_COLUMNS,
        "step": summary.next_step(Invocation()),
        "core": view_of(summary.plan, summary.generated),
    }


def save_report(
    comparison: Findings,
    folder: Path,
    *,
    force: bool,
    verification: "Verification | None" = None,
    headline: str | None = None,
    summary: FlowSummary | None = None,
    images: dict[str, bytes] | None = None,
) -> tuple[Path, ...]:
    """With the `summary` of a flow, the page leads with that. `images` are the plots, if they are drawn already."""
    plan, images = _plan(comparison), images or images_of(comparison)
    page = _TEMPLATES.get_template("report.html.j2").render(
        _of_flow(summary) if summary else {},
        summary=summary,
        scored=wording.what_is_scored(plan),
        about_baselines=wording.about_baselines(comparison),
        study=comparison,
        plan=plan,
        has_target=plan.target is not None,
        headline=headline or wording.verdict_of(comparison),
        advice=wording.kind_of_numbers(comparison) if comparison.floats and not comparison.found_nothing else None,
        verification=verification,
        checked=verification and wording.of_verification(verification),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        which_inputs=wording.which_inputs(comparison),
        of_inputs=wording.of_inputs,
        figure=wording.figure,
        interval=wording.interval,
    )
    files: dict[str, str | bytes] = {"report.html": page, "compare.png": images["accuracy"]}
    files |= {name: as_csv(rows) for name, rows in _tables(comparison).items() if rows}
    files |= {"solutions.png": images["solutions"]} if "solutions" in images else {}
    return write_outputs({folder / name: content for name, content in files.items()}, force)
