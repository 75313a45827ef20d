// Moves eight particles that live in a RAM outside this module, in order from address 0.
// A word is {x, v, p}: x and p are u10/0 and v is s8/0. p is written back as it was.
//   v = clamp(floor(3/4 v + r1 (p - x) + 2 r2 (g - x)), -100, 100)
//   x = clamp(x + v, 0, 1023), with the new v. A wall leaves v alone.
// The sum is rounded once. r1 and r2 are u8/8. Hold g, r1 and r2 from start to done.
// rd_data is valid two clocks after rd_addr, as from a RAM with an output register.
// start begins one sweep. done is high for one clock, after the last write.
module sweeper (
    input clk, rst, start,
    input [9:0] g,
    input [7:0] r1, r2,
    output reg [2:0] rd_addr,
    input [27:0] rd_data,
    output reg wr_en,
    output reg [2:0] wr_addr,
    output reg [27:0] wr_data,
    output reg done
);
  localparam IDLE = 0, WAIT1 = 1, WAIT2 = 2, LATCH = 3, WRITE = 4, FINISH = 5;
  reg [2:0] state;
  reg [9:0] x, p;
  reg signed [7:0] v;
  wire signed [10:0] to_p = p - x, to_g = g - x;
  wire signed [20:0] acc = 192 * v + $signed({1'b0, r1}) * to_p + 2 * $signed({1'b0, r2}) * to_g;
  wire signed [12:0] v_raw = acc >>> 8;
  wire signed [7:0] v_lim = v_raw > 100 ? 100 : v_raw < -100 ? -100 : v_raw;
  wire signed [11:0] x_raw = $signed({1'b0, x}) + v_lim;
  wire [9:0] x_lim = x_raw < 0 ? 0 : x_raw > 1023 ? 1023 : x_raw;

  always @(posedge clk) begin
    wr_en <= 0;
    done <= 0;
    if (rst) begin
      state <= IDLE; rd_addr <= 0; wr_addr <= 0; wr_data <= 0;
    end else
      case (state)
        IDLE: if (start) begin rd_addr <= 0; state <= WAIT1; end
        WAIT1: state <= WAIT2;
        WAIT2: state <= LATCH;
        LATCH: begin {x, v, p} <= rd_data; state <= WRITE; end
        WRITE: begin
          wr_en <= 1;
          wr_addr <= rd_addr;
          wr_data <= {x_lim, v_lim, p};
          rd_addr <= rd_addr + 1;
          state <= rd_addr == 7 ? FINISH : WAIT1;
        end
        FINISH: begin done <= 1; state <= IDLE; end
      endcase
  end
endmodule
