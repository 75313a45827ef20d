"""Writes a module as an entity and its architecture, in VHDL-93 that is also VHDL-2008."""

import re
from collections.abc import Iterable, Iterator

from fxpso.fixed.format import bits_for
from fxpso_hdl.rtl.expressions import Const, Net, Op
from fxpso_hdl.rtl.items import (
    Assign,
    If,
    Instantiation,
    Item,
    Process,
    RomRead,
    RtlAssertion,
    RtlModule,
    RtlPort,
    Statement,
    Wire,
    driven_by,
    read_by,
)
from fxpso_hdl.rtl.layout import INDENT, Constants, arms_of, arranged, clearing, folded, packed
from fxpso_hdl.rtl.naming import RESERVED, Namer
from fxpso_hdl.rtl.vhdl_expressions import VhdlExpressions, bit_string, is_flag, kind_of, vector_literal

LIBRARIES = ["library ieee;", "use ieee.std_logic_1164.all;", "use ieee.numeric_std.all;"]


def vhdl_name(name: str) -> str:
    """VHDL has its own keywords, and takes no underscore beside another or at the end."""
    legal = re.sub(r"_+", "_", name).strip("_")
    return f"{legal}_i" if legal.lower() in RESERVED else legal


def vhdl_names(names: Iterable[str]) -> dict[str, str]:
    """VHDL ignores case too, so of `index_D` and `index_d`, the second gains a number."""
    given, taken = dict[str, str](), set[str]()
    for name in sorted(names, key=lambda name: (vhdl_name(name) != name, name)):
        stem = legal = vhdl_name(name)
        for number in range(2, 2 + len(taken)):
            legal = f"{stem}_{number}" if legal.lower() in taken else legal
        given[name] = legal
        taken.add(legal.lower())
    return given


def outer_names(module: RtlModule) -> dict[str, str]:
    """The VHDL name of each port and probe, by its Verilog name."""
    ports = vhdl_names(port.name for port in module.ports)
    return vhdl_names([*ports, *(module.names[net] for net in module.probes)]) | ports


def type_of(net: Net, is_plain: bool = False) -> str:
    """Vendors' packagers want the ports of a core to be plain vectors."""
    return (
        "std_logic"
        if is_flag(net)
        else f"{'std_logic_vector' if is_plain else kind_of(net.signed)}({net.bits - 1} downto 0)"
    )


def port_clause(module: RtlModule, is_plain: bool) -> list[str]:
    names, ports = outer_names(module), module.ports
    width = max(len(names[port.name]) for port in ports)

    def declared(port: RtlPort) -> str:
        direction = "out" if port.is_output else "in "
        return (
            f"{names[port.name]:{width}} : {direction} {type_of(port.net, is_plain)}{'' if port is ports[-1] else ';'}"
        )

    column = max(len(declared(port)) for port in ports)
    lines = [f"{declared(port):{column}}  -- {port.comment}" if port.comment else declared(port) for port in ports]
    return ["port (", *(INDENT + line for line in lines), ");"]


