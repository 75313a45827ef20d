"""Installing as users do, outside the checkout."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import fxpso
from fxpso import FxpsoError
from fxpso_sim import compare, prove, synth
from helpers import ROOT, sh


@pytest.mark.full
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_flow_from_a_fresh_read_only_install(source):
    files = sh("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines()
    for name in (name for name in files if (ROOT / name).exists()):
        Path("clone", name).parent.mkdir(parents=True, exist_ok=True)
        Path("clone", name).write_bytes((ROOT / name).read_bytes())
    sh(sys.executable, "-m", "venv", "env")
    pip = ("env/bin/python", "-m", "pip", "--quiet")
    if source == "wheel":
        sh(*pip, "wheel", "--no-deps", "./clone")
        (wanted,) = Path().glob("*.whl")
        shipped = {name.split("/", 1)[1] for name in files if name.startswith(("model/", "hdl/", "sim/"))}
        assert {"fxpso/py.typed", "fxpso_hdl/py.typed", "fxpso_sim/py.typed"} < shipped
        assert shipped < set(zipfile.ZipFile(wanted).namelist())
    else:
        for step in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m all"):
            sh("git", *step.split(), cwd="clone")
        wanted = f"git+{Path('clone').absolute().as_uri()}"
    clean = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "FXPSO_CACHE")}
    sh(*pip, "install", "--no-compile", "--constraint", ROOT / "constraints.txt", wanted, env=clean)
    # A file in the cache folder's place stops even root from writing there.
    for package in Path("env").glob("lib/*/site-packages/fxpso*/**/__init__.py"):
        package.with_name("__pycache__").touch()
    cache = Path("cache").absolute() if source == "wheel" else Path("env/pyvenv.cfg").absolute()
    clean |= {"XDG_CACHE_HOME": str(cache), "PATH": os.pathsep.join([clean["PATH"], str(Path(sys.executable).parent)])}
    done = subprocess.run(
        ["env/bin/fxpso", "flow", "himmelblau", "--json"], capture_output=True, text=True, env=clean, check=True
    )
    assert json.loads(done.stdout)["verify"]["simulator"] == "icarus"
    assert any(cache.glob("fxpso/kernels/*")) == (source == "wheel")


@pytest.mark.parametrize(
    ("extra", "call"),
    [("fpga", synth), ("fpga", prove), ("cluster", lambda made: compare(made, scheduler="tcp://127.0.0.1:1"))],
)
def test_a_missing_extra_gives_its_line(extra, call, monkeypatch):
    monkeypatch.setattr("fxpso_sim.tools.yowasp.find_tool", lambda name: None)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(FxpsoError, match=rf'pip install "\.\[{extra}\]"'):
        call(fxpso.load("sphere"))


@pytest.mark.parametrize(("has_apt", "line"), [(True, "apt-get install iverilog"), (False, "-c conda-forge iverilog")])
def test_the_line_that_installs_icarus(has_apt, line, monkeypatch):
    """As the setup script asks for it."""
    monkeypatch.setattr("shutil.which", lambda name: name if has_apt else None)
    code = re.search(r"-c '(.*icarus_hint.*)'", (ROOT / "scripts/get-icarus.sh").read_text())[1]
    exec(code, {"print": (said := []).append})
    assert said[0].endswith(line)
