"""Runs a job on Verilog under Icarus."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from cocotb_tools import config

from fxpso import FxpsoError
from fxpso_sim.cosim.bench import CLOCK_NS, Job, first_dumped_cycle
from fxpso_sim.cosim.cocotb_runner import run_cocotb
from fxpso_sim.tools.finding import find_tool, icarus_hint
from fxpso_sim.tools.process import SimulationError, build

# Icarus copies paths, unescaped, into its lists of files and its compiled output.
_PLAIN = re.compile(r"[\w./+-]+( [\w./+-]+)*", re.ASCII)


def icarus_tool(name: str) -> str:
    path = find_tool(name)
    if path is None:
        raise FxpsoError(icarus_hint())
    return path


@contextlib.contextmanager
def linked(folder: Path) -> Iterator[Callable[[Path], str]]:
    """Yields what names a path for a compiler. One with odd characters gets a link, and messages give the real one."""
    links: dict[str, Path] = {}

    def plain(path: Path) -> str:
        path = path.absolute()
        if _PLAIN.fullmatch(str(path)):
            return str(path)
        link = f"fxpso-link{len(links)}-" + re.sub(r"[^\w.]", "_", path.name[-40:], flags=re.ASCII)
        (folder / link).unlink(missing_ok=True)
        (folder / link).symlink_to(path)
        links[link] = path
        return link

    try:
        yield plain
    except SimulationError as error:
        message = str(error)
        for link, path in links.items():
            message = message.replace(link, str(path))
        raise SimulationError(message) from None


def compile_verilog(
    options: Sequence[str],
    sources: Sequence[Path],
    folder: Path,
    what: object,
    includes: Sequence[Path] = (),
    seconds: float | None = None,
) -> None:
    """Leaves sim.vvp in `folder`."""
    (folder / "options.f").write_text("+timescale+1ns/1ps\n")
    with linked(folder) as plain:
        command = [icarus_tool("iverilog"), "-f", "options.f", "-o", "sim.vvp", *options]
        command += [*(f"-I{plain(path)}" for path in includes), *map(plain, sources)]
        # Icarus also hands the names of its temporary files to a shell.
        build(command, folder, what, os.environ | dict.fromkeys(("TMP", "TMPDIR", "TEMP"), "."), seconds)


def run_icarus(verilog: Path, top: str, job: Job, folder: Path) -> None:
    """`folder` must be new, so that no earlier build can stand in."""
    options, sources = ["-g2005", "-s", top], [verilog]
    if "last_cycle" in job:
        begin = first_dumped_cycle(job) * CLOCK_NS
        dump = f'initial begin $dumpfile("waveform.vcd"); #{begin} $dumpvars(0, {top}); end'
        (folder / "dump.v").write_text(f"`timescale 1ns/1ps\nmodule fxpso_dump; {dump} endmodule\n")
        options, sources = [*options, "-s", "fxpso_dump"], [verilog, folder / "dump.v"]
    compile_verilog(options, sources, folder, verilog)
    run_cocotb([icarus_tool("vvp"), "-n", "-m", config.lib_entry("vpi", "icarus"), "sim.vvp"], top, job, folder)
