"""VHDL, under GHDL."""

import graphlib
import re
from collections.abc import Iterable
from pathlib import Path

from fxpso import FxpsoError
from fxpso.errors import choices, shown
from fxpso.io.files import read_text
from fxpso_sim.cosim.ghdl import ghdl_command
from fxpso_sim.tools.process import SimulationError, build, started, wait_for
from fxpso_sim.user_rtl.signals.nets import SignalTable, UserNet
from fxpso_sim.user_rtl.simulation import vhdl_probes
from fxpso_sim.user_rtl.simulation.program import COMPILE_SECONDS, TEMPLATES, BuiltBench, Sources
from fxpso_sim.user_rtl.simulation.vhdl_contents import Elaborated
from fxpso_sim.user_rtl.simulation.vhdl_text import VhdlFile

_MOST_BYTES = 50_000_000
# Vendors' tools take Synopsys's packages, and forgive a few breaches of the standard.
_LENIENT = ("-fsynopsys", "-fexplicit", "-frelaxed")
_DIRECTIONS = {"in": "input", "out": "output", "buffer": "output", "inout": "inout"}


class LoadedVhdl:
    simulator = "ghdl"

    def __init__(self, sources: Sources, folder: Path) -> None:
        self._sources, self._folder, self._builds = sources, folder, 0
        self._files = {
            f"{number}.vhd": VhdlFile(read_text(path, _MOST_BYTES)) for number, path in enumerate(sources.files)
        }
        self._top = self._choose_top()
        errors = []
        # A name in older code may be a keyword of VHDL-2008.
        for self._standard in ("08", "93c"):
            try:
                self._design = self._elaborate(self._analyse({}))
                break
            except SimulationError as error:
                errors.append(str(error))
        else:
            raise FxpsoError(errors[0])
        self._ports = {name: rest for file in self._files.values() for name, *rest in file.ports(self._top)}
        self._objects = {
            one.path: one
            for one in self._design.objects
            if self._standard == "08" or one.path in self._ports or not self._is_output(one.place.name, one.place.file)
        }
        nets = (
            net
            for path, one in self._objects.items()
            for net in one.type.nets(path, path, one.type.bits, _DIRECTIONS.get(self._ports.get(path, [""])[0], ""))
        )
        self.contents = SignalTable(
            self._top, {net.name: net for net in nets}, self._design.constants, tuple(self._design.generics)
        )

    def _is_output(self, name: str, file: str) -> bool:
        """VHDL-93 cannot read one."""
        source = self._files[Path(file).name]
        ports = (port for entity in source.names(r"\bentity (\w+) is\b") for port in source.ports(entity))
        return (name, "out") in (port[:2] for port in ports)

    def _choose_top(self) -> str:
        files, top = self._files.values(), self._sources.top
        entities = {name: file for file in files for name in file.names(r"\bentity (\w+) is\b")}
        if top and top.lower() not in entities:
            raise FxpsoError(f"rtl.top = {shown(top)}: the sources have no such entity; {choices(top, entities)}")
        used = {name for file in files for name in file.names(r"(?:\bcomponent |\bentity \w+\.)(\w+)")}
        tops = [name for name, file in entities.items() if name not in used and any(file.ports(name))]
        if not top and len(tops) != 1:
            raise FxpsoError(f"name the unit with --top; the top entities are: {', '.join(tops or entities) or 'none'}")
        return (top or tops[0]).lower()

    def _in_order(self) -> list[str]:
        """Each file after those that it uses."""
        homes = {
            unit: name for name, file in self._files.items() for unit in file.names(r"\b(?:entity|package) (\w+) is\b")
        }
        needs = {
            name: {homes[unit] for unit in file.names(r"(?:\bwork\.|\bof |\bpackage body )(\w+)") if unit in homes}
            - {name}
            for name, file in self._files.items()
        }
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError:
            return list(self._files)

    def _analyse(self, more: dict[str, str]) -> list[str]:
        """Compiles a copy of the sources in a new library, with `more` files around it. Gives GHDL's options."""
        self._builds += 1
        library = Path(f"fxpso-library{self._builds}")
        (self._folder / library).mkdir()
        first, last = list(more)[:1], list(more)[1:]
        texts = more | {name: file.take_text() for name, file in self._files.items()}
        for name, text in texts.items():
            (self._folder / library / name).write_text(text, "latin-1", "replace")
        options = [f"--std={self._standard}", *_LENIENT, f"--workdir={library}"]
        files = [str(library / name) for name in (*first, *self._in_order(), *last)]
        try:
            build(
                [ghdl_command(), "-a", "-fno-caret-diagnostics", "-Wno-hide", "-Wno-shared", *options, *files],
                self._folder,
                "rtl.sources",
                seconds=COMPILE_SECONDS,
            )
        except SimulationError as error:
            raise SimulationError(self.as_the_users(str(error))) from None
        return options

    def as_the_users(self, message: str) -> str:
        message = re.sub(r"\S*ghdl[-\w]*:(error:)? *", "", message)
        return re.sub(r"fxpso-library\d+/(\d+)\.vhd", lambda copy: str(self._sources.files[int(copy[1])]), message)

    def _run(self, options: list[str], *architecture: str, generics: bool = True) -> list[str]:
        values = [f"-g{name}={value}" for name, value in self._sources.parameters.items() if generics]
        # Before its reset a design computes on unknown values, and numeric_std would warn of each.
        return [ghdl_command(), "--elab-run", *options, self._top, *architecture, *values, "--ieee-asserts=disable"]

    def _elaborate(self, options: list[str]) -> Elaborated:
        """The design is printed before it runs, so an error at time 0 does not matter."""
        log, printed = self._folder / "fxpso-contents.log", []
        # Without the generics, GHDL still tells which ones there are.
        for generics in (True, False):
            command = [*self._run(options, generics=generics), "--dump-rti", "--stop-time=0ns", "--unbuffered"]
            with started(command, self._folder, log) as process:
                wait_for(process)
            printed.append(log.read_text("latin-1"))
            if "\nghdl_rtik_architecture" in printed[-1]:
                design = Elaborated(printed[-1])
                if generics or any(name.lower() not in design.generics for name in self._sources.parameters):
                    return design
        reasons = [line for line in printed[0].splitlines() if "warning" not in line]
        raise SimulationError(self.as_the_users("rtl.sources does not elaborate:\n" + "\n".join(reasons[:6])))

    def build(self, clock: UserNet | None, watched: Iterable[UserNet], live: Iterable[UserNet] = ()) -> BuiltBench:
        stirring = {net.word for net in live}
        words = list(dict.fromkeys([*(net.word for net in watched), *sorted(stirring)]))
        inner = [self._objects[word] for word in words if word not in self._ports]
        # All the instances of an entity share one probe.
        for place, one in {one.place: one for one in inner}.items():
            is_live = any(other.place == place and other.path in stirring for other in inner)
            vhdl_probes.add_probe(self._files[Path(one.region.file).name], one, is_live)
        types = {name: self._objects[name].type for name in self._ports if name in self._objects}
        inputs = [name for name in types if self._ports[name][0] == "in" and not (clock and name == clock.word)]
        bits = sum(types[name].bits for name in inputs)
        places = {name: bits - sum(types[one].bits for one in inputs[: n + 1]) for n, name in enumerate(inputs)}
        bench = TEMPLATES.get_template("bench.vhd.j2").render(
            top=self._top,
            architecture=self._design.top.name,
            generics=self._design.generics,
            ports={
                name: (text, vhdl_probes.quiet_value(types[name]) if mode == "in" and name in types else None)
                for name, (mode, text) in self._ports.items()
            },
            clock=clock and clock.name,
            drives=[vhdl_probes.drive(f"fxpso_{name}", types[name]) for name in inputs],
            reports={
                name: vhdl_probes.report(f"fxpso_{name}", types[name], name in stirring, name)
                for name in types
                if name in words
            },
        )
        try:
            options = self._analyse({"link.vhd": TEMPLATES.get_template("link.vhd.j2").render(), "bench.vhd": bench})
        except SimulationError as error:
            raise FxpsoError(f"fxpso could not add its probes to a copy of the design. {error}") from None
        command = (*self._run(options, "fxpso_bench"), "--unbuffered")
        return BuiltBench(command, self._folder, places, max(bits, 1), {self._label(word): word for word in words})

    def _label(self, word: str) -> str:
        """As the probe prints `'path_name`, where a process with no label leaves an empty part."""
        if word in self._ports:
            return word
        return f":{self._top}:fxpso_dut:" + word.replace(".", ":").replace("[", "(").replace("]", ")")
