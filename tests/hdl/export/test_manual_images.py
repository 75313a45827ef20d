"""The images and the table of states in docs/hardware.md, against the RTL."""

import ast
import re
import runpy
from dataclasses import replace

from test_datasheet import replayed, small

from fxpso_hdl import generate
from helpers import ROOT

DRAWING = runpy.run_path(ROOT / "scripts/draw_hardware.py")
CONTROL = (ROOT / "hdl/fxpso_hdl/core/control.py").read_text("utf-8")
PAGE = (ROOT / "docs/hardware.md").read_text("utf-8")


def test_the_images_are_up_to_date():
    images = DRAWING["images"]()
    assert sorted(re.findall(r"\(images/(.*?)\)", PAGE)) == sorted(images)
    stale = [name for name, text in images.items() if (ROOT / "docs/images" / name).read_text("utf-8") != text]
    assert stale == [], "run scripts/draw_hardware.py"


def states_in(source):
    return sorted(ast.literal_eval(re.search(r"_STATES = enum(\(.*?\))", source, re.DOTALL)[1]))


def transitions_in(source):
    """The state machine is one chain of ifs. The arms that test no state belong to the one state that is left."""
    process = next(node for node in ast.walk(ast.parse(source)) if getattr(node, "name", "") == "sequence")
    arms, rest = {}, process.body[-1]
    while tested := re.search(r"state == _STATES\.(\w+)", ast.unparse(rest.test)):
        arms[tested[1]], (rest,) = ast.Module(rest.body, []), rest.orelse
    (left,) = set(states_in(source)) - set(arms)
    arms[left] = rest
    return {(state, to) for state, arm in arms.items() for to in re.findall(r"_STATES\.(\w+)", ast.unparse(arm))}


def test_the_table_and_the_diagram_have_exactly_the_states_and_transitions_of_the_rtl():
    rows = re.findall(r"(?m)^\| `(\w+)` \|.*\|(.*)\|$", PAGE.split("## Control states")[1].split("\n## ")[0])
    assert sorted(state for state, _ in rows) == sorted(DRAWING["STATES"]) == states_in(CONTROL)
    in_table = {(state, to) for state, text in rows for to in re.findall(r"`([A-Z_]+)`", text)}
    assert in_table == set(DRAWING["TRANSITIONS"]) == transitions_in(CONTROL)


def test_a_changed_transition_is_seen():
    changed = CONTROL.replace("state.next = _STATES.DRAIN", "state.next = _STATES.DECIDE")
    assert transitions_in(changed) ^ transitions_in(CONTROL) == {("ISSUE", "DRAIN"), ("ISSUE", "DECIDE")}


def test_the_verilog_follows_the_bus_write_and_not_an_early_one():
    made, timing = small(hardware={"bus": "axi-lite"}), DRAWING["WRITE"]
    generate(made, ".")
    assert replayed(made, timing) == []
    early = [
        replace(wave, text=" ".join([*wave.values[1:], "0"])) if wave.name == "s_axil_bvalid" else wave
        for wave in timing.waves
    ]
    assert replayed(made, replace(timing, waves=tuple(early))) == ["s_axil_bvalid in 3", "s_axil_bvalid in 5"]
