"""The report in Chromium, at a phone's width and a desktop's."""

import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from fxpso_sim import compare, flow
from helpers import design

pytestmark = pytest.mark.full
PHONE, DESKTOP = 360, 1200
FLAGS = """headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update
disable-sync user-data-dir=profile allow-file-access-from-files enable-logging=stderr hide-scrollbars"""
# The report allows no script, and a window cannot be as narrow as a phone. So another page frames it and measures it.
FRAME = """<!DOCTYPE html><body style="margin: 0"><pre id="found" hidden></pre>
<iframe src="%s" style="width: %dpx; height: 12000px; border: 0" onload="measure(this.contentDocument)"></iframe>
"""
MEASURE = """<script>
function measure(page) {
  const all = selector => [...page.querySelectorAll(selector)], width = page.documentElement.clientWidth;
  all("details").forEach(part => part.open = true);
  const scrolls = part => part.matches(".scroll") && page.defaultView.getComputedStyle(part).overflowX == "auto";
  const isCut = part => part.clientWidth && part.scrollWidth > part.clientWidth + 1 && !scrolls(part);
  const isOff = part => part.getBoundingClientRect().right > width + 1 && !part.closest(".scroll");
  document.getElementById("found").textContent = JSON.stringify({
    sideways: page.documentElement.scrollWidth > width,
    clipped: all("body *").filter(part => isCut(part) || isOff(part)).map(part => part.outerHTML.slice(0, 80)),
    broken: all("img").filter(image => !image.naturalWidth).map(image => image.alt),
    scrolled: all(".scroll").filter(part => part.scrollWidth > part.clientWidth).length,
    images: all("img").length,
    links: all("a").map(link => decodeURIComponent(link.getAttribute("href"))),
    headings: all("h2").map(heading => heading.textContent),
    verdict_top: page.getElementById("verdict").getBoundingClientRect().top,
  });
}
</script>"""


def browse(report, width, *options):
    Path("frame.html").write_text(FRAME.replace("<body", MEASURE + "<body") % (Path(report).absolute().as_uri(), width))
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))))
    command = [browser, *(f"--{flag}" for flag in FLAGS.split()), *["--no-sandbox"] * (os.geteuid() == 0), *options]
    return subprocess.run(
        [*command, Path("frame.html").absolute().as_uri()], capture_output=True, text=True, check=True, timeout=120
    )


def measured(report, width):
    done = browse(report, width, "--dump-dom")
    found = json.loads(html.unescape(re.search(r'id="found" hidden="">(.*?)</pre>', done.stdout)[1]))
    found["console"] = [line for line in done.stderr.splitlines() if ":CONSOLE" in line]
    found["dead"] = [link for link in found["links"] if not Path(report).with_name(link).is_file()]
    found["faults"] = [key for key in ("sideways", "clipped", "broken", "console", "dead") if found[key]]
    return found


def bowl(**sections):
    """Its names are long, and its title is markup."""
    x, y = "a_variable_with_a_name_that_is_rather_long", "y"
    made = design(f"({x} - 1.3)**2 + 5*(y + 0.7)**2 + 1", {x: (-5, 5), y: (-5, 5)}, constraints=[f"{x} + y <= 0.3"])
    name = '</title><script>document.body.remove()</script>"$\\bad$'
    return made.replace({"problem.name": name, "swarm.iterations": 60, **sections})


@pytest.mark.parametrize("changes", [{"hardware.bus": "axi-lite"}, {"arithmetic.bits": 6}], ids=["sound", "spoilt"])
def test_the_report_of_flow(changes):
    flow(bowl(**changes), "out", trials=20)
    for width in (PHONE, DESKTOP):
        found = measured("out/report.html", width)
        assert found["faults"] == [], found
        assert width == PHONE or not found["scrolled"]
        assert found["verdict_top"] < 250
        assert found["headings"][:3] == ["Answer", "Checks, size and time", "The core"]
        assert found["images"] == 6
        assert sorted(Path(link).suffix for link in found["links"]) == [".md", ".svg", ".v"]


def test_the_report_of_compare():
    report, *_ = compare(bowl(), trials=20).save("out")
    for width in (PHONE, DESKTOP):
        found = measured(report, width)
        assert (found["faults"], found["images"], found["links"]) == ([], 4, []), found
    browse(report, DESKTOP, "--screenshot=page.png", f"--window-size={DESKTOP},1200")
    # Only the first plot has the float run's orange.
    assert (np.abs(imread("page.png")[..., :3] - (0.85, 0.45, 0.05)).max(axis=2) < 0.05).sum() > 100


def test_planted_faults_are_seen():
    report, *_ = compare(bowl(), bits=[12], trials=10).save("out")
    faults = '<p style="width: 900px">wide</p><img src="none.png" alt="none"><a href="none.v">dead</a>'
    report.write_text(report.read_text("utf-8").replace("</h1>", f"</h1>{faults}"), "utf-8")
    assert measured(report, PHONE)["faults"] == ["sideways", "clipped", "broken", "console", "dead"]
