"""What a module is made of: wires, clocked processes, instances and assertions."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from fxpso_hdl.rtl.expressions import Bits, Const, Expr, Index, Net, bits_of, leaves, net_of, substituted, truth


@dataclass(frozen=True)
class Assign:
    target: Net | Index
    value: Expr


@dataclass(frozen=True)
class If:
    condition: Expr
    then: tuple["Statement", ...]
    otherwise: tuple["Statement", ...]


@dataclass(frozen=True)
class RomRead:
    """Assigns a word of a ROM, as a pattern of bits."""

    target: Net
    address: Expr
    words: tuple[int, ...]


Statement = Assign | If | RomRead


@dataclass(frozen=True)
class Wire:
    net: Net
    value: Expr


@dataclass(frozen=True)
class Process:
    """`reset` sets every register that it assigns to 0. A delay line takes `cycles`, and other logic takes one."""

    clock: Expr
    reset: Expr | None
    body: tuple[Statement, ...]
    cycles: int = 1


@dataclass(frozen=True)
class RtlPort:
    name: str
    net: Net
    is_output: bool
    comment: str = ""
    group: str = ""
    attributes: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Instantiation:
    """`actuals` has a value for each input, and a net for each output."""

    module: str
    label: str
    ports: tuple[RtlPort, ...]
    actuals: tuple[Expr, ...]


@dataclass(frozen=True)
class RtlAssertion:
    """An assertion. `text` has each of the `operands` in braces, and `shapes` are the signals that they stand for."""

    kind: str
    text: str
    operands: dict[str, Expr]
    shapes: dict[str, Net]


Item = Wire | Process | Instantiation | RtlAssertion


@dataclass
class RtlSection:
    title: str
    items: list[Item] = field(default_factory=list)


@dataclass
class RtlModule:
    """`probes` are read by test benches alone."""

    name: str
    header: list[str]
    ports: list[RtlPort]
    sections: list[RtlSection]
    names: dict[Net, str]
    probes: tuple[Net, ...] = ()

    @property
    def items(self) -> list[Item]:
        return [item for section in self.sections for item in section.items]


def wrapped(value: Expr, net: Net) -> Expr:
    """What the net then holds, where that is as simple to say."""
    return bits_of(value, 0, net.bits, net.signed) if isinstance(value, Net | Bits | Const) else value


def statements_in(body: tuple[Statement, ...]) -> Iterator[Statement]:
    for statement in body:
        yield statement
        if isinstance(statement, If):
            yield from statements_in(statement.then + statement.otherwise)


def driven_by(item: Item) -> list[Net]:
    match item:
        case Wire():
            return [item.net]
        case Process():
            return list(
                dict.fromkeys(net_of(one.target) for one in statements_in(item.body) if not isinstance(one, If))
            )
        case Instantiation():
            pairs = zip(item.ports, item.actuals, strict=True)
            return [actual for port, actual in pairs if port.is_output and isinstance(actual, Net)]
    return []


def read_in(statement: Statement) -> list[Expr]:
    if isinstance(statement, Assign):
        return [statement.value, *([statement.target.at] if isinstance(statement.target, Index) else [])]
    return [statement.condition if isinstance(statement, If) else statement.address]


def expressions_of(item: Item) -> list[Expr]:
    match item:
        case Wire():
            return [item.value]
        case Process():
            own = [expr for statement in statements_in(item.body) for expr in read_in(statement)]
            return [item.clock, *([] if item.reset is None else [item.reset]), *own]
        case Instantiation():
            return [actual for port, actual in zip(item.ports, item.actuals, strict=True) if not port.is_output]
    return list(item.operands.values())


def read_by(item: Item) -> list[Net]:
    return [net_of(leaf) for expr in expressions_of(item) for leaf in leaves(expr)]


def _rewritten_body(
    body: tuple[Statement, ...], value_of: Callable[[Net], Expr], is_wanted: Callable[[Net], bool]
) -> Iterator[Statement]:
    for statement in body:
        if isinstance(statement, If):
            condition = truth(substituted(statement.condition, value_of))
            then, otherwise = (
                tuple(_rewritten_body(arm, value_of, is_wanted)) for arm in (statement.then, statement.otherwise)
            )
            if isinstance(condition, Const):
                yield from then if condition.value else otherwise
            elif then or otherwise:
                yield If(condition, then, otherwise)
        elif is_wanted(net_of(statement.target)):
            target = substituted(statement.target, value_of)
            assert isinstance(target, Net | Index)
            if isinstance(statement, Assign):
                yield Assign(target, substituted(statement.value, value_of))
            else:
                yield RomRead(net_of(target), substituted(statement.address, value_of), statement.words)


def rewritten(item: Item, value_of: Callable[[Net], Expr], is_wanted: Callable[[Net], bool] = lambda net: True) -> Item:
    """With each net replaced by its value, and without assignments to registers that are not wanted."""
    match item:
        case Wire():
            net = value_of(item.net)
            assert isinstance(net, Net)
            return Wire(net, wrapped(substituted(item.value, value_of), net))
        case Process():
            reset = None if item.reset is None else substituted(item.reset, value_of)
            body = tuple(_rewritten_body(item.body, value_of, is_wanted))
            return Process(substituted(item.clock, value_of), reset, body, item.cycles)
        case Instantiation():
            return replace(item, actuals=tuple(substituted(actual, value_of) for actual in item.actuals))
    return replace(item, operands={name: substituted(expr, value_of) for name, expr in item.operands.items()})
