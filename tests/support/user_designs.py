"""Copies of the users' designs in tests/sim/user_rtl/designs, to plant faults in."""

import shutil
import tomllib
from pathlib import Path

from helpers import ROOT

FOLDER = ROOT / "tests/sim/user_rtl/designs"
SOURCES = {path.stem: path.name for path in sorted(FOLDER.iterdir()) if path.suffix != ".toml"}
BUGS = {
    f"{Path(bug['design']).stem}:{bug['name']}": bug for bug in tomllib.loads((FOLDER / "bugs.toml").read_text())["bug"]
}


def user_design(name, old="", new=""):
    """Copies a design to the working folder, edits it, and gives its bench file."""
    text = (FOLDER / SOURCES[name]).read_text()
    assert not old or text.count(old) == 1
    Path(SOURCES[name]).write_text(text.replace(old, new))
    return Path(shutil.copy(FOLDER / f"{name}.toml", "."))


def with_bug(case):
    return user_design(case.partition(":")[0], BUGS[case]["old"], BUGS[case]["new"])
