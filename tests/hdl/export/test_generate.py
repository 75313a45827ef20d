import os
import re
from pathlib import Path

import pytest

import fxpso
from fxpso.defaults.planning import plan_of
from fxpso_hdl import generate
from fxpso_hdl.core.modules import EVALUATOR
from helpers import assert_verified, cli, design, run_vectors

WIDE = {
    "formats": {"x": "s48/24", "y": "s64/50"},
    "arithmetic": {"bits": 48},
    "swarm": {"iterations": 2, "start": [{"x": 999, "y": -2, "z": 7e10}], "target": -4000},
}


def wide_design():
    return design("x*y + z - 123456.789", {"x": (-1000, 1000), "y": (-5, -1), "z": [-1e9, 1 / 3, 7e10]}, **WIDE)


@pytest.mark.full
def test_the_same_bytes_in_every_process_and_on_every_call(himmelblau):
    generate(wide_design(), "other")
    here = generate(himmelblau, "here")
    for seed in ("1", "2"):
        cli("generate", "himmelblau", "-o", seed, env={**os.environ, "PYTHONHASHSEED": seed})
        for file in here.files:
            assert Path(seed, file.name).read_bytes() == file.read_bytes()


def test_every_literal_past_31_bits_is_sized():
    code = re.sub(r"//.*", "", generate(wide_design(), "out").verilog.read_text())
    sized = [
        (int(bits), int(digits, {"d": 10, "h": 16, "b": 2}[base]))
        for bits, base, digits in re.findall(r"(\d+)'s?([dhb])(\w+)", code)
    ]
    assert any(value >= 2**32 for _, value in sized)
    assert all(value < 2**bits for bits, value in sized)
    assert all(int(number) < 2**31 for number in re.findall(r"(?<![\w'])\d+(?![\w'])", code))
    assert not re.search(r"(?<!\d)'[sdhb]", code)


@pytest.mark.parametrize(("constant", "raw"), [(8.5, 8), (9.5, 10), (10.5, 10), (-4.5, -4), (-5.5, -6)])
def test_a_constant_is_the_same_integer_in_model_verilog_and_datasheet(constant, raw):
    made = design(
        f"x * {constant}", {"x": (0, 1, 1)}, arithmetic={"bits": 4}, swarm={"start": [{"x": 1}], "iterations": 0}
    )
    generated = generate(made, "out")
    word, fraction = re.search(
        r"_constant` \| raw (-?\d+) \| [su]\d+/(-?\d+)", generated.datasheet.read_text()
    ).groups()
    assert run_vectors(made, EVALUATOR, {"index_x": [1]}, "fitness") == [int(word) % 2 ** plan_of(made).fitness.bits]
    assert int(word) == raw * 2 ** int(fraction) == next(fxpso.trace(made)).fitness[0]


def test_awkward_names():
    names = ["a", "next_a", "wire", "τ", "self_x", "_", "output", "ports"]
    made = design(" + ".join(names), dict.fromkeys(names, (0, 1)), swarm={"iterations": 1})
    made = made.replace({"problem.name": "1 */ endmodule\n`x"})
    assert generate(made, "out").top == "design_1_endmodule_x_core"
    assert_verified(made)


def test_a_keyword_is_refused_as_the_top_name(himmelblau):
    with pytest.raises(fxpso.FxpsoError, match=r'hardware.top = "module" is a Verilog keyword'):
        generate(himmelblau.replace({"hardware.top": "module"}), "out")


def test_variables_named_like_the_methods_of_an_interface():
    variables = dict.fromkeys(("ports", "input", "output"), (0, 3, 1))
    assert_verified(design("ports + input - output", variables, swarm={"particles": 3, "iterations": 2}), vectors=5)
