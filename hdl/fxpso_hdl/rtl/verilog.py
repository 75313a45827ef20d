"""Writes a module as Verilog-2005."""

from collections.abc import Iterator

from fxpso.fixed.format import bits_for
from fxpso_hdl.primitives.assertions import Assertion, parsed_operands
from fxpso_hdl.rtl.expressions import Const, Net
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
from fxpso_hdl.rtl.naming import Namer
from fxpso_hdl.rtl.verilog_expressions import VerilogExpressions, literal

# A longer ROM is a memory with initial values, this many bits to a line.
_LONGEST_CASE, _LINE_BITS = 64, 2048


def _shape(bits: int, signed: bool) -> str:
    return ("signed " if signed else "") + (f"[{bits - 1}:0] " if bits > 1 else "")


class _Writer:
    def __init__(self, module: RtlModule, block_rams: bool) -> None:
        self._module, self._names, self._block_rams = module, module.names, block_rams
        labels = [item.label for item in module.items if isinstance(item, Instantiation)]
        self._namer = Namer(*module.names.values(), *labels)
        self._constants = Constants(self._namer)
        self._exprs = VerilogExpressions(module.names, self._constants)
        self._registers = {net for item in module.items if isinstance(item, Process) for net in driven_by(item)}
        self._read_at_once = {net for item in module.items if isinstance(item, Wire) for net in read_by(item)}
        self._declared = {port.net for port in module.ports}

    def lines(self) -> list[str]:
        body: list[str] = []
        for section in self._module.sections:
            lines = [line for item in arranged(section) for line in self._item(item)]
            body += ["", *([f"// {section.title}"] if section.title else []), *lines[lines[:1] == [""] :]]
        constants = [
            f"localparam {_shape(bits, signed)}{name} = {literal(value, bits, signed)};"
            for name, value, bits, signed in self._constants.listed()
        ]
        inner = [INDENT + line if line else "" for line in (*constants, *body[not constants :], *self._unused())]
        header = [f"// {line}" for line in self._module.header]
        return [
            *_each_folded(header),
            f"module {self._module.name} (",
            *self._ports(),
            ");",
            *_each_folded(inner),
            "endmodule",
        ]

    def _ports(self) -> Iterator[str]:
        ports = self._module.ports

        def declared(port: RtlPort) -> str:
            kind = "output reg " if port.net in self._registers else "output wire" if port.is_output else "input  wire"
            return f"{kind} {_shape(port.net.bits, port.net.signed)}{port.name}{'' if port is ports[-1] else ','}"

        column = max(len(declared(port)) for port in ports)
        for before, port in zip([ports[0], *ports], ports, strict=False):
            if port.group != before.group:
                yield ""
            for name, value in port.attributes:
                yield f'{INDENT}(* {name} = "{value}" *)'
            yield INDENT + (f"{declared(port):{column}}  // {port.comment}" if port.comment else declared(port))

    def _declarations(self, nets: list[Net]) -> Iterator[str]:
        alike: dict[str, list[str]] = {}
        for net in dict.fromkeys(net for net in nets if net not in self._declared):
            self._declared.add(net)
            kind = f"{'reg' if net in self._registers else 'wire'} {_shape(net.bits, net.signed)}"
            if not net.words:
                alike.setdefault(kind, []).append(self._names[net])
                continue
            # No result depends on a read of the word being written, so synthesis need not add logic to define one.
            style = ', ram_style = "block"' if self._block_rams else ""
            attributes = "" if net in self._read_at_once else f"(* no_rw_check{style} *) "
            yield f"{attributes}{kind}{self._names[net]} [0:{net.words - 1}];"
        yield from (f"{kind}{', '.join(names)};" for kind, names in alike.items())

    def _item(self, item: Item) -> Iterator[str]:
        if isinstance(item, Wire):
            yield from self._declarations(read_by(item))
            net = item.net
            start = "assign " if net in self._declared else f"wire {_shape(net.bits, net.signed)}"
            self._declared.add(net)
            yield f"{start}{self._names[net]} = {self._exprs.sized(item.value, net.bits, net.signed).text};"
            return
        if not isinstance(item, RtlAssertion):
            yield ""
        yield from self._declarations([*read_by(item), *driven_by(item)])
        if isinstance(item, Process):
            yield from self._process(item)
        else:
            yield from self._instance(item) if isinstance(item, Instantiation) else [self._check(item)]

    def _instance(self, instance: Instantiation) -> list[str]:
        def connection(port: RtlPort, actual: object) -> str:
            assert isinstance(actual, Net | Const)
            text = (
                self._names[actual]
                if port.is_output and isinstance(actual, Net)
                else self._exprs.sized(actual, port.net.bits).text
            )
            return f".{port.name}({text}){');' if port is instance.ports[-1] else ','}"

        connections = list(map(connection, instance.ports, instance.actuals))
        start = f"{instance.module} {instance.label} ("
        lines = packed(connections, INDENT * 2)
        return (
            [start + lines[0].lstrip()]
            if len(lines) == 1 and len(start + lines[0]) < 120
            else [start, *(line[len(INDENT) :] for line in lines)]
        )

    def _check(self, check: RtlAssertion) -> str:
        # What only an assertion reads is still unused when the assertions are off.
        exprs, texts = VerilogExpressions(self._names, self._constants), {}
        for name, expr in check.operands.items():
            shape = check.shapes[name]
            term = exprs.sized(Const(expr.value) if isinstance(expr, Const) else expr, shape.bits, shape.signed)
            is_plain = term.signed == shape.signed
            texts[name] = term.within(0) if is_plain else f"${'signed' if shape.signed else 'unsigned'}({term.text})"
        return Assertion(check.kind, parsed_operands(check.text.format(**texts))).macro(self._namer.new("check"))

    def _process(self, process: Process) -> list[str]:
        start, body = f"always @(posedge {self._exprs.sized(process.clock, 1).text})", process.body
        if isinstance(body[0], RomRead):
            return self._rom(start, body[0])
        if process.reset is None:
            lines = self._body(body)
        else:
            lines = self._body((If(process.reset, clearing(process), body),))
        return (
            [f"{start} {lines[0]}"]
            if len(lines) == 1
            else [f"{start} begin", *(INDENT + line for line in lines), "end"]
        )

    def _body(self, body: tuple[Statement, ...]) -> list[str]:
        return [line for statement in body for line in self._statement(statement)]

    def _statement(self, statement: Statement) -> list[str]:
        if isinstance(statement, Assign):
            target = statement.target
            net = target if isinstance(target, Net) else target.of if target.of.words else Net(1, False)
            return [f"{self._exprs.target(target)} <= {self._exprs.sized(statement.value, net.bits, net.signed).text};"]
        assert isinstance(statement, If)
        arms, otherwise = arms_of(statement)
        heads = [
            f"{'else ' * (k > 0)}if ({self._exprs.sized(condition, 1).text})" for k, (condition, _) in enumerate(arms)
        ]
        branches = [*zip(heads, (body for _, body in arms), strict=True), *([("else", otherwise)] if otherwise else [])]
        if all(len(body) == 1 and isinstance(body[0], Assign) for _, body in branches):
            return [f"{head} {self._body(body)[0]}" for head, body in branches]
        lines: list[str] = []
        for head, body in branches:
            lines += [f"{'end ' if lines else ''}{head} begin", *(INDENT + line for line in self._body(body))]
        return [*lines, "end"]

    def _rom(self, start: str, rom: RomRead) -> list[str]:
        name, bits, words = self._names[rom.target], rom.target.bits, rom.words
        address_bits = bits_for(0, len(words) - 1)
        address = self._exprs.sized(rom.address, address_bits).text
        if len(words) <= _LONGEST_CASE:
            cases = [(literal(k, address_bits, False), word) for k, word in enumerate(words) if word != words[-1]]
            entries = (
                f"{at}: {name} <= {literal(word, bits, False)};" for at, word in [*cases, ("default", words[-1])]
            )
            return [f"{start} case ({address})", *packed(entries, INDENT), "endcase"]
        # Each loop unpacks one long literal, which keeps the text short and Yosys quick.
        memory, k, each = self._namer.new(f"{name}_rom"), self._namer.new("k"), max(1, _LINE_BITS // bits)
        literals, loops = [], []
        for first in range(0, len(words), each):
            part, chunk = words[first : first + each], self._namer.new(f"{name.upper()}_{first}")
            value = sum(word << n * bits for n, word in enumerate(part))
            literals.append(f"localparam [{len(part) * bits - 1}:0] {chunk} = {len(part) * bits}'h{value:x};")
            step = f"{memory}[{first} + {k}] = {chunk}[{bits} * {k} +: {bits}];"
            loops.append(f"for ({k} = 0; {k} < {len(part)}; {k} = {k} + 1) {step}")
        lines = [
            *literals,
            f"reg {_shape(bits, False)}{memory} [0:{len(words) - 1}];",
            f"integer {k};",
            "initial begin",
        ]
        return [*lines, *(INDENT + loop for loop in loops), "end", f"{start} {name} <= {memory}[{address}];"]

    def _unused(self) -> list[str]:
        """Verilator takes this name to mean that the bits are left over on purpose."""
        outputs, parts = {port.net for port in self._module.ports if port.is_output}, []
        for net, name in self._names.items():
            spare = (
                0
                if net in outputs or net not in self._declared
                else ~self._exprs.read.get(net, 0) & (1 << net.bits) - 1
            )
            while spare:
                low = (spare & -spare).bit_length() - 1
                high = (spare + (1 << low) & ~spare).bit_length() - 2
                parts.append(name if high - low + 1 == net.bits else f"{name}[{high}:{low}]")
                spare = spare >> high + 1 << high + 1
        return [f"`FXPSO_UNUSED({{{', '.join(parts)}}})"] if parts else []


def _each_folded(lines: list[str]) -> list[str]:
    """A macro's arguments stay on their line, where `prove` finds them."""
    return [part for line in lines for part in ([line] if "`FXPSO_ASSERT" in line else folded(line))]


def verilog_module(module: RtlModule, block_rams: bool = False) -> str:
    return "\n".join(_Writer(module, block_rams).lines())
