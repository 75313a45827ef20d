"""The emitted Verilog, running in Icarus, as an object with `read` and `write`."""

import contextlib
import subprocess
from pathlib import Path

from fxpso_hdl.bus.record import bus_of
from fxpso_hdl.names import top_name
from fxpso_hdl.top import CorePorts
from fxpso_sim.tools.finding import find_tool
from helpers import sh

# A command is a kind and two numbers. Each is answered with a word, and the count of accesses that were refused.
_BENCH = """`timescale 1ns/1ps
module live;
{declarations}
{top} dut ({connections});
reg [63:0] value = 0;
reg [31:0] kind, address, data;
integer errors = 0;
always #5 clk = !clk;
initial begin
    rst = 1; repeat (2) @(negedge clk); rst = 0;
    while ($fscanf(32'h8000_0000, "%d %d %d", kind, address, data) == 3) begin
        if (kind == 0) begin {read} end
        else if (kind == 1) begin {write} end
        else begin repeat (data) @(negedge clk); value = {{31'd0, irq, 32'd0}}; end
        $display("%0d %0d", value[63:32], errors);
        $fflush;
    end
    $finish;
end
endmodule
"""


class LiveCore:
    def __init__(self, process):
        self._process, self.writes, self.refused = process, 0, 0

    def _ask(self, *command):
        print(*command, file=self._process.stdin, flush=True)
        word, self.refused = map(int, self._process.stdout.readline().split())
        return word

    def read(self, address):
        return self._ask(0, address, 0)

    def write(self, address, word):
        self.writes += 1
        self._ask(1, address, word)

    def irq_after(self, cycles):
        return self._ask(2, 0, cycles)


@contextlib.contextmanager
def live_core(plan, verilog):
    """It must refuse no access."""
    ports, bus = list(CorePorts(plan).ports()), bus_of(plan)
    kinds = {"in": "reg [{}:0] {} = 0;", "out": "wire [{}:0] {};"}
    bench = _BENCH.format(
        declarations="\n".join(kinds[port.direction].format(port.format.bits - 1, port.name) for port in ports),
        top=top_name(plan),
        connections=", ".join(f".{port.name}({port.name})" for port in ports),
        read=bus.bench_read,
        write=bus.bench_write,
    )
    Path("live.v").write_text(bench)
    sh(find_tool("iverilog"), "-g2005", "-o", "live", "live.v", verilog)
    command = [find_tool("vvp"), "-n", "live"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        core = LiveCore(process)
        yield core
    assert core.refused == 0
