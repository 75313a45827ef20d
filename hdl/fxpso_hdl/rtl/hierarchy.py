"""Cuts the flat items of one root block into modules, and finds each module's ports and names."""

import functools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeGuard

from fxpso_hdl.rtl.expressions import Const, Expr, Net, substituted
from fxpso_hdl.rtl.items import (
    Instantiation,
    Item,
    Process,
    RtlAssertion,
    RtlModule,
    RtlPort,
    RtlSection,
    Wire,
    driven_by,
    read_by,
)
from fxpso_hdl.rtl.naming import Namer
from fxpso_hdl.rtl.pipelines import stages_of
from fxpso_hdl.rtl.reading import Reading, Scope
from fxpso_hdl.rtl.simplify import inlined, without_copies, without_dead_logic, without_idle_states

# What primitives call their operands. Such a name says nothing outside its own block.
_PLAIN = re.compile(r"[a-z]|value|values\d+|inputs\d+|fields\d+|packed|whole|when_set|when_clear|select|rest\d+")
_OPERANDS = {"inputs0": "a", "inputs1": "b"}
# The interfaces that hold everything else.
_HOLDERS = re.compile(r"^(?:(?:swarms?\d*|shared|ports|lanes?|around)_)+(?=[a-z])")


@dataclass(frozen=True)
class UnitNote:
    """What makes a block a module. `timing` is for one that holds state, since a pipeline's is measured."""

    suffix: str
    purpose: str
    keys: str = ""
    timing: str = "It holds state, so its timing follows its inputs."
    least_processes: int = 1  # with fewer, the block joins its parent
    keeps_outputs: bool = False  # synthesis must not copy their registers into the cells that read them


@dataclass(frozen=True)
class Outline:
    """A module with declared ports. `probes` are the nets that benches find in it by name."""

    name: str
    header: list[str]
    ports: list[RtlPort]
    probes: dict[str, Net] = field(default_factory=dict)


class _Wish(NamedTuple):
    """A possible name for a net. The least is the best."""

    is_plain: bool
    is_own: bool
    is_copy: bool
    depth: int
    length: int
    text: str


@dataclass(eq=False)
class _Unit:
    scope: Scope
    note: UnitNote | None
    parent: "_Unit | None"
    placed: list[tuple["Item | _Unit", Scope]] = field(default_factory=list)
    ports: dict[Net, bool] = field(default_factory=dict)  # whether each is an output

    def lineage(self) -> list["_Unit"]:
        return [*(self.parent.lineage() if self.parent else []), self]

    def every_item(self) -> list[Item]:
        return [item for one, _ in self.placed for item in (one.every_item() if isinstance(one, _Unit) else [one])]


def _up_from(scope: Scope | None, top: Scope | None = None) -> Iterator[Scope]:
    while scope is not None and scope is not top:
        yield scope
        scope = scope.parent


def _every_scope(scope: Scope) -> Iterator[Scope]:
    yield scope
    for child in scope.children:
        yield from _every_scope(child)


def _is_constant(item: Item) -> TypeGuard[Wire]:
    return isinstance(item, Wire) and isinstance(item.value, Const)


def _roles(reading: Reading) -> dict[Net, str]:
    """A name for each wire that turns out to be constant, from the innermost block that has a telling one."""

    @functools.cache
    def telling(scope: Scope) -> dict[Net, str]:
        return {net: _HOLDERS.sub("", name) for net, name in scope.names if not _PLAIN.fullmatch(name)}

    def role(net: Net, within: Scope) -> str:
        scope = next((scope for scope in _up_from(within) if net in telling(scope)), None)
        if scope is None:
            return ""
        # An unlabelled helper's constant is told apart by what the helper drives.
        result = None if scope.label else next((one for one, name in scope.names if name == "y"), None)
        return f"{role(result, scope) if result and result is not net else ''}_{telling(scope)[net]}".lstrip("_")

    return {item.net: role(item.net, scope) for item, scope in reading.items if _is_constant(item)}


