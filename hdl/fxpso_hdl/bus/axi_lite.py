"""An AXI4-Lite slave."""

from fxpso.design.schema import Hardware
from fxpso_hdl._myhdl import Instances, Signal, always_seq, bit, block, unsigned
from fxpso_hdl.bus.access import BYTE_ENABLES, WORD, RegisterAccess
from fxpso_hdl.bus.ignored import ignored
from fxpso_hdl.bus.record import Bus, BusPorts
from fxpso_hdl.primitives.assertions import assert_handshake
from fxpso_hdl.primitives.wires import field, wire

_SLVERR = 2


class AxiLitePorts(BusPorts):
    prefix = "s_axil"

    def __init__(self, address_bits: int, hardware: Hardware) -> None:
        protection = "The protection type, which is ignored: every access is allowed"
        self.awaddr = self.input(unsigned(address_bits), "The byte address to write; its two low bits are ignored")
        self.awprot = self.input(unsigned(3), protection) if hardware.axi_prot else None
        self.awvalid = self.input(bit(), "The write address is valid")
        self.awready = self.output(bit(), "The write address is taken")
        self.wdata = self.input(WORD, "The word to write")
        self.wstrb = self.input(BYTE_ENABLES, "The bytes to write")
        self.wvalid = self.input(bit(), "The write data is valid")
        self.wready = self.output(bit(), "The write data is taken")
        self.bresp = self.output(unsigned(2), "0 for OKAY, 2 for SLVERR")
        self.bvalid = self.output(bit(), "The write response is valid")
        self.bready = self.input(bit(), "The write response is taken")
        self.araddr = self.input(unsigned(address_bits), "The byte address to read; its two low bits are ignored")
        self.arprot = self.input(unsigned(3), protection) if hardware.axi_prot else None
        self.arvalid = self.input(bit(), "The read address is valid")
        self.arready = self.output(bit(), "The read address is taken")
        self.rdata = self.output(WORD, "The word read")
        self.rresp = self.output(unsigned(2), "0 for OKAY, 2 for SLVERR")
        self.rvalid = self.output(bit(), "The read data is valid")
        self.rready = self.input(bit(), "The read data is taken")


@block
def axi_lite(clk: Signal, rst: Signal, s_axil: AxiLitePorts, access: RegisterAccess) -> Instances:
    @always_seq(clk.posedge, rst)
    def writes() -> None:
        access.write.next = s_axil.awvalid and s_axil.wvalid and not access.write and not s_axil.bvalid
        if access.write:
            s_axil.bvalid.next = 1
            s_axil.bresp.next = 0 if access.write_ok else _SLVERR
        elif s_axil.bready:
            s_axil.bvalid.next = 0

    @always_seq(clk.posedge, rst)
    def reads() -> None:
        s_axil.arready.next = s_axil.arvalid and not s_axil.arready and not s_axil.rvalid
        if s_axil.arready:
            s_axil.rvalid.next = 1
            s_axil.rdata.next = access.read_data
            s_axil.rresp.next = 0 if access.read_ok else _SLVERR
        elif s_axil.rready:
            s_axil.rvalid.next = 0

    return [
        [writes, wire(s_axil.awready, access.write), wire(s_axil.wready, access.write)],
        [field(access.write_address, s_axil.awaddr, 2), wire(access.write_data, s_axil.wdata)],
        [wire(access.write_bytes, s_axil.wstrb), assert_handshake(s_axil.bvalid, s_axil.bready, s_axil.bresp)],
        [reads, field(access.read_address, s_axil.araddr, 2)],
        assert_handshake(s_axil.rvalid, s_axil.rready, s_axil.rdata, s_axil.rresp),
        [ignored(prot) for prot in (s_axil.awprot, s_axil.arprot) if prot is not None],
    ]


BUS = Bus(
    name="axi-lite",
    ports=AxiLitePorts,
    adapter=axi_lite,
    title="AXI4-Lite",
    refusal="SLVERR",
    description="It serves one transaction at a time in each direction, and takes a write's address and data together.",
    bench_write="""\
s_axil_awaddr = address; s_axil_wdata = data; s_axil_wstrb = 15;
s_axil_awvalid = 1; s_axil_wvalid = 1; s_axil_bready = 1;
repeat (2) @(negedge clk);
s_axil_awvalid = 0; s_axil_wvalid = 0;
if (s_axil_bvalid !== 1 || s_axil_bresp !== 0) errors = errors + 1;
@(negedge clk);""",
    bench_read="""\
s_axil_araddr = address; s_axil_arvalid = 1; s_axil_rready = 1;
repeat (2) @(negedge clk);
s_axil_arvalid = 0;
if (s_axil_rvalid !== 1 || s_axil_rresp !== 0) errors = errors + 1;
value = {s_axil_rdata, value[63:32]};
@(negedge clk);""",
    vhdl_write="""\
s_axil_awaddr <= part(to_unsigned(address, 32), s_axil_awaddr'length); s_axil_wdata <= part(data, 32);
s_axil_wstrb <= "1111"; s_axil_awvalid <= '1'; s_axil_wvalid <= '1'; s_axil_bready <= '1';
tick; tick;
s_axil_awvalid <= '0'; s_axil_wvalid <= '0';
assert s_axil_bvalid = '1' and s_axil_bresp = "00" report "FAILED: a write was refused" severity failure;
tick;""",
    vhdl_read="""\
s_axil_araddr <= part(to_unsigned(address, 32), s_axil_araddr'length); s_axil_arvalid <= '1'; s_axil_rready <= '1';
tick; tick;
s_axil_arvalid <= '0';
assert s_axil_rvalid = '1' and s_axil_rresp = "00" report "FAILED: a read was refused" severity failure;
data := unsigned(s_axil_rdata);
tick;""",
)
