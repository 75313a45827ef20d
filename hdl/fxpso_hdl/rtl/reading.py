"""From a tree of MyHDL blocks to one flat list of items, each with its place in that tree."""

import ast
import functools
import inspect
import types
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import myhdl
from myhdl._ShadowSignal import _SliceSignal

from fxpso_hdl._myhdl import Instance, Signal, is_signal, is_signed, signals_in
from fxpso_hdl.interface import Interface, Member
from fxpso_hdl.primitives.assertions import assertion
from fxpso_hdl.primitives.module import instantiate
from fxpso_hdl.primitives.multiplexer import Piece, multiplexer
from fxpso_hdl.primitives.ram import compact_rom, rom
from fxpso_hdl.primitives.registers import delay, pulse_delay
from fxpso_hdl.primitives.wires import constant, pack, wire
from fxpso_hdl.rtl.expressions import Bits, Const, Expr, Join, Net, bits_of, operation
from fxpso_hdl.rtl.items import Assign, Instantiation, Item, Process, RomRead, RtlAssertion, RtlPort, Wire, wrapped
from fxpso_hdl.rtl.processes import ProcessReader, as_wires, syntax_of


@dataclass(eq=False)
class Scope:
    """One block. `names` pairs each of its nets with every name that its Python has for it."""

    function: Any
    arguments: dict[str, Any]
    parent: "Scope | None"
    label: str
    heading: str
    names: list[tuple[Net, str]] = field(default_factory=list)
    given: set[str] = field(default_factory=set)  # the names that come from its arguments
    children: list["Scope"] = field(default_factory=list)


@functools.cache
def _variables_of(code: types.CodeType) -> list[str]:
    """Arguments and assigned names. Python versions disagree on whether a comprehension's variables are locals."""
    function = syntax_of(code)
    targets = [target for node in ast.walk(function) if isinstance(node, ast.Assign) for target in node.targets]
    assigned = [name.id for target in targets for name in ast.walk(target) if isinstance(name, ast.Name)]
    return list(dict.fromkeys([*(one.arg for one in function.args.args + function.args.kwonlyargs), *assigned]))


_signature = functools.cache(inspect.signature)


def _is(function: object, *blocks: Any) -> bool:
    return any(function is one.func for one in blocks)


