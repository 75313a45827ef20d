import itertools
import random

import pytest

from blocks import results
from fxpso import Format
from fxpso.design.schema import Hardware
from fxpso_hdl._myhdl import signed, word
from fxpso_hdl.primitives.multiply import Multiplier, multiply

HARDWARE = [Hardware(pipeline=1), Hardware(pipeline=2), Hardware(pipeline=3), Hardware(multipliers="logic")]


def operands(format):
    draw = random.Random(format.bits).randint
    ends = [format.min_raw, format.max_raw, 0, min(1, format.max_raw)]
    return [*ends, *(draw(format.min_raw, format.max_raw) for _ in range(3))]


@pytest.mark.parametrize("hardware", HARDWARE)
@pytest.mark.parametrize("formats", [("s18/0", "s18/0"), ("u20/0", "s37/0"), ("s3/0", "u5/0"), ("u6/0", "s1/0")])
def test_a_product_is_exact_after_its_stated_latency(formats, hardware):
    product = Multiplier(*map(Format.parse, formats), hardware)
    y, a, b = signed(58), word(product.a), word(product.b)
    pairs = list(itertools.product(operands(product.a), operands(product.b)))
    inputs = list(zip((a, b), zip(*pairs, strict=True), strict=True))
    got = results(lambda clk: multiply(clk, y, a, b, product, product.latency), inputs, y, product.latency)
    assert got == [p * q for p, q in pairs]


@pytest.mark.parametrize("hardware", HARDWARE[1::2])
@pytest.mark.parametrize("factor", [-8, 7, -5, 0x15555555])
def test_a_constant_factor_with_cycles_to_spare(factor, hardware):
    product = Multiplier(Format.parse("s12/0"), factor, hardware)
    y, a, values, cycles = signed(44), word(product.a), operands(product.a), product.latency + 2
    got = results(lambda clk: multiply(clk, y, a, factor, product, cycles), [(a, values)], y, cycles)
    assert got == [n * factor for n in values]


def test_a_square_shares_its_tiles():
    format = Format.parse("s34/0")
    product, y, a = Multiplier(format, format, Hardware(), square=True), signed(68), word(format)
    got = results(
        lambda clk: multiply(clk, y, a, a, product, product.latency), [(a, operands(format))], y, product.latency
    )
    assert (got, len(product.partials)) == ([n * n for n in operands(format)], 3)
