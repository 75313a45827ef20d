// Four lanes maximise a level over one 10-bit integer. Each lane holds one particle.
//   v = clamp(round(13/16 v + 3/8 (p - x) + 5/8 (g - x)), -120, 120)
//   x = x + v, with the new v. Past a wall (32 or 991), x = 2 wall - x and v = -v.
// The sum is rounded once, halves up. There are no draws. A tie keeps the old best.
// The lanes are scored in turn, each after 8 clocks on tune. Then all move on one edge.
// Reset is asynchronous.
module lane #(parameter [9:0] X0 = 0, parameter signed [7:0] V0 = 0) (
    input clk, arst, sample, advance,
    input [13:0] level,
    input [9:0] champion,
    output reg [9:0] x
);
  localparam LO = 32, HI = 991;
  reg signed [7:0] v;
  reg [9:0] best;
  reg [13:0] best_level;
  wire signed [10:0] own_gap = best - x;
  wire signed [10:0] team_gap = champion - x;
  wire signed [15:0] raw = (13 * v + 6 * own_gap + 10 * team_gap + 8) >>> 4;
  wire signed [7:0] push = raw > 120 ? 120 : raw < -120 ? -120 : raw;
  wire signed [11:0] land = $signed({1'b0, x}) + push;

  always @(posedge clk or posedge arst)
    if (arst) begin
      x <= X0; v <= V0; best <= X0; best_level <= 0;
    end else if (sample) begin
      if (level > best_level) begin best <= x; best_level <= level; end
    end else if (advance) begin
      if (land > HI) begin x <= 2 * HI - land; v <= -push; end
      else if (land < LO) begin x <= 2 * LO - land; v <= -push; end
      else begin x <= land; v <= push; end
    end
endmodule

module lanes (
    input clk, arst,
    input [13:0] level,
    output [9:0] tune
);
  reg [5:0] tick;
  reg [9:0] champion;
  reg [13:0] champion_level;
  wire [1:0] sel = tick[4:3];
  wire sample = tick[2:0] == 7;
  wire advance = tick[5];
  wire [39:0] xs;
  assign tune = xs[10*sel+:10];

  genvar i;
  generate
    for (i = 0; i < 4; i = i + 1) begin : row
      lane #(.X0(100 + 270 * i), .V0(i % 2 ? 60 : -60)) unit (
          .clk(clk), .arst(arst), .sample(sample && sel == i), .advance(advance),
          .level(level), .champion(champion), .x(xs[10*i+:10]));
    end
  endgenerate

  always @(posedge clk or posedge arst)
    if (arst) begin
      tick <= 0; champion <= 100; champion_level <= 0;
    end else begin
      tick <= advance ? 6'd0 : tick + 6'd1;
      if (sample && level > champion_level) begin champion <= tune; champion_level <= level; end
    end
endmodule
