"""`--help` and `--version`."""

import subprocess
import sys
import tomllib

import typer
from typer.testing import CliRunner

from fxpso_sim.cli.commands import app
from helpers import ROOT


def test_the_version_is_the_projects_and_needs_no_heavy_import():
    command = [sys.executable, "-X", "importtime", "-m", "fxpso_sim", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stdout == f"fxpso {tomllib.loads((ROOT / 'pyproject.toml').read_text())['project']['version']}\n"
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"fxpso", "numpy", "llvmlite", "myhdl", "matplotlib"}


def test_no_commands_summary_is_cut_short():
    listing = CliRunner().invoke(app, ["--help"], terminal_width=78).stdout.partition("Commands:")[2]
    assert "reproduce" in listing
    assert "..." not in listing


def test_every_option_is_explained():
    options = [option for command in typer.main.get_command(app).commands.values() for option in command.params]
    assert len(options) > 50
    assert [option.name for option in options if not option.help and not option.hidden] == []
