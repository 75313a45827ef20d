"""Finding the external tools."""

import os
import shutil
import sys
from pathlib import Path


def find_tool(name: str) -> str | None:
    """On PATH, or beside this Python, where `make` puts it and where no activation is needed to find it."""
    return shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), str(Path(sys.executable).parent)]))


def has_icarus() -> bool:
    return bool(find_tool("iverilog") and find_tool("vvp"))


def icarus_hint() -> str:
    line = "sudo apt-get install iverilog" if shutil.which("apt-get") else "conda install -c conda-forge iverilog"
    return f"Icarus Verilog is not installed. Install it with: {line}"
