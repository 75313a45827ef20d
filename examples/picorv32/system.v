// PicoRV32, its memory and the arm's core, on one AXI4-Lite bus. For simulation.
//     0x0000_0000  32 KiB of memory, loaded from firmware.hex
//     0x1000_0000  prints the word that is written
//     0x1000_0004  prints the exit status, and ends the simulation
//     0x4000_0000  the core
`timescale 1ns/1ps
`default_nettype none

module system;
    localparam MOST_CYCLES = 500_000;

    reg clk = 0, rst_n = 0;
    always #5 clk = !clk;
    initial begin
        repeat (4) @(negedge clk);
        rst_n = 1;
        repeat (MOST_CYCLES) @(negedge clk);
        $fatal(1, "the firmware did not end in %0d cycles", MOST_CYCLES);
    end

    wire [31:0] awaddr, wdata, araddr, core_rdata;
    wire [3:0] wstrb;
    wire [2:0] awprot, arprot;
    wire [1:0] bresp, rresp;
    wire awvalid, wvalid, bready, arvalid, rready, irq, trap;
    wire core_awready, core_wready, core_bvalid, core_arready, core_rvalid;
    reg [31:0] memory_rdata;
    reg memory_bvalid = 0, memory_rvalid = 0;

    // The processor has one access under way at a time, so the slaves' answers can be merged with OR.
    wire writes_core = awaddr[30], reads_core = araddr[30];
    wire memory_write = awvalid && wvalid && !writes_core, memory_read = arvalid && !reads_core;

    // Its interrupts 0 to 2 are its own. The core's is a level, so it is not latched.
    picorv32_axi #(.ENABLE_FAST_MUL(1), .ENABLE_DIV(1), .BARREL_SHIFTER(1), .ENABLE_IRQ(1), .LATCHED_IRQ(7)) cpu (
        .clk(clk), .resetn(rst_n), .trap(trap), .irq({28'd0, irq, 3'd0}),
        .mem_axi_awaddr(awaddr), .mem_axi_awprot(awprot), .mem_axi_awvalid(awvalid),
        .mem_axi_awready(core_awready || memory_write),
        .mem_axi_wdata(wdata), .mem_axi_wstrb(wstrb), .mem_axi_wvalid(wvalid),
        .mem_axi_wready(core_wready || memory_write),
        .mem_axi_bvalid(core_bvalid || memory_bvalid), .mem_axi_bready(bready),
        .mem_axi_araddr(araddr), .mem_axi_arprot(arprot), .mem_axi_arvalid(arvalid),
        .mem_axi_arready(core_arready || memory_read),
        .mem_axi_rdata(core_rvalid ? core_rdata : memory_rdata),
        .mem_axi_rvalid(core_rvalid || memory_rvalid), .mem_axi_rready(rready),
        .pcpi_wr(1'b0), .pcpi_rd(32'd0), .pcpi_wait(1'b0), .pcpi_ready(1'b0)
    );

    arm_core core (
        .clk(clk), .rst_n(rst_n), .irq(irq),
        .s_axil_awaddr(awaddr[7:0]), .s_axil_awprot(awprot), .s_axil_awvalid(awvalid && writes_core),
        .s_axil_awready(core_awready),
        .s_axil_wdata(wdata), .s_axil_wstrb(wstrb), .s_axil_wvalid(wvalid && writes_core),
        .s_axil_wready(core_wready),
        .s_axil_bresp(bresp), .s_axil_bvalid(core_bvalid), .s_axil_bready(bready),
        .s_axil_araddr(araddr[7:0]), .s_axil_arprot(arprot), .s_axil_arvalid(arvalid && reads_core),
        .s_axil_arready(core_arready),
        .s_axil_rdata(core_rdata), .s_axil_rresp(rresp), .s_axil_rvalid(core_rvalid), .s_axil_rready(rready)
    );

    reg [7:0] memory [0:32767];
    integer k;
    initial begin
        for (k = 0; k < 32768; k = k + 1) memory[k] = 0;
        $readmemh("firmware.hex", memory);
    end

    always @(posedge clk) if (rst_n) begin
        memory_bvalid <= memory_write || (memory_bvalid && !bready);
        memory_rvalid <= memory_read || (memory_rvalid && !rready);
        if (memory_read)
            for (k = 0; k < 4; k = k + 1) memory_rdata[8*k +: 8] <= memory[araddr[14:0] + k];
        if (memory_write && !awaddr[28])
            for (k = 0; k < 4; k = k + 1) if (wstrb[k]) memory[awaddr[14:0] + k] <= wdata[8*k +: 8];
        if (memory_write && awaddr == 32'h1000_0000) $display("word %h", wdata);
        if (memory_write && awaddr == 32'h1000_0004) begin
            $display("exit %0d", wdata);
            $finish;
        end
        // PicoRV32 has no input for a response, so a refusal is caught here.
        if ((core_bvalid && bresp != 0) || (core_rvalid && rresp != 0)) $fatal(1, "the core refused an access");
        if (trap) $fatal(1, "the processor trapped");
    end
endmodule

`default_nettype wire