class Reading:
    """`members` has the declaration of each net that belongs to an interface."""

    def __init__(self, instance: Instance) -> None:
        self._nets: dict[int, Net] = {}
        self._contents: dict[int, list[tuple[Net, str]]] = {}
        self.members: dict[Net, Member] = {}
        self.items: list[tuple[Item, Scope]] = []
        self.root = self._scope(instance, None)

    def net(self, signal: Signal | list[Signal]) -> Net:
        """The instance keeps its signals alive, so their ids are theirs."""
        if id(signal) not in self._nets:
            word, words = (signal[0], len(signal)) if isinstance(signal, list) else (signal, 0)
            bits = word.val._nrbits if isinstance(word.val, myhdl.EnumItemType) else len(word)
            self._nets[id(signal)] = Net(bits, is_signed(word), words)
        return self._nets[id(signal)]

    def value(self, signal: Signal) -> Net | Bits:
        """`line(k)` is MyHDL's shadow of one bit, which no process drives."""
        if not isinstance(signal, _SliceSignal):
            return self.net(signal)
        assert signal._right is None
        part = bits_of(self.net(signal._sig), signal._left, 1, False)
        assert isinstance(part, Net | Bits)
        return part

    def _held_by(self, value: object) -> list[tuple[Net, str]]:
        """The nets of a signal, an interface or a tuple, each with what it adds to the holder's name."""
        if is_signal(value):
            return [(self.net(value), "")]
        if isinstance(value, Interface):
            if id(value) not in self._contents:
                held = self._contents[id(value)] = []
                for member in Interface.ports(value):
                    self.members.setdefault(self.net(member.signal), member)
                    held.append((self.net(member.signal), f"_{member.name}"))
            return self._contents[id(value)]
        parts = enumerate(value) if type(value) is tuple and value and not isinstance(value[0], int) else ()
        return [(net, f"{number}{rest}") for number, part in parts for net, rest in self._held_by(part)]

    def _scope(self, block: Instance, parent: Scope | None) -> Scope:
        bound = _signature(block.func).bind(*block.args, **block.kwargs)
        bound.apply_defaults()
        scope = Scope(block.func, bound.arguments, parent, getattr(block, "label", ""), getattr(block, "heading", ""))
        variables = dict(bound.arguments)
        # The outermost declaration of a signal gives its meaning.
        scope.given = {name + rest for name, value in variables.items() for _, rest in self._held_by(value)}
        if (special := self._primitive(block.func, bound.arguments)) is not None:
            self.items += [(item, scope) for item in special]
        for sub in block.subs if special is None else ():
            seen = sub.callinfo.symdict
            variables |= {name: seen[name] for name in _variables_of(block.func.__code__) if name in seen}
            if hasattr(sub, "subs"):
                scope.children.append(self._scope(sub, scope))
            else:
                self.items += [(item, scope) for item in self._process(sub, scope)]
        for name, value in variables.items():
            is_memory = isinstance(value, list) and id(value) in self._nets
            scope.names += [(net, name + rest) for net, rest in self._held_by(value)]
            scope.names += [(self.net(value), name)] if is_memory else []
        return scope

    def _process(self, process: Any, scope: Scope) -> Iterator[Item]:
        reader = ProcessReader(process.func, self.net, self.value)
        body, edges = reader.statements(), [one for one in process.senslist if not is_signal(one)]
        scope.names += reader.names.items()
        yield from reader.wires
        if not edges:
            yield from as_wires(body)
            return
        reset, is_line = getattr(process, "reset", None), _is(scope.function, delay, pulse_delay)
        cycles = scope.arguments["cycles"] if is_line else 1
        yield Process(self.net(edges[0].sig), None if reset is None else self.net(reset), body, cycles)

    def _piece(self, piece: Piece) -> Expr:
        part = bits_of(self.value(piece.signal), piece.low, piece.bits, piece.signed)
        return operation("<<", part, Const(piece.left))

    def _primitive(self, function: object, given: dict[str, Any]) -> list[Item] | None:
        """The blocks whose meaning is in their arguments. None for any other."""
        net = self.net
        if _is(function, constant):
            return [Wire(net(given["y"]), wrapped(Const(int(given["value"])), net(given["y"])))]
        if _is(function, wire):
            return [Wire(net(given["y"]), wrapped(self.value(given["a"]), net(given["y"])))]
        if _is(function, pack) and len(given["fields"]) > 1:
            return [
                Wire(
                    net(given["packed"]), Join(tuple((self.value(one), len(one)) for one in reversed(given["fields"])))
                )
            ]
        if _is(function, rom, compact_rom):
            words = [word % (1 << len(given["q"])) for word in given["words"]]
            words += words[-1:] * ((1 << len(given["address"])) - len(words) if _is(function, rom) else 0)
            return [Process(net(given["clk"]), None, (RomRead(net(given["q"]), net(given["address"]), tuple(words)),))]
        if _is(function, multiplexer):
            flags: dict[Expr, list[Expr]] = {}
            for flag, piece in given["choices"]:
                flags.setdefault(self._piece(piece), []).append(self.value(flag))
            terms = [operation("&", operation("neg", operation("or", *own)), piece) for piece, own in flags.items()]
            value = functools.reduce(functools.partial(operation, "|"), terms) if len(terms) > 1 else next(iter(flags))
            return [Process(net(given["clk"]), None, (Assign(net(given["y"]), value),))]
        if _is(function, assertion):
            shapes = {
                name: net(one)
                for key, value in given["signals"].items()
                for name, one in signals_in(key, value).items()
            }
            return [RtlAssertion(given["kind"], given["operands"], dict(shapes), shapes)]
        if _is(function, instantiate) and given["linked"]:
            module, members = given["module"], list(given["ports"].ports())
            ports = tuple(RtlPort(one.name, net(one.signal), one.direction == "out") for one in members)
            label = given["name"] or module.suffix
            return [Instantiation(module.name(given["plan"]), label, ports, tuple(port.net for port in ports))]
        return None
