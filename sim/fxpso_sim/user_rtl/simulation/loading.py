"""Hands a user's sources to the simulator that takes them."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fxpso import FxpsoError
from fxpso.errors import choices
from fxpso_sim.user_rtl.simulation.program import VHDL_SUFFIXES, Loaded, Sources
from fxpso_sim.user_rtl.simulation.verilog import LoadedVerilog
from fxpso_sim.user_rtl.simulation.vhdl import LoadedVhdl

_MEMORY_IMAGES = (".hex", ".mem", ".mif", ".dat", ".txt")


@contextlib.contextmanager
def loaded(sources: Sources, home: Path) -> Iterator[Loaded]:
    """Memory images are found as they would be from the folder `home`."""
    kinds = {file.suffix.lower() in VHDL_SUFFIXES for file in sources.files}
    if len(kinds) > 1:
        raise FxpsoError(
            "rtl.sources has both Verilog and VHDL, which no open simulator runs together; "
            "check each part apart, or check a [trace] from your own simulator"
        )
    is_vhdl = kinds == {True}
    if sources.simulator and is_vhdl != (sources.simulator == "ghdl"):
        allowed = "ghdl for VHDL" if is_vhdl else "icarus or verilator for Verilog"
        raise FxpsoError(f'rtl.simulator = "{sources.simulator}": expected {allowed}')
    with tempfile.TemporaryDirectory(prefix="fxpso-") as scratch:
        folder = Path(scratch)
        for entry in home.absolute().iterdir() if home.is_dir() else ():
            if (entry.suffix.lower() in _MEMORY_IMAGES or entry.is_dir()) and not entry.name.startswith("fxpso-"):
                (folder / entry.name).symlink_to(entry)
        design: Loaded = LoadedVhdl(sources, folder) if is_vhdl else LoadedVerilog(sources, folder)
        known = design.contents.parameters
        for name in (name for name in sources.parameters if (name.lower() if is_vhdl else name) not in known):
            raise FxpsoError(f"rtl.parameters.{name}: {sources.top} has no such parameter; {choices(name, known)}")
        yield design
