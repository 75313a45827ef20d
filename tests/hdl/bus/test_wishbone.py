import json
import re
from pathlib import Path

import pytest

import fxpso
from faults import at_port, swapped, with_member
from fxpso_hdl import generate
from fxpso_hdl._myhdl import always, always_comb, bit, block
from fxpso_hdl.bus.wishbone import wishbone
from fxpso_hdl.primitives.wires import constant, wire
from fxpso_sim import prove, verify
from fxpso_sim.cosim.icarus import run_icarus
from helpers import design, icarus


@pytest.fixture(scope="module")
def made():
    sections = {"swarm": {"particles": 3, "iterations": 4}, "hardware": {"bus": "wishbone", "top": "opt"}}
    return design("(x - 77)**2", {"x": (0, 200, 1)}, **sections)


@pytest.mark.parametrize("waits", [[0], [0, 1, 3]], ids=["back to back", "wait states"])
def test_cocotbext_wishbone_runs_the_core_from_the_c_header(made, waits):
    generated = generate(made, "out")
    offsets = re.findall(r"#define OPT_(\w+) (0x\w+)u", Path("out/opt.h").read_text())
    at = {name.lower(): int(offset, 16) for name, offset in offsets} | {"unused": 0xFC}
    (trial,) = fxpso.run(made.replace({"swarm.iterations": 9}), seed=0x11AB3344, first_trial=4).trials

    def put(name, data, answer="ACK", sel=15):
        return (at[name], data, sel), answer

    def get(name, answer):
        return (at[name], None, 15), answer

    cycles = [
        [put("seed", 0x11223344), put("seed", 0xABABABAB, sel=0b0100), get("seed", 0x11AB3344)],
        [put("cycles", 1, "ERR"), get("unused", "ERR"), put("unused", 1, "ERR")],
        [put("trial", 4), put("iterations", 9), put("irq_enable", 1)],
        [put("control", 1), put("c1", 0, "ERR"), get("status", 0b001)],
        "irq",
        [get("evaluations", trial.evaluations), get("result_index_x", trial.solutions[0].x["x"])],
        [get("status", 0b010), put("control", 1), get("status", 0b001)],
    ]
    sent = [cycle if cycle == "irq" else [transfer for transfer, _ in cycle] for cycle in cycles]
    run_icarus(generated.verilog, "opt", {"module": "wishbone_bench", "cycles": sent, "waits": waits}, Path.cwd())
    expected = [answer for cycle in cycles if cycle != "irq" for _, answer in cycle]
    assert json.loads(Path("events.jsonl").read_text()) == expected


@block
def refuses_no_write(clk, rst, port, access):
    always_ok = bit()
    return [constant(always_ok, 1), wishbone(clk, rst, port, with_member(access, write_ok=always_ok))]


@block
def writes_when_withdrawn(clk, rst, port, access):
    answered_write, waited = bit(), bit()

    @always(clk.posedge)
    def note():
        waited.next = not rst and port.cyc and port.stb and port.we and not port.ack and not port.err

    @always_comb
    def write():
        access.write.next = answered_write or (waited and port.we and not (port.cyc and port.stb))

    return [note, write, wishbone(clk, rst, port, with_member(access, write=answered_write))]


@block
def never_rests(clk, rst, port, access):
    """It answers each request at the next edge, even straight after a write."""
    asked, allowed, due = bit(), bit(), bit()

    @always_comb
    def decode():
        asked.next = port.cyc and port.stb

    @always(clk.posedge)
    def judge():
        allowed.next = access.write_ok if port.we else access.read_ok
        due.next = not rst and asked and not due
        port.dat_r.next = access.read_data

    @always_comb
    def answer():
        port.ack.next = due and asked and allowed
        port.err.next = due and asked and not allowed
        access.write.next = due and asked and allowed and port.we

    copies = [wire(access.read_address, port.adr), wire(access.write_address, port.adr)]
    return [decode, judge, answer, copies, wire(access.write_data, port.dat_w), wire(access.write_bytes, port.sel)]


@pytest.mark.parametrize(
    ("plant", "symptom"),
    [
        (lambda made: at_port(made, "s_wb_stb", "1"), "while s_wb_cyc is 1 and s_wb_stb is 0"),
        (lambda made: at_port(made, "s_wb_cyc", "1"), "while s_wb_cyc is 0 and s_wb_stb is 1"),
        (lambda made: swapped(made, wishbone, refuses_no_write), "refusal of a write of status is 0"),
        (lambda made: at_port(made, "s_wb_err", "0"), "stayed low"),
        (lambda made: at_port(made, "s_wb_sel", "15"), "seed after a write of its bytes 1110 is"),
        (lambda made: swapped(made, wishbone, writes_when_withdrawn), "seed after a write of its bytes"),
    ],
    ids=["ignores STB", "ignores CYC", "refuses nothing", "no ERR", "ignores SEL", "an aborted write happens"],
)
@pytest.mark.every(3)
def test_verify_catches_a_fault_in_the_adapter(made, plant, symptom):
    result = verify(made, rtl=plant(made), vectors=1)
    assert not result.passed
    assert symptom in " ".join([*result.errors, *map(str, result.first_mismatches)])


def test_verify_catches_a_read_that_comes_too_soon_after_a_write(made):
    rtl = swapped(made, wishbone, never_rests)
    assert "status just after a start is" in str(*verify(made, rtl=rtl, vectors=1).first_mismatches)


def test_the_plain_bench_catches_a_fault_in_the_adapter(made):
    generate(made, ".")
    assert "FAILED" in icarus("opt_tb.v", at_port(made, "s_wb_adr", "{} ^ 1"), code=1)


@pytest.mark.full
def test_the_rules_are_proved_and_an_answer_to_no_request_breaks_them(made):
    assert prove(made, properties=["handshake"]).passed
    result = prove(made, properties=["handshake"], rtl=at_port(made, "s_wb_ack", "{} || !s_wb_cyc", "bus"))
    assert not result.passed
    assert "s_wb_ack" in result.proofs[0].signals
