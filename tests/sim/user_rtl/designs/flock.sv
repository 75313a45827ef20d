// Four birds minimise an unsigned error over two signed integer gains.
//   v = clamp(floor(3/4 v + r1 (p - x) + 2 r2 (g - x)), -64, 63)
//   x = clamp(x + v, -400, 400), with the new v. A wall leaves v alone.
// The sum is rounded once. r1 is noise[7:0] and r2 is noise[23:16], both u8/8,
// as they stand on the edge that writes v and x. noise changes on every clock.
// All birds are scored, then all move, one gain on each clock. A tie keeps the old best.
// There is no handshake. err is read SETTLE + 1 clocks after gain changes.
module flock #(parameter int SETTLE = 8) (
    input  logic clk, rst_n,
    input  logic [17:0] err,
    output logic signed [9:0] gain[2]
);
  typedef logic signed [9:0] coord_t;
  typedef struct {
    coord_t pos[2];
    coord_t vel[2];
    coord_t best[2];
    logic [17:0] best_err;
  } bird_t;
  typedef enum logic [1:0] {APPLY, WAIT, MEASURE, FLY} phase_e;

  bird_t birds[4];
  coord_t roost[2];
  logic [17:0] roost_err;
  phase_e phase;
  logic [1:0] who;
  logic axis;
  logic [31:0] noise;
  int timer, here, pull, speed, place;

  function automatic int limit(int value, int lo, int hi);
    if (value >= lo && value <= hi) return value;
    return value < lo ? lo : hi;
  endfunction

  always_comb begin
    here = int'(birds[who].pos[axis]);
    pull = int'(noise[7:0]) * (int'(birds[who].best[axis]) - here);
    pull += 2 * int'(noise[23:16]) * (int'(roost[axis]) - here);
    speed = limit((192 * int'(birds[who].vel[axis]) + pull) >>> 8, -64, 63);
    place = limit(here + speed, -400, 400);
  end

  always_ff @(posedge clk)
    if (!rst_n) begin
      for (int b = 0; b < 4; b++) begin
        for (int a = 0; a < 2; a++) begin
          birds[b].pos[a] <= b[a] ? 10'sd300 : -10'sd300;
          birds[b].best[a] <= b[a] ? 10'sd300 : -10'sd300;
          birds[b].vel[a] <= b[a] ? -10'sd20 : 10'sd20;
        end
        birds[b].best_err <= '1;
      end
      for (int a = 0; a < 2; a++) begin roost[a] <= -10'sd300; gain[a] <= '0; end
      roost_err <= '1;
      phase <= APPLY; who <= '0; axis <= '0; timer <= 0; noise <= 32'h6C07_8965;
    end else begin
      noise <= (noise >> 1) ^ (noise[0] ? 32'hB4BC_D35C : '0);
      unique case (phase)
        APPLY: begin
          for (int a = 0; a < 2; a++) gain[a] <= birds[who].pos[a];
          timer <= 1;
          phase <= WAIT;
        end
        WAIT: if (timer == SETTLE) phase <= MEASURE; else timer <= timer + 1;
        MEASURE: begin
          if (err < birds[who].best_err) begin
            birds[who].best_err <= err;
            for (int a = 0; a < 2; a++) birds[who].best[a] <= gain[a];
          end
          if (err < roost_err) begin
            roost_err <= err;
            for (int a = 0; a < 2; a++) roost[a] <= gain[a];
          end
          who <= who + 2'd1;
          phase <= who == 2'd3 ? FLY : APPLY;
        end
        FLY: begin
          birds[who].vel[axis] <= coord_t'(speed);
          birds[who].pos[axis] <= coord_t'(place);
          {who, axis} <= {who, axis} + 3'd1;
          if (who == 2'd3 && axis) phase <= APPLY;
        end
      endcase
    end
endmodule
