"""What a notebook shows for the results of `compare`, `tune` and `flow`."""

import base64

from fxpso import Design
from fxpso.results.notebook import block, note, paragraph, table
from fxpso.results.run_result import solutions_html
from fxpso_sim.report import wording
from fxpso_sim.report.summary import FlowSummary
from fxpso_sim.stats.findings import Findings


def _accuracy_plot(findings: Findings) -> str:
    from fxpso_sim.report.plots import accuracy_plot  # Matplotlib takes long to import

    data = base64.b64encode(accuracy_plot(findings)).decode()
    style = "width:640px;max-width:100%"
    return f'<img alt="Accuracy against word length" style="{style}" src="data:image/png;base64,{data}"/>'


def _rows(findings: Findings) -> str:
    rows = [
        [row.label, row.median, wording.figure(row.success, percent=True), row.total_bits, row.refused or row.verdict]
        for row in (findings.reference, *findings.tried)
    ]
    heads = ["arithmetic", f"median of {findings.trials:,} trials", "success", "total bits", "against float"]
    return table(heads, rows)


def comparison_html(findings: Findings) -> str:
    verdict = paragraph(wording.verdict_of(findings), strong=True)
    return block(verdict, *map(note, findings.notes), _rows(findings), _accuracy_plot(findings))


def tuning_html(headline: str, findings: Findings, tuned: Design | None) -> str:
    formats = table(["value", "format"], list(tuned.to_dict().get("formats", {}).items())) if tuned else ""
    parts = [*map(note, findings.notes), _rows(findings), formats, _accuracy_plot(findings)]
    return block(paragraph(headline, strong=True), *parts)


def flow_html(summary: FlowSummary) -> str:
    return block(
        paragraph(summary.verdict, strong=True),
        *map(note, (*summary.warnings, *summary.notes)),
        paragraph(f"{summary.answer}, {summary.origin}:"),
        solutions_html(summary.solutions),
        *(paragraph(f"{label}: {' '.join(sentences)}") for label, sentences in summary.facts.items()),
        table(["file", "what it is"], list(summary.files.items())),
        _accuracy_plot(summary.comparison),
    )
