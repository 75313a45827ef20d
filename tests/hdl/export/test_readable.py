"""The Verilog is fit to review: small modules with headers, short names, a clean lint and real assertions."""

import re
from pathlib import Path

import pytest

import fxpso
from faults import sound_verilog, tie_rounded_up
from fxpso_hdl import generate
from fxpso_hdl.export.convert import modules_in
from fxpso_sim.tools.finding import find_tool
from helpers import ROOT, design, edited, lint, sh

EXAMPLES = sorted(path for path in (ROOT / "examples").rglob("*.toml") if path.parent.name != "units")


def test_the_himmelblau_core_is_small_enough_to_read(himmelblau):
    verilog = sound_verilog(himmelblau)
    modules = modules_in(verilog)
    assert verilog.count("\n") < 2500
    assert max(text.count("\n") for text in modules.values()) < 300
    assert max(map(len, re.findall(r"(?<![\w'])[A-Za-z_]\w*", verilog))) <= 40
    assert max(text.count("always @") for text in modules.values()) <= 12
    headers = re.findall(r"(?m)((?:^//.*\n)+)module ", verilog)
    assert len(headers) == len(modules) > 30
    assert all(re.search(r"[Rr]eset", header) for header in headers)
    assert "`default_nettype none" in verilog
    assert "state == S_IDLE" in verilog
    assert "// n9_add = y + (x * x), in s24/17" in verilog


def test_a_pipelines_header_has_its_measured_latency(himmelblau):
    verilog = sound_verilog(himmelblau)
    lane, update = (
        re.search(rf"Latency (\d+) cycles.*\nmodule \w+_{name} ", verilog)[1] for name in ("lane", "update")
    )
    assert lane == update


@pytest.mark.parametrize("source", [*fxpso.builtin_designs(), *EXAMPLES], ids=lambda source: Path(source).stem)
@pytest.mark.every(6)
def test_the_lint_is_clean_with_no_waivers(source):
    made = fxpso.load(source)
    verilog = sound_verilog(made)
    path = Path(f"{list(modules_in(verilog))[-1]}.v")
    path.write_text(verilog)
    assert "%Warning" not in lint(path)
    assert re.findall(r"lint_off (\w+)", verilog) == ["DECLFILENAME"]


def small():
    return design(
        "x*x + y", {"x": (-2, 3), "y": (0, 1)}, swarm={"particles": 12, "iterations": 9}, arithmetic={"bits": 12}
    )


def test_the_lint_catches_a_signal_that_is_left_unused():
    assert "UNUSEDSIGNAL" in lint(edited(sound_verilog(small()), r"`FXPSO_UNUSED\(\{\w[^\n]*\)\n", ""), "-Wno-fatal")


def test_the_assertions_run_in_simulation():
    top = generate(small(), ".").top

    def output(verilog):
        sh(find_tool("iverilog"), "-g2012", "-DFXPSO_ASSERTIONS", "-o", "tb", f"{top}_tb.v", verilog)
        return sh("sh", "-c", f"'{find_tool('vvp')}' -n tb || true")

    assert re.fullmatch(r"PASSED: \d+ checks\n(.*\$finish.*\n)?", output(f"{top}.v"))
    assert re.search(r"ERROR.*\n.*\.check", output(tie_rounded_up(small())))
