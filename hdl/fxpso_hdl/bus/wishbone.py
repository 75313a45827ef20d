"""A Wishbone B4 classic slave. The ports have LiteX's names, and like LiteX's, the address counts words."""

from fxpso.design.schema import Hardware
from fxpso_hdl._myhdl import Instances, Signal, always_comb, always_seq, bit, block, unsigned
from fxpso_hdl.bus.access import BYTE_ENABLES, WORD, RegisterAccess
from fxpso_hdl.bus.record import Bus, BusPorts, bus_rule
from fxpso_hdl.primitives.wires import wire


class WishbonePorts(BusPorts):
    prefix = "s_wb"

    def __init__(self, address_bits: int, hardware: Hardware) -> None:
        self.adr = self.input(unsigned(address_bits - 2), "ADR_I: the word address, a register's offset divided by 4")
        self.dat_w = self.input(WORD, "DAT_I: the word to write")
        self.dat_r = self.output(WORD, "DAT_O: the word read, valid with ACK_O")
        self.sel = self.input(BYTE_ENABLES, "SEL_I: bit k writes bits 8k to 8k + 7; a read gives the whole word")
        self.cyc = self.input(bit(), "CYC_I: a bus cycle is in progress")
        self.stb = self.input(bit(), "STB_I: a transfer is asked for")
        self.we = self.input(bit(), "WE_I: 1 to write, 0 to read")
        self.ack = self.output(bit(), "ACK_O: the transfer is done")
        self.err = self.output(bit(), "ERR_O: the transfer is refused")


@block
def _rules(rst: Signal, s_wb: WishbonePorts, write: Signal, resting: Signal) -> Instances:
    signals = {"rst": rst, "write": write, "resting": resting, **vars(s_wb)}
    asked, answered = "({cyc} && {stb})", "({ack} || {err})"
    waiting = f"{asked} && !{answered} && !{{rst}}"
    return [
        bus_rule(s_wb.ack, "1", f"{asked} || !{answered}", **signals),
        bus_rule(s_wb.err, "1", "!({ack} && {err})", **signals),
        bus_rule(s_wb.ack, f"{{rst}} || !{asked} || {answered}", f"!{answered}", **signals),
        # Together, these two bound the wait for an answer.
        bus_rule(s_wb.ack, f"{waiting} && !{{resting}}", f"{answered} || !{asked}", **signals),
        bus_rule(resting, "{resting}", "!{resting}", **signals),
        bus_rule(write, "1", "{write} == ({ack} && {we})", **signals),
    ]


@block
def wishbone(clk: Signal, rst: Signal, s_wb: WishbonePorts, access: RegisterAccess) -> Instances:
    """A transfer is judged at one edge and answered at the next, which is also when a write happens."""
    request, allowed, accepted, refused, resting = (bit() for _ in range(5))

    @always_comb
    def decode() -> None:
        request.next = s_wb.cyc and s_wb.stb
        allowed.next = access.write_ok if s_wb.we else access.read_ok

    @always_seq(clk.posedge, rst)
    def judge() -> None:
        accepted.next = 0
        refused.next = 0
        # The register file needs an edge to show a write's effects, such as `busy` after a start.
        resting.next = access.write
        if request and not accepted and not refused and not resting:
            accepted.next = allowed
            refused.next = not allowed
            s_wb.dat_r.next = access.read_data

    # A master that withdraws its request gets no answer, which a shared bus could give to another master.
    @always_comb
    def answer() -> None:
        s_wb.ack.next = accepted and request
        s_wb.err.next = refused and request
        access.write.next = accepted and request and s_wb.we

    return [
        [decode, judge, answer, _rules(rst, s_wb, access.write, resting)],
        [wire(access.read_address, s_wb.adr), wire(access.write_address, s_wb.adr)],
        [wire(access.write_data, s_wb.dat_w), wire(access.write_bytes, s_wb.sel)],
    ]


BUS = Bus(
    name="wishbone",
    ports=WishbonePorts,
    adapter=wishbone,
    title="Wishbone B4 classic",
    refusal="ERR",
    description="""\
Its granularity is 8 bits, in little-endian order, and it serves single, block and read-modify-write cycles. It has no
RTY, STALL, LOCK or tags. A transfer takes 2 cycles, or 3 straight after a write. A write that is withdrawn before its
ACK has no effect. A master that ignores ERR waits for ever on a refused transfer, so give such a master
`s_wb_ack | s_wb_err` as its ACK.""",
    bench_write="""\
s_wb_adr = address >> 2; s_wb_dat_w = data; s_wb_sel = 15; s_wb_we = 1; s_wb_cyc = 1; s_wb_stb = 1;
@(negedge clk);
if (s_wb_ack !== 1 || s_wb_err !== 0) errors = errors + 1;
@(negedge clk);
s_wb_cyc = 0; s_wb_stb = 0;
@(negedge clk);""",
    bench_read="""\
s_wb_adr = address >> 2; s_wb_sel = 15; s_wb_we = 0; s_wb_cyc = 1; s_wb_stb = 1;
@(negedge clk);
if (s_wb_ack !== 1 || s_wb_err !== 0) errors = errors + 1;
value = {s_wb_dat_r, value[63:32]};
@(negedge clk);
s_wb_cyc = 0; s_wb_stb = 0;""",
    vhdl_write="""\
s_wb_adr <= part(to_unsigned(address / 4, 32), s_wb_adr'length); s_wb_dat_w <= part(data, 32); s_wb_sel <= "1111";
s_wb_we <= '1'; s_wb_cyc <= '1'; s_wb_stb <= '1';
tick;
assert s_wb_ack = '1' and s_wb_err = '0' report "FAILED: a write was refused" severity failure;
tick;
s_wb_cyc <= '0'; s_wb_stb <= '0';
tick;""",
    vhdl_read="""\
s_wb_adr <= part(to_unsigned(address / 4, 32), s_wb_adr'length); s_wb_sel <= "1111";
s_wb_we <= '0'; s_wb_cyc <= '1'; s_wb_stb <= '1';
tick;
assert s_wb_ack = '1' and s_wb_err = '0' report "FAILED: a read was refused" severity failure;
data := unsigned(s_wb_dat_r);
tick;
s_wb_cyc <= '0'; s_wb_stb <= '0';""",
)
