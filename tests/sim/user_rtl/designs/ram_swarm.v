// Six particles minimise (x0 - 100)^2 + 2 (x1 + 37)^2 + (x2 - 500)^2, all in integers.
//   v = clamp(round(3/4 v + 3/2 r1 (p - x) + 3/2 r2 (g - x)), -127, 127)
//   x = clamp(x + v, -500, 500), with the new v. A wall leaves v alone.
// The sum is rounded once, halves up. r1 and r2 are u8/8 and are never stored.
// The RAM address is particle * 3 + variable. The RAMs take one clock to read.
// A particle moves, is scored and has its bests copied before the next one starts.
// Each step takes one variable at a time. A tie keeps the old best.
// Pass 0 scores the start. Forty passes of moves follow, then done rises.
module sync_ram #(parameter W = 10) (
    input clk, we, input [4:0] addr, input [W-1:0] din, output reg [W-1:0] dout);
  reg [W-1:0] mem[0:31];
  always @(posedge clk) begin
    if (we) mem[addr] <= din;
    dout <= mem[addr];
  end
endmodule

module bowl (input signed [9:0] x0, x1, x2, output [21:0] f);
  assign f = (x0 - 100) * (x0 - 100) + 2 * (x1 + 37) * (x1 + 37) + (x2 - 500) * (x2 - 500);
endmodule

module ram_swarm (input clk, rst_n, start, output done, output reg [21:0] gbest_fit);
  localparam IDLE = 0, READ = 1, WRITE = 2, SCORE = 3, COPY = 4, NEXT = 5, DONE = 6;
  reg [2:0] state, part;
  reg [1:0] dim;
  reg [5:0] iter;
  reg [31:0] seed;
  reg new_p, new_g;
  reg signed [9:0] trial[0:2], gbest[0:2];
  reg [21:0] pbest_fit[0:5];
  wire [21:0] fit;
  wire signed [9:0] x_q, p_q;
  wire signed [7:0] v_q;
  wire [4:0] addr = part * 3 + dim;
  wire first = iter == 0;

  function [31:0] xorshift(input [31:0] s);
    reg [31:0] t;
    begin t = s ^ (s << 13); t = t ^ (t >> 17); xorshift = t ^ (t << 5); end
  endfunction

  function signed [7:0] steer(input [31:0] s, input signed [7:0] v, input signed [9:0] x, p, g);
    integer ra, rb, t;
    begin
      ra = xorshift(s ^ 32'h9E37_79B9) >> 24;
      rb = xorshift(s + 32'h7F4A_7C15) >> 24;
      t = (384 * v + 3 * ra * (p - x) + 3 * rb * (g - x) + 256) >>> 9;
      steer = t > 127 ? 127 : t < -127 ? -127 : t;
    end
  endfunction

  wire signed [7:0] v_d = first ? 8'sd0 : steer(seed, v_q, x_q, p_q, gbest[dim]);
  wire signed [10:0] moved = first ? $signed(seed[9:0]) : x_q + v_d;
  wire signed [9:0] x_d = moved > 500 ? 500 : moved < -500 ? -500 : moved;
  sync_ram #(10) x_ram (clk, state == WRITE, addr, x_d, x_q);
  sync_ram #(8) v_ram (clk, state == WRITE, addr, v_d, v_q);
  sync_ram #(10) p_ram (clk, state == COPY && new_p, addr, trial[dim], p_q);
  bowl objective (trial[0], trial[1], trial[2], fit);
  assign done = state == DONE;

  always @(posedge clk)
    if (!rst_n) begin
      state <= IDLE; seed <= 32'h2545_F491;
    end else
      case (state)
        IDLE, DONE: if (start) begin part <= 0; dim <= 0; iter <= 0; state <= READ; end
        READ: state <= WRITE;
        WRITE: begin
          trial[dim] <= x_d;
          seed <= xorshift(seed);
          if (dim == 2) begin dim <= 0; state <= SCORE; end
          else begin dim <= dim + 1; state <= READ; end
        end
        SCORE: begin
          new_p <= 0; new_g <= 0; state <= COPY;
          if (first || fit < pbest_fit[part]) begin pbest_fit[part] <= fit; new_p <= 1; end
          if (first && part == 0 || fit < gbest_fit) begin gbest_fit <= fit; new_g <= 1; end
        end
        COPY: begin
          if (new_g) gbest[dim] <= trial[dim];
          if (dim == 2) begin dim <= 0; state <= NEXT; end
          else dim <= dim + 1;
        end
        NEXT:
          if (part != 5) begin part <= part + 1; state <= READ; end
          else begin part <= 0; iter <= iter + 1; state <= iter == 40 ? DONE : READ; end
      endcase
endmodule
