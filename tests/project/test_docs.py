"""Every example in the manual runs: a page's blocks in order, in one folder that has a copy of `examples`.

A block of a file starts with a comment that names it. A `text` block is what the command or the Python before it
prints, with `...` for whatever is left out. A block after the line `<!-- slow -->` runs only in `make test-full`.
"""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fxpso
from fxpso.design import schema
from fxpso_sim.user_rtl import schema as bench_schema
from helpers import ROOT, cli

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
FENCED = re.compile(r"^(<!-- slow -->\n)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FILES = ("toml", "verilog", "systemverilog", "vhdl", "csv", "c")
# These would set up or run this very suite, so they are only asked what they would do.
REHEARSALS = {"make": f"make -n -C {shlex.quote(str(ROOT))}", "pytest": "pytest --collect-only -q"}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_line(line):
    program, *arguments = shlex.split(line, comments=True)
    code = int(line.endswith("exits 1"))
    if program == "fxpso":
        return cli(*arguments, code=code).stdout
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command, folder = (REHEARSALS[program] + line[len(program) :], ROOT) if program in REHEARSALS else (line, None)
    done = subprocess.run(
        command, shell=True, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == code, (line, done.stdout, done.stderr)
    return done.stdout


def run_blocks(text, with_slow=True):
    scope, output = {"__name__": "example"}, ""
    for is_slow, language, block in FENCED.findall(text):
        if is_slow and not with_slow:
            output = None
        elif language in FILES:
            path = Path(block.split()[1])
            path.parent.mkdir(exist_ok=True)
            path.write_text(block, "utf-8")
            if language == "toml" and "[problem]" in block and "[variables]" in block:
                fxpso.load(path)
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(block, scope)
            output = printed.getvalue()
        elif language == "sh":
            output = [run_line(line) for line in block.replace("\\\n", "").splitlines()][-1]
        elif language == "text":
            assert (
                output is None or [part for part in re.split(r"\.\.\.|\n", block) if part.strip() not in output] == []
            )
        else:
            assert language == "diagram", f"no test knows a block of {language!r}"


def cases():
    for page in PAGES:
        slow = [bool(is_slow) for is_slow, *_ in FENCED.findall(page.read_text("utf-8"))]
        if not all(slow):
            yield pytest.param(page, False, id=name_of(page))
        if any(slow):
            yield pytest.param(page, True, id=f"{name_of(page)}-slow", marks=pytest.mark.full)


@pytest.mark.parametrize(("page", "with_slow"), list(cases()))
def test_examples(page, with_slow):
    shutil.copytree(ROOT / "examples", "examples")
    run_blocks(page.read_text("utf-8"), with_slow)


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nfxpso list\n```\n```text\nno such design\n```",
        "```sh\nfxpso run nothing.toml\n```",
        "```sh\nmake nothing\n```",
        "```bash\nfxpso list\n```",
    ],
)
def test_a_wrong_example_is_caught(text):
    with pytest.raises(AssertionError):
        run_blocks(text)


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_hides_from_the_tests_in_an_indented_block(page):
    assert re.findall(r"\n\n {4,}[^ \n].*|\n +```.*", prose(page)) == []


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    def is_broken(link):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        return not target.exists() or bool(anchor and anchor not in anchors(target))

    links = re.findall(r'(?:\]\(|src=")([^)"]+)', re.sub(r"`[^`\n]*`", "", prose(page)))
    return [link for link in links if not link.startswith("https://") and is_broken(link)]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_broken_link_is_caught():
    Path("page.md").write_text('# A `b`, c\n[1](#a-b-c) [2](page.md#d) [3](other.md) <img src="none.png">')
    assert broken_links(Path("page.md")) == ["page.md#d", "other.md", "none.png"]


@pytest.mark.parametrize(
    ("page", "sections"),
    [
        ("design-file.md", (schema.Problem, schema.Swarm, schema.Arithmetic, schema.Shortcuts)),
        ("hardware.md", (schema.Hardware,)),
        ("bench-file.md", (bench_schema.Rtl, bench_schema.UpdateSection, bench_schema.Fitness, bench_schema.Trace)),
        ("bench-file.md", (bench_schema.MemorySection, bench_schema.SwarmSection, bench_schema.PlantSection)),
    ],
)
def test_every_key_is_documented(page, sections):
    manual = (ROOT / "docs" / page).read_text("utf-8")
    assert [key for section in sections for key in section.model_fields if f"`{key}`" not in manual] == []


def test_the_api_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts/api_reference.py"))
    assert script["PAGE"].read_text("utf-8") == script["reference"](), "run `make docs`"
