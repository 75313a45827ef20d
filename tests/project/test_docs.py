"""Every example in the README and docs runs: a page's blocks in order, in one folder."""

import re
import shlex
from pathlib import Path

import pytest

import fxpso
from fxpso.design import schema
from fxpso_sim.user_rtl import schema as bench_schema
from helpers import ROOT, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


def case(page):
    """The examples of studies take long, and other tests run the same commands."""
    return pytest.param(page, id=page.name, marks=[pytest.mark.full] * (page.name == "word-lengths.md"))


@pytest.mark.parametrize("page", [case(page) for page in PAGES if blocks(page)])
def test_examples(page):
    scope, output = {}, ""
    for language, text in blocks(page):
        if language == "toml":
            path = Path(text.split()[1])
            path.write_text(text, "utf-8")
            assert fxpso.run(fxpso.load(path)).trials[0].solutions
        elif language in ("verilog", "csv"):
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(text, scope)
        elif language == "sh":
            for line in text.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                assert program == "fxpso"
                output = cli(*arguments, code=int(line.endswith("exits 1"))).stdout
                assert output
        elif language == "text":
            assert [part for part in re.split(r"\.\.\.|\n", text) if part.strip() not in output] == []


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8"))]
    assert links
    assert [link for page, link in links if not (page.parent / link).exists()] == []


def test_every_key_is_documented():
    manual = (ROOT / "docs/design-file.md").read_text("utf-8")
    sections = (schema.Problem, schema.Swarm, schema.Arithmetic, schema.Shortcuts, schema.Hardware)
    assert [key for section in sections for key in section.model_fields if f"`{key}`" not in manual] == []
    manual = (ROOT / "docs/bench-file.md").read_text("utf-8")
    sections = (bench_schema.Rtl, bench_schema.UpdateSection, bench_schema.Fitness, bench_schema.Trace)
    sections += (bench_schema.MemorySection, bench_schema.SwarmSection, bench_schema.PlantSection)
    assert [key for section in sections for key in section.model_fields if f"`{key}`" not in manual] == []
