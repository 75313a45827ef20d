// Eight particles maximise a signed score. Each is one RAM word, {x, v, p, p_fitness}.
// x and p are u12/4, v is s10/4 and p_fitness is s12/0. setpoint is the integer part of x.
//   v = clamp(floor(5/8 v) + floor(r1 (p - x)) + floor(2 r2 (g - x)), -384, 384)
//   x = clamp(x + v, 128, 3968), with the new v. If x is clamped, v becomes 0.
// The limits and the floors are in raw counts. r1 is lfsr[5:0] and r2 is lfsr[15:10],
// both u6/6, as they stand in MULT. The word is written two states later, in STORE.
// g is the p of particle number leader. An equal score replaces a best.
// A particle is scored, has its best written, and moves before the next one starts.
// score is read six clocks after setpoint changes. Reset is synchronous.
module packed_swarm (
    input clk, reset,
    input signed [11:0] score,
    output [7:0] setpoint
);
  localparam FILL = 0, FETCH = 1, SETTLE = 2, RANK = 3, LEAD = 4, MULT = 5, SUM = 6, STORE = 7;
  reg [45:0] swarm[0:7];
  reg [45:0] word;
  reg [2:0] st, id, leader, hold;
  reg [15:0] lfsr;
  reg [11:0] lead_pos;
  reg signed [11:0] lead_score;
  reg signed [19:0] cog, soc;
  reg signed [9:0] v_next;

  wire [11:0] x = word[45:34], p = word[23:12];
  wire signed [9:0] v = word[33:24];
  wire signed [11:0] p_score = word[11:0];
  wire signed [12:0] dp = p - x, dg = lead_pos - x;
  wire signed [19:0] total = (5 * v >>> 3) + (cog >>> 6) + (soc >>> 5);
  wire signed [13:0] target = $signed({2'b0, x}) + v_next;
  wire [11:0] home = {id, 9'd256};
  assign setpoint = x[11:4];

  always @(posedge clk)
    lfsr <= reset ? 16'hACE1 : {lfsr[14:0], lfsr[15] ^ lfsr[13] ^ lfsr[12] ^ lfsr[10]};

  always @(posedge clk)
    if (reset) begin
      st <= FILL; id <= 0; leader <= 0; lead_score <= -2048; word <= 0;
    end else
      case (st)
        FILL: begin
          swarm[id] <= {home, 10'd0, home, 12'h800};
          id <= id + 1;
          if (id == 7) st <= FETCH;
        end
        FETCH: begin word <= swarm[id]; hold <= 4; st <= SETTLE; end
        SETTLE: if (hold == 0) st <= RANK; else hold <= hold - 1;
        RANK: begin
          if (score >= p_score) begin
            swarm[id] <= {x, v, x, score};
            word <= {x, v, x, score};
          end
          if (score >= lead_score) begin leader <= id; lead_score <= score; end
          st <= LEAD;
        end
        LEAD: begin lead_pos <= swarm[leader][23:12]; st <= MULT; end
        MULT: begin
          cog <= $signed({1'b0, lfsr[5:0]}) * dp;
          soc <= $signed({1'b0, lfsr[15:10]}) * dg;
          st <= SUM;
        end
        SUM: begin v_next <= total > 384 ? 384 : total < -384 ? -384 : total; st <= STORE; end
        STORE: begin
          if (target > 3968) swarm[id] <= {12'd3968, 10'd0, p, p_score};
          else if (target < 128) swarm[id] <= {12'd128, 10'd0, p, p_score};
          else swarm[id] <= {target[11:0], v_next, p, p_score};
          id <= id + 1;
          st <= FETCH;
        end
      endcase
endmodule
