"""A bench file, read and checked."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fxpso import Format, FxpsoError, builtin_designs, load
from fxpso.design import messages
from fxpso.design.design import changed
from fxpso.errors import check_whole, shown
from fxpso.io.files import StrPath
from fxpso.io.toml_files import read_toml
from fxpso_sim.tools.user_code import load_function
from fxpso_sim.user_rtl.expectation import Expectation
from fxpso_sim.user_rtl.formulas import Formulas
from fxpso_sim.user_rtl.function import Function
from fxpso_sim.user_rtl.objective import Objective
from fxpso_sim.user_rtl.port_match import ListedModule, match_ports
from fxpso_sim.user_rtl.schema import Rtl, Sections
from fxpso_sim.user_rtl.simulation.program import Sources
from fxpso_sim.user_rtl.stimulus import vectors_for
from fxpso_sim.user_rtl.update_rule import UpdateRule
from fxpso_sim.user_rtl.wiring import Field, Wiring, wiring_of
from fxpso_sim.user_rtl.words import Vector

DEFAULT_VECTORS = 2000


def _as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json.dumps(key)} = {_as_toml(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_as_toml, value)) + "]"
    return "" if value is None else json.dumps(value, default=str, ensure_ascii=False)


class BenchFile:
    """A bench file, which says what RTL or trace to check, which signal is which, and what results to expect.

    Pass it to `check`, or to `Driver` and `Scoreboard` in your own cocotb test.

    Args:
        path: The TOML file to read.
        changes: Values that replace the file's own, by section and key, as in `{"update.rounding": "half-up"}`.
            The file itself is not changed.

    Raises:
        FxpsoError: The file cannot be read, or one of its keys is unknown or has a value that is not allowed.
    """

    def __init__(self, path: StrPath, changes: Mapping[str, Any] | None = None) -> None:
        self.path, self._changes = Path(path), dict(changes or {})
        try:
            self.sections = Sections.model_validate(changed(Sections, Sections.spelt(self._read()), self._changes))
        except ValidationError as error:
            raise FxpsoError(f"{path}: {messages.describe(error, Sections)}") from None

    def _read(self) -> dict[str, Any]:
        return read_toml(self.path)

    def vectors(self, count: int = DEFAULT_VECTORS, seed: int = 0) -> list[Vector]:
        """Make input vectors for the unit that this file describes.

        Args:
            count: The number of random vectors. The corners of the ranges are added to them. With `[update]` or
                `[fitness]`, so are about as many that are aimed at a limit or come from swarm runs. A unit with at
                most twice `count` possible vectors gets them all.
            seed: The seed of the random choices.

        Returns:
            The vectors, shuffled. Each is a dict with a raw word for each input role, as in `{"x": 3, "v": -1}`.
        """
        check_whole("vectors", count, 1, 10**6)
        check_whole("seed", seed, 0, 2**64 - 1)
        return vectors_for(self.expectation, count, seed)

    def command(self, options: Sequence[str]) -> str:
        """Give the shell command that checks this file with the same changes, and with `options` added."""
        settings = [f"--set={key}={_as_toml(value)}" for key, value in self._changes.items()]
        return shlex.join(["fxpso", "check", str(self.path), *settings, *options])

    @cached_property
    def expectation(self) -> Expectation:
        sections, ports = self.sections, self.sections.ports
        if sections.state:
            raise FxpsoError(f"{self.path} describes a whole design, which takes no vectors; give it to check")
        if sections.update:
            if sections.update.draws == "unseen":
                raise FxpsoError('update.draws = "unseen" is for a whole design; give a unit\'s draws in [ports]')
            return UpdateRule(ports, sections.update)
        if sections.python:
            return Function(ports, load_function("python.function", sections.python.function, self.path.parent))
        if sections.fitness:
            source = self.path.parent / sections.fitness.design
            built_in = sections.fitness.design in builtin_designs() and not source.is_file()
            return Objective(ports, load(sections.fitness.design if built_in else source), sections.fitness)
        return Formulas(ports, sections.expect or {})

    @property
    def rtl(self) -> Rtl:
        if self.sections.rtl is None:
            raise FxpsoError(f"{self.path} has no [rtl] section")
        return self.sections.rtl

    @property
    def sources(self) -> Sources:
        rtl, home = self.rtl, self.path.parent
        files, includes = (tuple(home / name for name in names) for names in (rtl.sources, rtl.includes))
        return Sources(files, rtl.top, includes, rtl.parameters, rtl.defines, rtl.simulator)

    @cached_property
    def wiring(self) -> Wiring:
        """For a driver that reaches whole ports by name, as cocotb does."""
        fields = {role: self._field(role) for role in self.sections.ports}
        expectation = self.expectation
        return wiring_of(
            self.rtl,
            {role: fields[role] for role in expectation.ranges},
            {role: fields[role] for role in expectation.outputs},
        )

    def match(self, unit: ListedModule) -> None:
        """Refuse a bench file that does not fit a module, whose `pins` each have a `direction` and `bits`."""
        ports = self.sections.ports
        slices = [f"ports.{role}" for role, port in ports.items() if port.name[0] != self._field(role).port]
        match_ports(self.wiring, unit, slices)

    def _field(self, role: str) -> Field:
        port = self.sections.ports[role]
        format, part = Format.parse(port.format), re.fullmatch(r"(.+)\[(\d{1,6}):(\d{1,6})\]", port.name[0])
        if len(port.name) > 1 or (part and int(part[2]) - int(part[3]) + 1 != format.bits):
            raise FxpsoError(f"ports.{role}.name = {shown(port.name)}: expected one port, or {format.bits} bits of one")
        return Field(part[1] if part else port.name[0], int(part[3]) if part else 0, format.bits, format.signed)
