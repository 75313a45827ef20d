"""Both writers against Python's own integers, on random expressions of mixed widths and signs."""

import operator
import random
import tempfile
from pathlib import Path

import pytest

from fxpso_hdl._myhdl import always_comb, block, unsigned
from fxpso_hdl.export.convert import verilog_file
from fxpso_hdl.export.vhdl_file import vhdl_file
from fxpso_hdl.rtl.expressions import COMPARISONS, Const, Join, Net, bits_of, operation, width_of
from fxpso_hdl.rtl.items import RtlModule, RtlPort, RtlSection, Wire, wrapped
from fxpso_hdl.rtl.reading import Reading
from fxpso_sim.cosim.ghdl import run_ghdl
from fxpso_sim.cosim.icarus import run_icarus
from helpers import lint, vector_events

BINARY = {"+": operator.add, "-": operator.sub, "&": operator.and_, "|": operator.or_, "^": operator.xor}
BINARY |= COMPARISONS | {"and": lambda a, b: bool(a and b), "or": lambda a, b: bool(a or b)}


def wrap(value, bits, signed):
    return (value + (signed << bits - 1)) % (1 << bits) - (signed << bits - 1)


def leaf(rng, nets):
    """An expression, and a function that gives its value from the inputs'."""
    net, kind = rng.choice(nets), rng.random()
    if kind < 0.2:
        value = rng.choice([0, 1, -1, 5, -8, 2**31, -(2**31), 2**40 + 1])
        return Const(value, rng.choice(["", "limit"])), lambda given: value
    if kind < 0.6:
        return net, lambda given: given[net]
    low, bits, signed = rng.randrange(net.bits + 1), rng.randint(1, net.bits + 2), rng.random() < 0.5
    return bits_of(net, low, bits, signed), lambda given: wrap(given[net] >> low, bits, signed)


def expression(rng, nets, depth):
    if not depth:
        return leaf(rng, nets)
    (a, f), (b, g), (c, h) = (expression(rng, nets, rng.randrange(depth)) for _ in range(3))
    op, places = rng.choice([*BINARY, "neg", "not", "pick", "<<", "join"]), rng.randint(1, 9)
    others = {
        "neg": lambda: (operation("neg", a), lambda given: -f(given)),
        "not": lambda: (operation("not", a), lambda given: not f(given)),
        "pick": lambda: (operation("pick", a, b, c), lambda given: g(given) if f(given) else h(given)),
        "<<": lambda: (operation("<<", a, Const(places)), lambda given: f(given) << places),
        "join": lambda: (Join(((a, places), (b, 3))), lambda given: f(given) % 2**places * 8 + g(given) % 8),
    }
    return others[op]() if op in others else (operation(op, a, b), lambda given: BINARY[op](f(given), g(given)))


def outputs(rng, nets, amount):
    """A product and a right shift stand alone on their wires."""
    for _ in range(150):
        (expr, f), (a, p), (b, q) = expression(rng, nets, 3), leaf(rng, nets), leaf(rng, nets)
        net, kind = Net(rng.choice([1, 2, 7, 16, 33, 70]), rng.random() < 0.5), rng.random()
        if kind < 0.15:
            expr, f = operation("*", a, b), lambda given, p=p, q=q: p(given) * q(given)
        elif kind < 0.25:
            net = Net(width_of(a), a.span[0] < 0)
            expr, f = operation(">>", a, amount), lambda given, p=p: p(given) >> given[amount]
        elif kind < 0.3:
            expr, f = operation("<<", a, amount), lambda given, p=p: p(given) << given[amount]
        yield Wire(net, wrapped(expr, net)), f


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.full) for seed in range(1, 12))])
def test_every_expression_has_pythons_value(seed):
    rng, clk = random.Random(seed), Net(1, False)
    nets = [Net(bits, signed) for bits in (1, 3, 8, 35) for signed in (False, True)]
    wires, functions = zip(*outputs(rng, nets, amount=nets[2]), strict=True)
    names = (
        {clk: "clk"}
        | {net: f"in{k}" for k, net in enumerate(nets)}
        | {one.net: f"out{k}" for k, one in enumerate(wires)}
    )
    ports = [RtlPort(name, net, name.startswith("out")) for net, name in names.items()]
    module = RtlModule("dut", [], ports, [RtlSection("", list(wires))], names)
    Path("dut.v").write_text(verilog_file("Random", [module]))
    Path("dut.vhd").write_text(vhdl_file("Random", [module]))
    assert "WIDTH" not in lint("dut.v", "-Wno-fatal")
    cases = [{net: rng.choice([*net.span, rng.randint(*net.span)]) for net in nets} for _ in range(60)]
    job = {"kind": "vectors", "latency": 1, "outputs": [names[one.net] for one in wires]}
    job["groups"] = [{names[net]: [case[net] for case in cases] for net in nets}]
    expected = [
        {names[one.net]: f(case) % 2**one.net.bits for one, f in zip(wires, functions, strict=True)} for case in cases
    ]
    for run, source in ((run_icarus, "dut.v"), (run_ghdl, "dut.vhd")):
        folder = Path(tempfile.mkdtemp(dir=".")).absolute()
        run(Path(source).absolute(), "dut", job, folder)
        assert vector_events(folder) == expected


def test_python_that_the_writer_cannot_read_is_refused():
    @block
    def halve(y, a):
        @always_comb
        def divide():
            y.next = a // 2

        return divide

    with pytest.raises(NotImplementedError, match="in divide: the RTL writer cannot read `a // 2`"):
        Reading(halve(unsigned(4), unsigned(4)))
