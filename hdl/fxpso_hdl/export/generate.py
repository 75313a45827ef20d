"""Writes a design's Verilog and the other generated files."""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from fxpso import Design
from fxpso.accuracy.screening import passes_on_a_sample
from fxpso.accuracy.verdict import accuracy_of
from fxpso.defaults.planning import plan_of
from fxpso.errors import FxpsoError, choices, shown
from fxpso.io.files import StrPath
from fxpso.io.outputs import write_outputs
from fxpso.plan.plant import Plant
from fxpso.results.run_result import RESULT_VERSION, Accuracy
from fxpso_hdl.estimate.estimate import CoreEstimate, estimate_of
from fxpso_hdl.export.convert import verilog_of
from fxpso_hdl.export.generated_files import files_beside_verilog
from fxpso_hdl.export.vhdl_file import vhdl_bench, vhdl_of
from fxpso_hdl.names import top_name

LANGUAGES = ("verilog", "vhdl")


@dataclass(frozen=True)
class Generated:
    """The files that `generate` wrote, and what is known of the core without simulating it.

    Attributes:
        top: The name of the core's top module.
        verilog: The file that holds the core and all its modules.
        datasheet: The Markdown page that gives the core's ports, formats and timing.
        files: Every file that was written, those two included.
        design: The design that the core was made from.
        vhdl: The core's VHDL file, or None if no VHDL was asked for.
    """

    top: str
    verilog: Path
    datasheet: Path
    files: tuple[Path, ...]
    design: Design | None = field(default=None, compare=False, repr=False)
    vhdl: Path | None = None

    @cached_property
    def _accuracy(self) -> Accuracy | None:
        plan = None if self.design is None else plan_of(self.design)
        if plan is None or plan.external:
            return None
        return Accuracy(True) if passes_on_a_sample(plan) else accuracy_of(plan)

    @property
    def accurate(self) -> bool | None:
        """False if the core's arithmetic spoils the answer. None for an external objective, where only a run tells."""
        return self._accuracy.accurate if self._accuracy else None

    @property
    def notes(self) -> tuple[str, ...]:
        """Warnings about the accuracy of the core's arithmetic."""
        return self._accuracy.warnings if self._accuracy else ()

    @cached_property
    def estimate(self) -> CoreEstimate | None:
        """The core's likely size on an ECP5, and the cycles of one run. It needs no synthesis."""
        return None if self.design is None else estimate_of(plan_of(self.design))

    def to_dict(self) -> dict[str, Any]:
        """The document that `fxpso generate --json` prints."""
        paths = {"verilog": str(self.verilog), "datasheet": str(self.datasheet), "files": list(map(str, self.files))}
        return {
            "version": RESULT_VERSION,
            "top": self.top,
            "accurate": self.accurate,
            "notes": list(self.notes),
            "estimate": None if self.estimate is None else asdict(self.estimate),
            **paths,
            "vhdl": self.vhdl and str(self.vhdl),
        }


def generate(
    design: Design, folder: StrPath, *, plant: Plant | None = None, force: bool = False, language: str = "verilog"
) -> Generated:
    """Write a design's core as Verilog, with its datasheet, test bench and packaging scripts.

    The files need no Python to be used. The same design always gives the same bytes.

    Args:
        design: The design to build.
        folder: Where the files go. It is made if it does not exist.
        plant: For an external objective, the function that stands in for the measurement. The test bench replays its
            answers. Without one, the bench uses made-up answers.
        force: Overwrite files that fxpso did not write, or that were edited since.
        language: "verilog", or "vhdl" to write the VHDL and its test bench as well as the Verilog.

    Returns:
        The paths of the files, the name of the top module, and an estimate of the core's size.

    Raises:
        FxpsoError: The design cannot be built, or a file is in the way. No file is written then.
    """
    if language not in LANGUAGES:
        raise FxpsoError(f"language = {shown(language)}: unknown language; {choices(str(language), LANGUAGES)}")
    plan = plan_of(design)
    top = top_name(plan)
    texts = {f"{top}.v": verilog_of(plan), **files_beside_verilog(plan, plant, language == "vhdl")}
    if language == "vhdl":
        texts |= {f"{top}.vhd": vhdl_of(plan), f"{top}_tb.vhd": vhdl_bench(plan, plant)}
    files = write_outputs({Path(folder, name): text for name, text in texts.items()}, force)
    return Generated(top, files[0], files[1], files, design, Path(folder, f"{top}.vhd") if language == "vhdl" else None)