class _Writer:
    def __init__(self, module: RtlModule, is_plain: bool, block_rams: bool) -> None:
        self._module, self._is_plain, self._block_rams = module, is_plain, block_rams
        self._outer, self._items = (
            outer_names(module),
            [item for item in module.items if not isinstance(item, RtlAssertion)],
        )
        labels = [item.label for item in self._items if isinstance(item, Instantiation)]
        self._names = {net: self._outer.get(name, name) for net, name in module.names.items()}
        self._namer = Namer(*self._names.values(), *labels)
        read = {net for item in self._items for net in read_by(item)}
        # VHDL-93 cannot read an output.
        self._shadowed = [
            port
            for port in module.ports
            if (is_plain and not is_flag(port.net)) or (port.is_output and port.net in read)
        ]
        self._names |= {port.net: self._namer.new(port.name, "_i") for port in self._shadowed}
        self._constants = Constants(self._namer)
        self._exprs = VhdlExpressions(self._names, self._constants)
        self._tables: list[str] = []

    def lines(self, package: str) -> list[str]:
        module, name, body = self._module, vhdl_name(self._module.name), list(self._port_copies())
        for section in module.sections:
            lines = [line for item in arranged(section) for line in self._item(item)]
            body += ["", *([f"-- {section.title}"] if section.title else []), *lines[lines[:1] == [""] :]]
        constants = [
            f"constant {constant} : {kind_of(signed)}({bits - 1} downto 0) := {vector_literal(value, bits, signed)};"
            for constant, value, bits, signed in self._constants.listed()
        ]

        def inner(lines: Iterable[str]) -> list[str]:
            return [part for line in lines for part in folded(INDENT + line if line else "")]

        return [
            *(part for line in module.header for part in folded(f"-- {line}")),
            *(*LIBRARIES, f"use work.{package}.all;", "", f"entity {name} is"),
            *(INDENT + line for line in (*port_clause(module, self._is_plain), *self._attributes())),
            *("end entity;", "", f"architecture rtl of {name} is"),
            *inner([*constants, *self._tables, *self._signals()]),
            *("begin", *inner(body[body[:1] == [""] :]), "end architecture;"),
        ]

    def _attributes(self) -> Iterator[str]:
        given = [
            (name, self._outer[port.name], value) for port in self._module.ports for name, value in port.attributes
        ]
        yield from (f"attribute {name} : string;" for name in dict.fromkeys(name for name, _, _ in given))
        yield from (f'attribute {name} of {port} : signal is "{value}";' for name, port, value in given)

    def _port_copies(self) -> Iterator[str]:
        for port in self._shadowed:
            outer, inner = self._outer[port.name], self._names[port.net]
            if not port.is_output:
                yield f"{inner} <= {kind_of(port.net.signed)}({outer});"
            elif self._is_plain and not is_flag(port.net):
                yield f"{outer} <= std_logic_vector({inner});"
            else:
                yield f"{outer} <= {inner};"

    def _signals(self) -> Iterator[str]:
        direct = {port.net for port in self._module.ports} - {port.net for port in self._shadowed}
        used = dict.fromkeys(
            [*(port.net for port in self._shadowed), *(net for item in self._items for net in driven_by(item))]
        )
        alike: dict[str, list[str]] = {}
        memories = [self._names[net] for net in used if net.words]
        for net in (net for net in used if net not in direct):
            name = self._names[net]
            if net.words:
                # Every address has a word, since a pipeline also reads at meaningless ones.
                kind = self._namer.new(name, "_t")
                yield f"type {kind} is array (0 to {(1 << bits_for(0, net.words - 1)) - 1}) of {type_of(net)};"
                yield f"signal {name} : {kind};"
            else:
                alike.setdefault(type_of(net), []).append(name)
        yield from (f"signal {', '.join(names)} : {kind};" for kind, names in alike.items())
        if memories and self._block_rams:
            yield from (
                "attribute ram_style : string;",
                f'attribute ram_style of {", ".join(memories)} : signal is "block";',
            )

    def _item(self, item: Item) -> list[str]:
        match item:
            case Wire():
                value, choices = item.value, []
                while isinstance(value, Op) and value.op == "pick":
                    condition, yes, value = value.operands
                    choices.append(
                        f"{self._exprs.value_for(item.net, yes)} when {self._exprs.condition(condition).text} else "
                    )
                return [f"{self._names[item.net]} <= {''.join(choices)}{self._exprs.value_for(item.net, value)};"]
            case Instantiation():
                formal, last = vhdl_names(port.name for port in item.ports), item.ports[-1]
                connections = (
                    f"{formal[port.name]} => {self._exprs.value_for(port.net, actual)}{');' if port is last else ','}"
                    for port, actual in zip(item.ports, item.actuals, strict=True)
                )
                start = f"{item.label} : entity work.{vhdl_name(item.module)} port map ("
                return ["", start, *(line[len(INDENT) :] for line in packed(connections, INDENT * 2))]
            case Process():
                body = item.body if item.reset is None else (If(item.reset, clearing(item), item.body),)
                clock = self._exprs.flag(item.clock).text
                edge = [f"if rising_edge({clock}) then", *self._body(body), "end if;"]
                return ["", f"process ({clock}) begin", *(INDENT + line for line in edge), "end process;"]
        return []

    def _body(self, body: tuple[Statement, ...]) -> list[str]:
        return [INDENT + line for statement in body for line in self._statement(statement)]

    def _statement(self, statement: Statement) -> list[str]:
        if isinstance(statement, Assign):
            target = statement.target
            net = target if isinstance(target, Net) else target.of if target.of.words else Net(1, False)
            return [f"{self._exprs.target(target)} <= {self._exprs.value_for(net, statement.value)};"]
        if isinstance(statement, RomRead):
            return [self._look_up(statement)]
        (arms, otherwise), lines = arms_of(statement), list[str]()
        for condition, body in arms:
            lines += [f"{'elsif' if lines else 'if'} {self._exprs.condition(condition).text} then", *self._body(body)]
        return [*lines, *(["else", *self._body(otherwise)] if otherwise else []), "end if;"]

    def _look_up(self, rom: RomRead) -> str:
        net, name, address_bits = rom.target, self._names[rom.target], bits_for(0, len(rom.words) - 1)
        kind, table = self._namer.new(name, "_t"), self._namer.new(f"{name.upper()}_ROM")
        words = [
            self._exprs.flag(Const(word)).text if is_flag(net) else bit_string(word, net.bits) for word in rom.words
        ]
        self._tables += [
            f"type {kind} is array (0 to {(1 << address_bits) - 1}) of {type_of(net)};",
            f"constant {table} : {kind} := (",
            *(
                line[len(INDENT) :]
                for line in packed([*(f"{word}," for word in words[:-1]), f"others => {words[-1]});"], INDENT * 2)
            ),
        ]
        return f"{name} <= {table}({self._exprs.integer(rom.address, address_bits)});"


def vhdl_module(module: RtlModule, package: str, *, is_plain: bool = False, block_rams: bool = False) -> str:
    return "\n".join(_Writer(module, is_plain, block_rams).lines(package))
