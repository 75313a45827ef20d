"""The `fxpso` command: thin wrappers over the Python API."""

from fxpso_sim.cli.commands import main

__all__ = ["main"]
