"""Tells what kind of design the sources hold, drafts its bench file, and tries that draft."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from fxpso import FxpsoError
from fxpso.io.files import StrPath
from fxpso.io.outputs import check_new, write_draft
from fxpso.progress import working
from fxpso_sim.user_rtl.checking import check_loaded
from fxpso_sim.user_rtl.drafting.arithmetic import leave_update_open
from fxpso_sim.user_rtl.drafting.document import FITNESS_UNIT, Draft
from fxpso_sim.user_rtl.drafting.ports import PINS, FreePorts
from fxpso_sim.user_rtl.drafting.units import draft_unit, has_a_guide_port
from fxpso_sim.user_rtl.drafting.whole import WholeDrafter
from fxpso_sim.user_rtl.signals.nets import SignalTable
from fxpso_sim.user_rtl.simulation.loading import loaded
from fxpso_sim.user_rtl.simulation.program import Loaded, Sources
from fxpso_sim.user_rtl.whole.checking import Sweep

_WAIT, _SHORT_WAIT = r"(?i)settle|wait|delay|dwell|hold|ticks|cycles", 20


def _shorter_waits(contents: SignalTable) -> dict[str, int]:
    long = (name for name in contents.parameters if contents.constants.get(name, 0) > 10 * _SHORT_WAIT)
    return {name: _SHORT_WAIT for name in long if re.search(_WAIT, name)}


def _drafted(start: Draft, design: Loaded) -> Draft:
    free, whole = (
        FreePorts(design.contents),
        replace(start, values=dict(start.values), remarks=dict(start.remarks), warnings=[]),
    )
    if free.matching(PINS["clock"], "input", True) and not has_a_guide_port(free):
        drafter = WholeDrafter(whole, design)
        if drafter.find():
            try:
                drafter.measure()
            except FxpsoError as error:
                leave_update_open(whole, f"the guesses do not fit together: {error}")
            return whole
        if drafter.looks_whole():
            drafter.leave_open()
            leave_update_open(whole, "no array was seen to move by another")
            return whole
    draft_unit(start, design)
    return start


def _try(draft: Draft, design: Loaded) -> None:
    """A draft describes what the design mostly does. Whatever does not fit that is likely to be a bug."""
    try:
        result = check_loaded(draft.bench(), design, 300, Sweep(trials=1), None)
    except FxpsoError as error:
        draft.warnings.append(f"The draft does not run yet: {error}")
        return
    if not result.passed:
        cause = (
            result.diagnosis.explanation
            if result.diagnosis
            else [*result.errors, "some results break the rule that the others follow"][0]
        )
        draft.warnings.append(f"The design fails against this draft: {cause}. That is a bug, or else a guess is wrong.")


def write_bench(sources: Sequence[StrPath], path: StrPath | None, top: str | None, force: bool) -> tuple[Path, Draft]:
    files = tuple(map(Path, sources))
    if not files:
        raise FxpsoError("sources is empty: expected Verilog, SystemVerilog or VHDL files")
    target = files[0].with_suffix(".bench.toml") if path is None else Path(path)
    check_new(target, force)
    with working("Studying the design"):
        with loaded(Sources(files, top), target.parent) as design:
            top, waits = design.contents.name, _shorter_waits(design.contents)
        draft = Draft(target, top)
        draft.values = {
            "rtl.sources": [Path(os.path.relpath(file, target.parent)).as_posix() for file in files],
            "rtl.top": top,
        }
        if waits:
            draft.guess("rtl.parameters", waits, "shorter waits, for a quick simulation")
        with loaded(
            Sources(files, top, parameters={name: str(value) for name, value in waits.items()}), target.parent
        ) as design:
            draft = _drafted(draft, design)
            if draft.kind != FITNESS_UNIT and "not measured" not in draft.remarks.get("update.w", ""):
                _try(draft, design)
    return write_draft(target, draft.text, force), draft


def draft_bench(
    sources: Sequence[StrPath], path: StrPath | None = None, *, top: str | None = None, force: bool = False
) -> Path:
    """Draft a bench file for your RTL, as `fxpso check --init` does.

    It simulates the design to find which signal is which, and to measure the arithmetic. The draft describes what
    the design does, bugs included, so confirm each line that is marked as a guess. Any warnings are at its top.

    Args:
        sources: The design's Verilog, SystemVerilog or VHDL files.
        path: Where to write the draft. By default it goes beside the first source, so `a.v` gets `a.bench.toml`.
        top: The module or entity to check. By default it is the one that no other instantiates.
        force: Whether to overwrite a file that is already at `path`.

    Returns:
        The path of the draft, which you can pass to `check`.

    Raises:
        FxpsoError: The sources do not compile, or the file exists and `force` is not set.
    """
    return write_bench(sources, path, top, force)[0]
