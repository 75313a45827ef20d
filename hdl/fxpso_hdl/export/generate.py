"""Writes a design's Verilog and datasheet."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fxpso import Design
from fxpso.files import StrPath, write_atomic
from fxpso.plan.resolve import plan_of
from fxpso.results import RESULT_VERSION
from fxpso_hdl.export.convert import verilog_of
from fxpso_hdl.export.datasheet import datasheet_of
from fxpso_hdl.names import top_name


@dataclass(frozen=True)
class Generated:
    top: str
    verilog: Path
    datasheet: Path

    def to_dict(self) -> dict[str, Any]:
        return {"version": RESULT_VERSION, **{key: str(value) for key, value in vars(self).items()}}


def generate(design: Design, folder: StrPath) -> Generated:
    """Write the core as Verilog-2005, with a datasheet. The same design always gives the same bytes."""
    plan = plan_of(design)
    top, verilog, datasheet = top_name(plan), verilog_of(plan), datasheet_of(plan)
    return Generated(
        top, write_atomic(Path(folder, f"{top}.v"), verilog), write_atomic(Path(folder, f"{top}.md"), datasheet)
    )
