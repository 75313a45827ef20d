// A two-stage update of two variables. Positions and velocities are s12/4.
//   v_new = clamp(round(23/32 v + 3/2 r1 (p - x) + 3/2 r2 (g - x)), -512, 511)
//   x_new = clamp(x + v_new, -2000, 2000). A wall leaves v_new alone.
// The limits are raw counts. The sum is rounded once, halves up.
// r1 and r2 are u8/8, and both variables share them.
// It takes an input on every clock. The answer and out_valid come two clocks later.
package pipe_pkg;
  typedef logic signed [11:0] fix_t;
  typedef struct packed {
    logic [7:0] r1;
    logic [7:0] r2;
  } draws_t;
endpackage

module pipe_unit
  import pipe_pkg::*;
(
    input  logic clk, rst, in_valid,
    input  draws_t draws,
    input  fix_t x[2], v[2], p[2], g[2],
    output logic out_valid,
    output fix_t x_new[2], v_new[2]
);
  logic mid_valid;
  int keep_q[2], own_q[2], social_q[2], x_q[2], step[2];

  function automatic int saturate(int value, int lo, int hi);
    return value < lo ? lo : value > hi ? hi : value;
  endfunction

  always_comb
    for (int d = 0; d < 2; d++)
      step[d] = saturate((keep_q[d] + 3 * (own_q[d] + social_q[d]) + 256) >>> 9, -512, 511);

  always_ff @(posedge clk) begin
    mid_valid <= in_valid && !rst;
    out_valid <= mid_valid && !rst;
    for (int d = 0; d < 2; d++) begin
      keep_q[d] <= 368 * int'(v[d]);
      own_q[d] <= int'(draws.r1) * (int'(p[d]) - int'(x[d]));
      social_q[d] <= int'(draws.r2) * (int'(g[d]) - int'(x[d]));
      x_q[d] <= int'(x[d]);
      v_new[d] <= fix_t'(step[d]);
      x_new[d] <= fix_t'(saturate(x_q[d] + step[d], -2000, 2000));
    end
  end
endmodule
