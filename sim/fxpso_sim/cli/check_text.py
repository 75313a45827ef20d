"""The verdict of `check`, as text."""

from collections.abc import Mapping, Sequence

from fxpso import Format
from fxpso_sim.user_rtl.bench_file import BenchFile
from fxpso_sim.user_rtl.diagnosis import SYMPTOM
from fxpso_sim.user_rtl.scoreboard import Check, Failure, Quality
from fxpso_sim.user_rtl.simulation.program import SIMULATORS


def _words(words: Mapping[str, int | str], formats: Mapping[str, Format]) -> str:
    def one(role: str, raw: int | str) -> str:
        format = formats.get(role) or formats.get(role.removesuffix("_next"))
        return f"{role} = {raw}" + (
            f" ({format.real(raw):.8g})" if format and format.fraction and isinstance(raw, int) else ""
        )

    return ", ".join(one(*pair) for pair in words.items())


def _failure(title: str, failure: Failure, formats: Mapping[str, Format]) -> list[str]:
    rows: dict[str, Mapping[str, int | str]] = {
        "inputs": failure.inputs,
        "got": failure.got,
        "expected": failure.expected,
    }
    return [f"{title}:", *(f"  {label:<9}{_words(words, formats)}" for label, words in rows.items())]


def _sequence(result: Check, formats: Mapping[str, Format]) -> list[str]:
    lines = ["No vector fails alone. A failing sequence, from reset:"]
    for step in result.sequence:
        lines.append(f"  {step.where}: {_words(step.inputs, formats)}")
        if any(step.got[role] != raw for role, raw in step.expected.items()):
            lines += [f"    got      {_words(step.got, formats)}", f"    expected {_words(step.expected, formats)}"]
    return lines


def _quality(rows: Sequence[Quality]) -> list[str]:
    def cell(reached: float, iterations: float | None, trials: int) -> str:
        soon = "" if iterations is None else f", in {iterations:.0f} iterations"
        return f"{round(reached * trials)} of {trials}{soon}"

    lines = ["Trials that reach the optimum", f"  {'Landscape':<13}{'The design':<28}Float, same settings"]
    for row in rows:
        own, ideal = (
            cell(row.reached, row.iterations, row.trials),
            cell(row.float_reached, row.float_iterations, row.trials),
        )
        lines.append(f"  {row.landscape:<13}{own:<28}{ideal}")
    return lines


def _coverage(coverage: Mapping[str, int]) -> list[str]:
    cells = [f"{hits:>7,} {case:<30}" for case, hits in coverage.items()]
    lines = [f"Coverage: {sum(map(bool, coverage.values()))} of {len(cells)} cases met"]
    return lines + ["".join(cells[at : at + 2]).rstrip() for at in range(0, len(cells), 2)]


def of_check(bench: BenchFile, result: Check) -> str:
    sections = bench.sections
    formats = {role: Format.parse(port.format) for role, port in (sections.ports or sections.state).items()}
    subject = sections.trace.file if sections.trace else f"{bench.rtl.top}, in {SIMULATORS[result.simulator or '']}"
    verdict = "PASSED" if result.passed else "FAILED"
    lines = [f"{verdict}: {subject}, {result.mismatches:,} mismatches in {result.compared:,} comparisons"]
    lines += [f"  {line}" for line in result.errors]
    if result.sequence:
        lines += _sequence(result, formats)
    elif result.smallest_mismatch and not sections.trace:
        lines += _failure("A small failing vector", result.smallest_mismatch, formats)
    elif result.first_mismatch:
        lines += _failure(f"First divergence, at {result.first_mismatch.where}", result.first_mismatch, formats)
    if result.diagnosis and result.diagnosis.explanation not in result.errors:
        is_whole_story = result.first_mismatch and not sections.state and result.diagnosis.kind != SYMPTOM
        lines.append(
            f"Diagnosis: {result.diagnosis.explanation}."
            + (" This accounts for every mismatch." if is_whole_story else "")
        )
    elif result.first_mismatch:
        lines.append(
            "None of the usual explanations accounts for every mismatch. Check the formats and coefficients first."
        )
    lines += [f"Waveform: {result.waveform}"] if result.waveform else []
    lines += [f"Replay: {result.replay}"] if result.replay else []
    lines += [f"Note: {note}" for note in result.notes]
    lines += _quality(result.quality) if result.quality else []
    if result.float_error:
        lines.append("Error against float, in LSBs")
        lines += [
            f"  {role:<9}worst {error['worst']:.3g}, bias {error['bias']:+.3g}"
            for role, error in result.float_error.items()
        ]
    if result.coverage and (result.passed or not result.diagnosis):
        lines += _coverage(result.coverage)
    return "\n".join(lines)
