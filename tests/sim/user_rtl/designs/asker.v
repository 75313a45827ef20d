// Five particles minimise an unsigned cost over two variables, a and b.
// Positions and velocities are s12/4. The limits below are raw counts.
//   v = clamp(floor(11/16 v + 3/2 r1 (p - x) + 7/4 r2 (g - x)), -400, 400)
//   x = clamp(x + v, -1600, 1600), with the new v. A wall leaves v alone.
// The sum is rounded once. r1 and r2 are u8/8, drawn afresh for each variable.
// All particles are scored, then all move, a before b. A tie keeps the old best.
// req stays high until ack. cost is valid only with ack. Reset is synchronous.
module asker (
    input clk, rst, ack,
    input [15:0] cost,
    output req,
    output signed [11:0] cand_a, cand_b
);
  localparam INIT = 0, ASK = 1, JUDGE = 2, DRAW_A = 3, VEL_A = 4, DRAW_B = 5, VEL_B = 6, MOVE = 7;
  reg [2:0] state, n;
  reg signed [11:0] pos_a[1:5], pos_b[1:5], vel_a[1:5], vel_b[1:5], pbest_a[1:5], pbest_b[1:5];
  reg signed [11:0] gbest_a, gbest_b;
  reg [15:0] pbest_cost[1:5], gbest_cost, got;
  reg [7:0] r1, r2;
  reg [31:0] lfsr;
  wire last = n == 5;
  wire [2:0] next_n = last ? 3'd1 : n + 3'd1;
  wire signed [11:0] seed_a = $signed(lfsr[10:0]), seed_b = $signed(lfsr[26:16]);
  assign req = state == ASK;
  assign cand_a = pos_a[n];
  assign cand_b = pos_b[n];

  function signed [11:0] clamp(input signed [31:0] value, limit);
    clamp = value > limit ? limit : value < -limit ? -limit : value;
  endfunction

  function signed [11:0] velocity(input signed [11:0] v, x, p, g);
    reg signed [31:0] sum;
    begin
      sum = 704 * v + 6 * $signed({1'b0, r1}) * (p - x) + 7 * $signed({1'b0, r2}) * (g - x);
      velocity = clamp(sum >>> 10, 400);
    end
  endfunction

  always @(posedge clk)
    if (rst) lfsr <= 32'h1D87_2B41;
    else lfsr <= (lfsr >> 1) ^ (lfsr[0] ? 32'hB4BC_D35C : 32'h0);

  integer k;
  always @(posedge clk)
    if (rst) begin
      state <= INIT; n <= 1; r1 <= 0; r2 <= 0; got <= 0;
      gbest_cost <= 16'hFFFF;
      for (k = 1; k <= 5; k = k + 1) pbest_cost[k] <= 16'hFFFF;
    end else
      case (state)
        INIT: begin
          pos_a[n] <= seed_a; pbest_a[n] <= seed_a; vel_a[n] <= 0;
          pos_b[n] <= seed_b; pbest_b[n] <= seed_b; vel_b[n] <= 0;
          if (n == 1) begin gbest_a <= seed_a; gbest_b <= seed_b; end
          n <= next_n;
          if (last) state <= ASK;
        end
        ASK: if (ack) begin got <= cost; state <= JUDGE; end
        JUDGE: begin
          if (got < pbest_cost[n]) begin
            pbest_cost[n] <= got; pbest_a[n] <= pos_a[n]; pbest_b[n] <= pos_b[n];
          end
          if (got < gbest_cost) begin
            gbest_cost <= got; gbest_a <= pos_a[n]; gbest_b <= pos_b[n];
          end
          n <= next_n;
          state <= last ? DRAW_A : ASK;
        end
        DRAW_A, DRAW_B: begin r1 <= lfsr[7:0]; r2 <= lfsr[23:16]; state <= state + 3'd1; end
        VEL_A: begin vel_a[n] <= velocity(vel_a[n], pos_a[n], pbest_a[n], gbest_a); state <= DRAW_B; end
        VEL_B: begin vel_b[n] <= velocity(vel_b[n], pos_b[n], pbest_b[n], gbest_b); state <= MOVE; end
        MOVE: begin
          pos_a[n] <= clamp(pos_a[n] + vel_a[n], 1600);
          pos_b[n] <= clamp(pos_b[n] + vel_b[n], 1600);
          n <= next_n;
          state <= last ? ASK : DRAW_A;
        end
      endcase
endmodule
