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
    """`files` is everything written, the Verilog and the datasheet among it."""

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
        """As for a run. It is None for an external objective, of which only a run can tell."""
        return self._accuracy.accurate if self._accuracy else None

    @property
    def notes(self) -> tuple[str, ...]:
        return self._accuracy.warnings if self._accuracy else ()

    @cached_property
    def estimate(self) -> CoreEstimate | None:
        """Of the core's area, and of the cycles of a solve."""
        return None if self.design is None else estimate_of(plan_of(self.design))

    def to_dict(self) -> dict[str, Any]:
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
    """Write a folder that is complete without Python. The same design always gives the same bytes.

    With an external objective, the test bench replays `plant`, or else a stand-in. The language "vhdl" adds the
    VHDL and its test bench to the Verilog.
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
