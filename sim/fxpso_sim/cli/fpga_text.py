"""Estimates, and the results of `synth` and `prove`, as text."""

from fxpso_hdl.estimate.estimate import CoreEstimate
from fxpso_sim.fpga.fitting import keys_text
from fxpso_sim.fpga.proofs import Proofs
from fxpso_sim.fpga.synthesis import Synthesis
from fxpso_sim.report.wording import of_area, of_cycles


def of_estimate(estimate: CoreEstimate | None) -> list[str]:
    if estimate is None:
        return []
    lines = [f"On an ECP5, expect about {of_area(estimate)}."]
    if cycles := estimate.cycles_per_solve:
        lines.append(f"A solve that takes every iteration is about {of_cycles(cycles)}.")
    return [*lines, "`fxpso synth --fit` finds the fastest core that your part holds."]


def of_synthesis(result: Synthesis, fit: bool = False) -> str:
    labels = {"luts": "logic cells" if result.part.startswith("ice40") else "LUTs", "ffs": "flip-flops"}
    lines = [f"{'' if result.passed else 'FAILED: '}{result.part}"]
    for key, label in (labels | {"dsps": "DSPs", "brams": "block RAMs"}).items():
        used, most = getattr(result, key), result.available.get(key)
        lines.append(f"  {label:<12}{used:>8,}" + (f" of {most:,} ({used / most:.0%})" if most else ""))
    if not result.available:
        lines.append("Whether it fits is not checked: compare these counts with your part's data sheet.")
    if result.fmax_mhz:
        seeds = f", the median of {', '.join(map(str, result.seed_mhz))}" if len(result.seed_mhz) > 1 else ""
        lines += [
            f"  {'Fmax, MHz':<12}{result.fmax_mhz:>8}{seeds}",
            f"Critical path: {' -> '.join(result.critical_path)}",
        ]
    if result.evaluations_per_second:
        rate = result.evaluations_per_second / 1e6
        lines.append(
            f"{rate:.1f} million evaluations a second; {result.microseconds_per_solve:,.1f} microseconds a solve"
        )
    if result.multiplier_share:
        lines.append(f"The evaluator's multipliers work in {result.multiplier_share:.0%} of cycles")
    if fit:
        which = "To keep this core, put these under [hardware]" if result.passed else "The nearest core has"
        lines.append(f"{which}: {keys_text(result.hardware)}")
    elif any(" needs " in error for error in result.errors):
        lines.append("With --fit, fxpso looks for [hardware] keys that suit the part.")
    return "\n".join([*lines, *result.errors, *(f"Wrote {path}" for path in result.files)])


def of_proofs(result: Proofs) -> str:
    proved = sum(proof.claims for proof in result.proofs if proof.status == "proved")
    total = sum(proof.claims for proof in result.proofs)
    lines = [f"{'PASSED' if result.passed else 'FAILED'}: {proved} of {total} assertions proved"]
    for proof in result.proofs:
        lines.append(f"  {proof.status:<11}{proof.property:<12}{proof.claims:>4} in {proof.module}")
        lines += [f"    at {signal}" for signal in proof.signals]
        if proof.waveform:
            lines.append(f"    waveform: {proof.waveform}")
        lines += [f"    {note}" for note in proof.notes]
    return "\n".join(lines)