class Hierarchy:
    """`register` takes each module below the root, with its suffix, and gives the name under which it is written."""

    def __init__(
        self, reading: Reading, root: Outline, notes: Mapping[Any, UnitNote], register: Callable[[RtlModule, str], str]
    ) -> None:
        self._reading, self._root, self._register = reading, root, register
        kept = {*(port.net for port in root.ports), *root.probes.values()}
        self._copied_in = {
            item.net: scope for item, scope in reading.items if isinstance(item, Wire) and isinstance(item.value, Net)
        }
        roles, placed, steps = _roles(reading), reading.items, list[Callable[[Net], Expr]]()
        # Each constant that is found may leave more registers unloaded, which are constants too.
        while len(steps) < 2 or any(_is_constant(item) and item.net not in kept for item, _ in placed):
            placed, step = without_copies(without_idle_states(placed), kept, lambda net: roles.get(net, ""))
            steps.append(step)
        self._value_of = functools.cache(lambda net: functools.reduce(substituted, steps, net))
        placed = without_dead_logic(placed, kept)
        sizes = Counter(outer for item, scope in placed if isinstance(item, Process) for outer in _up_from(scope))
        self._top = _Unit(reading.root, None, None)
        self._units = {reading.root: self._top}

        def unit_of(scope: Scope) -> _Unit:
            if scope not in self._units:
                assert scope.parent is not None
                outer = self._units[scope] = unit_of(scope.parent)
                if scope.function in notes and sizes[scope] >= notes[scope.function].least_processes:
                    self._units[scope] = _Unit(scope, notes[scope.function], outer)
                    outer.placed.append((self._units[scope], scope))
            return self._units[scope]

        for item, scope in placed:
            unit_of(scope).placed.append((item, scope))
        self._connect([(item, self._units[scope]) for item, scope in placed], kept)

    def module(self) -> RtlModule:
        return self._module(self._top)

    def _connect(self, owned: Sequence[tuple[Item, _Unit]], kept: set[Net]) -> None:
        drivers = {port.net: self._top for port in self._root.ports if not port.is_output}
        for item, unit in owned:
            for net in driven_by(item):
                assert net not in drivers, f"two blocks drive {self._describe(net)}"
                drivers[net] = unit
        readers = [(net, unit) for item, unit in owned for net in read_by(item)]
        readers += [(net, self._top) for net in (*(port.net for port in self._root.ports), *self._root.probes.values())]
        for net, unit in dict.fromkeys(readers):
            assert net in drivers, f"nothing drives {self._describe(net)}"
            up, down = drivers[net].lineage(), unit.lineage()
            for one in up + down:
                if (one in up) != (one in down):
                    one.ports[net] = one in up

    def _describe(self, net: Net) -> str:
        scopes = _every_scope(self._reading.root)
        return next(
            (f"{name} in {scope.function.__name__}" for scope in scopes for one, name in scope.names if one is net),
            "a net",
        )

    def _wishes(self, unit: _Unit) -> dict[Net, str]:
        """For each net, the best name that the unit's own blocks have for it. They come outermost first."""
        best: dict[Net, _Wish] = {}

        def visit(scope: Scope, prefix: str, depth: int) -> None:
            for original, name in scope.names:
                if isinstance(net := self._value_of(original), Net):
                    short, is_plain = (
                        _HOLDERS.sub("", _OPERANDS.get(name, name)),
                        bool(depth and _PLAIN.fullmatch(name)),
                    )
                    is_result = is_plain and bool(prefix) and name in ("y", "q", "value")
                    text = prefix if is_result else f"{prefix}_{short}" if prefix and net not in unit.ports else short
                    is_copy = unit.scope in _up_from(self._copied_in.get(original))
                    is_own = bool(depth) or name not in scope.given
                    wish = _Wish(is_plain and not is_result, is_own, is_copy, depth, len(text), text)
                    best[net] = min(best.get(net, wish), wish)
            for child in scope.children:
                if self._units.get(child, unit) is unit:
                    label = f"{prefix}_{child.label}" if child.label and scope.heading else child.label
                    visit(child, label or self._result_name(child, best) or prefix, depth + 1)

        visit(unit.scope, "", 0)
        return {net: wish.text for net, wish in best.items()}

    def _result_name(self, scope: Scope, known: Mapping[Net, _Wish]) -> str:
        """A block with no label goes by the name of its output."""
        result = next((self._value_of(net) for net, name in scope.names if name in ("y", "q")), None)
        return known[result].text if isinstance(result, Net) and result in known else ""

    def _instance(self, unit: _Unit, outer: _Unit) -> Instantiation:
        assert unit.note is not None
        module, labels = self._module(unit), [scope.label for scope in _up_from(unit.scope, outer.scope) if scope.label]
        label = "_".join(reversed(labels[:1] + labels[1:][-1:])) or unit.note.suffix
        actuals: tuple[Expr, ...] = tuple(port.net for port in module.ports)
        return Instantiation(self._register(module, unit.note.suffix), label, tuple(module.ports), actuals)

    def _module(self, unit: _Unit) -> RtlModule:
        root, is_root = self._root, unit is self._top
        fixed = (
            {**{net: name for name, net in root.probes.items()}, **{port.net: port.name for port in root.ports}}
            if is_root
            else {}
        )
        placed = [(self._instance(one, unit) if isinstance(one, _Unit) else one, scope) for one, scope in unit.placed]
        placed = inlined(placed, fixed if is_root else unit.ports)
        items, wishes = [item for item, _ in placed], self._wishes(unit)
        for item in items:
            for port, net in zip(item.ports, item.actuals, strict=True) if isinstance(item, Instantiation) else ():
                if (
                    isinstance(net, Net)
                    and isinstance(item, Instantiation)
                    and (net not in wishes or _PLAIN.fullmatch(wishes[net]))
                    and (port.is_output or net not in wishes)
                ):
                    wishes[net] = item.label if port.name == "y" else f"{item.label}_{port.name}"
        wishes |= {item.clock: "clk" for item in items if isinstance(item, Process) and isinstance(item.clock, Net)}
        stages = stages_of(unit.every_item())
        registers = {net for item in items if isinstance(item, Process) for net in driven_by(item)}
        used = dict.fromkeys(net for item in items for net in (*read_by(item), *driven_by(item)))
        order = {net: place for place, net in enumerate(wishes)}
        outer = sorted(
            unit.ports, key=lambda net: (wishes.get(net) not in ("clk", "rst"), unit.ports[net], order.get(net, 0))
        )
        namer, names = Namer(root.name, *fixed.values()), dict(fixed)
        for net in (*outer, *used):
            if net not in names:
                stage = f"_q{stages[net]}" if stages and net in registers and net not in unit.ports else ""
                names[net] = namer.new(wishes.get(net, "value"), stage)
        if is_root:
            return RtlModule(
                root.name,
                root.header,
                root.ports,
                _sections(placed, unit.scope, namer),
                names,
                tuple(root.probes.values()),
            )
        ports = [self._port(names[net], net, unit) for net in outer]
        return RtlModule("", _header(unit, stages), ports, _sections(placed, unit.scope, namer), names)

    def _port(self, name: str, net: Net, unit: _Unit) -> RtlPort:
        assert unit.note is not None
        is_output = unit.ports[net]
        attributes = (("keep", "true"),) if is_output and unit.note.keeps_outputs else ()
        return RtlPort(name, net, is_output, self._meaning(net, unit), attributes=attributes)

    def _meaning(self, net: Net, unit: _Unit) -> str:
        """Only from the unit's own arguments, so that equal units stay equal wherever they are used."""
        members = self._reading.members
        for original, name in unit.scope.names:
            is_member = name in unit.scope.given and name not in unit.scope.arguments and original in members
            if is_member and self._value_of(original) is net:
                return members[original].meaning
        return ""


