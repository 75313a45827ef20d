"""Draws the images of docs/hardware.md. Run it when a test says that they are out of date."""

import re
import tomllib
from pathlib import Path
from typing import Any

from fxpso import Design
from fxpso.defaults.planning import plan_of
from fxpso.io.files import write_atomic
from fxpso_hdl.export.figures import figure_files
from fxpso_hdl.export.rendering import render
from fxpso_hdl.export.waves import SignalRow, TimingDiagram

DOCS = Path(__file__).parent.parent / "docs"

WRITE = TimingDiagram(
    "Writing 1 to the register at offset 0",
    (
        SignalRow("s_axil_awaddr", "x 0 . . x . . .", is_word=True),
        SignalRow("s_axil_awvalid", "0 1 . . 0 . . ."),
        SignalRow("s_axil_awready", "0 . . 1 0 . . ."),
        SignalRow("s_axil_wdata", "x . 1 . x . . .", is_word=True),
        SignalRow("s_axil_wstrb", "x . 15 . x . . .", is_word=True),
        SignalRow("s_axil_wvalid", "0 . 1 . 0 . . ."),
        SignalRow("s_axil_wready", "0 . . 1 0 . . ."),
        SignalRow("s_axil_bresp", "x . . . 0 . x .", is_word=True),
        SignalRow("s_axil_bvalid", "0 . . . 1 . 0 ."),
        SignalRow("s_axil_bready", "0 . . . . 1 0 ."),
    ),
)

# The centre of each state's box, which is 90 by 36. A state that only some cores have says which.
STATES = {
    "IDLE": (65, 200, ""),
    "WARM_UP": (215, 200, ""),
    "READY": (365, 200, ""),
    "ISSUE": (535, 200, ""),
    "DRAIN": (705, 200, ""),
    "DECIDE": (895, 200, ""),
    "PROBE": (535, 50, "penalty"),
    "AWAIT": (705, 50, "penalty"),
    "RECORD": (790, 125, "ndpso"),
    "COPY": (630, 325, "serial shape"),
}
# Each arrow's path, and the place and text of its label.
TRANSITIONS = {
    ("IDLE", "WARM_UP"): ("M110 200H170", 138, 192, "start"),
    ("WARM_UP", "READY"): ("M260 200H320", 288, 192, "seeded"),
    ("READY", "ISSUE"): ("M410 200H490", 448, 192, "granted"),
    ("READY", "PROBE"): ("M365 182V50H490", 425, 42, "granted, probe due"),
    ("PROBE", "ISSUE"): ("M535 68V182", 570, 128, "otherwise"),
    ("PROBE", "AWAIT"): ("M580 50H660", 618, 42, "may stop"),
    ("AWAIT", "DECIDE"): ("M750 50H915V182", 830, 42, "probe evaluated"),
    ("ISSUE", "DRAIN"): ("M580 200H660", 618, 192, "all issued"),
    ("DRAIN", "DECIDE"): ("M750 200H850", 798, 192, "drained"),
    ("DRAIN", "RECORD"): ("M705 182V125H745", 675, 155, "drained"),
    ("RECORD", "DECIDE"): ("M835 125H875V182", 860, 117, "listed"),
    ("DECIDE", "READY"): ("M870 218V265H385V218", 630, 257, "another pass"),
    ("DECIDE", "COPY"): ("M895 218V325H675", 785, 317, "another pass, or stop"),
    ("DECIDE", "IDLE"): ("M920 218V380H45V218", 485, 372, "stop"),
    ("COPY", "READY"): ("M585 316H345V218", 485, 308, "another pass"),
    ("COPY", "IDLE"): ("M585 334H85V218", 215, 326, "stop"),
}


def state_diagram() -> str:
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" width="960" height="400" viewBox="0 0 960 400"'
        ' font-family="sans-serif" font-size="12" text-anchor="middle">',
        "<title>The states of the control</title>",
        '<marker id="head" markerWidth="9" markerHeight="8" refX="9" refY="4" orient="auto">'
        '<path d="M0 0L9 4L0 8z" fill="#222"/></marker>',
        '<rect width="100%" height="100%" fill="#fff"/>',
        '<text x="20" y="42" text-anchor="start">Every core has the blue states.</text>',
        '<text x="20" y="60" text-anchor="start">Only some cores have a dashed one.</text>',
    ]
    for name, (x, y, only_in) in STATES.items():
        style = 'fill="#fff" stroke-dasharray="4 3"' if only_in else 'fill="#dfeaf7"'
        lines.append(f'<rect x="{x - 45}" y="{y - 18}" width="90" height="36" rx="8" stroke="#222" {style}/>')
        lines.append(f'<text x="{x}" y="{y - 2 if only_in else y + 5}" font-weight="bold">{name}</text>')
        if only_in:
            lines.append(f'<text x="{x}" y="{y + 12}">{only_in}</text>')
    for path, x, y, label in TRANSITIONS.values():
        lines.append(f'<path d="{path}" fill="none" stroke="#222" marker-end="url(#head)"/>')
        lines.append(f'<text x="{x}" y="{y}">{label}</text>')
    return "\n".join([*lines, "</svg>", ""])


def _figures(sections: dict[str, Any]) -> dict[str, str]:
    """The datasheet's, without the core's name in front."""
    design = Design.from_dict(sections).replace({"hardware.top": "root_core"})
    return {name.removeprefix("root_core_"): text for name, text in figure_files(plan_of(design)).items()}


def images() -> dict[str, str]:
    """Each file's text, by its name. The core is the page's first example."""
    page = (DOCS / "hardware.md").read_text("utf-8")
    example = tomllib.loads(re.findall(r"(?s)```toml\n(.*?)```", page)[0])
    on_bus = example | {"hardware": {"bus": "axi-lite"}}
    external = {"problem": {"minimize": "external"}, "variables": example["variables"]}
    return {
        **_figures(example),
        "states.svg": state_diagram(),
        "write.svg": render("timing.svg", {"timing": WRITE}),
        "interrupt.svg": _figures(on_bus)["run.svg"],
        "stream.svg": _figures(external)["stream.svg"],
    }


if __name__ == "__main__":
    for name, text in images().items():
        write_atomic(DOCS / "images" / name, text)
