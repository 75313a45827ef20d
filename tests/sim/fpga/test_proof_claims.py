"""The halves of docs/fpga.md's claims that test_proofs.py plants no fault in."""

import pytest

from faults import never_replaced, sound_verilog, swapped
from fxpso_hdl._myhdl import block
from fxpso_hdl.core.bests import keep_pbest
from fxpso_hdl.primitives.generator import spread
from fxpso_sim import prove
from fxpso_sim.fpga import proofs
from helpers import design, edited


@pytest.fixture(scope="module")
def small():
    options = {"swarm": {"particles": 3, "wall": "clamp"}, "hardware": {"bus": "axi-lite"}}
    return design("external", {"x": (0, 0.9)}, arithmetic={"bits": 8}, **options)


@block
def one_too_many(clk, y, drawn, count, hardware, cycles):
    return spread(clk, y, drawn, count + 1 if isinstance(count, int) else count, hardware, cycles)


@pytest.mark.full
@pytest.mark.parametrize(
    ("name", "plant"),
    [
        ("bounds", lambda made: swapped(made, spread, one_too_many)),
        ("bests", lambda made: never_replaced(made, keep_pbest)),
        ("handshake", lambda made: edited(sound_verilog(made), r"s_axil_rvalid <= 1'b0;", "")),
    ],
    ids=["a draw out of bounds", "a best that refuses a better candidate", "valid left out of reset"],
)
def test_a_planted_fault_breaks_its_assertion_alone(small, name, plant):
    result = prove(small, properties=[name], rtl=plant(small))
    assert not result.passed
    ((module, signal),) = {(proof.module, signal) for proof in result.proofs for signal in proof.signals}
    assert module.endswith({"bounds": "_update_unit", "bests": "_pbest", "handshake": "_bus"}[name])
    assert (signal == "s_axil_rvalid") == (name == "handshake")


@pytest.mark.parametrize(
    ("log", "status"),
    [
        ("DONE (TIMEOUT, rc=8)", "timed out"),
        ("Reached TIMEOUT (1 seconds).\nTraceback", "timed out"),
        ("DONE (UNKNOWN, rc=4)", "unproved"),
    ],
)
def test_a_proof_that_does_not_end_is_no_pass(small, log, status, monkeypatch):
    monkeypatch.setattr(proofs, "run_tool", lambda *arguments, check: f"SBY [job] {log}")
    result = prove(small, properties=["rounding"])
    assert (result.passed, {one.status for one in result.proofs}) == (False, {status})