def _header(unit: _Unit, stages: dict[Net, int] | None) -> list[str]:
    assert unit.note is not None
    timing = unit.note.timing
    if stages is not None:
        latency = (
            max(stages[net] for net, is_output in unit.ports.items() if is_output) if any(unit.ports.values()) else 0
        )
        timing = f"Latency {latency} cycle{'' if latency == 1 else 's'}, and new inputs on every clock."
    has_reset = any(isinstance(item, Process) and item.reset is not None for item in unit.every_item())
    reset = "Synchronous reset of its flags and counts." if has_reset else "No reset."
    return [unit.note.purpose, f"{timing} {reset}" + (f" Design keys: {unit.note.keys}." if unit.note.keys else "")]


def _sections(placed: Sequence[tuple[Item, Scope]], top: Scope, namer: Namer) -> list[RtlSection]:
    """A block with a heading is a section of its own, and the logic between such blocks runs together."""
    sections: list[RtlSection] = []
    last: Scope | None = None
    for item, scope in placed:
        headed = next((outer for outer in reversed(list(_up_from(scope, top))) if outer.heading), None)
        if not sections or headed is not last:
            sections.append(RtlSection(headed.heading if headed else ""))
        last = headed
        if isinstance(item, Instantiation):
            sections[-1].items.append(
                Instantiation(item.module, namer.new(f"u_{item.label}"), item.ports, item.actuals)
            )
        else:
            assert isinstance(item, Wire | Process | RtlAssertion)
            sections[-1].items.append(item)
    return sections
