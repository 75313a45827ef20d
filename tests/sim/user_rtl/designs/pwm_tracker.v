// A solar tracker. Three particles maximise vpv * ipv over an 8-bit duty.
//   v = clamp(trunc(6 v / 10) + trunc(4 (p - x) / 10) + trunc(9 (g - x) / 10), -40, 40)
//   x = clamp(x + v, 13, 242), with the new v. A wall leaves v alone.
// Each division rounds toward zero. There are no draws and there is no reset.
// Each particle holds duty for 32 clocks. On the last of them, on one edge, its best
// and the swarm's best are updated, it moves, and duty takes the next particle.
// A tie keeps the old best. The PWM adds duty to a phase and puts out the carry.
module pwm_tracker (
    input clk,
    input [7:0] vpv, ipv,
    output pwm
);
  reg [7:0] d1 = 40, d2 = 128, d3 = 215;
  reg signed [7:0] v1 = 0, v2 = 0, v3 = 0;
  reg [7:0] dbest1 = 40, dbest2 = 128, dbest3 = 215, dgbest = 40;
  reg [15:0] pmax1 = 0, pmax2 = 0, pmax3 = 0, pgmax = 0, power = 0;
  reg [7:0] duty = 40;
  reg [1:0] turn = 1;
  reg [4:0] dwell = 0;
  reg [8:0] phase = 0;

  always @(posedge clk) phase <= phase[7:0] + duty;
  assign pwm = phase[8];

  function signed [7:0] new_speed(input signed [7:0] v, input [7:0] d, own, all);
    integer to_own, to_all, s;
    begin
      to_own = own - d;
      to_all = all - d;
      s = 6 * v / 10 + 4 * to_own / 10 + 9 * to_all / 10;
      new_speed = s > 40 ? 40 : s < -40 ? -40 : s;
    end
  endfunction

  function [7:0] new_duty(input [7:0] d, input signed [7:0] v);
    integer t;
    begin
      t = $signed({1'b0, d}) + v;
      new_duty = t > 242 ? 242 : t < 13 ? 13 : t;
    end
  endfunction

  always @(posedge clk) begin
    dwell <= dwell + 1;
    if (dwell == 31) begin
      power = vpv * ipv;
      if (power > pgmax) begin pgmax = power; dgbest = duty; end
      case (turn)
        1: begin
          if (power > pmax1) begin pmax1 = power; dbest1 = d1; end
          v1 = new_speed(v1, d1, dbest1, dgbest);
          d1 = new_duty(d1, v1);
          duty <= d2; turn <= 2;
        end
        2: begin
          if (power > pmax2) begin pmax2 = power; dbest2 = d2; end
          v2 = new_speed(v2, d2, dbest2, dgbest);
          d2 = new_duty(d2, v2);
          duty <= d3; turn <= 3;
        end
        default: begin
          if (power > pmax3) begin pmax3 = power; dbest3 = d3; end
          v3 = new_speed(v3, d3, dbest3, dgbest);
          d3 = new_duty(d3, v3);
          duty <= d1; turn <= 1;
        end
      endcase
    end
  end
endmodule
