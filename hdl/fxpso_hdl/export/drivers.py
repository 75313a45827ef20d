"""The C header, and the drivers in C and in Python, of a core with a bus."""

import math
import re
from dataclasses import dataclass

from fxpso.formula.inputs import Given
from fxpso.plan.plan import Plan
from fxpso.sizing.lattice import Lattice
from fxpso.sizing.nodes import InputWord
from fxpso_hdl.bus.record import bus_of
from fxpso_hdl.bus.registers import WORD_BITS, WORD_BYTES, Window, bits_of, registers_of, windows_of
from fxpso_hdl.core.input_ports import in_words, numbers_of
from fxpso_hdl.core.layout import Layout
from fxpso_hdl.export.rendering import render
from fxpso_hdl.names import labels, top_name


@dataclass(frozen=True)
class _Field:
    """A real from `low` to `high`, times `scale`, goes into so many `words` at a byte `offset`."""

    name: str
    offset: int
    words: int
    scale: float
    low: float
    high: float


@dataclass(frozen=True)
class _Input:
    """A number has one field, and a vector has one for each element."""

    label: str
    is_vector: bool
    fields: list[_Field]


@dataclass(frozen=True)
class _Line:
    """Index i has the coordinate (`first` + `step` × (i + `origin`)) / `divisor`."""

    first: float
    step: float
    divisor: float
    origin: int = 0


def _line(lattice: Lattice) -> _Line:
    """The very operations of `Lattice.values`, so that a driver and the model round alike."""
    origin = lattice.first / lattice.step
    if lattice.last >> 52 and not lattice.pinned and origin.denominator == 1 and abs(origin) < 2**62:
        return _Line(0.0, float(lattice.step), 1.0, int(origin))
    divisor = math.lcm(lattice.first.denominator, lattice.step.denominator)
    return _Line(float(lattice.first * divisor), float(lattice.step * divisor), float(divisor))


def _field(word: InputWord, given: Given, offset: int) -> _Field:
    words = in_words(word.format).bits // WORD_BITS
    return _Field(word.name, offset, words, float(1 / word.format.lsb), float(given.low), float(given.high))


def _inputs(plan: Plan) -> list[_Input]:
    offsets = {register.name: register.offset for register in registers_of(plan)}
    inputs: dict[str, _Input] = {}
    for number in numbers_of(plan):
        given = plan.graph.inputs[number.place]
        label = given.owner if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", given.owner) else str(number.place)
        owner = inputs.setdefault(given.owner, _Input(label, given.name != given.owner, []))
        owner.fields.append(_field(number.word, given, offsets[number.port]))
    return list(inputs.values())


def _columns(plan: Plan, window: Window) -> list[_Field]:
    """Their offsets are those of row 0."""
    declared, offset, fields = {given.name: given for given in plan.graph.columns}, window.offset, []
    for word in window.table.columns.values():
        fields.append(_field(word, declared[word.name], offset))
        offset += WORD_BYTES * fields[-1].words
    return fields


def _macro(name: str) -> str:
    """The label of a variable or an input keeps its case, since d is not D."""
    match = re.fullmatch(r"(result_index_|input_)(.+)()|(table_)(.+)(_rows)", name)
    if match is None:
        return name.upper()
    before, label, after = (group for group in match.groups() if group is not None)
    return before.upper() + label + after.upper()


def driver_files(plan: Plan) -> dict[str, str]:
    """Each file's text, by its name. A core with no bus has none."""
    bus, top = bus_of(plan), top_name(plan)
    if bus is None:
        return {}
    context = {
        "plan": plan,
        "layout": Layout(plan),
        "top": top,
        "prefix": top.upper(),
        "bus": bus,
        "registers": {register.name: register for register in registers_of(plan)},
        "register_bits": bits_of(plan),
        "variables": list(zip(labels(plan), plan.lattices, strict=True)),
        "inputs": _inputs(plan),
        "tables": [(window, _columns(plan, window)) for window in windows_of(plan)],
        "line_of": _line,
        "macro": _macro,
        "quoted": ascii,
    }
    drivers = {f"{top}_{name}": render(name, context) for name in ("driver.h", "driver.c", "driver.py")}
    return {f"{top}.h": render("registers.h", context), **drivers}
